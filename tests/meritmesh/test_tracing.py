"""solve(..., trace=True)"""

import pandas as pd
import pytest

from meritmesh import load_case, solve
from meritmesh.methods import METHODS, Method, close_balance


def traced(case, **options):
    result = solve(load_case(case), trace=True, **options)
    frame = pd.DataFrame(result.trace)
    assert (frame.cost.iloc[-1], frame["round"].iloc[-1]) == (result.cost + result.move_cost, result.rounds)
    return result, frame


@pytest.mark.parametrize("method", ["drgf", "drgf-printed", "drgf-gossip", "lambda-consensus"])
def test_an_iterative_method_has_the_true_cost_and_imbalance_of_each_round(method):
    case = load_case("gaing6")
    _, frame = traced("gaing6", method=method, rounds=12, move_cost=2)
    assert frame["round"].tolist() == list(range(1, 13))
    outputs = list(frame.setpoints[3].values())
    cost = sum(u.curve().at(mw) + 2 * abs(mw - u.p0) for u, mw in zip(case.units, outputs, strict=True))
    assert frame.cost[3] == pytest.approx(cost)
    assert frame.imbalance_mw[3] == pytest.approx(
        sum(outputs) - case.demand_mw - case.losses.loss_mw(outputs)
    )


@pytest.mark.parametrize("case", ["sinha40", "gaing6", "chiang10"])
def test_the_bounds_of_exact_close_in_on_the_optimum_sweep_by_sweep(case):
    result, frame = traced(case)
    assert frame["round"].tolist() == list(range(1, result.rounds + 1))
    costs, bounds = frame.cost.dropna(), frame.lower_bound.dropna()
    assert costs.is_monotonic_decreasing and bounds.is_monotonic_increasing
    assert bounds.iloc[0] < result.lower_bound <= result.cost < costs.iloc[0]


def test_a_trace_changes_nothing_else():
    plain, (result, _) = solve(load_case("walters3")), traced("walters3")
    assert plain.trace == ()
    assert result.to_dict() == plain.to_dict() | {"seconds": result.seconds}
    assert pd.DataFrame([plain, result]).cost.tolist() == 2 * [plain.cost]


def test_a_method_that_reports_nothing_has_its_result_and_a_second_run_is_told_apart(monkeypatch):
    def reporting(*rounds):
        def run(task, port):
            for number in rounds:
                task.report(number, task.allowed.low)
            return (yield from close_balance(task, port, task.allowed.low, rounds=2))

        monkeypatch.setitem(METHODS, "own", Method(run))
        return traced("walters3", method="own")[1][["run", "round"]].to_numpy().tolist()

    assert reporting() == [[1, 2]]
    assert reporting(1, 2, 1, 2) == [[1, 1], [1, 2], [2, 1], [2, 2]]
