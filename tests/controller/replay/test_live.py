"""The real command, with real brokers and real processes."""

import json
import shutil
import signal
import subprocess
from contextlib import contextmanager
from dataclasses import replace

import psutil
import pytest

import meritmesh
from broker.link import MqttReactor
from broker.private import free_port
from broker.topics import Topics
from meritmesh.agent.codec import encode
from meritmesh.protocol.messages import Report
from tests.support.brokers import skip_without
from tests.support.replays import MERITMESH, command, plain_case, run_json, steps, write_scenario
from tests.support.waiting import wait_until


@contextmanager
def running(*arguments):
    """A `run --json`, from when its first dispatch has ended."""
    words = [MERITMESH, "run", *map(str, arguments), "--json"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline(), process.stderr.read()
            yield process
        finally:
            process.kill()


def workers_of(process):
    return [
        child for child in psutil.Process(process.pid).children() if "unit_node.worker" in child.cmdline()
    ]


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def balanced(lines):
    return all(abs(line["imbalance_mw"]) <= 0.01 for line in lines)


@pytest.mark.parametrize(("method", "name"), [("exact", "sinha40"), ("drgf", "gaing6")])
def test_mqtt_and_solve_give_the_same_cost(broker, tmp_path, method, name):
    scenario = write_scenario(tmp_path, case=name, method=method, duration="5m")
    (line,) = run_json(scenario, "--broker", broker.address)
    solved = meritmesh.solve(meritmesh.load_case(name), method=method)
    assert (line["status"], line["cost"]) == (solved.status, pytest.approx(solved.cost, rel=1e-6))
    assert (line["at_s"], line["trigger"], line["unreachable"]) == (0, "schedule", [])


def test_a_broker_in_a_container(container_broker, tmp_path):
    (line,) = run_json(write_scenario(tmp_path, duration="5m"), "--broker", container_broker)
    assert line["status"] == "optimal"


def test_all_the_faults_against_mosquitto():
    skip_without("mosquitto")
    lines = run_json("all-faults", "--broker", "mosquitto")
    assert balanced(lines)
    assert (lines[-1]["status"], round(lines[-1]["cost"], 2)) == ("optimal", 121412.54)


def test_odd_ids_and_an_outage_of_the_embedded_broker(tmp_path):
    case = plain_case()
    for unit, name in zip(case["units"], ["Süd 2", "a/b", "+", "#", "1.5"], strict=True):
        unit["id"] = name
    events = [{"at": "5m", "broker_outage": "30s"}]
    lines = run_json(
        write_scenario(tmp_path, case=case, load=steps(250, 300), events=events), "--broker", "embedded"
    )
    assert [line["status"] for line in lines] == ["optimal", "failed", "optimal"]
    assert balanced(lines[-1:])


def test_a_node_with_its_own_process_is_really_killed_and_takes_up_its_plant(tmp_path):
    events = [{"at": "5m", "node_crash": "G2"}, {"at": "15m", "node_restart": "G2"}]
    case = plain_case(3, ramp_up=120, ramp_down=120)
    scenario = write_scenario(
        tmp_path, case=case, load=steps(150, 160, 170, 170), events=events, duration="1000h"
    )
    with running(scenario, "--processes", 3, "--speed", 120) as process:
        before = workers_of(process)
        lines = []
        while not lines or lines[-1]["at_s"] < 900:
            lines.append(json.loads(process.stdout.readline()))
        after = workers_of(process)
    held = [line for line in lines if line["unreachable"] == ["G2"]]
    assert len(before) == len(after) == 3
    assert len(set(before) & set(after)) == 2
    assert lines[-1]["status"] == "optimal"
    assert abs(lines[-1]["setpoints"]["G2"] - held[-1]["setpoints"]["G2"]) <= 20


def test_a_frozen_process_is_covered_and_comes_back(tmp_path):
    events = [{"at": "5m", "node_freeze": "G1", "during": "solving"}, {"at": "8m", "node_thaw": "G1"}]
    scenario = write_scenario(
        tmp_path, case=plain_case(3), load=steps(150, 180, 120), events=events, duration="15m"
    )
    lines = run_json(scenario, "--processes", 3)
    assert balanced(lines)
    assert (lines[1]["unreachable"], lines[-1]["status"]) == (["G1"], "optimal")


def test_losing_either_of_two_brokers_costs_no_dispatch(tmp_path):
    skip_without("mosquitto")
    events = [
        {"at": "5m", "broker_outage": "6m", "during": "solving"},
        {"at": "15m", "broker_outage": "6m", "broker": 2, "during": "solving"},
    ]
    scenario = write_scenario(tmp_path, load=steps(250, 300, 200, 350, 150), events=events)
    lines = run_json(scenario, "--broker", "mosquitto", "--broker", "embedded")
    assert [(line["trigger"], line["status"]) for line in lines] == [("schedule", "optimal")] * 5


def test_two_runs_share_a_broker_without_mixing(mosquitto, tmp_path):
    (tmp_path / "other").mkdir()
    other = write_scenario(tmp_path / "other", load=steps(400), interval="1s", duration="100h")
    with running(other, "--broker", mosquitto.address, "--speed", 5):
        lines = run_json(write_scenario(tmp_path, load=steps(100, 150, 200)), "--broker", mosquitto.address)
    assert [round(sum(line["setpoints"].values())) for line in lines] == [100, 150, 200]


def test_a_run_waits_for_a_broker_that_goes_of_its_own_accord(mosquitto, tmp_path):
    with running(write_scenario(tmp_path, duration="10000h"), "--broker", mosquitto.address) as process:
        lines = map(json.loads, process.stdout)
        mosquitto.stop()
        failed = next(line for line in lines if line["status"] == "failed")
        mosquitto.start()
        after = next(lines)
        mosquitto.stop()
        _, said = process.communicate()
    assert (after["at_s"], after["trigger"], after["status"]) == (failed["at_s"], "broker_return", "optimal")
    assert process.returncode == 3
    assert said.endswith("The broker has been gone for 15 s, so the run ends. The units hold.\n")


def test_a_tick_during_a_dispatch_is_counted(tmp_path):
    events = [{"at": "0s", "network": {"delay": "30ms"}}]
    lines = run_json(write_scenario(tmp_path, interval="10ms", duration="1s", events=events), "--speed", 1)
    assert lines[0]["missed_ticks"] > 0
    assert len(lines) + sum(line["missed_ticks"] for line in lines) == 100


def test_estimates_can_be_watched_with_mosquitto_sub(mosquitto, tmp_path):
    if not (program := shutil.which("mosquitto_sub")):
        pytest.skip("mosquitto_sub is not installed")
    scenario = write_scenario(tmp_path, method="drgf", duration="100h")
    with running(scenario, "--broker", mosquitto.address, "--site", "lab"):
        words = [program, "-h", "127.0.0.1", "-p", str(mosquitto.address.port), "-C", "1", "-W", "60"]
        heard = subprocess.run(
            [*words, "-t", "meritmesh/v1/lab/unit/G2/estimate"], capture_output=True, check=True
        )
    estimate = json.loads(heard.stdout)
    assert (estimate["v"], estimate["sender"]) == (1, "G2")
    assert {"price", "imbalance_mw"} <= estimate["body"].keys()


def test_rubbish_is_counted_and_strangers_and_twins_are_named(mosquitto, tmp_path):
    topics = Topics("lab")
    twin = Report(
        sender="G4", boot="twin", serial=1, plant="running", output_mw=0, measured_mw=0, cost=0, standby=True
    )
    scenario = write_scenario(tmp_path, interval="1s", duration="100h")
    with (
        running(scenario, "--broker", mosquitto.address, "--site", "lab", "--speed", 2) as process,
        MqttReactor() as reactor,
    ):
        link = reactor.open("tester", [mosquitto.address], [], lambda *_: None)
        wait_until(lambda: link.connected, "a connection", poll=reactor.poll)
        link.publish(topics.letter("G1", "G2"), b"{rubbish")
        link.publish(topics.report("G1"), b"\xff")
        link.publish("meritmesh/v2/lab/unit/G3/report", b"{}")
        link.publish(topics.report("G4"), encode(twin))
        link.publish(topics.report("G9"), encode(replace(twin, sender="G9", standby=False)))
        lines = [json.loads(process.stdout.readline()) for _ in range(4)]
        process.send_signal(signal.SIGINT)
        said = process.stderr.read()
    assert {line["status"] for line in lines} == {"optimal"}
    assert "Invalid messages dropped: 3." in said
    assert "G3 speaks protocol version 2" in said
    assert "'G9' reports, but is no unit of this fleet" in said
    assert "A second node has the id G4" in said


@pytest.mark.parametrize(
    "ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=lambda ending: ending.name
)
def test_no_process_is_left_behind(tmp_path, ending):
    scenario = write_scenario(
        tmp_path, case=plain_case(2), duration="1h", events=[{"at": "0s", "node_freeze": "G2"}]
    )
    with running(scenario, "--processes", 2, "--speed", 1) as process:
        children = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(ending)
        assert process.wait() != 0
        wait_until(lambda: all(map(is_gone, children)), "every child to end")
        assert "Traceback" not in process.stderr.read()
    assert len(children) >= 3


def test_a_broker_that_cannot_be_reached_is_exit_3():
    done = command("run", "gaing6", "--broker", f"mqtt://127.0.0.1:{free_port()}")
    assert done.returncode == 3
    assert done.stderr.startswith("Cannot reach the broker at mqtt://127.0.0.1:")
