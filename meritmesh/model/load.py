"""The demand as a function of time."""

import math
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from meritmesh.model.curves import Floats
from meritmesh.model.tolerances import ROUNDING_S

CREDIBLE_MARGIN = 0.5


def credible_demands_mw(low_mw: float, high_mw: float) -> tuple[float, float]:
    """For a fleet with these limits. A demand outside is taken for a fault of the meter, or a slip."""
    return low_mw - CREDIBLE_MARGIN * abs(low_mw), high_mw + CREDIBLE_MARGIN * abs(high_mw)


@dataclass(frozen=True, slots=True)
class LoadCurve:
    seconds: Floats
    """Strictly rising, from 0."""
    mw: Floats
    """In a forecast, NaN stands where there is none."""
    interpolate: bool = False
    length_s: float | None = None
    """Where a profile's last interval ends. Steps have no end."""
    start: datetime | None = None
    """When time 0 is, if it is from a profile with dates."""

    def at(self, at_s: float) -> float:
        index = max(int(np.searchsorted(self.seconds, at_s + ROUNDING_S, side="right")) - 1, 0)
        if self.interpolate and not np.isnan(self.mw[index : index + 2]).any():
            return float(np.interp(at_s, self.seconds[index : index + 2], self.mw[index : index + 2]))
        return float(self.mw[index])

    def next_step_s(self, at_s: float) -> float:
        """The time of the first sample after `at_s`."""
        index = int(np.searchsorted(self.seconds, at_s + ROUNDING_S, side="right"))
        return float(self.seconds[index]) if index < len(self.seconds) else math.inf

    def delayed(self, by_s: float) -> "LoadCurve":
        """The same values this much later, or sooner. It has NaN until it begins, and nothing before 0."""
        later = self.seconds + by_s > 0
        return replace(
            self,
            seconds=np.append(0.0, (self.seconds[later] + by_s).round(6)),
            mw=np.append(math.nan if by_s > 0 else self.at(-by_s), self.mw[later]),
            length_s=None if self.length_s is None else self.length_s + by_s,
            start=None,
        )

    def means(self, from_s: float, step_s: float, steps: int) -> Floats:
        """The mean of each step, or NaN where less than half of the step has a value."""
        edges_s = from_s + step_s * np.arange(steps + 1)
        first, last = self.seconds.searchsorted(edges_s[[0, -1]])
        knots_s = np.union1d(edges_s, self.seconds[first:last])
        middles_s = (knots_s[:-1] + knots_s[1:]) / 2
        mw = self.mw[np.maximum(self.seconds.searchsorted(middles_s, side="right") - 1, 0)]
        if self.interpolate:
            joined = np.interp(middles_s, self.seconds, self.mw)
            mw = np.where(np.isnan(joined), mw, joined)
        widths_s = np.where(np.isnan(mw), 0.0, np.diff(knots_s))
        step = np.minimum((middles_s - from_s) // step_s, steps - 1).astype(np.intp)
        known_s = np.bincount(step, widths_s, steps)
        sums = np.bincount(step, np.nan_to_num(mw) * widths_s, steps)
        return np.where(known_s >= step_s / 2, sums / np.maximum(known_s, step_s / 2), math.nan)
