"""When an agent starts, joins, drops and ends attempts.

    idle ---- a request, or news while no controller is heard ----> waiting its turn to stand for root
    waiting - its turn comes, or an invitation does --------------> in an attempt
    in an attempt - an invitation to a greater attempt -----------> in that one
    in an attempt - a tree link, a neighbour or the plant fails --> waiting, with the next turn number
    in an attempt - the commit -----------------------------------> idle

The greatest attempt swallows all others that it can reach, so each island ends with exactly one, and the
death of a root is handled like that of any other node.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from meritmesh.agent.attempt import Attempt, Ending
from meritmesh.agent.channels import ReliableChannels
from meritmesh.agent.links import Neighbours
from meritmesh.agent.post import Post
from meritmesh.errors import PeerError
from meritmesh.methods import METHODS
from meritmesh.methods.port import Port, Program
from meritmesh.protocol.messages import (
    AttemptId,
    Beat,
    Correspondence,
    Estimate,
    Letter,
    Outcome,
    Receipt,
    Request,
)
from meritmesh.protocol.steps import Census, Invite
from meritmesh.protocol.timing import Timing


@dataclass(frozen=True, slots=True)
class Setpoint:
    """For the plant. It has passed the guard."""

    mw: float
    at_s: float
    """When, on the ramp clock."""


class AttemptManager:
    def __init__(
        self,
        post: Post,
        links: Neighbours,
        boot: str,
        timing: Timing,
        emit: Callable[[Correspondence | Setpoint], None],
        *,
        replayed: bool,
        watch: Callable[[int, float], None] | None,
    ) -> None:
        self.request: Request | None = None
        self.channels: ReliableChannels | None = None
        """The last attempt's, kept after it ends so that its commit can be repeated and confirmed."""
        self.outcome: Outcome | None = None
        self.awaiting: str | None = None
        self.alarm: str | None = None
        self.has_news = False
        """Whether the plant or the graph has changed since the last attempt began."""
        self.owes_report = False
        """Set when an attempt ends, or one begins that the controller did not ask for."""
        self._name = post.config.unit.id
        self._post, self._links, self._boot, self._timing, self._emit = post, links, boot, timing, emit
        self._replayed, self._watch = replayed, watch
        self._scenario_s: float | None = None
        self._attempt: Attempt | None = None
        self._program: Program[Ending] | None = None
        self.stand_at = math.inf
        self._progress_at = 0.0
        self._interrupted = False

    @property
    def attempt_id(self) -> AttemptId | None:
        return self.channels.attempt if self.channels else None

    @property
    def busy(self) -> bool:
        return self._program is not None or self.stand_at < math.inf

    def keep_time(self, scenario_s: float) -> None:
        if self._replayed:
            self._scenario_s = max(scenario_s, self._scenario_s or 0.0)

    def ramp_clock(self, now: float) -> float:
        return now if self._scenario_s is None else self._scenario_s

    def on_request(self, request: Request, now: float) -> None:
        if self._adopt(request, fresh=True) or (self._interrupted and request == self.request):
            self.retry(now)

    def on_letter(self, letter: Letter[object], now: float) -> None:
        peer, body = letter.sender, letter.body
        if isinstance(body, Invite) and (self.channels is None or letter.attempt > self.channels.attempt):
            if body.request.number != letter.attempt.request:
                raise PeerError(f"{peer} invited to one request and enclosed another")
            self._adopt(body.request, fresh=letter.attempt.turn == 0)
            if self.request is not None and self.request.number == body.request.number:
                self._post.confirm(peer, body.committed)
                self._join(letter.attempt, letter, now)
        elif self.channels is not None and letter.attempt == self.channels.attempt:
            self._take(self.channels, letter, now)

    def on_estimate(self, estimate: Estimate[object], now: float) -> None:
        if (
            self._attempt is not None
            and self.channels is not None
            and estimate.attempt == self.channels.attempt
        ):
            self.channels.members[estimate.sender] = None
            if self._attempt.port.overhear(estimate.sender, estimate.round, estimate.body):
                self._progress_at = now
            if estimate.sender == self.awaiting:
                self._resume(now)

    def on_receipt(self, receipt: Receipt) -> None:
        if self.channels is not None and receipt.attempt == self.channels.attempt:
            self._confirm(self.channels, receipt.sender, receipt.received)

    def on_beat(self, beat: Beat, now: float) -> None:
        if self.channels is None or beat.attempt is None:
            return
        if beat.attempt == self.channels.attempt:
            self._confirm(self.channels, beat.sender, beat.received.get(self._name, 0))
        elif beat.attempt > self.channels.attempt and not beat.busy and beat.sender == self.awaiting:
            # It finished a later attempt without us, and will not answer this one.
            self.retry(now)

    def on_link_down(self, peer: str, now: float) -> None:
        port = self._attempt.port if self._attempt else None
        if (
            port is not None
            and peer != port.parent
            and peer not in port.children
            and not port.has_letter(peer)
        ):
            self._resume(now)
        elif port is not None or peer in self._post.escrow:
            self.retry(now)

    def on_upset(self, now: float) -> None:
        """The plant has changed or a neighbour has restarted, which voids an attempt under way."""
        self.has_news = True
        if self._program is not None or self._post.escrow:
            self.retry(now)

    def on_pause(self) -> None:
        """The request may be out of date, so it is taken up again only if the controller repeats it."""
        self._interrupted |= self.busy
        self._post.doubted = self.request.number if self.request else None
        self.has_news = True
        self.drop()

    def retry(self, now: float, pause_s: float = 0.0) -> None:
        """Drop the attempt, and stand for root unless an invitation comes first."""
        self.drop()
        self._interrupted = False
        rank = self._post.config.rank
        self.stand_at = now + pause_s + 2 * self._timing.retry_s * math.log2(1 + rank)
        if self.stand_at <= now:
            self._stand(now)

    def drop(self) -> None:
        if self._program is not None and self.channels is not None:
            self.channels.close([])
        self._attempt = self._program = self.awaiting = None
        self.stand_at = math.inf

    def tick(self, now: float) -> float:
        """Act on the timers that have run out. Returns when the next does."""
        if now >= self.stand_at:
            self._stand(now)
        elif self._program is not None and now >= self._progress_at + self._timing.stall_s:
            self.alarm = f"gave up waiting for {self.awaiting} after {self._timing.stall_s:g} s"
            self.retry(now)
        if self.channels is None:
            return self.stand_at
        self.channels.now = now
        return min(self.stand_at, self.channels.resend(self._timing))

    def _adopt(self, request: Request, *, fresh: bool) -> bool:
        """Take a request if it is the newest. It is `fresh` if the controller is asking it now."""
        if self.request is not None and request.number <= self.request.number:
            return False
        if request.method not in METHODS:
            self.alarm = f"was asked for the method {request.method!r}, which it does not have"
            raise PeerError(self.alarm)
        self.request = request
        if request.at_s is None or (fresh and request.at_s == 0 and request.step_s is None):
            self._scenario_s = None  # A site's controller, or the start of another replay.
        if request.at_s is not None:
            self.keep_time(request.at_s)
        if self._post.config.losses:
            self._post.fleet_outputs |= request.held
        if fresh and self._name in request.held:
            self._post.hold_at(request.held[self._name])
        return True

    def _stand(self, now: float) -> None:
        assert self.request is not None
        known = [self.attempt_id, *(link.attempt for link in self._links.values())]
        turns = [attempt.turn for attempt in known if attempt and attempt.request == self.request.number]
        self._join(
            AttemptId(self.request.number, max(turns, default=-1) + 1, self._name, self._boot), None, now
        )

    def _join(self, attempt: AttemptId, invitation: Letter[object] | None, now: float) -> None:
        assert self.request is not None
        self.channels = ReliableChannels(self._name, self._boot, attempt, self._links, self._emit)
        if invitation is not None:
            self.channels.take(invitation)
        port = Port(self._name, invitation.sender if invitation else None, self.channels)
        offer = self._post.offer(self.request, self.ramp_clock(now))
        self._attempt = Attempt(self.request, self._post, offer, port, self._links, self._watch)
        self._program = self._attempt.run()
        self.stand_at, self._progress_at = math.inf, now
        self.outcome, self.has_news, self._interrupted = None, False, False
        self.owes_report |= attempt.turn > 0
        self._resume(now)

    def _take(self, channels: ReliableChannels, letter: Letter[object], now: float) -> None:
        peer, bodies = letter.sender, channels.take(letter)
        if not bodies:
            return
        if self._attempt is None or peer in self._attempt.passed_over:
            if isinstance(bodies[0], Census) and self.stand_at == math.inf:
                # It takes us for its parent, but we went on without it while its link was down.
                self.retry(now)
            return
        self._progress_at = now
        for body in bodies:
            self._attempt.port.deliver(peer, body)
        if peer == self.awaiting:
            self._resume(now)

    def _confirm(self, channels: ReliableChannels, peer: str, received: int) -> None:
        channels.confirm(peer, received)
        if channels.attempt == self._post.committed and not channels.by_peer[peer].unconfirmed:
            self._post.confirm(peer, channels.attempt)

    def _resume(self, now: float) -> None:
        assert self._program is not None and self._attempt is not None and self.channels is not None
        self.channels.now = now
        try:
            self.awaiting = next(self._program)
        except StopIteration as stop:
            self._end(stop.value, self._attempt, self.channels)
        except Exception as error:
            self.alarm = f"dropped an attempt: {error}"
            self.retry(now, pause_s=self._timing.heartbeat_s)
            raise

    def _end(self, ending: Ending, attempt: Attempt, channels: ReliableChannels) -> None:
        post, commit = self._post, ending.commit
        self._attempt = self._program = self.awaiting = self.alarm = None
        channels.close(attempt.port.children)
        if attempt.port.parent is not None:
            channels.acknowledge(attempt.port.parent)
        self.outcome, self.owes_report = ending.outcome, True
        post.committed, post.move_cost = channels.attempt, 0.0
        post.escrow = dict.fromkeys(attempt.port.children, 0.0)
        if not commit.move:
            return
        post.share_mw, post.price = ending.share_mw, commit.price
        post.escrow |= ending.shifts_mw or {}
        post.fleet_outputs |= commit.outputs
        if post.reading.state != "running":
            return
        if post.move(ending.setpoint_mw, attempt.offer):
            self._emit(Setpoint(ending.setpoint_mw, attempt.offer.at_s))
        else:
            self.alarm = f"the guard refused the setpoint {ending.setpoint_mw:g} MW"
