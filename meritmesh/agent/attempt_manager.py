"""When an agent starts, joins, drops and ends attempts, whether at a dispatch or at a plan.

The greatest attempt swallows all others that it can reach, so each group ends with exactly one, and the
death of a root is handled like that of any other node.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from enum import Enum, auto
from typing import ClassVar, Generic, TypeVar

from meritmesh.agent.config import AgentConfig
from meritmesh.agent.letters import ReliableWire
from meritmesh.agent.links import Neighbours
from meritmesh.errors import PeerError
from meritmesh.methods.port import Port, Program
from meritmesh.planning.contract import END_OF_SLICE
from meritmesh.protocol.messages import Asking, AttemptId, Correspondence, Estimate, Letter, Receipt

NEXT_SLICE_S = 1e-6
"""A program that waits for no one, and only lets the node attend to other things, goes on after this long."""


class Phase(Enum):
    IDLE = auto()
    WAITING = auto()
    """For its turn to stand for root."""
    ATTEMPTING = auto()
    INTERRUPTED = auto()
    """The node froze while it was busy. Its request may be out of date, and counts again only if repeated."""


class Step(Enum):
    RETRY = auto()
    """A request, news while no controller is heard, or the failure of a link, a neighbour or the plant."""
    JOIN = auto()
    """Its turn has come, or an invitation to a greater attempt."""
    END = auto()
    """The commit has come, or the node is leaving."""
    FREEZE = auto()


_BEGUN = {Step.RETRY: Phase.WAITING, Step.JOIN: Phase.ATTEMPTING}
_BUSY = _BEGUN | {Step.END: Phase.IDLE, Step.FREEZE: Phase.INTERRUPTED}

TRANSITIONS = {Phase.IDLE: _BEGUN, Phase.WAITING: _BUSY, Phase.ATTEMPTING: _BUSY, Phase.INTERRUPTED: _BEGUN}
"""A step that a phase does not list leaves it as it is."""


Asked = TypeVar("Asked", bound=Asking)
Ended = TypeVar("Ended")


class AttemptManager(ABC, Generic[Asked, Ended]):
    census_type: ClassVar[type]
    is_planning: ClassVar[bool] = False

    def __init__(self, config: AgentConfig, links: Neighbours, emit: Callable[[Correspondence], None]):
        self.phase, self.busy = Phase.IDLE, False
        self.request: Asked | None = None
        self.wire: ReliableWire | None = None
        """The last attempt's, kept after it ends so that its commit can be repeated and confirmed."""
        self.awaiting: str | None = None
        self.alarm: str | None = None
        self.stand_at = math.inf
        self._config, self._name = config, config.unit.id
        self._links, self._timing, self._emit = links, links.timing, emit
        self._port: Port | None = None
        self._program: Program[Ended] | None = None
        self._passed_over: set[str] = set()
        """The neighbours whose answer was not waited for, because their link was down."""
        self._now = self._progress_at = 0.0

    @abstractmethod
    def _invitation_to(self, body: object) -> Asked | None:
        """The request that this body invites to, if it is an invitation."""

    @abstractmethod
    def _take_up(self, request: Asked, *, fresh: bool) -> None:
        """This request is the newest. It is `fresh` if the controller is asking it now."""

    @abstractmethod
    def _begin(
        self, request: Asked, port: Port, attempt: AttemptId, invitation: object
    ) -> Program[Ended]: ...

    @abstractmethod
    def _finish(self, ending: Ended, request: Asked, port: Port, attempt: AttemptId) -> None: ...

    def _awaits_receipt(self, peer: str | None = None) -> bool:
        """Whether another attempt is needed if this child, or with None any, never got the last commit."""
        return False

    def _note_receipt(self, peer: str, attempt: AttemptId) -> None:
        """The peer has every letter of this attempt."""

    @property
    def attempt_id(self) -> AttemptId | None:
        return self.wire.attempt if self.wire else None

    @property
    def wake_at(self) -> float:
        return self._progress_at + NEXT_SLICE_S if self.awaiting == END_OF_SLICE else self.stand_at

    def on_request(self, request: Asked, now: float) -> None:
        is_repeat = self.request is not None and request.number == self.request.number
        if is_repeat:
            # The copy in hand may have come through an older node, which drops the keys that it lacks.
            self.request = request
        if self._adopt(request, now, fresh=True) or (self.phase is Phase.INTERRUPTED and is_repeat):
            self.retry(now)

    def on_letter(self, letter: Letter[object], now: float) -> None:
        wire = self.wire
        if wire is not None and letter.attempt <= wire.attempt:
            if letter.attempt == wire.attempt:
                self._take(wire, letter, now)
        elif (invited_to := self._invitation_to(letter.body)) is not None:
            if invited_to.number != letter.attempt.request:
                raise PeerError(f"{letter.sender} invited to one request and enclosed another")
            self._adopt(invited_to, now, fresh=letter.attempt.turn == 0)
            if self.request is not None and self.request.number == invited_to.number:
                self._join(letter.attempt, letter, now)

    def on_estimate(self, estimate: Estimate[object], now: float) -> None:
        if self._port is not None and self.wire is not None and estimate.attempt == self.wire.attempt:
            self.wire.members[estimate.sender] = None
            if self._port.overhear(estimate.sender, estimate.round, estimate.body):
                self._progress_at = now
            if estimate.sender == self.awaiting:
                self._resume(now)

    def on_receipt(self, receipt: Receipt, now: float) -> None:
        if receipt.stamp is not None and 0 <= now - receipt.stamp < self._timing.dead_s:
            self._links[receipt.sender].round_trip.note(now - receipt.stamp)
        if self.wire is not None and receipt.attempt == self.wire.attempt:
            self._confirm(self.wire, receipt.sender, receipt.received)

    def on_beat(self, peer: str, attempt: AttemptId | None, received: int, busy: bool, now: float) -> None:
        if self.wire is None or attempt is None:
            return
        if attempt == self.wire.attempt:
            self._confirm(self.wire, peer, received)
        elif attempt > self.wire.attempt and not busy and peer == self.awaiting:
            # It finished a later attempt without us, and will not answer this one.
            self.retry(now)

    def on_link_down(self, peer: str, now: float) -> None:
        port = self._port
        if port is not None and peer not in (port.parent, *port.children) and not port.has_letter(peer):
            self._resume(now)
        elif port is not None or self._awaits_receipt(peer):
            self.retry(now)

    def on_upset(self, now: float) -> None:
        """The plant has changed or a neighbour has restarted, which voids an attempt under way."""
        if self.phase is Phase.ATTEMPTING or self._awaits_receipt():
            self.retry(now)

    def on_pause(self) -> None:
        self.drop(Step.FREEZE)

    def retry(self, now: float, pause_s: float = 0.0) -> None:
        """Drop the attempt, and stand for root unless an invitation comes first."""
        self.drop(Step.RETRY)
        self.stand_at = now + pause_s + 2 * self._timing.retry_s * math.log2(1 + self._config.rank)
        if self.stand_at <= now:
            self._stand(now)

    def drop(self, step: Step = Step.END) -> None:
        if self.phase is Phase.ATTEMPTING and self.wire is not None:
            self.wire.close([])
        self._follow(step)

    def wait_a_turn(self, now: float) -> None:
        """In place of a tick, while something more urgent goes on. That time counts as no stall."""
        self._progress_at = now

    def tick(self, now: float) -> float:
        """Act on the timers that have run out. Returns when the next does."""
        if now >= self.stand_at:
            self._stand(now)
        elif self.awaiting == END_OF_SLICE:
            self._resume(now)
        elif self.phase is Phase.ATTEMPTING and now >= self._progress_at + self._timing.stall_s:
            self.alarm = f"gave up waiting for {self.awaiting} after {self._timing.stall_s:g} s"
            self.retry(now)
        if self.wire is None:
            return self.stand_at
        self.wire.now = now
        return min(self.wake_at, self.wire.resend(self._timing))

    def _follow(self, step: Step) -> None:
        """Every step ends the attempt or the wait that was under way."""
        self.phase = TRANSITIONS[self.phase].get(step, self.phase)
        self.busy = self.phase in _BEGUN.values()
        self._port = self._program = self.awaiting = None
        self.stand_at = math.inf

    def _adopt(self, request: Asked, now: float, *, fresh: bool) -> bool:
        if self.request is not None and request.number <= self.request.number:
            return False
        self._now = now
        self._take_up(request, fresh=fresh)
        self.request = request
        return True

    def _stand(self, now: float) -> None:
        assert self.request is not None
        heard = [link.plan_attempt if self.is_planning else link.attempt for link in self._links.values()]
        number, known = self.request.number, [self.attempt_id, *heard]
        turns = [attempt.turn for attempt in known if attempt and attempt.request == number]
        self._join(AttemptId(number, max(turns, default=-1) + 1, self._name, self._links.boot), None, now)

    def _join(self, attempt: AttemptId, invitation: Letter[object] | None, now: float) -> None:
        assert self.request is not None
        self._follow(Step.JOIN)
        self.wire = ReliableWire(attempt, self._links, self._emit, self.is_planning)
        if invitation is not None:
            self.wire.take(invitation)
        self._port = Port(self._name, invitation.sender if invitation else None, self.wire)
        self._now, self._passed_over = now, set()
        self._program = self._begin(
            self.request, self._port, attempt, invitation.body if invitation else None
        )
        self._progress_at = now
        self._resume(now)

    def _take(self, wire: ReliableWire, letter: Letter[object], now: float) -> None:
        peer, bodies = letter.sender, wire.take(letter)
        if not bodies:
            return
        if self._port is None or peer in self._passed_over:
            if isinstance(bodies[0], self.census_type) and self.phase is not Phase.WAITING:
                # It takes us for its parent, but we went on without it while its link was down.
                self.retry(now)
            return
        self._progress_at = now
        for body in bodies:
            self._port.deliver(peer, body)
        if peer == self.awaiting:
            self._resume_for_letter(now)

    def _resume_for_letter(self, now: float) -> None:
        self._resume(now)

    def _confirm(self, wire: ReliableWire, peer: str, received: int) -> None:
        wire.confirm(peer, received)
        if not wire.by_peer[peer].unconfirmed:
            self._note_receipt(peer, wire.attempt)

    def _resume(self, now: float) -> None:
        request, port, wire = self.request, self._port, self.wire
        assert self._program is not None and request is not None and port is not None and wire is not None
        self._now = wire.now = now
        try:
            self.awaiting = next(self._program)
        except StopIteration as stop:
            self._follow(Step.END)
            self.alarm = None
            wire.close(port.children)
            if port.parent is not None:
                wire.acknowledge(port.parent)
            self._finish(stop.value, request, port, wire.attempt)
        except Exception as error:
            self.alarm = f"dropped an attempt: {error}"
            self.retry(now, pause_s=self._timing.heartbeat_s)
            raise
        if self.awaiting == END_OF_SLICE:
            self._progress_at = now
