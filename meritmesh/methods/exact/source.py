"""A source of supply: a unit's true cost and allowed outputs, with the estimate that the search works on."""

from functools import cached_property

import numpy as np

from meritmesh.methods.exact.estimate import Estimate, Stretch, stretches
from meritmesh.methods.exact.table import SAME_MW, Table
from meritmesh.model.allowed import AllowedSet
from meritmesh.model.curves import Curve


class Source:
    """Its cost is the curve, plus the charge for moving, plus `pull * (output - centre_mw) ** 2`."""

    def __init__(
        self,
        curve: Curve,
        allowed: AllowedSet,
        previous_mw: float | None = None,
        move_cost: float = 0.0,
        *,
        weight: float = 1.0,
        pull: float = 0.0,
        centre_mw: float = 0.0,
    ) -> None:
        self._curve, self.allowed = curve, allowed
        self.previous_mw, self._move_cost = previous_mw, move_cost
        self._from_mw = previous_mw or 0.0
        self._pull, self._centre_mw = pull, centre_mw
        self._weight = weight

    @cached_property
    def estimate(self) -> Estimate:
        parts = list(stretches(self._curve, self.allowed, self._from_mw, self._move_cost))
        if pull := self._pull:
            slope, constant = -2 * pull * self._centre_mw, pull * self._centre_mw**2
            parts = [
                Stretch(p.low, p.high, p.quadratic + pull, p.linear + slope, p.constant + constant, *p[5:])
                for p in parts
            ]
        return Estimate(parts, self._weight)

    def on_terms(self, allowed: AllowedSet, weight: float, pull: float, centre_mw: float) -> "Source":
        """The same unit, as one linear estimate of the losses sees it."""
        return Source(
            self._curve,
            allowed,
            self.previous_mw,
            self._move_cost,
            weight=weight,
            pull=pull,
            centre_mw=centre_mw,
        )

    def cost(self, mw: float) -> float:
        moving = self._move_cost * abs(mw - self._from_mw)
        return self._curve.at(mw) + moving + self._pull * (mw - self._centre_mw) ** 2

    def settle(self, mw: float) -> float:
        """The nearest allowed output. One that only rounding parts from an edge or the last setpoint is that."""
        for low, high in self.allowed.intervals:
            if low - SAME_MW <= mw <= high + SAME_MW:
                for mark in (low, high, self._from_mw):
                    if abs(mw - mark) <= SAME_MW and low <= mark <= high:
                        return mark
                return min(max(mw, low), high)
        return self.allowed.nearest(mw)

    def reach(self) -> tuple[float, Table]:
        """The least supply, and all supplies counted from it as a table that costs nothing."""
        ends = np.sort(np.array(self.allowed.intervals).ravel() * self.estimate.weight)
        table = np.zeros((5, ends.size // 2))
        table[0], table[1] = ends[::2] - ends[0], ends[1::2] - ends[::2]
        return float(ends[0]), table
