"""A replay that leaves some units to real daemons."""

import pytest

from meritmesh.files.scenarios import read_scenario
from tests.support.sites import LocalSite, edit

pytestmark = pytest.mark.timeout(400)


def test_two_outside_nodes_and_38_simulated_ones_play_a_scenario_over_tls(tmp_path):
    (tmp_path / "steps.yaml").write_text(
        "case: sinha40\ninterval: 5m\nduration: 15m\n"
        "load: {steps: [{at: 0s, mw: 10500}, {at: 5m, mw: 9800}]}\n"
        "events: [{at: 5m, link_down: [G1, G2]}, {at: 10m, unit_trip: G20}]\n"
        "expect: {max_imbalance_mw: 0.01, final_status: optimal}\n"
    )
    with LocalSite(tmp_path, "sinha40", outside=("G1", "G7")) as site:
        site.broker()
        plants = {unit: site.plant(unit, 110) for unit in ("G1", "G7")}
        for unit in plants:
            site.node(unit)
        options = ("--site", "sinha40", "--outside", "G1", "--outside", "G7", "--tls", site.root / "replay")
        replay = site.start(
            "run", "meritmesh", "run", "steps.yaml", "--broker", site.address("replay"), *options, "--json"
        )
        assert replay.finish() == 0, replay.log
        first, *_, last = replay.dispatches
        assert first["cost"] == pytest.approx(121_412.54, abs=0.01)
        assert last["setpoints"]["G20"] == 0
        replay.wait(
            lambda: all(abs(p.setpoint_mw - last["setpoints"][unit]) < 1e-3 for unit, p in plants.items()),
            "the last setpoints in the registers",
        )


def test_only_a_simulated_plant_ramps_in_scenario_time(tmp_path, mosquitto):
    (tmp_path / "rise.yaml").write_text(
        "case:\n  units:\n"
        + "".join(
            f"    - {{id: {unit}, p_min: 0, p_max: 900, p0: 100, ramp_up: 60, cost: {{linear: {price}}}}}\n"
            for unit, price in (("real", 1), ("simulated", 2), ("inside", 3))
        )
        + "interval: 1h\nduration: 2h\nload: {steps: [{at: 0s, mw: 300}, {at: 1h, mw: 400}]}\n"
    )
    with LocalSite(tmp_path, read_scenario(tmp_path / "rise.yaml").case) as site:
        site.plant("real", 100)
        for unit in ("real", "simulated"):
            text = site.config(unit).read_text()
            secured = text[text.index("brokers:") : text.index("timers:")]
            edit(site.config(unit), secured, f"brokers: [{{url: '{mosquitto.address}'}}]\n")
            site.node(unit)
        options = ("--site", "case", "--outside", "real", "--outside", "simulated", "--json")
        replay = site.start("run", "meritmesh", "run", "rise.yaml", "--broker", mosquitto.address, *options)
        assert replay.finish() == 0, replay.log
        before, after = replay.dispatches[0]["setpoints"], replay.dispatches[-1]["setpoints"]
        assert after["simulated"] - before["simulated"] == pytest.approx(60)
        assert 0 <= after["real"] - before["real"] < 2
