"""Several searches that share their sweeps, so that many regions take no longer on the wire than one.

Each search runs on a track, with a member and a port of its own. What the tracks send to a neighbour in one
sweep travels in one bundle.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

from meritmesh.errors import PeerError
from meritmesh.methods.exact.bodies import MAX_ARCS, MAX_TRACKS, Bundle, Subtotal
from meritmesh.methods.exact.losses.member import LossyMember
from meritmesh.methods.exact.outcome import Budget
from meritmesh.methods.port import Port, Program, T

_NEXT_SWEEP = ""
"""What a track yields when it waits for its reports. No unit has this name."""
_BUNDLE_NUMBERS = 2 * 5 * MAX_ARCS
"""A bundle of reports holds no more numbers than the largest single report, so it fits in a message."""
_REPORT_NUMBERS = 1_000
"""More than any report holds beside its tables."""


class _TrackPort(Port):
    """It keeps what is sent to the children, until all tracks have had their turn."""

    def __init__(self, port: Port, track: int, outbox: dict[str, list[tuple[int, Any]]]) -> None:
        super().__init__(port.name, port.parent, port.wire)
        self.children, self._track, self._outbox = port.children, track, outbox

    def to_child(self, child: str, body: object) -> None:
        self._outbox[child].append((self._track, body))

    def receive(self, peer: str, kind: type[T] | tuple[type[T], ...]) -> Program[T]:
        if not self.has_letter(peer):
            yield _NEXT_SWEEP
        return (yield from super().receive(peer, kind))


class Tracks:
    def __init__(self, member: LossyMember) -> None:
        self._main = member
        self._members: dict[int, LossyMember] = {}
        self._outbox: dict[str, list[tuple[int, Any]]] = defaultdict(list)
        self._waiting: dict[int, Program[object]] = {}
        self._reports: list[tuple[int, Any]] = []

    def lead(
        self, next_search: Callable[[LossyMember], Program[None] | None], budget: Budget
    ) -> Program[None]:
        """At the root, keep a search going on each track, until all have ended and there is no other."""
        while True:
            while len(self._waiting) < MAX_TRACKS:
                track = min(set(range(MAX_TRACKS)) - set(self._waiting))
                if (search := next_search(self._member(track))) is None:
                    break
                yield from self._advance(track, search)
            if not self._waiting:
                return
            budget.sweeps += 1
            yield from self._sweep()

    def follow(self, orders: Bundle) -> Program[None]:
        """Carry out each track's order, and send the parent all the reports."""
        if len({track for track, _ in orders.bodies}) != len(orders.bodies):
            raise PeerError(f"{self._main.port.parent} sent two orders for one track")
        self._reports = []
        for track, order in orders.bodies:
            yield from self._advance(track, self._member(track).carry_out(order))
        if self._waiting:
            yield from self._sweep()
        for bundle in _bundled(self._reports):
            self._main.port.to_parent(bundle)

    def _member(self, track: int) -> LossyMember:
        if track not in self._members:
            self._members[track] = self._main.on(_TrackPort(self._main.port, track, self._outbox))
        return self._members[track]

    def _advance(self, track: int, program: Program[object]) -> Program[None]:
        """Run a track until it ends or needs a sweep. It waits for anything else as the unit itself would."""
        try:
            while (peer := next(program)) != _NEXT_SWEEP:
                yield peer
        except StopIteration as stop:
            if stop.value is not None:
                self._reports.append((track, stop.value))
        else:
            self._waiting[track] = program

    def _sweep(self) -> Program[None]:
        port, waiting, self._waiting = self._main.port, self._waiting, {}
        for child in port.children:
            port.to_child(child, Bundle(bodies=tuple(self._outbox.pop(child))))
        for child in port.children:
            owed = set(waiting)
            while owed:
                for track, report in (yield from port.receive(child, Bundle)).bodies:
                    if track not in owed:
                        raise PeerError(f"{child} sent a report that no track waits for")
                    owed.remove(track)
                    self._members[track].port.deliver(child, report)
        for track, program in waiting.items():
            yield from self._advance(track, program)


def _bundled(reports: list[tuple[int, Any]]) -> Iterator[Bundle]:
    """The reports in as few messages as will hold them."""
    first = numbers = 0
    for index, (_, report) in enumerate(reports):
        size = _REPORT_NUMBERS + (sum(t.size for t in report.tables) if isinstance(report, Subtotal) else 0)
        if numbers and numbers + size > _BUNDLE_NUMBERS:
            yield Bundle(bodies=tuple(reports[first:index]))
            first, numbers = index, 0
        numbers += size
    yield Bundle(bodies=tuple(reports[first:]))
