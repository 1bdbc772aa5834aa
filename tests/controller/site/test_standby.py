import json
import shutil
import signal
import time

from broker.link import MqttReactor
from broker.topics import Topics
from tests.support.sites import PATIENCE_S, LocalSite


def test_one_controller_yields_when_a_frozen_one_wakes_beside_its_standby(tmp_path):
    with LocalSite(tmp_path, initial_mw=850) as site, MqttReactor() as reactor:
        shutil.copytree(site.root / "controller", site.root / "standby")
        site.broker()
        pulses = []

        def hear(_, payload):
            if (message := json.loads(payload))["kind"] == "pulse":
                pulses.append(message["controller"])

        def listen_until(condition):
            give_up_at = time.monotonic() + PATIENCE_S
            while not condition():
                assert time.monotonic() < give_up_at, pulses
                reactor.poll(0.05)

        reactor.open("listener", [site.address("controller")], [Topics(site.name).controller], hear)
        for unit in site.case.ids:
            site.node(unit)
        first = site.controller()
        first.await_dispatch(status="optimal")
        options = ("--json", "--hmi-address", "127.0.0.1:0")
        standby = site.start(
            "standby", "meritmesh", "controller", site.root / "standby/controller.yaml", *options
        )
        standby.await_log("Connected to")

        listen_until(lambda: pulses)
        first.process.send_signal(signal.SIGSTOP)
        standby.await_dispatch(status="optimal")
        listen_until(lambda: len(set(pulses)) == 2)
        first.process.send_signal(signal.SIGCONT)
        thawed = len(pulses)
        listen_until(lambda: len(pulses) >= thawed + 10)

        assert len(set(pulses[thawed + 4 :])) == 1
