"""Reading a node's configuration and a controller's, and what the daemon makes of a bad one."""

import sys
import tomllib
from pathlib import Path

import pytest

from broker.private import free_port
from controller.site.config import controller_setup
from meritmesh import InputError
from meritmesh.files.document import read_document
from tests.support.brokers import ConfiguredMosquitto
from tests.support.sites import Programs, need
from unit_node.config import node_setup

ROOT = Path(__file__).parents[3]
NODE = """\
site: bench
brokers:
  - url: mqtt://127.0.0.1:1883
unit: {id: A, p_min: 0, p_max: 10, cost: {linear: 1}}
neighbours: [B]
plant: {driver: simulated}
"""
CONTROLLER = """\
site: bench
brokers:
  - url: mqtt://127.0.0.1:1883
units: [{id: A, p_min: 2, p_max: 10}, {id: B, p_min: 2, p_max: 10}]
meter: {topic: bench/load}
"""
URL = "1883\n"


def read(tmp_path, text):
    (tmp_path / "c.yaml").write_text(text)
    return (controller_setup if "units" in text else node_setup)(read_document(tmp_path / "c.yaml"))


@pytest.mark.parametrize(
    ("text", "old", "new", "error"),
    [
        (NODE, "[B]", "[B, A]", ":5: the neighbour A is this unit itself"),
        (NODE, "plant: {driver: simulated}", "", "plant is missing"),
        (NODE, "site:", "format: 2\nsite:", "Upgrade meritmesh"),
        (NODE, "mqtt://", "http://me:hunter2@", ":3: .*does not start with mqtt://"),
        (NODE, URL, URL + "    password: hunter2\n", ":4: .*Did you mean password_"),
        (NODE, URL, URL + "    username: me\n    password_env: hunter2\n", ":3: the environment variable"),
        (NODE, URL, URL + "    username: me\n    password_file: gone\n", ":3: .*gone: there is no such file"),
        (NODE, URL, URL + "    ca_file: ca.crt\n", ":3: .*certificates need TLS"),
        (NODE, "mqtt://127.0.0.1:1883", "mqtts://h\n    ca_file: c.yaml", ":3: .*no PEM certificate"),
        (NODE, URL, URL + "  - url: mqtt://127.0.0.1\n", ":4: .*given twice"),
        (NODE, "site:", "timers: {heartbeat: 0s}\nsite:", ":1: .*from 50ms"),
        (NODE, "site:", "losses: {B: {A: 0}}\nsite:", ":1: B has no entry for B"),
        (CONTROLLER, "id: B,", "id: B, cost: {linear: 1},", ":4: unit B: unknown key 'cost'"),
        (CONTROLLER, "id: B", "id: A", ":4: the id A is used twice"),
        (CONTROLLER, "meter: {topic: bench/load}", "", "either a meter or a load"),
        (CONTROLLER, "bench/load", "bench/+", ":5: .*wildcard"),
        (CONTROLLER, "bench/load", "m, initial_mw: 31", ":5: .*from 2 to 30 MW"),
        (CONTROLLER, "site:", "topology: [[A, C]]\nsite:", ":1: the topology names C"),
        (CONTROLLER, "site:", "interval: 5\nsite:", ":1: .*not a length of time"),
        (CONTROLLER, "meter: {topic: bench/load}", "load: {steps: [{at: 1m, mw: 5}]}", "Add a step at 0s"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, text, old, new, error):
    with pytest.raises(InputError, match=error) as refusal:
        read(tmp_path, text.replace(old, new))
    assert "hunter2" not in str(refusal.value)


def test_secrets_come_from_files_and_the_environment(tmp_path, monkeypatch):
    monkeypatch.setenv("BENCH_USER", "me")
    (tmp_path / "secret").write_bytes(b"\xef\xbb\xbfhunter 2\r\n")
    (tmp_path / "secret").chmod(0o644)
    keys = "    username_env: BENCH_USER\n    password_file: secret\n"
    setup = read(tmp_path, NODE.replace(URL, URL + keys).replace("127.0.0.1", "hub"))
    assert (setup.brokers[0].username, setup.brokers[0].password) == ("me", "hunter 2")
    assert "chmod 600" in setup.notes[0] and "unencrypted" in setup.notes[1]
    assert "hunter" not in repr(setup)


def test_the_daemon_signs_in_with_a_password_and_logs_none(tmp_path):
    need("mosquitto_passwd")
    with Programs(tmp_path) as programs:
        assert (
            programs.start("passwd", "mosquitto_passwd", "-c", "-b", "users", "me", "hunter2").finish() == 0
        )
        broker = programs.enter_context(ConfiguredMosquitto(f"password_file {tmp_path / 'users'}"))
        keys = f"{broker.address.port}\n    username: me\n    password_env: SECRET\n"
        (tmp_path / "node.yaml").write_text(NODE.replace(URL, keys))
        (tmp_path / "bad.yaml").write_text(NODE.replace(URL, f"{free_port()}x\n"))
        good, wrong, bad = (
            programs.start("node", "meritmesh-node", file, "--wait", wait, env={"SECRET": secret})
            for file, wait, secret in [
                ("node.yaml", 60, "hunter2"),
                ("node.yaml", 0, "hunter3"),
                ("bad.yaml", 0, ""),
            ]
        )
        good.await_log("Connected to")
        assert (good.stop(), wrong.finish(), bad.finish()) == (0, 3, 2)
    assert "a bad user name or password" in wrong.log and "bad.yaml:3" in bad.log
    assert not any(
        word in each.log + each.out for each in (good, wrong, bad) for word in ("hunter", "Traceback")
    )


def test_the_lean_install_is_the_projects_own_and_is_enough(tmp_path):
    lines = (ROOT / "unit_node/requirements.txt").read_text().splitlines()
    lean = [line for line in lines if not line.startswith("#")]
    text = (ROOT / "pyproject.toml").read_text()
    declared = tomllib.loads(text)["project"]["dependencies"]
    assert lean == [each for each in declared if text.index(each) < text.index("# The controller and its")]
    program = """
import sys
before = set(sys.modules)
import unit_node.node, unit_node.self_test, unit_node.daemon, pymodbus.client
print(*{name.partition(".")[0] for name in sys.modules.keys() - before} - sys.stdlib_module_names)
"""
    with Programs(tmp_path) as programs:
        python = programs.start("imports", sys.executable, "-c", program)
        assert python.finish() == 0, python.log
    ours = {"meritmesh", "broker", "unit_node"}
    theirs = {"numpy", "pydantic", "paho", "yaml", "pymodbus", "serial", "charset_normalizer"}
    pydantics = {"pydantic_core", "annotated_types", "typing_extensions", "typing_inspection"}
    named = {name for name in python.out.split() if not name.startswith(("_", "cython"))}
    assert ours < named <= ours | theirs | pydantics | {"dns", "socks"}
