"""The demand as a function of time."""

from dataclasses import dataclass

import numpy as np

from meritmesh.model.curves import Floats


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
