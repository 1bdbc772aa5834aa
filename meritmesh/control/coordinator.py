"""What seeing a dispatch through has in common with seeing a plan through.

The controller asks one group of nodes, holds every other unit at its output, and repeats the request until it
is answered. When the fleet changes under it, it asks anew with a higher number.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

from meritmesh.fleet import Fleet
from meritmesh.model.topology import name_some
from meritmesh.protocol.messages import Asking
from meritmesh.protocol.timing import Timing

SPARE_REQUESTS = 6
"""How often one job may ask again because the fleet changed under it, or a group overshot."""

MOST_BUGS = 3
"""A node that meets this many exceptions in one job will not get through it."""

PATIENCE_STALLS = 30
"""A job is given up this many of `Timing.stall_s` after it should have shown progress."""

NOBODY_HEARD = "No unit's node is heard."

Asked = TypeVar("Asked", bound=Asking)


@dataclass(slots=True, kw_only=True)
class Job(Generic[Asked]):
    request: Asked
    """Its number is 0 until it has been sent."""
    started_at: float
    bugs: dict[str, int]
    """Each node's count as it began."""
    progress: tuple[float, float]
    """Some measure of the nodes' work, and when that last changed."""
    members: Sequence[str] = ()
    repeat_at: float = 0.0
    spare_requests: int = SPARE_REQUESTS

    def lateness(self, late: Sequence[str], now: float) -> str:
        return f"After {now - self.started_at:.0f} s, {name_some(late)} had not finished"


class Coordinator(Generic[Asked]):
    def __init__(self, fleet: Fleet, timing: Timing) -> None:
        self._fleet, self._timing = fleet, timing
        self._outbox: list[Asked] = []
        self._highest = 0
        """Of the numbers that it has sent or heard. A node may remember one from an earlier life."""

    def take_requests(self) -> list[Asked]:
        requests, self._outbox = self._outbox, []
        return requests

    def _ask(self, job: Job[Asked], members: Sequence[str], now: float) -> None:
        within = set(members)
        held = {unit: node.report.output_mw for unit, node in self._fleet.nodes.items() if unit not in within}
        self._highest += 1
        job.members, job.request = members, replace(job.request, number=self._highest, **self._holding(held))
        self._repeat(job, now)

    def _holding(self, held: dict[str, float]) -> dict[str, Any]:
        """The keys of a request that holds these units at these outputs."""
        return {"held": held}

    def _repeat(self, job: Job[Asked], now: float) -> None:
        job.repeat_at = now + self._timing.heartbeat_s
        self._outbox.append(job.request)

    def _keeps_failing(self, job: Job[Asked], unit: str) -> str | None:
        if self._fleet.nodes[unit].status.bugs < job.bugs.get(unit, 0) + MOST_BUGS:
            return None
        return f"The node of {unit} keeps meeting a bug. Its log has the traceback."
