"""How near the iterative methods come to the optimum over many seeds, and what a move cost buys."""

import sys
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial
from itertools import pairwise
from statistics import fmean
from typing import NamedTuple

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
MOVE_COSTS = (0, 0.5, 1, 2, 5, 20)
STEP_MW = 5


class Setting(NamedTuple):
    case: str
    seeds: int = 100
    topology: str = "mesh"
    rounds: int | None = None
    method: str = "drgf"


SETTINGS = (
    *map(Setting, PAPER),
    Setting("sinha40", rounds=100),
    Setting("sinha40", 20, rounds=30),
    *(Setting(case, 20) for case in OTHERS if case != "korea140"),
    Setting("korea140", 10),
    *(Setting(case, 20, "ring") for case in (*PAPER, *OTHERS) if case != "korea140"),
    Setting("korea140", 10, "ring"),
    *(Setting("sinha40", 10, topology) for topology in ("line", "star", "complete")),
    *(Setting(case, 10, method="drgf-printed") for case in PAPER),
    *(Setting(case, method="drgf-gossip") for case in PAPER),
    *(Setting(case, 5, method="drgf-gossip") for case in OTHERS if case != "korea140"),
    Setting("korea140", 1, method="drgf-gossip"),
    *(Setting(case, 3, "ring", method="drgf-gossip") for case in PAPER),
    Setting("sinha40", 3, "star", method="drgf-gossip"),
    # It draws nothing at random, so one seed is all of them.
    *(Setting(case, 1, method="lambda-consensus") for case in (*PAPER, *OTHERS)),
)


def measure(quick: bool) -> str:
    with ProcessPoolExecutor() as pool:
        return f"{_seeds(pool, quick)}\n\n{_moves(pool, quick)}"


def _seeds(pool: Executor, quick: bool) -> str:
    optima = {case: solve(load_case(case), demand_mw=OTHERS.get(case)) for case in (*PAPER, *OTHERS)}
    assert all(result.status == "optimal" for result in optima.values())
    rows = []
    for setting in SETTINGS:
        results = list(pool.map(partial(_trial, setting), range(1 if quick else setting.seeds)))
        costs, optimum = [result.cost for result in results], optima[setting.case].cost
        balanced = sum(r.status == "feasible" and abs(r.imbalance_mw) <= BALANCE_MW for r in results)
        paper = PAPER.get(setting.case)
        rows.append(
            (
                f"`{setting.method}`",
                f"`{setting.case}`",
                setting.topology,
                str(setting.rounds or "default"),
                f"{optimum:,.3f}",
                f"{fmean(costs):,.3f}",
                f"{fmean(costs) / optimum - 1:z.4%}",
                f"{max(costs):,.3f}",
                f"{balanced} of {len(costs)}",
                "" if paper is None else f"{sum(cost <= paper for cost in costs)} of {len(costs)}",
            )
        )
    heads = ("Method", "Case", "Graph", "Rounds", "Optimum, $/h", "Mean", "Mean over optimum", "Worst")
    return "Cost over seeds. The optimum is what `exact` proves in the same run.\n\n" + markdown_table(
        (*heads, "Balanced", "At most the paper's cost"), rows
    )


def _trial(setting: Setting, seed: int) -> Result:
    return solve(
        load_case(setting.case),
        demand_mw=OTHERS.get(setting.case),
        method=setting.method,
        topology=setting.topology,
        rounds=setting.rounds,
        seed=seed,
    )


def _moves(pool: Executor, quick: bool) -> str:
    steps = 3 if quick else 30
    runs = [(method, move_cost) for method in ("exact", "drgf") for move_cost in MOVE_COSTS]
    walks = list(pool.map(partial(_walk, steps), *zip(*runs, strict=True)))
    least = fmean(result.cost for result in walks[runs.index(("exact", 0))][1:])
    rows = []
    for (method, move_cost), walk in zip(runs, walks, strict=True):
        moved = [sum(abs(b.setpoints[u] - mw) for u, mw in a.setpoints.items()) for a, b in pairwise(walk)]
        extra = fmean(result.cost for result in walk[1:]) - least
        figures = (f"{fmean(moved):.1f}", f"{max(moved):.1f}", f"{extra:z.1f}", f"{extra / least:z.3%}")
        rows.append((f"`{method}`", f"{move_cost:g}", *figures))
    heads = ("Method", "Move cost, $/h for each MW", "Mean MW moved", "Most", "Extra fuel, $/h", "Share")
    return (
        f"`sinha40` through {steps} load steps of {STEP_MW} MW, up from its optimum at 10,500 MW. Fuel is "
        f"counted from the mean of the bare optima.\n\n{markdown_table(heads, rows)}"
    )


def _walk(steps: int, method: str, move_cost: float) -> list[Result]:
    """Dispatch after dispatch, each from the setpoints of the last."""
    case = load_case("sinha40")
    walk = [solve(case)]
    for step in range(steps):
        last = walk[-1]
        units = tuple(unit.model_copy(update={"p0": last.setpoints[unit.id]}) for unit in case.units)
        case = case.model_copy(update={"units": units})
        demand_mw = last.demand_mw + STEP_MW
        walk.append(solve(case, demand_mw=demand_mw, method=method, move_cost=move_cost, seed=step))
    return walk


def markdown_table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (heads, ["---"] * len(heads), *rows))


if __name__ == "__main__":
    print(measure("--quick" in sys.argv[1:]))
