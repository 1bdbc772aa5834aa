"""Rolling plans, and what they mean for a dispatch."""

from dataclasses import replace

import pytest

from benchmarks.days import loaded
from meritmesh.planning.contract import UnitNow, UnitPlan
from meritmesh.planning.offline import plan_together, tasks_of
from meritmesh.planning.timetable import Timetable
from meritmesh.units.unit import kind_of
from tests.support.plans import battery, day_of, diesel, solar, steady


def rolled(day, last=None, **changes):
    """`changes` are by unit id."""
    tasks = {
        unit: replace(
            task, rolling=True, previous=last and last.get(unit), shift_steps=1, **changes.get(unit, {})
        )
        for unit, task in tasks_of(loaded(day), 0).items()
    }
    return plan_together(tasks)[0]


def written(output_mw, running=None, **more):
    steps = len(output_mw)
    prices = {"price": (300.0,) * steps, "reserve_price": (0.0,) * steps}
    return UnitPlan(
        output_mw=output_mw, running=running or (True,) * steps, cost=0, **prices, **{"soc": None} | more
    )


def guided(data, plan, at_s, dispatch_s=60, soc=None):
    (unit,) = loaded(day_of([data], [0])).case.units
    return Timetable(kind_of(unit), 60, plan, 0.0, 3600).guidance(at_s, dispatch_s, soc)


def test_charge_that_is_left_has_a_value_so_spare_sun_is_stored():
    parts = rolled(day_of([diesel("D", 1), battery(soc=0.2), solar(2)], [0.5, 0.5], {"PV": [1, 1]}))
    assert parts["B"].soc == pytest.approx((0.45, 0.7), abs=1e-5)
    assert parts["B"].charge_value == pytest.approx((390, 390), rel=1e-3)
    assert parts["D"].verdict.lower_bound is None


@pytest.mark.parametrize(("linear", "runs"), [(299, "D"), (250, "E")])
def test_the_next_step_changes_only_for_a_real_saving(linear, runs):
    day = day_of([diesel("D", 1, running=True), diesel("E", 1, linear)], [0.8] * 3)
    last = {"D": written((0.8,) * 3), "E": written((0.0,) * 3, (False,) * 3)}
    parts = rolled(day, last)
    assert [unit for unit, part in parts.items() if part.running[0]] == [runs]
    assert parts["E"].running[-1]


def test_a_tripped_unit_gives_nothing_and_one_that_is_held_gives_no_reserve():
    day = day_of(
        [diesel("D", 1, running=True), steady("G", 0, 2), diesel("E", 1)], [1, 1], reserve={"mw": 0.7}
    )
    last = {"D": written((1.0, 1.0)), "E": written((0.0, 0.0), (False, False))}
    parts = rolled(day, last, D={"fixed_mw": 0.0}, G={"fixed_mw": 0.5})
    assert (parts["D"].running, parts["D"].cost) == ((False, False), 0)
    assert parts["E"].output_mw == pytest.approx((0.5, 0.5), abs=1e-6)
    assert parts["D"].verdict.reserve_short_mw == pytest.approx((0.2, 0.2), abs=1e-6)


def test_time_on_carries_into_the_next_plan():
    day = day_of([diesel("D", 1, min_up="3h"), solar(1)], [0.5] * 3, {"PV": [1] * 3})
    assert rolled(day, D={"now": UnitNow(running=True, since_s=3590)})["D"].running == (True, True, False)


def test_the_range_narrows_until_the_next_step_is_one_ramp_away():
    data, plan = steady("G", 0, 100, ramp_up=20, ramp_down=10), written((50.0, 60.0))
    early, late = guided(data, plan, 0, 1800), guided(data, plan, 1800, 1800)
    assert early.limit.outputs.intervals + late.limit.outputs.intervals == ((30, 75), (40, 70))
    assert guided(data, plan, 7200) is None


def test_a_set_is_unloaded_before_its_stop():
    data, plan = diesel("D", 1) | {"ramp_down": 0.2}, written((0.4, 0.0), (True, False))
    before, after = guided(data, plan, 3540), guided(data, plan, 3600)
    assert (before.limit.outputs.high, after.limit) == (pytest.approx(0.5), None)


def test_a_battery_that_is_behind_its_plan_bids_for_more_charge():
    data = battery(charge_efficiency=0.8, discharge_efficiency=0.8)
    plan = written((-0.5,), soc=(0.7,), charge_value=(375.0,))
    on_plan, behind = (guided(data, plan, 1800, soc=soc).surcharge for soc in (0.6, 0.55))
    assert (on_plan.knees_mw[0], behind.knees_mw[0]) == pytest.approx((-0.5, -0.75))
    assert on_plan.slope_at(-0.6) < 300 < on_plan.slope_at(-0.4) < 375 / 0.8 < on_plan.slope_at(0.1)


def test_charge_keeps_its_value_before_a_sunny_day_whose_price_is_nothing():
    day = day_of([diesel("D", 1), battery(soc=0.1), solar(3)], [0.9] * 6, {"PV": [0, 3, 3, 3, 3, 3]})
    plan = rolled(day)["B"]
    assert guided(battery(), plan, 0).surcharge.slope_at(0.5) == pytest.approx(300, rel=0.1)
