"""Which neighbours can be reached. A link is up only while each end hears the other."""

import math
from collections.abc import Iterable

from meritmesh.protocol.lives import Lives
from meritmesh.protocol.messages import AttemptId, Beat
from meritmesh.protocol.timing import PROBES, Timing


class Neighbour:
    """One neighbour. It starts as up, so that a neighbour that starts a little later is waited for."""

    __slots__ = ("attempt", "heard", "heard_at", "hears_us", "lives", "plan_attempt", "probes")

    def __init__(self, now: float) -> None:
        self.lives = Lives()
        self.heard_at = now
        self.probes = 0
        self.heard = True
        self.hears_us = True
        self.attempt: AttemptId | None = None
        self.plan_attempt: AttemptId | None = None

    @property
    def up(self) -> bool:
        return self.heard and self.hears_us

    def note_word(self, now: float) -> None:
        self.heard_at, self.probes, self.heard = now, 0, True

    def note_beat(self, beat: Beat, own_name: str) -> None:
        self.hears_us = own_name not in beat.unheard
        self.heard = not beat.leaving
        self.attempt = beat.attempt
        self.plan_attempt = beat.plan.attempt if beat.plan else None


class Neighbours(dict[str, Neighbour]):
    """Silence is counted in unanswered probes, not in seconds, so a node's own pause condemns no one."""

    def __init__(self, neighbours: Iterable[str], timing: Timing, now: float) -> None:
        super().__init__((name, Neighbour(now)) for name in neighbours)
        self._timing = timing
        self.probe_at = now + timing.quiet_s if self else math.inf
        self._lossy_until = -math.inf

    def note_loss(self, now: float) -> None:
        self._lossy_until = now + self._timing.stall_s

    def is_lossy(self, now: float) -> bool:
        return now < self._lossy_until

    def probe(self, now: float) -> tuple[list[str], list[str]]:
        """The quiet neighbours to ask for a beat, and those that have now been asked too often."""
        asked, lost = [], []
        self.probe_at = now + self._timing.quiet_s
        for name, link in self.items():
            if not link.heard:
                continue
            quiet_at = link.heard_at + self._timing.quiet_s
            if now < quiet_at:
                self.probe_at = min(self.probe_at, quiet_at)
            elif link.probes < PROBES:
                link.probes += 1
                asked.append(name)
                self.probe_at = min(self.probe_at, now + self._timing.probe_s)
            else:
                link.heard = False
                lost.append(name)
        return asked, lost

    def down(self) -> tuple[str, ...]:
        return tuple(name for name, link in self.items() if not link.up)

    def unheard(self) -> tuple[str, ...]:
        return tuple(name for name, link in self.items() if not link.heard)
