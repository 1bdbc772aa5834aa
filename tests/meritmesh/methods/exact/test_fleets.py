"""Fleets whose answer can be worked out on paper, and those that are hard for a table."""

import random

import numpy as np
import pytest

from meritmesh import Case, load_case, solve
from meritmesh.methods.exact import EXACT, tuning
from meritmesh.methods.exact.outcome import SearchResult
from meritmesh.model.allowed import AllowedSet
from meritmesh.model.curves import fixed_at
from tests.support.brute_force import cheapest
from tests.support.trees import Tree, tasks_of


def case_of(*units, **more):
    listed = [{"id": index, "p_min": 0, "p_max": 100, **unit} for index, unit in enumerate(units)]
    return Case.model_validate({"units": listed, **more})


def linear(price, **more):
    return {"cost": {"linear": price}, **more}


def copies(name, count, units=slice(None)):
    case = load_case(name)
    twins = [
        u.model_copy(update={"id": f"{u.id}.{copy}"}) for copy in range(count) for u in case.units[units]
    ]
    return case.model_copy(update={"units": tuple(twins), "demand_mw": case.demand_mw * count})


def test_convex_units_run_at_equal_marginal_cost_which_is_the_price():
    case = case_of({"cost": {"quadratic": 0.01, "linear": 10}}, {"cost": {"quadratic": 0.03, "linear": 9}})
    result = solve(case, demand_mw=100)
    assert list(result.setpoints.values()) == pytest.approx([62.5, 37.5], abs=1e-6)
    assert result.price == pytest.approx(11.25, abs=1e-7)


@pytest.mark.parametrize(("demand_mw", "price"), [(0, -5), (50, -5), (100, 20), (150, 20), (300, 70_000)])
def test_the_price_is_that_of_the_next_mw_or_at_full_output_of_the_last(demand_mw, price):
    result = solve(case_of(linear(-5), linear(20), linear(70_000)), demand_mw=demand_mw)
    assert result.status == "optimal"
    assert result.price == pytest.approx(price, rel=1e-6)


def test_many_tied_units_share_alike_without_a_table():
    result = solve(case_of(*[linear(10), linear(20), linear(30)] * 200), demand_mw=25_000)
    assert (result.status, result.cost) == ("optimal", pytest.approx(300_000))
    assert {round(mw, 6) for mw in result.setpoints.values()} == {100, 25, 0}
    assert result.rounds <= 4


def test_a_move_cost_keeps_units_exactly_where_they_were():
    case = case_of(linear(10, p0=30.1), linear(11, p0=60.7))
    assert solve(case, demand_mw=95.8, move_cost=1).setpoints == {"0": pytest.approx(35.1), "1": 60.7}


def test_a_demand_in_a_gap_gets_the_cheapest_dispatch_at_the_nearer_edge():
    case = case_of(linear(20, zones=[[10, 90]]), linear(10, zones=[[10, 90]]))
    result = solve(case, demand_mw=70)
    assert result.status == "infeasible"
    assert result.nearest_demands_mw == pytest.approx((20, 90))
    assert result.setpoints == {"0": 0, "1": 90}


@pytest.mark.parametrize("losses", [None, {"B": [[1e-4, 0], [0, 1e-4]]}])
@pytest.mark.parametrize(("beyond_mw", "status"), [(0, "optimal"), (5e-7, "optimal"), (1e-4, "infeasible")])
def test_a_demand_within_rounding_of_the_limit_is_met(losses, beyond_mw, status):
    result = solve(
        case_of(linear(10), linear(20), losses=losses), demand_mw=(198 if losses else 200) + beyond_mw
    )
    assert result.status == status
    assert list(result.setpoints.values()) == pytest.approx([100, 100], abs=1e-5)


def test_a_tripped_unit_stays_at_zero():
    tasks = tasks_of(load_case("walters3"), 500)
    tasks[0] = tasks_of(load_case("walters3"), 500, cost=fixed_at(0.0), allowed=AllowedSet.only(0.0))[0]
    outputs, verdict = Tree(EXACT, tasks).run()
    assert (verdict.status, outputs[0], sum(outputs)) == ("optimal", 0, pytest.approx(500))


def test_identical_units_need_no_sweep_each():
    result = solve(copies("sinha40", 10))
    assert result.status == "optimal"
    assert result.cost < 10 * 121_412.54
    assert result.rounds <= 12


@pytest.mark.parametrize("demand_mw", [1950.21, 2916.285, 3443.235])
def test_dense_valve_points_across_a_fuel_jump_are_proved(demand_mw):
    assert solve(load_case("chiang10"), demand_mw=demand_mw).status == "optimal"


@pytest.mark.parametrize("demand_mw", range(650, 1450, 100))
def test_cutting_twins_loses_no_dispatch(demand_mw, monkeypatch):
    monkeypatch.setattr(tuning, "DENSE_CELLS", 0)
    monkeypatch.setattr(tuning, "LONG_JUMP", 0.1)
    case = copies("sinha40", 3, slice(12, 13))
    tree = Tree(EXACT, tasks_of(case, demand_mw))
    _, verdict = tree.run()
    assert any(body.kind == "exact.confine" for body, _ in tree.sent)
    assert verdict.status == "optimal"
    assert verdict.lower_bound <= cheapest(case, demand_mw) + 1e-6


@pytest.mark.parametrize("demand_mw", [1300, 1500, 1700])
def test_many_twins_are_cut_by_number_unless_some_unit_runs_release_1(demand_mw, monkeypatch):
    monkeypatch.setattr(tuning, "DENSE_CELLS", 0)
    monkeypatch.setattr(tuning, "LONG_JUMP", 0.1)
    case = copies("sinha40", 6, slice(12, 13))
    new, mixed = (Tree(EXACT, tasks_of(case, demand_mw, has_release_1=old)) for old in (False, True))
    verdicts = new.run()[1], mixed.run()[1]
    assert [any(body.kind == "exact.muster" for body, _ in t.sent) for t in (new, mixed)] == [True, False]
    assert verdicts[0].status == verdicts[1].status == "optimal"
    assert verdicts[0].lower_bound == pytest.approx(verdicts[1].lower_bound, rel=1e-6)


def test_small_errors_in_many_twins_do_not_add_up_to_a_gap():
    result = solve(copies("chiang10", 32, slice(8, 9)), demand_mw=32 * 426.527, rounds=7)
    assert result.status == "optimal"


@pytest.mark.parametrize("losses", [None, {"B": (0.01 * np.eye(9) + 0.002).tolist()}])
@pytest.mark.parametrize("demand_mw", [-0.1, 0.3, 0.75, 1.3, 1.9])
def test_batteries_solar_and_sets_that_may_stop_are_proved_in_few_sweeps(demand_mw, losses):
    battery = {"p_min": -0.2, "p_max": 0.2, "points": [(-0.2, -40), (0, 0), (0.1, 23), (0.2, 50)]}
    solar = {"p_max": 0.25, "cost": {}}
    genset = {"p_max": 0.5, "zones": [(0, 0.15)], "cost": {"quadratic": 20, "linear": 220}}
    held = linear(220, p_min=0.15, p_max=0.15)
    case = case_of(
        battery,
        battery,
        solar,
        solar,
        genset,
        genset,
        genset,
        held,
        {**held, "p_min": 0, "p_max": 0},
        losses=losses,
    )
    result = solve(case, demand_mw=demand_mw)
    assert result.status == "optimal"
    assert result.rounds <= (40 if losses else 10)


def test_ragged_points_with_many_long_jumps_are_proved_in_few_sweeps():
    rng = random.Random(0)
    units = [{"points": [(k / 3, 10 * k + rng.uniform(0, 30)) for k in range(301)]} for _ in range(5)]
    result = solve(case_of(*units), demand_mw=234.56)
    assert result.status == "optimal"
    assert result.rounds < 150


def test_a_subset_sum_too_large_to_tabulate_is_still_balanced():
    rng = random.Random(0)
    sizes = [rng.uniform(10, 100) for _ in range(26)]
    case = case_of(*(linear(10, p_max=mw, zones=[[0, mw]]) for mw in sizes))
    result = solve(case, demand_mw=sum(sizes[::2]), rounds=12)
    assert result.status in ("optimal", "feasible")
    assert abs(result.imbalance_mw) <= 0.01


def test_convex_cubic_units_run_at_equal_marginal_cost_without_a_table():
    case = case_of({"cost": {"cubic": 1e-3, "linear": 10}}, {"cost": {"cubic": 4e-3, "linear": 10}})
    result = solve(case, demand_mw=90)
    assert (result.status, result.cost) == ("optimal", pytest.approx(1224, rel=1e-6))
    assert list(result.setpoints.values()) == pytest.approx([60, 30], abs=0.01)
    assert result.price == pytest.approx(20.8, rel=1e-3)
    assert result.rounds <= 5


@pytest.mark.parametrize(("target_mw", "status"), [(0.5, "failed"), (500, "feasible")])
def test_the_imbalance_that_counts_as_balanced_shrinks_with_the_target(target_mw, status):
    found = SearchResult(cost=None, imbalance_mw=0.005, bound=0.0, price=None, nearest_mw=None)
    assert found.verdict(1, target_mw).status == status
