"""The ceiling and the floor that a plant has shown, and the probes that find out when they have gone."""

import math

from meritmesh.model.allowed import AllowedSet
from meritmesh.model.plant import Ramp
from meritmesh.plant.tracking import Stray

PROBE_REST_S = 15.0
PROBE_SIZE = 0.75
"""In tolerances. If the limit has gone, the bus is out by this much until the next dispatch."""
FORGET_AFTER_S = 900.0
"""A limit that no probe has met for this long is dropped. The unit finds it again if it is still there."""


class LearnedLimits:
    def __init__(self, outputs: AllowedSet, ramp: Ramp, tolerance_mw: float, window_s: float) -> None:
        self.ceiling_mw: float | None = None
        self.floor_mw: float | None = None
        self.probe_mw = 0.0
        """What is being added to the setpoint just now."""
        self._outputs, self._ramp, self._tolerance_mw, self._window_s = outputs, ramp, tolerance_mw, window_s
        self._turn_at_s = self._met_at_s = 0.0

    def __bool__(self) -> bool:
        return self.ceiling_mw is not None or self.floor_mw is not None

    @property
    def bounds(self) -> tuple[float, float]:
        return (
            -math.inf if self.floor_mw is None else self.floor_mw,
            math.inf if self.ceiling_mw is None else self.ceiling_mw,
        )

    @property
    def is_stuck(self) -> bool:
        low_mw, high_mw = self.bounds
        return bool(self) and (
            high_mw - low_mw < self._tolerance_mw or not self._outputs.within(low_mw, high_mw)
        )

    def clear(self) -> None:
        self.ceiling_mw = self.floor_mw = None
        self.probe_mw = 0.0

    def learn(self, stray: Stray, register_mw: float, now: float) -> None:
        """A limit that the plant has passed is gone. One that keeps it from its register is new."""
        level_mw, (low_mw, high_mw), tolerance_mw = stray.level_mw, self.bounds, self._tolerance_mw
        if stray.sign * self.probe_mw > 0 or not low_mw - tolerance_mw <= level_mw <= high_mw + tolerance_mw:
            if self.is_stuck:
                self.clear()
            elif stray.sign > 0:
                self.ceiling_mw = None
            else:
                self.floor_mw = None
        if not stray.is_catching_up and stray.sign * (level_mw - register_mw) > tolerance_mw:
            if stray.sign < 0:
                self.ceiling_mw = level_mw
            else:
                self.floor_mw = level_mw
        self.probe_mw, self._met_at_s, self._turn_at_s = 0.0, now, now + PROBE_REST_S

    def keep_time(self, setpoint_mw: float, doubt_mw: float, now: float) -> None:
        """Begin or end a probe. `doubt_mw` is the least change that can be told from noise."""
        if now > self._met_at_s + FORGET_AFTER_S:
            self.clear()
        if now < self._turn_at_s:
            return
        self._turn_at_s = now + PROBE_REST_S
        if self.probe_mw:
            self.probe_mw, self._met_at_s = 0.0, now
            return
        size_mw = max(PROBE_SIZE * self._tolerance_mw, 3 * doubt_mw)
        for limit_mw, probe_mw in ((self.ceiling_mw, size_mw), (self.floor_mw, -size_mw)):
            is_at_limit = limit_mw is not None and abs(limit_mw - setpoint_mw) < size_mw / 4
            low_mw, high_mw = self._outputs.around(setpoint_mw)
            if is_at_limit and low_mw <= setpoint_mw + probe_mw <= high_mw:
                self.probe_mw = probe_mw
                self._turn_at_s = now + self._ramp.seconds_for(probe_mw) + 2 * self._window_s
                return
