"""Cost, proof and time of `exact` and `drgf`, beside central solvers and population searches."""

import math
import sys
import time
from collections.abc import Callable
from functools import partial
from statistics import median

from benchmarks.peers import heuristics, highs, scip
from benchmarks.peers.problem import Answer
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
    costs = [
        "| Case | Solver | Cost, $/h | Above the optimum | Proved | Seconds |",
        "|---|---|--:|--:|---|--:|",
    ]
    speeds = [
        "| Case | `exact`, s | SCIP, s | HiGHS, s | Times faster than the faster |",
        "|---|--:|--:|--:|--:|",
    ]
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
        optimum = runs["`exact`"][0]
        for solver, answers in runs.items():
            cost = median(answer.cost for answer in answers)
            figures = (
                f"{cost:,.2f} | {abs(cost / optimum.cost - 1):.4%}" if cost < math.inf else "none found | "
            )
            costs.append(
                f"| `{name}` | {solver} | {figures} | {_proof(answers[0])} | {_seconds(answers):.3f} |"
            )
        speeds.append(f"| `{name}` | {_race(runs['`exact`'], runs['SCIP'], runs['HiGHS'])} |")
    note = (
        f"A proof is a gap of 1e-6. SCIP and HiGHS get {limit_s:g} s, and only their own time counts; ours "
        f"includes building the agents. `drgf` and mealpy's searches show the median of {seeds} seeds, the "
        f"latter with {heuristics.POPULATION} candidates for {epochs} generations."
    )
    return "\n\n".join(("\n".join(speeds), "\n".join(costs), note))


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


def _seconds(answers: list[Answer]) -> float:
    return median(answer.seconds for answer in answers)


def _proof(answer: Answer) -> str:
    if answer.proved:
        return "yes"
    if answer.bound is None or not math.isfinite(answer.cost - answer.bound):
        return "no"
    return f"no, gap {1 - answer.bound / answer.cost:.1e}"


def _race(ours: list[Answer], *peers: list[Answer]) -> str:
    times = [f"{'' if answers[0].proved else 'over '}{_seconds(answers):.3f}" for answers in (ours, *peers)]
    faster = min(peers, key=_seconds)
    ratio = f"{'' if faster[0].proved else 'over '}{_seconds(faster) / _seconds(ours):,.1f}"
    return " | ".join((*times, ratio if ours[0].proved else "not proved"))


if __name__ == "__main__":
    print(measure(quick="--quick" in sys.argv))
