"""The demand as a function of time."""

import math
from dataclasses import dataclass

import numpy as np

from meritmesh.model.curves import Floats

CREDIBLE_MARGIN = 0.5


def credible_demands_mw(low_mw: float, high_mw: float) -> tuple[float, float]:
    """For a fleet with these limits. A demand outside is taken for a fault of the meter, or a slip."""
    return low_mw - CREDIBLE_MARGIN * abs(low_mw), high_mw + CREDIBLE_MARGIN * abs(high_mw)


@dataclass(frozen=True, slots=True)
class LoadCurve:
    seconds: Floats
    """Strictly rising, from 0."""
    mw: Floats
    interpolate: bool = False
    length_s: float | None = None
    """Where a profile's last interval ends. Steps have no end."""

    def at(self, at_s: float) -> float:
        index = max(int(np.searchsorted(self.seconds, at_s + 1e-9, side="right")) - 1, 0)
        if self.interpolate:
            return float(np.interp(at_s, self.seconds[index : index + 2], self.mw[index : index + 2]))
        return float(self.mw[index])

    def next_step_s(self, at_s: float) -> float:
        """The time of the first sample after `at_s`."""
        index = int(np.searchsorted(self.seconds, at_s + 1e-9, side="right"))
        return float(self.seconds[index]) if index < len(self.seconds) else math.inf
