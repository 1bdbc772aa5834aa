"""Scenario time: it runs at some multiple of the wall clock, or jumps from one instant to the next."""

import math
from collections.abc import Callable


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
