"""Which neighbours can be reached. A link is up only while each end lists and hears the other."""

import math

from meritmesh.agent.config import AgentConfig
from meritmesh.protocol.lives import Lives
from meritmesh.protocol.messages import AttemptId, Beat
from meritmesh.protocol.timing import PROBES, Timing

SMOOTHING = 1 / 8
SPREAD_SMOOTHING = 1 / 4
SPREADS = 4
"""A round trip is averaged, and an answer waited for, with the figures that TCP uses (RFC 6298)."""


class RoundTrip:
    """How long a neighbour takes to answer. A release-1 node gives nothing to time it by."""

    __slots__ = ("_mean_s", "_spread_s")

    def __init__(self) -> None:
        self._mean_s, self._spread_s = math.inf, 0.0

    def note(self, seconds: float) -> None:
        if self._mean_s == math.inf:
            self._mean_s, self._spread_s = seconds, seconds / 2
        else:
            self._spread_s += SPREAD_SMOOTHING * (abs(seconds - self._mean_s) - self._spread_s)
            self._mean_s += SMOOTHING * (seconds - self._mean_s)

    def retry_s(self, timing: Timing) -> float:
        return min(max(self._mean_s + SPREADS * self._spread_s, timing.quickest_retry_s), timing.retry_s)


class Neighbour:
    """One neighbour. It starts as up, so that a neighbour that starts a little later is waited for."""

    def __init__(self, now: float) -> None:
        self.lives = Lives()
        self.heard_at = now
        self.probes = 0
        self.heard = True
        self.hears_us = True
        self.lists_us: bool | None = None
        """Whether it has this unit as a neighbour in turn. None until its present life has shown that."""
        self.written_at = math.inf
        """When the first letter to that life was sent."""
        self.round_trip = RoundTrip()
        self.attempt: AttemptId | None = None
        self.plan_attempt: AttemptId | None = None

    @property
    def up(self) -> bool:
        return self.heard and self.hears_us and self.lists_us is not False

    def begin_life(self, boot: str) -> None:
        """It may have been restarted with other neighbours."""
        if self.lives.boot is not None:
            self.lists_us, self.written_at = None, math.inf
        self.lives.begin(boot)

    def note_word(self, now: float) -> None:
        self.heard_at, self.probes, self.heard = now, 0, True

    def note_beat(self, beat: Beat, own_name: str, patience_s: float) -> None:
        """Release 1 does not say whom it lists, but soon names any of them that writes to it or is quiet."""
        if own_name in beat.received or own_name in beat.unheard or own_name in beat.asks:
            self.lists_us = True
        elif beat.others is not None:
            self.lists_us = own_name in beat.others
        elif self.lists_us is None and self.heard_at > self.written_at + patience_s:
            self.lists_us = False
        self.hears_us = own_name not in beat.unheard
        self.heard = not beat.leaving
        self.attempt = beat.attempt
        self.plan_attempt = beat.plan.attempt if beat.plan else None


class Neighbours(dict[str, Neighbour]):
    """Silence is counted in unanswered probes, not in seconds, so a node's own pause condemns no one."""

    def __init__(self, config: AgentConfig, boot: str, timing: Timing, now: float) -> None:
        super().__init__((name, Neighbour(now)) for name in config.neighbours)
        self.own_name, self.boot, self.timing = config.unit.id, boot, timing
        self.probe_at = now + timing.quiet_s if self else math.inf
        self.lossy_until = -math.inf
        self.strangers: dict[str, int] = {}
        """Those that speak another version of the protocol, and which."""

    def note_loss(self, now: float) -> None:
        self.lossy_until = now + self.timing.stall_s

    def probe(self, now: float) -> tuple[list[str], list[str]]:
        """The quiet neighbours to ask for a beat, and those that have now been asked too often."""
        asked, lost = [], []
        self.probe_at = now + self.timing.quiet_s
        for name, link in self.items():
            if not link.heard:
                continue
            quiet_at = link.heard_at + self.timing.quiet_s
            if now < quiet_at:
                self.probe_at = min(self.probe_at, quiet_at)
            elif link.probes < PROBES:
                link.probes += 1
                asked.append(name)
                self.probe_at = min(self.probe_at, now + self.timing.probe_s)
            else:
                link.heard = False
                lost.append(name)
        return asked, lost

    def down(self) -> tuple[str, ...]:
        return tuple(name for name, link in self.items() if not link.up)

    def alarms(self) -> list[str]:
        own_name = self.own_name
        found = [f"its neighbour {name} speaks protocol version {v}" for name, v in self.strangers.items()]
        return found + [
            f"its neighbour {name} does not list {own_name} in turn, so their link counts as down. "
            f"Restart the node of {name} with {own_name} among its neighbours"
            for name, link in self.items()
            if link.lists_us is False and link.heard
        ]

    def unheard(self) -> tuple[str, ...]:
        return tuple(name for name, link in self.items() if not link.heard)
