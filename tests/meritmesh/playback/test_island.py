"""Starts, stops, charge and clouds in closed loop, with no plan. The inspector watches them too."""

import pytest

import meritmesh
from tests.support.stories import Story, ideal_and_real


def diesel(name, p_max, linear, **commitment):
    rules = {"min_up": "10m", "min_down": "5m", "start_time": "30s"} | commitment
    cost = {"linear": linear, "constant": 90 * p_max}
    return {"id": name, "p_min": 0.25 * p_max, "p_max": p_max, "cost": cost, "commitment": rules}


def island(soc=0.5, capacity_mwh=0.2, **first):
    storage = {"capacity_mwh": capacity_mwh, "soc": soc, "soc_min": 0.1, "soc_max": 0.9}
    return {
        "units": [
            diesel("D1", 0.4, 300, **{"running": True} | first),
            diesel("D2", 0.4, 310),
            diesel("D3", 0.4, 320),
            {"id": "B", "p_min": -0.3, "p_max": 0.3, "storage": storage},
            {"id": "PV", "p_min": 0, "p_max": 1, "variable": True},
        ]
    }


def sun(*steps):
    return {"PV": {"steps": [{"at": at, "mw": mw} for at, mw in steps or [("0s", 0)]]}}


def soc_range(story):
    charges = [each.units["B"].soc for each in story.snapshots if "B" in each.units]
    return min(charges), max(charges)


def test_solve_starts_from_the_present_state():
    case = meritmesh.Case.model_validate({"units": island()["units"][:3]})
    light, heavy = (meritmesh.solve(case, demand_mw=mw) for mw in (0.3, 0.6))
    assert (light.status, light.setpoints, light.cost) == ("optimal", {"D1": 0.3, "D2": 0, "D3": 0}, 126)
    assert (heavy.status, heavy.setpoints) == ("optimal", pytest.approx({"D1": 0.4, "D2": 0.2, "D3": 0}))


@ideal_and_real
def test_a_set_starts_before_the_reserve_goes_short_and_is_loaded_once_it_runs(plants):
    load = [("0s", 0.3), ("2m", 0.39)]
    story = Story(
        island(soc=0.1), load, available=sun(), reserve={"mw": "50 kW"}, plants=plants, duration="6m"
    )
    assert story.output("D2", 149) == 0 and story.output("D2", 160) == pytest.approx(0.1, abs=1e-3)
    assert story.worst(0.39, 156) < 0.02 and story.output("D3", 360) == 0 and not story.raised


@ideal_and_real
def test_with_the_controller_dead_a_set_starts_before_the_battery_is_empty(plants):
    events = [{"at": "10s", "controller_crash": "1h"}]
    story = Story(
        island(),
        [("0s", 0.6)],
        available=sun(),
        interval="1m",
        duration="30m",
        plants=plants,
        events=events,
        reserve={"mw": 0.02, "hold": "2m"},
    )
    assert story.output("D2", 1800) > 0.1 and soc_range(story)[0] >= 0.0995
    assert story.unserved(0.6) < 0.002


@pytest.mark.parametrize("start_time", ["0s", "30s"])
def test_a_failed_start_raises_an_alarm_and_the_next_set_starts(start_time):
    events, case = [{"at": "0s", "start_failure": "D2"}], island(soc=0.1)
    case["units"][1]["commitment"]["start_time"] = start_time
    story = Story(case, [("0s", 0.3), ("1m", 0.6)], available=sun(), events=events)
    assert "D2 failed to start." in [alarm.text for alarm in story.raised]
    assert story.output("D2", 600) == 0 and story.worst(0.6, 60 + 90 + 30 + 1) < 1e-6


@ideal_and_real
def test_a_set_is_unloaded_and_stopped_when_sun_and_battery_suffice_but_not_before_its_minimum_time(plants):
    case = island(soc=0.8, capacity_mwh=1, since="2m")
    case["units"][0] |= {"ramp_up": 3.6, "ramp_down": 3.6, "p0": 0.2}
    story = Story(
        case,
        [("0s", 0.4)],
        available=sun(("0s", 0.1), ("1m", 0.8)),
        interval="1m",
        duration="12m",
        plants=plants,
    )
    assert story.output("D1", 470) == pytest.approx(0.1, abs=1e-3) and story.output("D1", 600) == 0
    assert not story.raised and story.worst(0.4, 500) < 0.02


@ideal_and_real
def test_a_cloud_is_no_fault_and_solar_is_curtailed_only_when_the_battery_is_full(plants):
    clouds = sun(("0s", 0.6), ("2m", 0.25), ("3m", 0.6))
    story = Story(
        island(soc=0.7, running=False),
        [("0s", 0.4)],
        available=clouds,
        interval="1m",
        duration="25m",
        plants=plants,
    )
    assert not story.raised and story.worst(0.4, 124, 179) < 0.02
    assert [story.output("PV", at_s) for at_s in (100, 170, 300, 1500)] == pytest.approx(
        [0.6, 0.25, 0.6, 0.4], abs=2e-3
    )
    assert soc_range(story)[1] == pytest.approx(0.9, abs=0.002)


@ideal_and_real
def test_a_battery_that_is_cut_off_stops_at_its_limit(plants):
    events = [{"at": "10s", "broker_outage": "1h"}]
    story = Story(
        island(soc=0.3),
        [("0s", 0.3)],
        available=sun(),
        interval="1m",
        duration="20m",
        plants=plants,
        events=events,
    )
    assert story.output("B", 60) == pytest.approx(0.2) and story.output("B", 1200) == pytest.approx(
        0, abs=1e-6
    )
    assert story.energy("B") == pytest.approx(0.2 * 0.2, rel=0.01)


@pytest.mark.parametrize("unit", ["B", "PV"])
def test_a_battery_or_solar_unit_whose_node_is_dead_is_not_taken_to_hold_for_ever(unit):
    events = [{"at": "10s", "node_crash": unit}]
    story = Story(island(), [("0s", 0.35)], available=sun(("0s", 0.1)), events=events, duration="4m")
    assert story.output(unit, 69) > 0.09 and story.dispatches[-1].result.setpoints[unit] == 0
    assert story.worst(0.35, 71) < 1e-6


def test_the_time_that_a_set_has_run_outlives_its_node():
    events = [{"at": "4m", "node_restart": "D2"}]
    load = [("0s", 0.3), ("1m", 0.6), ("3m", 0.2)]
    story = Story(
        island(soc=0.1, min_up="2h", since="0s"),
        load,
        available=sun(),
        events=events,
        interval="1m",
        duration="15m",
    )
    assert story.output("D2", 685) > 0 and story.output("D2", 725) == 0


def slow(name, linear, **more):
    limits = {"p_min": 0.1, "p_max": 0.4, "ramp_up": 2.4, "ramp_down": 2.4}
    return {"id": name, **limits, "cost": {"linear": linear, "constant": 36}, **more}


@ideal_and_real
def test_a_battery_that_runs_out_hands_its_load_to_a_slow_set_with_the_bus_in_balance(plants):
    battery = {"id": "B", "p_min": -0.3, "p_max": 0.3, "storage": {"capacity_mwh": 0.1, "soc": 0.5}}
    story = Story({"units": [slow("D1", 300), battery]}, [("0s", 0.4)], plants=plants, duration="40m")
    assert story.worst(0.4, 10) < 0.02
    assert story.energy("B") > 0.048


def test_a_slow_set_is_unloaded_through_its_zone_and_stopped():
    rules = {"running": True, "since": "0s", "min_up": "15m"}
    grid = {"id": "G", "p_min": 0, "p_max": 1, "cost": {"linear": 300}}
    units = [grid, slow("D", 100, commitment=rules, zones=[[0.2, 0.24]], p0=0.4)]
    story = Story({"units": units}, [("0s", 0.5)], interval="15m", duration="30m")
    assert (story.output("D", 900), story.output("D", 1800)) == pytest.approx((0.4, 0))
    assert story.worst(0.5, 1) < 0.02


def test_a_set_says_which_minimum_time_holds_it_and_until_when():
    load = [("0s", 0.3), ("2m", 0.0), ("11m", 0.15)]
    story = Story(island(soc=0.1, capacity_mwh=2, since="0s"), load, available=sun(), duration="30m")
    held = [(each.at_s, each.units["D1"].held_by, each.units["D1"].held_until_s) for each in story.snapshots]
    assert {(why, until_s) for at_s, why, until_s in held if 130 < at_s < 600} == {("kept running", 600)}


def test_a_set_that_has_just_stopped_rests_until_it_may_start_again():
    case = island(soc=0.9, capacity_mwh=2, running=False, since="1m")
    story = Story(case, [("0s", 0.1)], available=sun(), duration="10m", interval="1m")
    views = {each.at_s: each.units["D1"] for each in story.snapshots if "D1" in each.units}
    assert (views[180].held_by, views[180].held_until_s) == ("resting", 240)
    assert (views[240].held_by, views[240].held_until_s) == (None, None)
    assert {unit: view.kind for unit, view in story.snapshots[-1].units.items() if unit != "D1"} == {
        "D2": "generator",
        "D3": "generator",
        "B": "battery",
        "PV": "variable",
    }
