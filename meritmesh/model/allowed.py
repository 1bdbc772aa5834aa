"""The outputs that a unit may take: its limits, less its zones, within its ramp window (eqs. 2 and 6)."""

from collections.abc import Iterable
from dataclasses import dataclass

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

    def within(self, low: float, high: float) -> "AllowedSet":
        """The part between `low` and `high`, which may be empty."""
        cut = ((max(start, low), min(end, high)) for start, end in self.intervals)
        return AllowedSet(tuple((start, end) for start, end in cut if start <= end))

    def nearest(self, mw: float) -> float:
        """The allowed output closest to `mw`."""
        return min((min(max(mw, low), high) for low, high in self.intervals), key=lambda p: abs(p - mw))
