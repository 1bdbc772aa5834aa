"""The clock that the control loop schedules and records by."""

from collections.abc import Callable


class ControlClock:
    """Real time, from `now_s`. The nodes have clocks of their own, and are told nothing of it."""

    def __init__(self, now_s: Callable[[], float]) -> None:
        self._now_s = now_s

    def __call__(self) -> float:
        return self._now_s()

    @property
    def pace(self) -> tuple[float | None, bool]:
        """How many times faster than real time it runs, and whether it is paused."""
        return 1.0, False

    def stamp_s(self, at_s: float) -> float | None:
        """The time that a request tells the nodes."""
        return None

    def wall_s(self, horizon_s: float) -> float | None:
        """How long a horizon lasts for a real plant, if that differs."""
        return None

    def before_first_s(self, interval_s: float) -> float | None:
        """The time that is taken to have passed before the first dispatch."""
        return interval_s
