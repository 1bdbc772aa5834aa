"""Any dispatch is judged by its case."""

import math

import pandas as pd
import pytest

from controller.reproduce.published import DISPATCHES
from meritmesh import Case, InputError, Unit, evaluate, load_case, solve


def test_the_papers_40_units_cost_what_it_says_and_more_than_the_optimum():
    judged = evaluate(load_case("sinha40"), DISPATCHES["sinha40"]["DRGF"].outputs_mw)
    assert judged.feasible
    assert (judged.cost, judged.optimum) == pytest.approx((121_788.70, 121_412.54), abs=0.01)
    assert judged.excess_cost == pytest.approx(376.16, abs=0.01)


def test_the_papers_6_units_beat_the_optimum_by_falling_short():
    judged = evaluate(load_case("gaing6"), DISPATCHES["gaing6"]["DRGF"].outputs_mw)
    assert (judged.feasible, judged.balanced, judged.violations) == (False, False, ())
    assert judged.imbalance_mw == pytest.approx(-0.03, abs=0.005) and judged.excess_cost < 0


def test_a_result_is_judged_at_its_own_demand():
    case = load_case("basu10")
    assert solve(case).cost == pytest.approx(111_497.63, abs=0.01)
    result = solve(case, demand_mw=1500)
    judged = evaluate(case, result)
    assert judged.feasible and judged.excess_cost == pytest.approx(0, abs=1e-6)
    assert (judged.loss_mw, judged.fuels) == (result.loss_mw, result.fuels)
    assert evaluate(case, pd.Series(result.setpoints), demand_mw=1500) == judged


@pytest.mark.parametrize(
    ("mw", "broken"),
    [
        (5, {"p_min": 5, "ramp_down": 25}),
        (29, {"ramp_down": 1}),
        (30, {}),
        (40, {}),
        (43, {"zone": 2}),
        (80.5, {"ramp_up": 0.5}),
        (101, {"p_max": 1, "ramp_up": 21}),
    ],
)
def test_each_broken_limit_is_named_with_its_size(mw, broken):
    unit = Unit(
        id="G", p_min=10, p_max=100, zones=[(40, 45)], p0=50, ramp_up=30, ramp_down=20, cost={"linear": 2}
    )
    judged = evaluate(Case(units=[unit]), [mw], demand_mw=mw)
    assert {each.limit: each.by_mw for each in judged.violations} == broken
    assert (judged.feasible, judged.cost, judged.optimum) == (not broken, 2 * mw, None if broken else 2 * mw)


def test_a_unit_that_may_stop_is_free_at_0_mw_and_the_optimum_may_stop_it():
    diesel = {
        "p_min": 0.1,
        "p_max": 0.4,
        "cost": {"linear": 300, "constant": 40},
        "commitment": {"start_cost": 9},
    }
    case = Case(units=[{"id": "D1", **diesel}, {"id": "D2", **diesel}], demand_mw=0.3)
    one, both, low = (evaluate(case, outputs) for outputs in ([0.3, 0], [0.15, 0.15], [0.25, 0.05]))
    assert one.feasible and (one.cost, one.excess_cost, both.excess_cost) == pytest.approx((130, 0, 40))
    assert [(each.unit, each.limit) for each in low.violations] == [("D2", "p_min")]
    assert not evaluate(case, [0.295, 0]).balanced


def test_a_function_is_not_asked_beyond_its_limits_and_has_no_optimum():
    case = Case(units=[Unit(id="G", p_min=4, p_max=9, cost=math.sqrt)], demand_mw=5)
    judged = evaluate(case, [-1])
    assert (judged.cost, judged.optimum, judged.feasible) == (2, None, False)


@pytest.mark.parametrize(
    ("setpoints", "error"),
    [
        ([1, 2], "2 setpoints for 3 units"),
        ({"G1": 1, "G2": 2}, "no setpoint for G3"),
        ({"G1": 1, "G2": 2, "G3": 3, "G4": 4}, "no unit 'G4'"),
        ([1, math.nan, 3], "setpoint of G2"),
        ([1, 2, "3"], "setpoint of G3"),
        ("result.json", "not a str"),
    ],
)
def test_bad_setpoints(setpoints, error):
    with pytest.raises(InputError, match=error):
        evaluate(load_case("walters3"), setpoints)
