"""An agent's attempts at dispatches: what a request means to the unit, and what a commit does to it."""

import math
from collections.abc import Callable

from meritmesh.agent.attempt import Attempt, Ending
from meritmesh.agent.attempt_manager import AttemptManager
from meritmesh.agent.config import AgentConfig
from meritmesh.agent.follower import Follower
from meritmesh.agent.links import Neighbours
from meritmesh.agent.shares import ShareBook
from meritmesh.errors import PeerError
from meritmesh.methods import METHODS
from meritmesh.methods.port import Port, Program
from meritmesh.protocol.messages import LACKS_METHOD, AttemptId, Correspondence, Outcome, Request
from meritmesh.protocol.steps import Census, Invite


class DispatchManager(AttemptManager[Request, Ending]):
    census_type = Census

    def __init__(
        self,
        config: AgentConfig,
        links: Neighbours,
        emit: Callable[[Correspondence], None],
        follower: Follower,
        watch: Callable[[int, float], None] | None,
    ) -> None:
        super().__init__(config, links, emit)
        self.book = ShareBook(follower.envelope.condition.output_mw)
        self.outcome: Outcome | None = None
        self.has_news = False
        """Whether the plant or the graph has changed since the last attempt began."""
        self.owes_report = False
        """Set when an attempt ends, or one begins that the controller did not ask for."""
        self._follower, self._watch = follower, watch
        self._late_at = math.inf

    def on_upset(self, now: float) -> None:
        self.has_news = True
        super().on_upset(now)

    def on_pause(self) -> None:
        self.book.doubted = self.request.number if self.request else None
        self.has_news = True
        super().on_pause()

    def _invitation_to(self, body: object) -> Request | None:
        return body.request if isinstance(body, Invite) else None

    def _take_up(self, request: Request, *, fresh: bool) -> None:
        if request.method not in METHODS:
            self.alarm, self.owes_report = LACKS_METHOD.format(request.method), True
            raise PeerError(self.alarm)
        follower, condition = self._follower, self._follower.envelope.condition
        follower.keep_time_by(request, fresh=fresh)
        if order := request.modes.get(self._name):
            condition.obey(order, follower.clock())
        if run_time := request.run_times.get(self._name):
            condition.timer.recall(run_time, follower.clock())
        if self._config.losses:
            self.book.fleet_outputs |= request.held
        if fresh and self._name in request.held:
            self.book.hold_at(request.held[self._name])
        self._late_at = math.inf

    def _begin(self, request: Request, port: Port, attempt: AttemptId, invitation: object) -> Program[Ending]:
        if isinstance(invitation, Invite) and port.parent is not None:
            self.book.confirm(port.parent, invitation.committed)
        # The deadline runs from the first attempt, however many it takes.
        self._late_at = min(self._late_at, self._now + (request.deadline_s or math.inf))
        self.outcome, self.has_news = None, False
        self.owes_report |= attempt.turn > 0
        return Attempt(
            request,
            self._config,
            self._follower,
            self.book,
            port,
            self._links,
            self._passed_over,
            lambda: self._now >= self._late_at,
            self._watch,
        ).run()

    def _finish(self, ending: Ending, request: Request, port: Port, attempt: AttemptId) -> None:
        book, commit, agreed = self.book, ending.commit, ending.agreement
        self.outcome, self.owes_report, self._late_at = ending.outcome, True, math.inf
        book.committed, self._follower.move_cost = attempt, 0.0
        book.escrow = dict.fromkeys(port.children, 0.0)
        if not commit.move or agreed is None:
            return
        book.share_mw, book.price = agreed.share_mw, commit.price
        book.escrow |= agreed.shifts_mw
        book.fleet_outputs |= commit.outputs
        mw, offer = agreed.run.mw, agreed.run.offer
        if problem := self._follower.carry_out(mw, offer, agreed.paced, request, agreed.ahead):
            self.alarm = f"the guard refused the setpoint {mw:g} MW, as {problem}"

    def _awaits_receipt(self, peer: str | None = None) -> bool:
        return bool(self.book.escrow) if peer is None else peer in self.book.escrow

    def _note_receipt(self, peer: str, attempt: AttemptId) -> None:
        if attempt == self.book.committed:
            self.book.confirm(peer, attempt)
