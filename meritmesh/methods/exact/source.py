"""A source of supply: a unit's true cost and allowed outputs, with the estimate that the search works on."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from meritmesh.errors import PeerError
from meritmesh.methods.exact.estimate import Stretch, Underestimate, Window, stretches
from meritmesh.methods.exact.own_loss import NO_LOSS, OwnLoss
from meritmesh.methods.exact.table import SAME_MW
from meritmesh.model.allowed import AllowedSet
from meritmesh.model.curves import Curve


@dataclass(frozen=True)
class Source:
    """Its cost is the curve, plus the charge for moving, plus `pull * (output - centre_mw) ** 2`."""

    curve: Curve
    allowed: AllowedSet
    previous_mw: float | None = None
    move_cost: float = 0.0
    weight: float = 1.0
    """What each MW of its output supplies, net of its own loss."""
    pull: float = 0.0
    centre_mw: float = 0.0
    own_loss: OwnLoss = NO_LOSS

    @cached_property
    def estimate(self) -> Underestimate:
        parts = list(stretches(self.curve, self.allowed, self.previous_mw or 0.0, self.move_cost))
        if pull := self.pull:
            slope, constant = -2 * pull * self.centre_mw, pull * self.centre_mw**2
            parts = [
                Stretch(p.low, p.high, p.quadratic + pull, p.linear + slope, p.constant + constant, *p[5:])
                for p in parts
            ]
        return Underestimate(parts, self.weight, self.own_loss)

    def within(self, low_mw: float, high_mw: float) -> "Source":
        allowed = self.allowed.within(low_mw, high_mw)
        if not allowed:
            raise PeerError("a neighbour left this unit no output")
        return self if allowed is self.allowed else replace(self, allowed=allowed)

    def fingerprint(self) -> str:
        """A digest of all that the search sees of the source."""
        seen = self if self.move_cost else replace(self, previous_mw=None)
        return hashlib.blake2s(repr(seen).encode(), digest_size=16).hexdigest()

    def cost(self, mw: float) -> float:
        moving = self.move_cost * abs(mw - (self.previous_mw or 0.0))
        return self.curve.at(mw) + moving + self.pull * (mw - self.centre_mw) ** 2

    def settle(self, mw: float) -> float:
        """The nearest allowed output, snapped to an edge or the last setpoint if only rounding parts them."""
        for low, high in self.allowed.intervals:
            if low - SAME_MW <= mw <= high + SAME_MW:
                for mark in (low, high, self.previous_mw or 0.0):
                    if abs(mw - mark) <= SAME_MW and low <= mark <= high:
                        return mark
                return min(max(mw, low), high)
        return self.allowed.nearest(mw)

    def reach(self) -> Window:
        """Every supply, as if none cost anything."""
        ends = np.sort(
            np.array([self.own_loss.net(mw) for ends in self.allowed.intervals for mw in ends]) * self.weight
        )
        table = np.zeros((5, ends.size // 2))
        table[0], table[1] = ends[::2] - ends[0], ends[1::2] - ends[::2]
        return Window(0.0, float(ends[0]), table)
