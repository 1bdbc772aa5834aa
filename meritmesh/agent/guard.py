"""The safety guard: the one check between any method and the plant."""

import math

from meritmesh.model.allowed import AllowedSet
from meritmesh.model.unit import Unit


class Guard:
    """Knows where the plant was last sent and when, and so where it may be sent next.

    Times are on the ramp clock: scenario time in a replay, the node's own clock in the field.
    """

    def __init__(self, unit: Unit, ramp_minutes: float, from_mw: float | None, since_s: float | None) -> None:
        self._unit = unit
        self._ramp_s = 60 * ramp_minutes
        self._from_mw = from_mw
        self._since_s = since_s
        self._last: tuple[AllowedSet, float | None] | None = None

    @property
    def knows_time(self) -> bool:
        return self._since_s is not None

    def restart_from(self, mw: float, at_s: float) -> None:
        """The plant has come to `mw` by itself, and its ramp starts afresh."""
        self._from_mw, self._since_s, self._last = mw, at_s, None

    def window(self, at_s: float, step_s: float | None) -> tuple[AllowedSet, float | None]:
        """The setpoints allowed at `at_s`, and the output that a move is counted from.

        The ramp share is the time since the last setpoint, and `step_s` at most. With neither known it
        is the whole ramp figure. Two setpoints at one instant share a window, as no time lies between.
        """
        if self._last is not None and at_s == self._since_s:
            return self._last
        elapsed_s = math.inf if self._since_s is None or at_s < self._since_s else at_s - self._since_s
        if step_s is not None:
            elapsed_s = min(elapsed_s, step_s)
        share = 1.0 if elapsed_s == math.inf else elapsed_s / self._ramp_s
        allowed = self._unit.allowed(self._from_mw, share)
        if not allowed and self._from_mw is not None:
            # A returning unit is at 0 MW, and a measured one may be in a zone: it comes in at the edge.
            allowed = self._unit.allowed(self._unit.allowed().nearest(self._from_mw), share)
        return allowed, self._from_mw

    def admit(self, mw: float, at_s: float, step_s: float | None) -> bool:
        """Whether the plant may be sent to `mw`. If so, the next window starts there."""
        window = self.window(at_s, step_s)
        if mw not in window[0]:
            return False
        self._from_mw, self._since_s, self._last = mw, at_s, window
        return True
