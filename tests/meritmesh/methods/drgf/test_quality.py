"""How cheap the results are. benchmarks/quality.py measures the same over 100 seeds."""

import math

import pytest

from meritmesh import Case, InputError, Unit, load_case, solve
from tests.support.watched import solve_watched


def drgf(case, **options):
    return solve(load_case(case) if isinstance(case, str) else case, method="drgf", **options)


@pytest.mark.parametrize(
    ("case", "paper"), [("gaing6", 15_450.5), ("chiang10", 623.95), ("sinha40", 121_500)]
)
@pytest.mark.parametrize("topology", ["mesh", "ring"])
def test_it_meets_the_paper(case, paper, topology):
    result = drgf(case, topology=topology, seed=7)
    assert result.status == "feasible" and result.lower_bound is None
    assert result.cost <= paper
    assert abs(result.imbalance_mw) < 1e-5


@pytest.mark.parametrize(
    ("case", "demand_mw", "optimum", "topology"),
    [
        ("walters3", 850, 8234.0717, "mesh"),
        ("sinha13", 1800, 17_963.8292, "line"),
        ("gaing15", 2630, 32_704.4501, "star"),
        ("ded5", 608, 1777.1433, "mesh"),
        ("ded10", 1036, 28_238.5337, "complete"),
        ("korea140", 49_342, 1_658_002.7254, "ring"),
    ],
)
def test_it_comes_near_the_optimum_on_any_graph(case, demand_mw, optimum, topology):
    cost = drgf(case, demand_mw=demand_mw, topology=topology).cost
    assert optimum - 1e-3 <= cost <= 1.001 * optimum


def test_the_price_is_the_marginal_cost():
    units = [Unit(id=f"G{a}", p_min=0, p_max=500, cost={"quadratic": a / 100, "linear": 10}) for a in (1, 2)]
    result = drgf(Case(units=units), demand_mw=300)
    assert result.price == pytest.approx(14, abs=0.01)
    assert list(result.setpoints.values()) == pytest.approx([200, 100], abs=0.1)


def test_a_far_dearer_unit_gives_only_what_the_others_cannot():
    prices = {"G1": 10, "G2": 20, "G3": 30, "shed": 10_000, "black": 20_000}
    units = [Unit(id=name, p_min=0, p_max=100, cost={"linear": price}) for name, price in prices.items()]
    assert list(drgf(Case(units=units), demand_mw=303).setpoints.values()) == pytest.approx(
        [100, 100, 100, 3, 0], abs=1e-5
    )


def test_a_zone_is_crossed_even_if_only_its_very_edge_balances():
    cheap = Unit(id="cheap", p_min=0, p_max=200, zones=[(70, 140)], cost={"linear": 10})
    dear = Unit(id="dear", p_min=0, p_max=200, zones=[(55, 110)], cost={"linear": 38})
    assert drgf(Case(units=[cheap, dear]), demand_mw=125).setpoints == pytest.approx(
        {"cheap": 70, "dear": 55}
    )


@pytest.mark.parametrize("step_mw", [0, 5, -60])
def test_a_high_move_cost_moves_the_fleet_by_the_load_step_alone(step_mw):
    case = load_case("sinha13")
    before = solve(case).setpoints
    units = tuple(unit.model_copy(update={"p0": before[unit.id]}) for unit in case.units)
    result = drgf(case.model_copy(update={"units": units}), demand_mw=case.demand_mw + step_mw, move_cost=30)
    moved_mw = sum(abs(result.setpoints[unit] - mw) for unit, mw in before.items())
    assert moved_mw == pytest.approx(abs(step_mw), abs=1e-4)


@pytest.mark.parametrize("method", ["drgf", "drgf-printed", "drgf-gossip", "lambda-consensus"])
def test_a_function_is_asked_only_for_outputs_within_its_limits(method):
    asked = []

    def stairs(mw):
        asked.append(mw)
        return 100 * math.ceil(mw / 20)

    units = [
        Unit(id="A", p_min=10, p_max=90, cost=stairs),
        Unit(id="B", p_min=0, p_max=50, cost=lambda mw: 6 * mw),
    ]
    result = solve(Case(units=units), demand_mw=85, method=method)
    assert min(asked) >= 10 and max(asked) <= 90
    assert result.status == "feasible"
    if method == "drgf":
        assert result.cost == pytest.approx(430, abs=0.01)


@pytest.mark.parametrize("rubbish", [math.nan, math.inf])
def test_a_cost_that_is_not_finite_is_refused(rubbish):
    unit = Unit(id="A", p_min=0, p_max=90, cost=lambda mw: mw if mw < 50 else rubbish)
    with pytest.raises(InputError, match=r"unit A.* at 50\.\d+ MW"):
        drgf(Case(units=[unit]), demand_mw=20)


@pytest.mark.parametrize("method", ["drgf", "drgf-printed", "drgf-gossip"])
def test_the_rounds_asked_for_are_run_and_a_seed_repeats_them(method):
    def iterates(seed):
        seen = []
        result = solve_watched(
            load_case("walters3"), lambda *at: seen.append(at), method=method, rounds=23, seed=seed
        )
        assert result.rounds == 23
        return seen

    first = iterates(1)
    assert [number for unit, number, _ in first if unit == "G2"] == list(range(1, 24))
    assert first == iterates(1) != iterates(2)


def test_the_printed_iteration_descends_a_convex_cost():
    units = [Unit(id=f"G{a}", p_min=0, p_max=100, cost={"quadratic": a / 10}) for a in (1, 3)]
    result = solve(Case(units=units), demand_mw=80, method="drgf-printed", rounds=500)
    assert list(result.setpoints.values()) == pytest.approx([60, 20], abs=5)  # It starts at 40, 40.


def test_the_printed_iteration_does_not_give_the_papers_result():
    result = solve(load_case("chiang10"), method="drgf-printed")
    assert (result.status, result.rounds) == ("feasible", 200)
    assert result.cost > 635
