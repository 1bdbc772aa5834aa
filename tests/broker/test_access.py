"""Who may do what on a provisioned Mosquitto, and how the self-test names what is wrong."""

import secrets
import shutil
import signal
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from broker.check import check_broker
from broker.link import MqttReactor
from broker.private import free_port
from broker.topics import Topics
from controller.provision.bundles import provision_site
from controller.provision.choices import Wishes
from meritmesh import Case
from meritmesh.errors import UnreachableError
from meritmesh.files.document import read_document
from tests.support.sites import LocalSite, Programs, edit, need
from tests.support.waiting import wait_until
from unit_node.config import node_setup
from unit_node.self_test import self_test

A, B, C, D = UNITS = ("Süd 2", "a/b", "..", "site.controller")
CASE = Case.model_validate(
    {
        "name": "+ #",
        "units": [{"id": u, "p_min": 0, "p_max": 9, "cost": {"linear": 1}} for u in (*UNITS, "X")],
    }
)
TOPICS = Topics(CASE.name)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A line of four units. X has been shut out, and a replay may play C and D."""
    with LocalSite(tmp_path_factory.mktemp("access"), CASE, topology="line") as site:
        site.provision(shut_out=("X",), outside=(A, B))
        site.broker()
        yield site


@pytest.fixture(scope="module")
def heard(site):
    """Who hears whom on which topic, when everyone subscribes to everything and publishes everywhere."""
    bundles = site.bundles | {role: role for role in ("controller", "meter", "forecast", "viewer", "replay")}
    topics = [TOPICS.controller, TOPICS.demand, TOPICS.forecast]
    for unit in UNITS:
        topics += [TOPICS.beat(unit), TOPICS.report(unit), *(TOPICS.letter(unit, to) for to in UNITS)]
    own = {unit: TOPICS.probe(unit) for unit in UNITS} | dict.fromkeys(
        ("controller", "replay"), TOPICS.probe()
    )
    heard = set()
    with MqttReactor() as reactor:
        links = {
            name: reactor.open(
                secrets.token_hex(8),
                [site.address(bundle)],
                ["#", "$SYS/#"],
                lambda topic, payload, name=name: heard.add((payload.decode(), topic, name)),
            )
            for name, bundle in bundles.items()
        }
        wait_until(lambda: all(link.connected for link in links.values()), "connections", 60, reactor.poll)
        for name, link in links.items():
            for topic in topics:
                link.publish(topic, name.encode())
        writers = [links["meter"], links["forecast"]]
        for link in writers:
            link.close()
        # A broker keeps each client's order, so once these last words are back, nothing is on its way.
        wait_until(lambda: all(link.closed for link in writers), "their goodbyes", 60, reactor.poll)
        for word in ("sent", "delivered"):
            for name, topic in own.items():
                links[name].publish(topic, word.encode())
            links["controller"].publish(TOPICS.controller, word.encode())
            last = {(word, topic, name) for name, topic in [*own.items(), ("viewer", TOPICS.controller)]}
            wait_until(lambda last=last: last <= heard, "the last words", 60, reactor.poll)
    return {(sender, topic, hearer) for sender, topic, hearer in heard if sender not in ("sent", "delivered")}


def test_a_unit_writes_only_as_itself_and_only_the_controller_requests(heard):
    def writers(topic):
        return {sender for sender, where, _ in heard if where == topic}

    assert writers(TOPICS.controller) == {"controller", "replay"}
    assert writers(TOPICS.demand) == {"meter"}
    assert {(sender, topic) for sender, topic, _ in heard if "forecast" in (sender, topic[-8:])} == {
        ("forecast", TOPICS.forecast)
    }
    for topic in (TOPICS.beat, TOPICS.report):
        assert [writers(topic(unit)) for unit in UNITS] == [{A}, {B}, {C, "replay"}, {D, "replay"}]


def test_a_unit_reads_only_its_neighbours_and_the_controller(heard):
    def read_by(name):
        return {topic for sender, topic, hearer in heard if hearer == name and sender != name}

    assert read_by(A) == {TOPICS.controller, TOPICS.beat(B), TOPICS.letter(B, A)}
    inputs = {TOPICS.demand, TOPICS.forecast}
    assert read_by("viewer") == {TOPICS.controller, *inputs, *map(TOPICS.report, UNITS)}
    assert read_by("controller") >= inputs and not read_by("forecast")
    assert not any("/to/" in topic for topic in read_by("controller"))
    assert not any(sender == "viewer" or topic.startswith("$") for sender, topic, _ in heard)


def test_a_client_needs_a_good_certificate_of_this_site(site, tmp_path):
    provision_site(CASE, tmp_path, Wishes())
    ours = site.address(site.bundles[A])
    assert check_broker(ours, 30) == []
    for cert_file, key_file in [
        (None, None),
        (tmp_path / "controller/client.crt", tmp_path / "controller/client.key"),
        (site.root / "units/X/client.crt", site.root / "units/X/client.key"),
        (site.root / "broker/broker.crt", site.root / "broker/broker.key"),
    ]:
        with pytest.raises(UnreachableError, match=r"(?i)certificate"):
            check_broker(replace(ours, cert_file=cert_file, key_file=key_file), 30)


def test_a_unit_is_let_in_by_sighup_and_nobody_is_dropped(tmp_path):
    with LocalSite(tmp_path, CASE, shut_out=("X",)) as site, MqttReactor() as reactor:
        broker, heard = site.broker(), []
        link = reactor.open(
            "a", [site.address("controller")], [TOPICS.report("X")], lambda *_: heard.append(1)
        )
        wait_until(lambda: link.connected, "a connection", 60, reactor.poll)
        site.provision(admit=("X",))
        broker.process.send_signal(signal.SIGHUP)
        broker.await_log("Reloading config")
        new = reactor.open("x", [site.address("units/X")], [], print)
        wait_until(lambda: new.connected, "a connection", 60, reactor.poll)
        new.publish(TOPICS.report("X"), b"")
        wait_until(lambda: heard, "the new unit's report", 60, reactor.poll)
        assert link.states[0].failure is None


def test_a_burst_over_tls_is_read_in_one_turn(site):
    arrivals, turns = [], []
    with MqttReactor() as hearing, MqttReactor() as speaking:
        topic, address = TOPICS.probe(A), site.address(site.bundles[A])
        slow = hearing.open("slow", [address], [topic], lambda *_: arrivals.append(len(turns)))
        wait_until(lambda: slow.connected, "a connection", 60, hearing.poll)
        echoes = []
        fast = speaking.open("fast", [address], [topic], lambda *_: echoes.append(1))
        wait_until(lambda: fast.connected, "a connection", 60, speaking.poll)
        for _ in range(50):
            fast.publish(topic, b"x")
        wait_until(lambda: len(echoes) == 50, "the echoes", 60, speaking.poll)
        wait_until(lambda: len(arrivals) == 50, "the burst", 60, lambda s: turns.append(hearing.poll(s)))
    assert len(set(arrivals)) < 25


def failures(config):
    return [f.text for f in self_test(node_setup(read_document(config))) if f.grade == "FAILED"]


@pytest.fixture
def bundle(site, tmp_path):
    return shutil.copytree(site.root / site.bundles[A], tmp_path / "node")


def test_the_self_test_names_a_wrong_address_and_plant(site, bundle):
    edit(bundle / "node.yaml", f":{site.ports[0]}", f":{free_port()}")
    edit(
        bundle / "node.yaml",
        "driver: simulated",
        f"{{driver: modbus-tcp, host: 127.0.0.1, port: {free_port()}}}",
    )
    plant, broker = failures(bundle / "node.yaml")
    assert "Cannot reach the plant" in plant and "the connection was refused" in broker


def test_the_self_test_names_another_units_certificate(site, bundle):
    for name in ("client.crt", "client.key"):
        shutil.copy(site.root / site.bundles[B] / name, bundle)
    (failure,) = failures(bundle / "node.yaml")
    assert "An access rule" in failure and f"is {A}'s" in failure


def test_the_self_test_names_a_clock_that_is_behind(tmp_path):
    need("mosquitto")
    port = free_port()
    provision_site(
        CASE, tmp_path, Wishes(brokers=(f"127.0.0.1:{port}",)), datetime.now(UTC) + timedelta(days=9)
    )
    with Programs(tmp_path) as programs:
        programs.start("broker", "mosquitto", "-c", "mosquitto.conf", cwd=tmp_path / "broker").await_log(
            " running"
        )
        (failure,) = failures(tmp_path / "units/X/node.yaml")
    assert "not yet valid. Check this computer's clock" in failure
