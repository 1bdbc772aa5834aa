"""The protocol's timers. Every node of a site, and its controller, use the same."""

from dataclasses import dataclass

PROBES = 20
"""A quiet neighbour is asked this often before its link counts as down. When 30% of messages are lost,
a question or its answer is lost half the time, so a live link is given up about once in a million."""


@dataclass(frozen=True, slots=True)
class Timing:
    heartbeat_s: float = 0.5
    retry_s: float = 0.04
    """While messages are being lost, an unanswered one is sent again after this long at most."""

    @classmethod
    def for_fleet(cls, units: int) -> "Timing":
        """Slower for a large fleet on one machine, where a message queues behind all the others."""
        return cls(cls().heartbeat_s * max(1.0, units / 200), cls().retry_s * max(1.0, units / 40))

    @property
    def quickest_retry_s(self) -> float:
        """A letter is sent again sooner on a link that is known to answer sooner, but never within this."""
        return self.retry_s / 8

    @property
    def patience_s(self) -> float:
        """While none is being lost, it is given time for the next heartbeat to confirm it."""
        return max(1.2 * self.heartbeat_s, self.retry_s)

    @property
    def quiet_s(self) -> float:
        """After this long without a word, a neighbour is asked to beat."""
        return 1.4 * self.heartbeat_s

    @property
    def probe_s(self) -> float:
        return 0.08 * self.heartbeat_s

    @property
    def dead_s(self) -> float:
        """After this long without a word, a node or the controller counts as gone."""
        return self.quiet_s + PROBES * self.probe_s

    @property
    def stall_s(self) -> float:
        """An attempt in which nothing arrives for this long is given up."""
        return 20 * self.heartbeat_s
