"""Keeping noise from sending a unit to and fro across a zone."""

import math
from dataclasses import dataclass

from meritmesh.model.allowed import Interval

DEMAND_SHIFT = 0.15
"""A demand this far from the one at the crossing is a new situation. Noise of 2% spans about 12% in a day."""
STEADY_S = 3600.0
STEADY_WITHIN = 1e-4
"""A demand that stays within this for `STEADY_S` has no noise on it, so a saving will last."""
LONGEST_S = 86_400.0


@dataclass(slots=True)
class ZoneLatch:
    """A unit that has crossed a zone does not cross it back for cost alone, until something has changed."""

    bounds: Interval = (-math.inf, math.inf)
    _demand_mw: float = 0.0
    _crossed_at_s: float = 0.0
    _steady_mw: float = 0.0
    _steady_from_s: float = 0.0

    def close(self, zone: Interval, *, upwards: bool, demand_mw: float, at_s: float) -> None:
        self.bounds = (zone[1], math.inf) if upwards else (-math.inf, zone[0])
        self._demand_mw = self._steady_mw = demand_mw
        self._crossed_at_s = self._steady_from_s = at_s

    def review(self, demand_mw: float, at_s: float, *, upset: bool) -> None:
        """A dispatch begins. `upset` says that the fleet itself has changed."""
        if abs(demand_mw - self._steady_mw) > STEADY_WITHIN * abs(demand_mw):
            self._steady_mw, self._steady_from_s = demand_mw, at_s
        has_shifted = abs(demand_mw - self._demand_mw) > DEMAND_SHIFT * abs(self._demand_mw)
        has_aged = at_s >= min(self._steady_from_s + STEADY_S, self._crossed_at_s + LONGEST_S)
        if upset or has_shifted or has_aged:
            self.bounds = (-math.inf, math.inf)
