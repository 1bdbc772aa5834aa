"""On random fleets the bound is never above the optimum, and neither `optimal` nor `infeasible` is wrong."""

import math

import pytest

from meritmesh import solve
from tests.support.brute_force import cheapest
from tests.support.fleets import KINDS, LOSSES, fleet

TOPOLOGIES = ("mesh", "line", "star")


def check(case, result, known_cost, slack):
    """`known_cost` is that of some true dispatch, or infinity."""
    for unit in case.units:
        assert result.setpoints[unit.id] in unit.allowed(unit.p0)
    if result.status == "infeasible":
        assert known_cost == math.inf
        misses = [abs(mw - case.demand_mw) for mw in result.nearest_demands_mw if mw is not None]
        assert abs(result.imbalance_mw) == pytest.approx(min(misses), abs=1e-6)
        return
    assert result.status == "optimal"
    assert abs(result.imbalance_mw) < 2e-6
    assert result.lower_bound <= known_cost + slack
    assert result.gap <= 1e-6 * max(abs(result.cost + result.move_cost), 1)


@pytest.mark.parametrize("kind", KINDS)
def test_against_brute_force(kind):
    for seed in range(30):
        case, move_cost = fleet(seed, kind, size=min(1 + seed % 5, 3)), 1.5 * (seed % 2)
        result = solve(case, move_cost=move_cost, topology=TOPOLOGIES[seed % 3])
        check(case, result, cheapest(case, case.demand_mw, move_cost), 1e-6)


@pytest.mark.parametrize("losses", LOSSES[1:])
def test_against_brute_force_with_losses(losses):
    for seed, kind in enumerate(KINDS * 2):
        case, move_cost = fleet(seed, kind, size=min(1 + seed % 5, 3), losses=losses), 1.5 * (seed % 2)
        check(case, solve(case, move_cost=move_cost), cheapest(case, case.demand_mw, move_cost), 1e-6)


@pytest.mark.parametrize("losses", [None, "definite", "indefinite"])
def test_against_scip(losses):
    pytest.importorskip("pyscipopt")
    from benchmarks.peers import scip

    for seed, kind in enumerate(KINDS):
        case = fleet(seed, kind, size=4 if losses else 6, losses=losses)
        result, peer = solve(case, move_cost=1.0), scip.solve(case, case.demand_mw, 1.0, move_cost=1.0)
        check(case, result, peer.cost, 2e-3)  # SCIP keeps to its constraints only within 1e-6.
        if result.status == "optimal":
            assert peer.bound <= result.cost + result.move_cost + 2e-3


@pytest.mark.parametrize("losses", [None, "definite"])
def test_the_nearest_demands_can_be_met_and_none_between_them(losses):
    gaps = 0
    for seed in range(40):
        case = fleet(seed, "gaps", size=3, losses=losses)
        nearest = solve(case).nearest_demands_mw or ()
        gaps += len(nearest) == 2 and None not in nearest
        for mw in (mw for mw in nearest if mw is not None):
            assert solve(case, demand_mw=mw).status == "optimal"
            assert cheapest(case, mw + (case.demand_mw - mw) / 100) == math.inf
    assert gaps >= 5


def test_larger_fleets_cost_the_same_on_any_tree():
    for seed in range(8):
        case = fleet(seed, "mixed", size=25)
        results = [solve(case, topology=topology) for topology in TOPOLOGIES]
        known_cost = min(math.inf if result.status == "infeasible" else result.cost for result in results)
        for result in results:
            check(case, result, known_cost, 1e-6)
