"""Scenario time: it runs at some multiple of the wall clock, or jumps from one instant to the next."""

import math
from collections.abc import Callable

from meritmesh.control.clock import ControlClock

LEAST_WALL_S = 1.0
"""However fast a replay runs, a real plant is given this long for a move."""


class Pace:
    """A `speed` of None is `max`. With `waits`, scenario time stands still while a dispatch runs.

    `wall` is the wall clock, and `idle` lets it pass until a command comes. `max` needs neither.
    """

    def __init__(
        self,
        speed: float | None = None,
        *,
        waits: bool = True,
        wall: Callable[[], float] = lambda: 0.0,
        idle: Callable[[float], None] = lambda _seconds: None,
    ) -> None:
        self._wall, self.idle = wall, idle
        self.speed = speed
        self.paused = False
        self._waits = waits
        self._working = True
        self._at_s, self._wall_s = 0.0, self._wall()
        self._started = False

    def now_s(self) -> float:
        still = self.paused or not self._started or (self._working and self._waits)
        if self.speed is None or still:
            return self._at_s
        return self._at_s + self.speed * (self._wall() - self._wall_s)

    def wall_s_until(self, at_s: float) -> float:
        if self.paused:
            return math.inf
        return 0.0 if self.speed is None else (at_s - self.now_s()) / self.speed

    def change(self, *, speed: float | None, paused: bool) -> None:
        self._set(self.now_s())
        self.speed, self.paused = speed, paused

    def arrive(self, at_s: float) -> None:
        """Work starts on the instant `at_s`."""
        if self.speed is None or self._waits or not self._started:
            self._set(at_s)
        self._working = self._started = True

    def depart(self) -> None:
        """That work is done."""
        self._set(self.now_s())
        self._working = False

    def _set(self, at_s: float) -> None:
        self._at_s, self._wall_s = at_s, self._wall()


class PacedClock(ControlClock):
    """Scenario time, for the control loop. Its requests tell it to the nodes of simulated plants."""

    def __init__(self, pace: Pace, duration_s: float) -> None:
        super().__init__(lambda: min(pace.now_s(), duration_s))
        self._pace = pace

    @property
    def pace(self) -> tuple[float | None, bool]:
        return self._pace.speed, self._pace.paused

    def stamp_s(self, at_s: float) -> float:
        return at_s

    def wall_s(self, horizon_s: float) -> float:
        return min(max(horizon_s / (self._pace.speed or math.inf), LEAST_WALL_S), horizon_s)

    def before_first_s(self, interval_s: float) -> None:
        return None
