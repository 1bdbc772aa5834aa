"""mealpy's population searches. Each candidate is balanced before it is costed."""

import math
import time
from collections.abc import Callable

import numpy as np
from mealpy import GA, PSO, SHADE, FloatVar, Optimizer

from benchmarks.peers.problem import Answer
from meritmesh import Case

POPULATION = 50
REPAIRS = 30
PENALTY = 1e6
"""$/h for each MW that a repair leaves unbalanced."""

SEARCHES: dict[str, Callable[[int], Optimizer]] = {
    "PSO": lambda epochs: PSO.OriginalPSO(epoch=epochs, pop_size=POPULATION, c1=1.5, c2=1.5, w=0.72),
    "GA": lambda epochs: GA.EliteSingleGA(epoch=epochs, pop_size=POPULATION, mutation="flip"),
    "L-SHADE": lambda epochs: SHADE.L_SHADE(epoch=epochs, pop_size=POPULATION),
}


def solve(search: str, case: Case, demand_mw: float, epochs: int, seed: int) -> Answer:
    curves = [unit.curve() for unit in case.units]
    allowed = [unit.allowed(unit.p0) for unit in case.units]
    lows, highs = np.array([(own.low, own.high) for own in allowed]).T
    zoned = np.array([len(own.intervals) > 1 for own in allowed])
    size = len(allowed)
    matrix = np.array(case.losses.B) if case.losses else np.zeros((size, size))
    gains = 1 - np.array(case.losses.B0 if case.losses and case.losses.B0 else np.zeros(size))
    target_mw = demand_mw + (case.losses.B00 if case.losses else 0.0)

    def repair(candidate: np.ndarray) -> tuple[np.ndarray, float]:
        """Share what is short by each unit's room. A unit that lands in a zone stays at its edge."""
        outputs, free = candidate.clip(lows, highs), np.ones(size, dtype=bool)
        for _ in range(REPAIRS):
            for unit in (zoned & free).nonzero()[0]:
                if outputs[unit] not in allowed[unit]:
                    outputs[unit], free[unit] = allowed[unit].nearest(outputs[unit]), False
            short_mw = target_mw - outputs @ (gains - matrix @ outputs)
            room = ((highs if short_mw > 0 else lows) - outputs) * free
            if abs(short_mw) < 1e-6 or not room.any():
                break
            outputs = outputs + room * min(short_mw / room.sum(), 1.0)
        return outputs, abs(short_mw)

    def objective(candidate: np.ndarray) -> float:
        outputs, miss_mw = repair(candidate)
        cost = sum(curve.at(mw) for curve, mw in zip(curves, outputs.tolist(), strict=True))
        return cost + (PENALTY * miss_mw if miss_mw >= 1e-6 else 0.0)

    problem = {"obj_func": objective, "bounds": FloatVar(lb=lows, ub=highs), "minmax": "min", "log_to": None}
    started = time.perf_counter()
    best = SEARCHES[search](epochs).solve(problem, seed=seed)
    seconds = time.perf_counter() - started
    outputs, miss_mw = repair(best.solution)
    if miss_mw >= 1e-6:
        return Answer(None, math.inf, None, seconds)
    return Answer(outputs.tolist(), best.target.fitness, None, seconds)
