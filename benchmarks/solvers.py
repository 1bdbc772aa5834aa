"""Cost, proof and time of `exact` and `drgf`, beside central solvers and population searches."""

import math
import sys
import time
from collections.abc import Callable
from functools import partial
from statistics import median

from benchmarks.peers import heuristics, highs, scip
from benchmarks.peers.problem import Answer
from benchmarks.quality import markdown_table
from meritmesh import Case, load_case, solve

CASES = ("gaing6", "chiang10", "sinha13", "gaing15", "sinha40", "korea140")
LIMIT_S = 30.0
EPOCHS = 200
SEEDS = 3
REPEATS = 7
REPEAT_S = 3.0
"""A solver that gives the same answer each time is run again for a steadier time, until this is spent."""


def measure(quick: bool) -> str:
    limit_s, epochs, seeds = (1.0, 5, 1) if quick else (LIMIT_S, EPOCHS, SEEDS)
    solve(load_case(CASES[0]))  # The first call pays for imports.
    columns = {}
    for name in CASES[:: 2 if quick else 1]:
        case = load_case(name)
        assert case.demand_mw is not None
        runs = {
            "`exact`": _repeated(partial(_ours, case, "exact", 0), quick),
            "SCIP": _repeated(partial(scip.solve, case, case.demand_mw, limit_s), quick),
            "HiGHS": _repeated(partial(highs.solve, case, case.demand_mw, limit_s), quick),
            "`drgf`": [_ours(case, "drgf", seed) for seed in range(seeds)],
        }
        for search in heuristics.SEARCHES:
            runs[search] = [
                heuristics.solve(search, case, case.demand_mw, epochs, seed) for seed in range(seeds)
            ]
        optimum = runs["`exact`"][0].cost
        columns[f"`{name}`"] = {"Optimum, $/h": f"{optimum:,.2f}"} | {
            solver: _cell(answers, optimum) for solver, answers in runs.items()
        }
    return _table(columns, limit_s, epochs, seeds)


def _table(columns: dict[str, dict[str, str]], limit_s: float, epochs: int, seeds: int) -> str:
    labels = next(iter(columns.values()))
    rows = [(label, *(column[label] for column in columns.values())) for label in labels]
    return (
        "A time alone is the seconds to prove the optimum within 1e-6. With no proof, the cost above the "
        f"optimum follows. SCIP and HiGHS get {limit_s:g} s, and only their own time counts. Ours includes "
        f"building the agents. The last four rows are medians of {seeds} seeds. PSO, GA and L-SHADE are "
        f"mealpy's, with {heuristics.POPULATION} candidates for {epochs} generations.\n\n"
    ) + markdown_table(("Solver", *columns), rows)


def _cell(answers: list[Answer], optimum: float) -> str:
    seconds = f"{median(answer.seconds for answer in answers):.3f}"
    cost = median(answer.cost for answer in answers)
    if answers[0].proved:
        return seconds
    return f"{seconds}, +{abs(cost / optimum - 1):.4%}" if cost < math.inf else f"{seconds}, none found"


def _ours(case: Case, method: str, seed: int) -> Answer:
    started = time.perf_counter()
    result = solve(case, method=method, seed=seed)
    seconds = time.perf_counter() - started
    if result.status not in ("optimal", "feasible"):
        return Answer(None, math.inf, None, seconds)
    return Answer(list(result.setpoints.values()), result.cost, result.lower_bound, seconds)


def _repeated(run: Callable[[], Answer], quick: bool) -> list[Answer]:
    answers = [run()]
    while not quick and len(answers) < REPEATS and sum(answer.seconds for answer in answers) < REPEAT_S:
        answers.append(run())
    return answers


if __name__ == "__main__":
    print(measure(quick="--quick" in sys.argv))
