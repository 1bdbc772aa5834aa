"""What an agent orders of its plant. Times are on the plant's clock."""

import math
from bisect import bisect_right
from dataclasses import dataclass

from meritmesh.model.allowed import AllowedSet
from meritmesh.model.line import Point
from meritmesh.model.tolerances import AT_S


@dataclass(frozen=True, slots=True)
class StartOrder:
    """Start the plant."""


@dataclass(frozen=True, slots=True)
class Move:
    """Where the plant is to be from now on: straight lines through some points, and then the last for ever.

    The line may pass through a zone, as the plant itself must. The register never does: it gets the far
    edge, and the plant's own ramp takes it there.
    """

    points: tuple[Point, ...]
    target_mw: float
    """What the dispatch counted on. The line goes on past it to clear a zone, or to spare a battery."""
    writable: AllowedSet
    """The values that the register may hold."""
    closed_at_s: float = -math.inf
    """When the part that closes an imbalance ends."""
    stops: bool = False
    """Once the line is below all that is writable, or has ended, the plant is stopped."""

    @classmethod
    def step(cls, mw: float, at_s: float) -> "Move":
        return cls(((at_s, mw),), mw, AllowedSet.only(mw))

    def at(self, at_s: float) -> float:
        index = self._after(at_s)
        if index in (0, len(self.points)):
            return self.points[max(index - 1, 0)][1]
        (start_s, start_mw), (end_s, end_mw) = self.points[index - 1 : index + 1]
        return start_mw + (end_mw - start_mw) * max(at_s - start_s, 0.0) / (end_s - start_s)

    def register_mw(self, at_s: float) -> float:
        mw = self.at(at_s)
        if mw in self.writable:
            return mw
        ahead = (later - mw for _, later in self.points[self._after(at_s) :] if later != mw)
        return self.writable.next_from(mw, next(ahead, 0.0))

    def is_stopped(self, at_s: float) -> bool:
        return self.stops and (self.at(at_s) < self.writable.low or self.next_s(at_s) == math.inf)

    def next_s(self, at_s: float) -> float:
        """When the line next turns."""
        index = self._after(at_s)
        return self.points[index][0] if index < len(self.points) else math.inf

    def _after(self, at_s: float) -> int:
        # A point that is only rounding away has been reached, so that a move ends exactly on its tick.
        return bisect_right(self.points, (at_s + AT_S, math.inf))


@dataclass(frozen=True, slots=True)
class HandOver:
    """Someone else has the plant, so write nothing more to it."""


PlantOrder = Move | StartOrder | HandOver
