"""When dispatches are due.

APScheduler's trigger gives the times, but it is asked on our own clock: scenario time in a replay, and the
monotonic clock at a site. Its schedulers follow the wall clock, so a step back would pause them, and a
step of years forward, as on a Pi that has just found a time server, would hang them.
"""

from datetime import UTC, datetime, timedelta

from apscheduler.triggers.interval import IntervalTrigger

EPOCH = datetime(2000, 1, 1, tzinfo=UTC)


class Schedule:
    """Ticks at `first_s`, and at each interval after that."""

    def __init__(self, interval_s: float, first_s: float = 0.0) -> None:
        self._first_s = first_s
        self._trigger = IntervalTrigger(seconds=interval_s, start_date=EPOCH, timezone=UTC)
        self._next: datetime = self._trigger.get_next_fire_time(None, EPOCH)

    @property
    def next_s(self) -> float:
        return self._first_s + (self._next - EPOCH).total_seconds()

    def advance(self) -> None:
        """The tick at `next_s` has been taken."""
        self._next = self._trigger.get_next_fire_time(self._next, self._next)

    def skip_to(self, at_s: float) -> int:
        """Pass over the ticks before `at_s`, and count them."""
        if at_s <= self.next_s:
            return 0
        first, now = self._next, EPOCH + timedelta(seconds=at_s - self._first_s)
        self._next = self._trigger.get_next_fire_time(None, now)
        return round((self._next - first).total_seconds() / float(self._trigger.interval_length))
