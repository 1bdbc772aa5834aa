"""A MATPOWER generator's limits and cost, in a case's terms."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import Any, Self

from meritmesh.errors import InputError
from meritmesh.files.matpower.matrices import CONSTANTS
from meritmesh.limits import MAX_MW

CostPoint = tuple[float, float]


@dataclass(frozen=True)
class GeneratorCost:
    """One row of gencost: a polynomial's coefficients from the constant up, or points."""

    coefficients: tuple[float, ...] = ()
    points: tuple[CostPoint, ...] = ()

    @classmethod
    def of(cls, row: Sequence[float], place: str) -> Self:
        model, _startup, _shutdown, count, *data = row
        if model not in (CONSTANTS["PW_LINEAR"], CONSTANTS["POLYNOMIAL"]):
            raise InputError(f"{place}: the cost model is {model:g}. Write 1 for points, 2 for a polynomial.")
        needed = count if model == CONSTANTS["POLYNOMIAL"] else 2 * count
        if not (count.is_integer() and 0 <= needed <= len(data)):
            raise InputError(f"{place}: n is {count:g}, but {len(data)} numbers follow it. Make them agree.")
        data = data[: int(needed)]
        if not all(map(math.isfinite, data)):
            raise InputError(f"{place}: the cost holds NaN or Inf. Give finite numbers.")
        if model == CONSTANTS["POLYNOMIAL"]:
            if any(data[:-4]):
                problem = "the cost has a term above the cubic."
                raise InputError(f"{place}: {problem} Turn it into points with MATPOWER's poly2pwl.")
            return cls(coefficients=(*data[::-1], 0.0, 0.0, 0.0, 0.0)[:4])
        points = tuple(point for point, _ in groupby(zip(data[::2], data[1::2], strict=True)))
        if not points or any(right[0] <= left[0] for left, right in pairwise(points)):
            raise InputError(f"{place}: the cost's points do not rise in MW. Put them in order.")
        return cls(points=points)

    def marginal(self, mw: float) -> float:
        if self.coefficients:
            return self.coefficients[1] + (2 * self.coefficients[2] + 3 * self.coefficients[3] * mw) * mw
        segments = list(pairwise(self.points))
        if not segments:
            return 0.0
        left, right = next((segment for segment in segments if mw < segment[1][0]), segments[-1])
        return (right[1] - left[1]) / (right[0] - left[0])

    def as_data(self, p_min: float, p_max: float) -> dict[str, Any]:
        """A unit's `cost`. As in MATPOWER, the first and last segments run on to the limits."""
        if self.coefficients:
            terms = zip(("constant", "linear", "quadratic", "cubic"), self.coefficients, strict=True)
            return {term: value for term, value in terms if value}
        points = list(self.points)
        (first_mw, first_cost), (last_mw, last_cost) = points[0], points[-1]
        if len(points) > 1 and p_min < first_mw:
            points[0] = (p_min, first_cost + self.marginal(p_min) * (p_min - first_mw))
        if len(points) > 1 and p_max > last_mw:
            points[-1] = (p_max, last_cost + self.marginal(p_max) * (p_max - last_mw))
        return {"points": points}


@dataclass(frozen=True)
class Generator:
    id: str
    line: int
    cost_line: int
    p_min: float
    p_max: float
    cost: GeneratorCost

    @property
    def has_no_floor(self) -> bool:
        return self.p_min < -MAX_MW

    @property
    def has_no_ceiling(self) -> bool:
        return self.p_max > MAX_MW

    def as_data(self, stand_in_mw: float) -> dict[str, Any]:
        p_min = -stand_in_mw if self.has_no_floor else self.p_min
        p_max = stand_in_mw if self.has_no_ceiling else self.p_max
        return {"id": self.id, "p_min": p_min, "p_max": p_max, "cost": self.cost.as_data(p_min, p_max)}


def stand_in_for_infinity(generators: Sequence[Generator], demand_mw: float, name: str) -> float:
    """A finite limit that leaves the least cost as it is.

    Beyond the demand plus all finite limits, units with no ceiling can only sell to units with no floor. If
    one of either kind stands at the limit, one of the other kind trades at least an even share. The limit
    grows until trading more than that does not pay.
    """
    sources = [generator for generator in generators if generator.has_no_ceiling]
    sinks = [generator for generator in generators if generator.has_no_floor]
    finite_mw = sum(abs(mw) for g in generators for mw in (g.p_min, g.p_max) if abs(mw) <= MAX_MW)
    limit_mw = min(10.0 ** math.ceil(math.log10(2 * abs(demand_mw) + finite_mw + 1)), MAX_MW)
    if not (sources and sinks):
        return limit_mw
    while True:
        traded_mw = max(0.0, limit_mw - finite_mw - abs(demand_mw))
        for made_mw, taken_mw in ((limit_mw, traded_mw / len(sinks)), (traded_mw / len(sources), limit_mw)):
            source = min(sources, key=lambda generator: generator.cost.marginal(made_mw))
            sink = max(sinks, key=lambda generator: generator.cost.marginal(-taken_mw))
            if source.cost.marginal(made_mw) < sink.cost.marginal(-taken_mw):
                break
        else:
            return limit_mw
        limit_mw *= 10
        if limit_mw > MAX_MW:
            raise InputError(
                f"{name}:{source.line}: {source.id} has no Pmax and {sink.id} has no Pmin, so on one bus "
                "the cost can fall without end. Give them finite limits."
            )
