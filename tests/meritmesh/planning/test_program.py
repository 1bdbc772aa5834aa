"""Whole plans against HiGHS, against brute force, and against days whose answer is plain."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.days import loaded
from benchmarks.peers.highs_plan import plan_with_highs
from meritmesh.planner import plan
from tests.support.plans import KINDS, battery, day_of, diesel, planned, random_day, solar, steady


@pytest.mark.parametrize(("kind", "seed"), list(itertools.product(KINDS, (4, 5))))
def test_a_random_day_is_served_and_its_bound_is_below_the_optimum(kind, seed):
    day = random_day(kind, seed, steps=5)
    result, peer = planned(day, seed=seed), plan_with_highs(loaded(day))
    if peer.cost is None:
        assert result.reason
    else:
        assert result.reason is None
        assert result.lower_bound <= peer.cost * (1 + 1e-7)
        assert peer.bound * (1 - 1e-6) <= result.cost <= peer.cost * 1.005


def test_losses_and_ramps_against_brute_force():
    b, load_mw = np.array([[3e-4, 1e-4], [1e-4, 4e-4]]), [120, 165, 130]
    units = [steady("A", 20, 120, 18, ramp_up=20, ramp_down=20), steady("B", 10, 100, 21)]
    units[0]["cost"] |= {"valve_amplitude": 90, "valve_frequency": 0.08}
    day = day_of(units, load_mw, losses={"B": b.tolist(), "B00": 0.5})
    curves, first = [unit.curve() for unit in loaded(day).case.units], np.linspace(20, 120, 1001)
    best = np.zeros(first.size)
    for mw in load_mw:
        slope, rest = 1 - 2 * b[0, 1] * first, mw + 0.5 + b[0, 0] * first**2 - first
        second = (slope - np.sqrt(slope**2 - 4 * b[1, 1] * rest)) / (2 * b[1, 1])
        cost = np.where(
            (second >= 10) & (second <= 100), curves[0].over(first) + curves[1].over(second), np.inf
        )
        best = cost + np.where(np.abs(first[:, None] - first) <= 20 + 1e-9, best, np.inf).min(axis=1)
    result = planned(day)
    assert result.lower_bound <= result.cost <= best.min() + 0.01
    assert result.cost == pytest.approx(best.min(), rel=1e-3)


def test_a_convex_day_is_proved_and_priced_at_the_marginal_cost():
    result = planned(day_of([steady("A", 0, 100, 20, 0.05), steady("B", 0, 100, 22, 0.05)], [40, 100]))
    assert result.status == "optimal"
    assert result.setpoints["A"] == pytest.approx((30, 60), abs=1e-3)
    assert result.price == pytest.approx((23, 26), abs=1e-3)


def test_a_cubic_cost_keeps_a_true_bound():
    units = [steady("A", 0, 100, 10, 0), steady("B", 0, 100, 22, 0)]
    units[0]["cost"]["cubic"] = 0.001
    mw = (12 / 0.003) ** 0.5
    optimum = 10 * mw + 0.001 * mw**3 + 22 * (120 - mw)
    result = planned(day_of(units, [120]))
    assert optimum * 0.999 <= result.lower_bound <= optimum <= result.cost <= optimum * 1.0001


def test_a_cost_that_is_a_function_is_planned_without_a_bound():
    scenario = loaded(day_of([steady("A", 0, 100), steady("B", 0, 100, 30, 0)], [50, 150]))
    units = (scenario.case.units[0].model_copy(update={"cost": lambda mw: 10 * mw}), scenario.case.units[1])
    result = plan(replace(scenario, case=scenario.case.model_copy(update={"units": units})))
    assert (result.status, result.lower_bound) == ("feasible", None)
    assert result.cost == pytest.approx(500 + 1000 + 1500)


def test_a_slow_unit_climbs_ahead_of_the_peak():
    units = [steady("cheap", 0, 100, 10, 0), steady("slow", 0, 100, 50, 0, ramp_up=20)]
    result = planned(day_of(units, [60, 80, 150]))
    assert result.setpoints["slow"] == pytest.approx((10, 30, 50), abs=1e-4)


def test_the_sun_and_the_battery_let_the_diesel_stop():
    units = [diesel("D", 1, running=True, start_cost=10), battery(soc=0.5), solar(2)]
    result = planned(day_of(units, [0.5] * 4, {"PV": [0, 2, 0, 1.5]}))
    assert (result.running["D"], result.cost) == ((False,) * 4, pytest.approx(0, abs=1e-6))


def test_load_beyond_the_fleet_is_short_by_just_that():
    result = planned(day_of([diesel("D", 1), diesel("E", 1)], [1, 2.5, 2.25, 1]))
    assert (result.status, result.lower_bound) == ("short", None)
    assert result.unserved_mw == pytest.approx((0, 0.5, 0.25, 0), abs=1e-6)
    assert result.reason == (
        "750 kWh of load is not served: up to 500 kW, from 1h to 3h. "
        "At 1h the load is 2.50 MW, and all the units together have 2.00 MW."
    )


def test_a_set_that_must_stay_off_is_named_as_the_cause():
    result = planned(day_of([diesel("D", 1, min_down="3h", since="1h")], [0.5] * 3))
    assert result.running["D"] == (False, False, True)
    assert "minimum times" in result.reason


def test_the_final_charge_goes_first_then_the_reserve_and_the_load_last():
    def lacks(load_mw):
        day = day_of([steady("G", 0, 1), battery(mw=2, soc=0.5)], [load_mw], reserve={"mw": 0.5})
        result = planned(day)
        return 0.5 - result.soc["B"][0], result.reserve_short_mw[0], result.unserved_mw[0]

    assert lacks(1.4) == pytest.approx((0.2, 0, 0), abs=1e-6)
    assert lacks(1.8) == pytest.approx((0.4, 0.9, 0), abs=1e-6)
    assert lacks(2.3) == pytest.approx((0.5, 1.5, 0.3), abs=1e-6)


def test_a_battery_does_not_burn_a_surplus():
    lossy = battery(soc=0.9, charge_efficiency=0.8, discharge_efficiency=0.8)
    result = planned(day_of([steady("G", 1, 2), lossy], [0.5]))
    assert result.surplus_mw == pytest.approx((0.25,), abs=1e-6)
    assert "Output exceeds the load by up to 250 kW" in result.reason


@pytest.mark.parametrize(("soc", "limit"), [(0.05, 0.2), (1.0, 0.8)])
def test_a_charge_outside_its_limits_is_brought_back_at_once(soc, limit):
    units = [steady("G", 0, 2), battery(soc=soc, soc_min=0.2, soc_max=0.8, wear_cost=1)]
    result = planned(day_of(units, [1, 1, 1]))
    assert (result.status != "short", result.reason) == (True, None)
    assert result.soc["B"] == pytest.approx((limit,) * 3, abs=1e-5)


def test_a_battery_keeps_its_ramps_and_its_dead_band():
    slow = battery(capacity_mwh=6) | {"p0": 0, "ramp_up": 0.5, "ramp_down": 0.5, "zones": [[0, 0.1]]}
    result = planned(day_of([steady("G", 0, 2), slow], [1, 1, 1, 1.5, 2.8]))
    assert result.reason is None
    assert result.setpoints["B"][-1] >= 0.8 - 1e-6


def test_a_set_is_off_while_less_than_its_minimum_is_available():
    units = [diesel("D", 1, running=True, since="0s", min_up="4h"), diesel("E", 1, 400)]
    result = planned(day_of(units, [0.5] * 3, {"D": [1, 0.1, 1]}))
    assert (result.running["D"], result.reason) == ((True, False, True), None)


@pytest.mark.parametrize(
    "units", [[solar(1)], [battery()], [steady("G", 0, 0)]], ids=["solar", "battery", "none"]
)
def test_a_fleet_that_burns_nothing(units):
    result = planned(day_of(units, [0, 0], {"PV": [1, 0]} if units[0]["id"] == "PV" else {}))
    assert (result.status, result.cost) == ("optimal", 0)
