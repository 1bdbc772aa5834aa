"""An earlier release's own programs beside today's, over a real broker."""

import json
import time
from itertools import cycle

import pytest
import yaml

import meritmesh
from tests.released.mixed_site import MixedSite
from tests.released.releases import FIRST, SECOND
from tests.support.sites import edit

pytestmark = pytest.mark.timeout(600)

DEMANDS_MW = (620, 850, 700, 930)
"""Each can be met with G3 tripped, and each moves more than one unit from the last."""

MOST_TRIES = 12
"""G1 is the root of nearly every dispatch, but on a busy machine another node may get in first."""


class ThermalSite(MixedSite):
    """Three units that always run, judged by what their plants are set to."""

    def connect(self):
        super().connect()
        self.plants = {unit: self.plant(unit, 150) for unit in self.bundles}
        self._demands_mw = cycle(DEMANDS_MW)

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
            return {unit: self.plants[unit].setpoint_mw for unit in best} == pytest.approx(best, abs=0.05)

        self.meter_until(self._demand_mw, is_reached, f"the plants at {best}")


def test_a_site_of_release_1_is_upgraded_one_program_at_a_time_and_its_controller_put_back(tmp_path):
    with ThermalSite(tmp_path, FIRST, "walters3") as site:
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
        site.assert_all_was_understood()


SUN_MW = 0.2
ISLAND = """
name: island
units:
  - {id: D1, p_min: 0.1, p_max: 0.5, cost: {linear: 300, constant: 10}, commitment: {running: true}}
  - {id: D2, p_min: 0.1, p_max: 0.5, cost: {linear: 400, constant: 40}, commitment: {start_time: 100ms}}
  - {id: Battery, p_min: -0.05, p_max: 0.05, storage: {capacity_mwh: 0.4, wear_cost: 20}}
  - {id: PV, p_min: 0, p_max: 0.3, variable: true}
"""
RESERVE_MW = 0.15
LOW_MW, HIGH_MW = 0.45, 0.65
"""D1, the battery and the sun can give 0.75 MW. So at the higher load D2 runs for the reserve alone."""


class IslandSite(MixedSite):
    """Its plants are simulated in the nodes, and judged by what the nodes measure."""

    def connect(self):
        for unit, keys in {"PV": f"available_mw: {SUN_MW}", "Battery": ""}.items():
            edit(self.config(unit), "driver: simulated", f"driver: simulated\n  lag_s: 0\n  {keys}")
        for unit in ("D1", "D2"):
            edit(self.config(unit), "# start_stop: true", "start_stop: true\n  lag_s: 0")
        config = self.root / "controller/controller.yaml"
        look_ahead = {"horizon": "2h", "step": "1h", "every": "1s", "forecast": "topic"}
        keys = {"reserve": {"mw": RESERVE_MW}, "look_ahead": look_ahead, "interval": "1s"}
        config.write_text(yaml.safe_dump(yaml.safe_load(config.read_text()) | keys))
        super().connect()
        self._forecaster = self._reactor.open("forecast", [self.address("forecast")], [], lambda *_: None)

    def serve(self, demand_mw, d2_runs, **fixed_mw):
        """Until the plants, the reserve and a plan from the forecast all are as they must be."""
        forecast = {"v": 1, "start": time.time() - 60, "step_s": 86_400, "load_mw": [demand_mw]}
        forecast["available_mw"] = {"PV": [SUN_MW]}
        fixed_mw |= {"PV": SUN_MW, "D2": 0.1 if d2_runs else 0.0}

        def is_reached():
            self._forecaster.publish("meritmesh/v1/mixed/forecast", json.dumps(forecast).encode())
            mw = {report["sender"]: report["measured_mw"] for report in self.reports if "plant" in report}
            return (
                sum(mw.values()) == pytest.approx(demand_mw, abs=0.002)
                and {unit: mw.get(unit) for unit in fixed_mw} == pytest.approx(fixed_mw, abs=0.002)
                and is_shown(**self.ask_hmi("GET", "api/state").json())
            )

        def is_shown(fleet, plan, **_):
            return (
                fleet["reserve_mw"] >= fleet["reserve_needed_mw"] == RESERVE_MW
                and plan
                and (plan["forecast"], plan["demand_mw"]) == ("topic", pytest.approx([demand_mw] * 2))
                and dict(plan["running"]) == {"D1": [True] * 2, "D2": [d2_runs] * 2}
                and plan["variable_mw"] == pytest.approx([SUN_MW] * 2, abs=0.002)
                and list(dict(plan["soc"])) == ["Battery"]
            )

        self.meter_until(demand_mw, is_reached, f"{demand_mw} MW with {fixed_mw}")

    def set_battery(self, mw):
        self.control.await_log("HMI: ")
        token = (self.root / "controller/history/hmi-token").read_text().strip()
        order = {"command": "set_mode", "unit": "Battery", "mode": "manual", "mw": mw}
        headers = {"Authorization": f"Bearer {token}"}
        self.ask_hmi("POST", "api/commands", json=order, headers=headers).raise_for_status()


@pytest.mark.parametrize(
    ("old_nodes", "controllers"),
    [(("D1", "Battery"), ("old", "new")), (("D2", "PV"), ("new", "old"))],
    ids="+".join,
)
def test_an_island_with_nodes_of_release_2_starts_stops_and_plans(old_nodes, controllers, tmp_path):
    """Between the two, each kind of unit is old and new, under the old controller and under the new."""
    (tmp_path / "island.yaml").write_text(ISLAND)
    with IslandSite(tmp_path, SECOND, str(tmp_path / "island.yaml")) as site:
        site.connect()
        for unit in site.bundles:
            site.run_node(unit, "old" if unit in old_nodes else "new")
        site.run_controller(controllers[0], "--out", tmp_path / "first-record")
        site.serve(HIGH_MW, d2_runs=True)
        site.stop_controller()

        site.run_controller(controllers[1])
        site.set_battery(0.03)
        site.serve(LOW_MW, d2_runs=False, Battery=0.03)
        site.stop_controller()
        site.assert_all_was_understood()
