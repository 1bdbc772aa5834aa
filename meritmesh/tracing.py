"""A convergence trace, put together from what the units of one process report as they go."""

import math
from collections import defaultdict
from dataclasses import replace
from functools import partial

from meritmesh.case import Case
from meritmesh.methods.contract import TraceHooks
from meritmesh.model.results import Result, TracePoint
from meritmesh.units.unit import kind_of


class Tracer:
    """An agent may run its method more than once. A round number that falls back begins the next run."""

    def __init__(self, case: Case, demand_mw: float, move_cost: float) -> None:
        self._case, self._demand_mw, self._move_cost = case, demand_mw, move_cost
        self._curves = [unit.curve() for unit in case.units]
        self._latest: dict[str | None, tuple[int, int]] = {}
        self._iterates: defaultdict[tuple[int, int], dict[str, float]] = defaultdict(dict)
        self._bounds: dict[tuple[int, int], tuple[float, float]] = {}

    def hooks(self, unit: str) -> TraceHooks:
        return TraceHooks(partial(self._note_iterate, unit), self._note_bounds)

    def points(self, result: Result) -> tuple[TracePoint, ...]:
        """A point for each round that was reported in full. The last is the result itself."""
        points = {
            at: self._point(*at, outputs)
            for at, outputs in self._iterates.items()
            if len(outputs) == len(self._curves)
        }
        for at, (cost, bound) in self._bounds.items():
            point = points.get(at) or TracePoint(run=at[0], round=at[1], cost=_finite(cost))
            points[at] = replace(point, lower_bound=_finite(bound))
        run, last = max(points, default=(1, result.rounds))
        last = max(last, result.rounds) if run == 1 else last
        points[run, last] = TracePoint(
            run=run,
            round=last,
            cost=result.cost + result.move_cost,
            lower_bound=result.lower_bound,
            imbalance_mw=result.imbalance_mw,
            setpoints=dict(result.setpoints),
        )
        return tuple(points[at] for at in sorted(points))

    def _note_iterate(self, unit: str, round_number: int, mw: float) -> None:
        self._iterates[self._place(unit, round_number)][unit] = float(mw)

    def _note_bounds(self, round_number: int, cost: float, lower_bound: float) -> None:
        self._bounds[self._place(None, round_number)] = cost, lower_bound

    def _place(self, reporter: str | None, round_number: int) -> tuple[int, int]:
        run, before = self._latest.get(reporter, (1, round_number))
        self._latest[reporter] = run + (round_number < before), round_number
        return self._latest[reporter]

    def _point(self, run: int, round_number: int, outputs: dict[str, float]) -> TracePoint:
        case, cost = self._case, 0.0
        setpoints = {unit.id: outputs[unit.id] for unit in case.units}
        for unit, curve, mw in zip(case.units, self._curves, setpoints.values(), strict=True):
            cost += 0.0 if mw == 0 and kind_of(unit).can_stop else curve.at(mw)
            if unit.p0 is not None:
                cost += (self._move_cost if unit.move_cost is None else unit.move_cost) * abs(mw - unit.p0)
        loss_mw = case.losses.loss_mw(list(setpoints.values())) if case.losses else 0.0
        imbalance_mw = math.fsum(setpoints.values()) - self._demand_mw - loss_mw
        return TracePoint(
            run=run, round=round_number, cost=cost, imbalance_mw=imbalance_mw, setpoints=setpoints
        )


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
