"""The balance closes whenever it can, and `infeasible` is never wrong."""

import math
from itertools import product

import pytest

from meritmesh import Case, Unit, load_case, solve
from tests.support.brute_force import cheapest
from tests.support.fleets import KINDS, fleet

METHODS = ("drgf", "drgf-printed", "drgf-gossip", "lambda-consensus")


def reachable(case):
    """The demands that each choice of operating ranges can meet, where more output delivers more."""

    def delivered(outputs):
        return sum(outputs) - (case.losses.loss_mw(outputs) if case.losses else 0)

    choices = product(*(unit.allowed(unit.p0).intervals for unit in case.units))
    return [tuple(map(delivered, zip(*choice, strict=True))) for choice in choices]


def check(case, demand_mw, **options):
    result, spans = solve(case, demand_mw=demand_mw, **options), reachable(case)
    assert all(result.setpoints[unit.id] in unit.allowed(unit.p0) for unit in case.units)
    if any(low - 1e-7 <= demand_mw <= high + 1e-7 for low, high in spans):
        assert result.status == "feasible", case.name
        assert abs(result.imbalance_mw) < 1e-5
        return result
    below = max((high for _, high in spans if high < demand_mw), default=None)
    above = min((low for low, _ in spans if low > demand_mw), default=None)
    assert result.status == "infeasible", case.name
    assert result.nearest_demands_mw == pytest.approx((below, above), abs=1e-5)
    least_miss_mw = min(abs(mw - demand_mw) for mw in (below, above) if mw is not None)
    assert abs(result.imbalance_mw) == pytest.approx(least_miss_mw, abs=1e-5)
    return result


@pytest.mark.parametrize("losses", [None, "definite", "indefinite"])
@pytest.mark.parametrize("kind", KINDS)
def test_random_fleets(kind, losses):
    runs = [("drgf", 30), ("drgf", 1), ("drgf", 11), *((method, 5) for method in METHODS[1:])]
    for seed, (method, rounds) in enumerate(runs):
        case = fleet(seed, kind, losses=losses)
        check(case, case.demand_mw, method=method, rounds=rounds, seed=seed, move_cost=seed % 2)


def blocks(sizes_mw, width_mw=0.0, losses=None):
    """Units that are off, or on within `width_mw` of their size."""
    units = [
        Unit(id=f"G{n}", p_min=0, p_max=mw + width_mw, zones=[(0, mw)], cost={"linear": 10 + n})
        for n, mw in enumerate(sizes_mw)
    ]
    matrix = [[losses * (1 + (a is b)) for b in units] for a in units] if losses else None
    return Case(units=units, losses=matrix and {"B": matrix, "B00": 0.5})


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("losses", [None, 2e-5])
def test_demands_in_and_between_narrow_ranges(method, losses):
    case = blocks([10, 20, 40, 80, 160, 320], width_mw=0.01, losses=losses)
    low, high = reachable(case)[0b101011]
    statuses = [
        check(case, demand_mw, method=method, rounds=2, topology="line").status
        for demand_mw in (low, (low + high) / 2, high, high + 3, high + 7, -1, 1000)
    ]
    assert statuses == 3 * ["feasible"] + 4 * ["infeasible"]


@pytest.mark.parametrize("name", ["gaing6", "ded10"])
def test_demands_at_the_very_limits(name):
    case = load_case(name)
    ends = [mw for span in reachable(case) for mw in span]
    for demand_mw, beyond_mw in ((min(ends), -0.001), (max(ends), 0.001)):
        assert check(case, demand_mw, method="drgf", rounds=20).status == "feasible"
        assert check(case, demand_mw + beyond_mw, method="drgf", rounds=20).status == "infeasible"


def test_a_search_that_outgrows_its_limit_claims_no_proof():
    """Only even totals can be met, but there are too many of them to keep."""
    case = blocks([2**n for n in range(1, 16)])
    result = solve(case, demand_mw=2**15 + 12_345, method="drgf", rounds=1, topology="line")
    assert result.status == "failed"


@pytest.mark.parametrize("method", METHODS[:3])
def test_losses_that_peak_within_the_range(method):
    """The unit delivers at most 50 MW, at an output of 100 MW, and only 18 MW at its p_max."""
    case = Case(units=[Unit(id="G", p_min=0, p_max=180, cost={"linear": 10})], losses={"B": [[0.005]]})
    met = solve(case, demand_mw=42, method=method)
    assert (met.status, met.setpoints["G"]) == ("feasible", pytest.approx(60))
    assert solve(case, demand_mw=51, method=method, rounds=60).status == "failed"


def test_losses_so_heavy_that_more_output_can_deliver_less():
    cases = [fleet(seed, size=1 + seed % 3, losses="heavy") for seed in range(20, 90)]
    for case in cases:
        if cheapest(case, case.demand_mw) < math.inf:
            assert solve(case, method="drgf", rounds=5).status == "feasible", case.name
