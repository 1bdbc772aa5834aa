"""A site on a real broker, where each program is either an earlier release's or today's."""

import json
import re
import shutil

import httpx
import pytest

from broker.link import MqttReactor
from tests.released.releases import extract, program_in
from tests.support.sites import LocalSite


class MixedSite(LocalSite):
    """Provisioned by the earlier release. Each program is started as `old` or as `new`."""

    def __init__(self, folder, release, case):
        if shutil.which("git") is None:
            pytest.skip("git is not installed, and an earlier release comes from the history")
        # Beside the test's own folder, so that a session compiles each release once.
        self._tree = folder.parent / release.name
        try:
            if not self._tree.exists():
                extract(release.commit, self._tree)
        except LookupError as error:
            pytest.skip(str(error))
        self._source, self.nodes, self.reports = case, {}, []
        super().__init__(folder, case)

    def provision(self, brokers):
        options = ("--out", self.root, "--broker", brokers[0], "--site", "mixed")
        program = self._start_as("old", "meritmesh", "provision", self._source, *options)
        assert program.finish() == 0, program.log
        self.bundles = {unit: f"units/{unit}" for unit in self.case.ids}

    def connect(self):
        self.broker()
        self._reactor = self.enter_context(MqttReactor())
        self._meter = self._reactor.open("meter", [self.address("meter")], [], lambda *_: None)
        self._reactor.open(
            "viewer",
            [self.address("viewer")],
            ["meritmesh/v1/mixed/unit/+/report"],
            lambda _, payload: self.reports.append(json.loads(payload)),
        )

    def run_node(self, unit, release):
        if unit in self.nodes:
            assert self.nodes[unit].stop() == 0
            assert "Traceback" not in self.nodes[unit].log
        self.nodes[unit] = self._start_as(release, "meritmesh-node", self.config(unit), "--wait", "inf")

    def run_controller(self, release, *options):
        options = ("--json", "--hmi-address", "127.0.0.1:0", "--wait", "inf", *options)
        config = self.root / "controller/controller.yaml"
        self.control = self._start_as(release, "meritmesh", "controller", config, *options)

    def ask_hmi(self, method, route, **more):
        url = self.control.wait(lambda: re.search(r"http://[\d.:]+/", self.control.log), "its HMI")[0]
        return httpx.request(method, url + route, trust_env=False, verify=False, timeout=60, **more)

    def stop_controller(self):
        assert "\nmeritmesh_dropped_messages_total 0.0\n" in self.ask_hmi("GET", "metrics").text
        assert self.control.stop() == 0
        assert "Traceback" not in self.control.log

    def meter_until(self, demand_mw, condition, what):
        """Publish a demand until it has been dispatched, and the condition holds."""

        def is_reached():
            self._meter.publish("meritmesh/v1/mixed/demand", str(demand_mw).encode())
            self._reactor.poll(0.1)
            last = [(each["demand_mw"], each["status"]) for each in self.control.dispatches[-1:]]
            return last == [(demand_mw, "optimal")] and condition()

        self.control.wait(is_reached, what)
        self._reactor.poll(0.1)

    def assert_all_was_understood(self):
        assert [report for report in self.reports if report.get("dropped")] == []
        assert not [node.log for node in self.nodes.values() if "Traceback" in node.log]

    def _start_as(self, release, name, *arguments):
        if release == "new":
            return self.start(name, name, *arguments)
        return self.start(f"old-{name}", *program_in(self._tree, name), *arguments)
