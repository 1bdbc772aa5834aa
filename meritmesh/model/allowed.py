"""The outputs that a unit may take: its limits, less its zones, within its ramp window (eqs. 2 and 6)."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from meritmesh.model.quantities import format_power

Interval = tuple[float, float]


@dataclass(frozen=True, slots=True)
class AllowedSet:
    """Closed intervals in MW, ascending and apart. An interval may be a single point."""

    intervals: tuple[Interval, ...]

    @classmethod
    def of(cls, low: float, high: float, zones: Iterable[Interval] = ()) -> "AllowedSet":
        """From `low` to `high`, less the open intervals `zones`."""
        intervals = []
        for start, end in sorted(zones):
            if start >= high:
                break
            if low <= start < end:
                intervals.append((low, start))
            if start < end:
                low = max(low, end)
        if low <= high:
            intervals.append((low, high))
        return cls(tuple(intervals))

    @classmethod
    def only(cls, mw: float) -> "AllowedSet":
        return cls(((mw, mw),))

    @property
    def low(self) -> float:
        return self.intervals[0][0]

    @property
    def high(self) -> float:
        return self.intervals[-1][1]

    def __bool__(self) -> bool:
        return bool(self.intervals)

    def __contains__(self, mw: float) -> bool:
        return any(low <= mw <= high for low, high in self.intervals)

    def __and__(self, other: "AllowedSet") -> "AllowedSet":
        if other.intervals == self.intervals:
            return self
        if len(other.intervals) == 1:
            return self.within(*other.intervals[0])
        return AllowedSet(tuple(part for each in other.intervals for part in self.within(*each).intervals))

    def within(self, low: float, high: float) -> "AllowedSet":
        """The part between `low` and `high`, which may be empty."""
        if not self.intervals or (low <= self.intervals[0][0] and self.intervals[-1][1] <= high):
            return self
        cut = [(max(start, low), min(end, high)) for start, end in self.intervals]
        return AllowedSet(tuple([(start, end) for start, end in cut if start <= end]))

    def towards(self, low: float, high: float) -> "AllowedSet":
        """The part between the two, or else the one output that is nearest."""
        return self.within(low, high) or AllowedSet.only(self.nearest((low + high) / 2))

    def nearest(self, mw: float) -> float:
        """The allowed output closest to `mw`."""
        low, high = self.around(mw)
        return min(max(mw, low), high)

    def next_from(self, mw: float, direction: float) -> float:
        """The first allowed output from `mw` on in this direction, or else the nearest."""
        ahead = self.within(mw, math.inf) if direction > 0 else self.within(-math.inf, mw)
        return (ahead if ahead and direction else self).nearest(mw)

    def around(self, mw: float) -> Interval:
        """The interval that holds `mw`, or else the nearest."""
        for low, high in self.intervals:
            if low <= mw <= high:
                return low, high
        return min(self.intervals, key=lambda interval: max(interval[0] - mw, mw - interval[1]))

    def with_points(self, points: Iterable[float]) -> "AllowedSet":
        more = {(mw, mw) for mw in points if mw not in self}
        return AllowedSet(tuple(sorted((*self.intervals, *more))))


def outside_limits(unit: str, mw: float, p_min: float, p_max: float, zones: Iterable[Interval]) -> str | None:
    """Why a unit cannot be held at this output, if it cannot."""
    outputs, size_mw = AllowedSet.of(p_min, p_max, zones), max(-p_min, p_max)
    if mw in outputs:
        return None
    spans = (
        f"{format_power(low, size_mw)} to {format_power(high, size_mw)}" for low, high in outputs.intervals
    )
    return f"{unit} cannot be held at {mw:,.6g} MW. It can give {', or '.join(spans)}."
