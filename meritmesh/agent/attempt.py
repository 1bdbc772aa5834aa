"""One attempt at a dispatch, from a single unit's place in it.

    Invite   out over every link; the first that a node gets names its parent, so they span a tree
    Census   up the tree: the root learns how many it reached, and what they can do
    Start    down: the group's target, and the time ahead
    ...      the method's own letters and estimates, and the sums around them (`Negotiation`)
    Ready    up: every unit has a proposal
    Commit   down: each unit moves its plant

Until the commit nothing has moved, so an attempt can be dropped at any point and another begun.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import or_

import numpy as np

from meritmesh.agent.config import AgentConfig
from meritmesh.agent.election import invite
from meritmesh.agent.follower import Follower
from meritmesh.agent.links import Neighbours
from meritmesh.agent.negotiation import Negotiation, Run
from meritmesh.agent.pacing import Paced
from meritmesh.agent.shares import ShareBook
from meritmesh.errors import PeerError
from meritmesh.methods import METHODS
from meritmesh.methods.contract import Task
from meritmesh.methods.port import Port, Program
from meritmesh.protocol.messages import CUT_OFF, Outcome, Request, Scope
from meritmesh.protocol.old_releases import has_release_1, usable
from meritmesh.protocol.steps import Ahead, Census, Commit, Invite, Ready, Start, Total

OWED_MW = 1e-5
"""A group that is cut off, and whose outputs are this near its shares, has nothing to do."""

ORDERS: tuple[type[Start | Commit], ...] = (Start, Commit)


@dataclass(frozen=True, slots=True)
class Agreement:
    """What a unit does if the commit says to move."""

    run: Run
    paced: Paced | None
    ahead: Ahead
    share_mw: float
    shifts_mw: dict[str, float]
    """How much each child's subtree will add to its shares."""


@dataclass(frozen=True, slots=True)
class Ending:
    commit: Commit
    outcome: Outcome | None = None
    """At the root only."""
    agreement: Agreement | None = None


@dataclass(slots=True)
class Attempt:
    request: Request
    config: AgentConfig
    follower: Follower
    book: ShareBook
    port: Port
    links: Neighbours
    passed_over: set[str]
    is_late: Callable[[], bool]
    watch: Callable[[int, float], None] | None = None

    def run(self) -> Program[Ending]:
        census = yield from self._elect()
        scope = _scope(self.request, census)
        if self.port.is_root:
            order = self._open(census, scope)
        else:
            self.port.to_parent(census)
            order = yield from self.port.from_parent(ORDERS)
        self.port.to_children(order)
        if isinstance(order, Commit):
            self.follower.stand_down()
            return Ending(
                order, Outcome(size=census.size, scope=scope, verdict=None) if self.port.is_root else None
            )
        negotiation = yield from self._prepare(order)
        run, paced = yield from negotiation.settle()
        if run.verdict is not None and run.verdict.rounds != negotiation.rounds:
            run = replace(run, verdict=replace(run.verdict, rounds=negotiation.rounds))
        return (yield from self._commit(run, paced, order, scope))

    def _elect(self) -> Program[Census]:
        book, port = self.book, self.port
        invitation = Invite(request=self.request, committed=book.committed)
        answers = yield from invite(port, self.links, invitation, Census, self.passed_over)
        for peer, answer in answers.items():
            book.confirm(peer, answer.committed)
        book.settle_escrow()
        below = [answer for answer in answers.values() if isinstance(answer, Census)]
        shares = {port.name: book.share_mw} if self.config.losses else {}
        for child in below:
            shares |= child.shares
        stale = book.has_served(self.request) or book.doubted == self.request.number
        owed_mw = abs(book.share_mw - self.follower.envelope.condition.output_mw)
        return Census(
            committed=book.committed,
            size=1 + sum(child.size for child in below),
            held=(port.name in self.request.held) + sum(child.held for child in below),
            stale=stale or any(child.stale for child in below),
            share_mw=book.share_mw + sum(child.share_mw for child in below),
            owed_mw=owed_mw + sum(child.owed_mw for child in below),
            shares=shares,
            traits=reduce(or_, (child.traits for child in below), self.follower.traits()),
        )

    def _open(self, census: Census, scope: Scope) -> Start | Commit:
        """The root's decision: what, if anything, this group must generate."""
        request, lossy = self.request, self.config.losses is not None
        target_mw: float | None = request.demand_mw + request.base_loss_mw
        outside: dict[str, float] = {}
        if scope == "assigned":
            target_mw = request.demand_mw + request.base_loss_mw + request.held_loss_mw
            target_mw -= sum(request.held.values())
            outside = request.held
        elif scope == CUT_OFF:
            # A group that the controller has just told to hold does so, whatever it would like to do.
            is_due = census.traits.due and (census.stale or not census.held)
            if census.owed_mw <= OWED_MW and not is_due:
                return Commit(move=False)
            target_mw = None if lossy else census.share_mw
            outside = {unit: mw for unit, mw in self.book.fleet_outputs.items() if unit not in census.shares}
        return Start(
            size=census.size,
            target_mw=target_mw,
            last_price=self.book.price,
            shares=census.shares,
            outside=outside if lossy else {},
            traits=census.traits,
            ahead=self._ahead(census),
        )

    def _ahead(self, census: Census) -> Ahead:
        request = self.request
        if has_release_1(census.traits):
            return Ahead()
        window_s = request.horizon_s
        if window_s and request.opens_run and self.follower.clock.may_backdate:
            # A first dispatch has the whole ramp figure, as `solve` has. If that is longer than the
            # horizon, the move is taken to have been made already.
            whole_s = 60 * self.config.ramp_minutes
            window_s = whole_s if whole_s <= window_s else None
        return Ahead(
            window_s=window_s,
            horizon_s=request.horizon_s,
            on_time=request.on_time and not census.stale,
            reserve=request.reserve if 2 * census.size > request.fleet else None,
        )

    def _prepare(self, start: Start) -> Program[Negotiation]:
        request, follower, envelope = self.request, self.follower, self.follower.envelope
        losses, target_mw = self.config.loss_share(start.shares, start.size, start.outside), start.target_mw
        if target_mw is None:
            if losses is None:
                raise PeerError(f"{self.port.parent} has a loss matrix, and this unit has none")
            shares = np.array([start.shares[unit] for unit in sorted(start.shares)])
            net = Total(float(shares[losses.index] * (1 - losses.row @ shares - losses.linear)))
            target_mw = (yield from self.port.agree(net, lambda a, b: Total(a.mw + b.mw))).mw
        task = Task(
            cost=envelope.curve,
            allowed=envelope.rated,
            previous_mw=None,
            move_cost=0.0,
            losses=losses,
            target_mw=target_mw,
            size=start.size,
            seed=request.seed << 32 | zlib.crc32(self.port.name.encode()),
            rounds=request.rounds,
            last_price=start.last_price,
            hints=self.book.hints,
            has_release_1=has_release_1(start.traits),
            is_late=self.is_late,
            watch=self.watch,
        )
        if envelope.unit.zones:
            envelope.latch.review(request.demand_mw, follower.clock(), upset=start.traits.upset)
        offer_for = follower.offers(
            request, start.ahead, served=self.book.has_served(request), ramps=start.traits.ramps
        )
        travel_to = partial(follower.travel, request=request, ahead=start.ahead)
        method, traits = METHODS[request.method], usable(start.traits)
        return Negotiation(self.port, envelope, method, task, traits, start.ahead, offer_for, travel_to)

    def _commit(self, run: Run, paced: Paced | None, start: Start, scope: Scope) -> Program[Ending]:
        port, mw = self.port, run.mw
        below = yield from port.from_children(Ready)
        shifts_mw = {child: ready.shift_mw for child, ready in zip(port.children, below, strict=True)}
        outputs = {port.name: mw} if self.config.losses else {}
        for ready in below:
            outputs |= ready.outputs
        if not port.is_root:
            port.to_parent(Ready(shift_mw=mw - self.book.share_mw + sum(shifts_mw.values()), outputs=outputs))
            commit = yield from port.from_parent(Commit)
            port.to_children(commit)
            return Ending(commit, None, Agreement(run, paced, start.ahead, mw, shifts_mw))
        verdict = run.verdict
        assert verdict is not None
        commit = Commit(move=verdict.status != "failed", price=verdict.price, outputs=outputs)
        port.to_children(commit)
        # What the group could not meet stays on the root's books.
        agreement = Agreement(run, paced, start.ahead, mw - verdict.imbalance_mw, shifts_mw)
        return Ending(commit, Outcome(size=start.size, scope=scope, verdict=verdict), agreement)


def _scope(request: Request, census: Census) -> Scope:
    # The count alone would do, but for a unit that has joined before the controller was told of it.
    if census.size == request.fleet and census.held == len(request.held):
        return "fleet"
    if not census.stale and not census.held and census.size + len(request.held) == request.fleet:
        return "assigned"
    return CUT_OFF
