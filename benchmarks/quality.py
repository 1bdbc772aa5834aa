"""How near the iterative methods come to the optimum over many seeds, and what a move cost buys."""

import sys
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial
from itertools import pairwise
from statistics import fmean

from meritmesh import Result, load_case, solve
from meritmesh.model.results import BALANCE_MW

PAPER = {"gaing6": 15_450.5, "chiang10": 623.95, "sinha40": 121_788.70}
"""The paper's costs in $/h. The first is printed as 15,450."""
OTHERS = {
    "basu10": 2000,
    "walters3": 850,
    "ded5": 608,
    "ded10": 1036,
    "sinha13": 1800,
    "gaing15": 2630,
    "korea140": 49_342,
}
"""Demands in MW."""
MOVE_COSTS = (0, 0.5, 1, 2, 5)
STEP_MW = 5
METHODS = ("drgf", "drgf-gossip", "drgf-printed", "lambda-consensus")
PAPER_SEEDS, OTHER_SEEDS = 100, 5
SETTINGS = (
    *((case, "mesh", PAPER_SEEDS) for case in PAPER),
    *((case, "mesh", OTHER_SEEDS) for case in OTHERS),
    *(("sinha40", topology, OTHER_SEEDS) for topology in ("ring", "star")),
)


def measure(quick: bool) -> str:
    with ProcessPoolExecutor() as pool:
        return f"{_seeds(pool, quick)}\n\n{_moves(pool, quick)}"


def _seeds(pool: Executor, quick: bool) -> str:
    optima = {case: solve(load_case(case), demand_mw=OTHERS.get(case)) for case in (*PAPER, *OTHERS)}
    assert all(result.status == "optimal" for result in optima.values())
    rows = []
    at_most_the_papers: dict[str, list[bool]] = {method: [] for method in METHODS}
    for case, topology, seeds in SETTINGS:
        row = [f"`{case}`" + f", {topology}" * (topology != "mesh")]
        for method in METHODS:
            # lambda-consensus draws nothing at random, so one seed is all of them.
            count = 1 if quick or method == "lambda-consensus" else seeds
            costs = list(pool.map(partial(_cost, case, topology, method), range(count)))
            row.append(f"{fmean(costs) / optima[case].cost - 1:z.4%}")
            if seeds == PAPER_SEEDS:
                at_most_the_papers[method] += [cost <= PAPER[case] for cost in costs]
        rows.append(row)
    counts = [f"{sum(runs)} of {len(runs)}" for runs in at_most_the_papers.values()]
    rows.append(["Runs at or under the paper's cost", *counts])
    return (
        "Mean cost above the proven optimum, with default rounds, on a mesh unless named. The paper's three "
        f"systems come first, with {PAPER_SEEDS} seeds, and the last row counts their runs. The others have "
        f"{OTHER_SEEDS} seeds. Every run was balanced.\n\n"
    ) + markdown_table(("Case", *(f"`{method}`" for method in METHODS)), rows)


def _cost(case: str, topology: str, method: str, seed: int) -> float:
    result = solve(load_case(case), demand_mw=OTHERS.get(case), method=method, topology=topology, seed=seed)
    assert result.status == "feasible" and abs(result.imbalance_mw) <= BALANCE_MW, (case, method, seed)
    return result.cost


def _moves(pool: Executor, quick: bool) -> str:
    steps = 3 if quick else 30
    walks = list(pool.map(partial(_walk, steps), MOVE_COSTS))
    least = fmean(result.cost for result in walks[0][1:])
    rows = []
    for move_cost, walk in zip(MOVE_COSTS, walks, strict=True):
        moved = [sum(abs(b.setpoints[u] - mw) for u, mw in a.setpoints.items()) for a, b in pairwise(walk)]
        extra = fmean(result.cost for result in walk[1:]) - least
        rows.append((f"{move_cost:g}", f"{fmean(moved):.1f}", f"{max(moved):.1f}", f"{extra / least:z.3%}"))
    heads = ("`move_cost`", "Mean MW moved", "Most", "Extra fuel")
    return (
        f"`exact` takes `sinha40` through {steps} load steps of {STEP_MW} MW, up from 10,500 MW.\n\n"
        f"{markdown_table(heads, rows)}"
    )


def _walk(steps: int, move_cost: float) -> list[Result]:
    """Dispatch after dispatch, each from the setpoints of the last."""
    case = load_case("sinha40")
    walk = [solve(case)]
    for step in range(steps):
        last = walk[-1]
        units = tuple(unit.model_copy(update={"p0": last.setpoints[unit.id]}) for unit in case.units)
        case = case.model_copy(update={"units": units})
        demand_mw = last.demand_mw + STEP_MW
        walk.append(solve(case, demand_mw=demand_mw, move_cost=move_cost, seed=step))
    return walk


def markdown_table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    head, *body = (f"| {' | '.join(row)} |" for row in (heads, *rows))
    return "\n".join([head, "|---" * len(heads) + "|", *body])


if __name__ == "__main__":
    print(measure("--quick" in sys.argv[1:]))
