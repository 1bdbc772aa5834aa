"""Release 1's own programs beside today's, over a real broker, judged by what the plants are set to."""

import io
import json
import re
import shutil
import subprocess
import sys
import tarfile
from itertools import cycle
from pathlib import Path

import httpx
import pytest

import meritmesh
from broker.link import MqttReactor
from tests.support.sites import LocalSite

RELEASE_1 = "2ce23c7"
PACKAGES = ("meritmesh", "broker", "unit_node", "controller", "scenarios")
DEMANDS_MW = (620, 850, 700, 930)
"""Each can be met with G3 tripped, and each moves more than one unit from the last."""

MOST_TRIES = 12
"""G1 is the root of nearly every dispatch, but on a busy machine another node may get in first."""


@pytest.fixture
def release_1(tmp_path):
    if shutil.which("git") is None:
        pytest.skip("git is not installed, and release 1 comes from the history")
    archive = subprocess.run(
        ["git", "archive", RELEASE_1, *PACKAGES], cwd=Path(__file__).parents[2], capture_output=True
    )
    if archive.returncode:
        pytest.skip(f"the git history lacks release 1, {RELEASE_1}. `git fetch --unshallow` brings it")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(tmp_path / "release-1", filter="data")
    return tmp_path / "release-1"


class MixedSite(LocalSite):
    """Provisioned by release 1. Each program is started as `old` or as `new`."""

    def __init__(self, folder, release_1):
        self._release_1 = release_1
        self.nodes, self.reports, self._demands_mw = {}, [], cycle(DEMANDS_MW)
        super().__init__(folder)

    def provision(self, brokers):
        options = ("--out", self.root, "--broker", brokers[0])
        program = self._start_as("old", "meritmesh", "provision", "walters3", *options)
        assert program.finish() == 0, program.log
        self.name, self.bundles = "walters3", {unit: f"units/{unit}" for unit in self.case.ids}

    def connect(self):
        self.broker()
        self.plants = {unit: self.plant(unit, 150) for unit in self.bundles}
        self._reactor = self.enter_context(MqttReactor())
        self._meter = self._reactor.open("meter", [self.address("meter")], [], lambda *_: None)
        reports = ["meritmesh/v1/walters3/unit/+/report"]
        self._reactor.open(
            "viewer",
            [self.address("viewer")],
            reports,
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

    def stop_controller(self):
        url = re.search(r"http://[\d.:]+/", self.control.log)[0]
        metrics = httpx.get(f"{url}metrics", trust_env=False, verify=False, timeout=60).text
        assert "\nmeritmesh_dropped_messages_total 0.0\n" in metrics
        assert self.control.stop() == 0
        assert "Traceback" not in self.control.log

    def serve(self, root=None):
        """Change the demand, until a dispatch with this root has brought the plants to the optimum."""
        for _ in range(MOST_TRIES):
            self._demand_mw = next(self._demands_mw)
            self.await_optimum()
            if root in (None, self.reports[-1]["attempt"][2]):
                return
        pytest.fail(f"{root} was the root of none of {MOST_TRIES} dispatches")

    def await_optimum(self, tripped=None):
        running = [unit for unit in self.case.units if unit.id != tripped]
        best = meritmesh.solve(meritmesh.Case(units=running), demand_mw=self._demand_mw).setpoints

        def is_reached():
            self._meter.publish("meritmesh/v1/walters3/demand", str(self._demand_mw).encode())
            self._reactor.poll(0.1)
            setpoints = {unit: self.plants[unit].setpoint_mw for unit in best}
            last = [(each["demand_mw"], each["status"]) for each in self.control.dispatches[-1:]]
            return setpoints == pytest.approx(best, abs=0.05) and last == [(self._demand_mw, "optimal")]

        self.control.wait(is_reached, f"the plants at {best}")
        self._reactor.poll(0.1)

    def _start_as(self, release, name, *arguments):
        if release == "new":
            return self.start(name, name, *arguments)
        module = {"meritmesh": "controller.cli.main", "meritmesh-node": "unit_node.daemon"}[name]
        check = f"assert entry.__file__.startswith({str(self._release_1)!r})"
        program = f"import sys, {module} as entry; {check}; sys.exit(entry.main())"
        environment = {"PYTHONPATH": str(self._release_1)}
        return self.start(f"old-{name}", sys.executable, "-c", program, *arguments, env=environment)


@pytest.mark.timeout(600)
def test_a_running_site_is_upgraded_one_program_at_a_time_and_its_controller_put_back(tmp_path, release_1):
    with MixedSite(tmp_path, release_1) as site:
        site.connect()
        for unit in site.bundles:
            site.run_node(unit, "old")
        site.run_controller("old")
        site.serve()

        site.run_node("G3", "new")
        site.serve()

        site.stop_controller()
        site.run_controller("new")
        site.serve(root="G1")  # An old root, with a new node below it.

        site.run_node("G1", "new")
        site.serve(root="G1")  # A new root, with an old node below it.
        site.plants["G3"].trip(True)
        site.await_optimum(tripped="G3")
        site.plants["G3"].trip(False)
        site.await_optimum()

        site.run_node("G2", "new")
        site.serve()

        site.stop_controller()
        site.run_controller("old", "--out", tmp_path / "another-record")
        site.serve()
        site.stop_controller()

        assert len({(report["sender"], report["boot"]) for report in site.reports}) == 6
        assert [report for report in site.reports if report["dropped"]] == []
        assert not [node.log for node in site.nodes.values() if "Traceback" in node.log]
