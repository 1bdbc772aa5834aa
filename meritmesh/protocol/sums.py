"""What the units of a level-2 group add up, before and after the method runs.

Each body goes up the tree, where `+` combines it with its siblings, and the total comes down again. So every
unit has the same figures, and reaches the same decision with no further message.
"""

from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Self

import numpy as np

from meritmesh.errors import PeerError
from meritmesh.model.channels import Power
from meritmesh.protocol.arrays import Vector
from meritmesh.protocol.messages import Count, Magnitude, Name, Verdict


class Summed:
    """Adds field by field."""

    __slots__ = ()
    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __add__(self, other: Self) -> Self:
        names = (name for name in self.__dataclass_fields__ if name != "kind")
        return type(self)(**{name: getattr(self, name) + getattr(other, name) for name in names})


@dataclass(frozen=True, slots=True, kw_only=True)
class Capacity(Summed):
    """What the units that are to run can do."""

    kind: Literal["capacity"] = "capacity"
    low_mw: Power = 0.0
    high_mw: Power = 0.0
    cover_mw: Power = 0.0
    """The most that output and reserve can come to together."""
    lasting_mw: Power = 0.0
    """What they can be trusted to keep up while a stopped set cannot start again."""
    coming_mw: Power = 0.0
    coming_low_mw: Power = 0.0
    """What the sets that are still starting will add to `high_mw`, and to `low_mw`."""
    advised_mw: Power = 0.0
    """What would be added if the operator started the sets that ask for it."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Candidate:
    """The unit that is best to start or to stop: the one with the lowest `merit`, if there is any."""

    kind: Literal["candidate"] = "candidate"
    merit: tuple[Count, float] = (0, 0.0)
    unit: Name | None = None

    def __add__(self, other: "Candidate") -> "Candidate":
        return min(self, other, key=lambda each: (each.unit is None, each.merit, each.unit or ""))


@dataclass(frozen=True, slots=True, kw_only=True)
class Assessment(Summed):
    """One run of the method, and what the units make of their proposals."""

    kind: Literal["assessment"] = "assessment"
    verdicts: tuple[Verdict, ...] = ()
    """The root's alone."""
    late: Count = 0
    """1 from the root, once the deadline has passed."""
    output_mw: Power = 0.0
    cost: float = 0.0
    held_back: Count = 0
    """How many units offered less than they could, for a plan or to stay on their side of a zone."""
    blocked: Count = 0
    """How many have a ramp window that ends inside a zone."""
    pressed: Count = 0
    """How many of those stand at that zone's edge."""
    bound_across: Count = 0
    """How many of those would settle beyond that zone."""
    cover_mw: Power = 0.0
    """Output and reserve together."""
    spare_cover_mw: Power = 0.0
    """How much that could rise."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Closing:
    """How fast the units can close the gap between where they are and where they are going."""

    kind: Literal["closing"] = "closing"
    gap_mw: Power = 0.0
    longest_s: Magnitude = 0.0
    """The longest of their own times in a straight line."""
    crossers: Count = 0
    reach_mw: Vector
    """How far they can have moved by each of some agreed times."""

    def __add__(self, other: "Closing") -> "Closing":
        if self.reach_mw.shape != other.reach_mw.shape:
            raise PeerError("a neighbour's reach is for other times")
        return Closing(
            gap_mw=self.gap_mw + other.gap_mw,
            longest_s=max(self.longest_s, other.longest_s),
            crossers=self.crossers + other.crossers,
            reach_mw=self.reach_mw + other.reach_mw,
        )


@dataclass(frozen=True, slots=True, kw_only=True)
class Swing:
    """How far the units that cross a zone stray from their straight lines, as a line through points."""

    kind: Literal["swing"] = "swing"
    times_s: Vector
    mw: Vector

    def __add__(self, other: "Swing") -> "Swing":
        if other.times_s.shape != other.mw.shape or not other.mw.size:
            raise PeerError("a neighbour's swing lacks a value for some time")
        times_s = np.array(sorted({*self.times_s.tolist(), *other.times_s.tolist()}))
        mw = np.interp(times_s, self.times_s, self.mw) + np.interp(times_s, other.times_s, other.mw)
        return Swing(times_s=times_s, mw=mw)


@dataclass(frozen=True, slots=True, kw_only=True)
class MakeUp(Summed):
    """What fraction of the swing the other units can make up for."""

    kind: Literal["make-up"] = "make-up"
    fraction: Magnitude


SUMS = (Capacity, Candidate, Assessment, Closing, Swing, MakeUp)
