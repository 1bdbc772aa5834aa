"""One attempt at a dispatch, from a single unit's place in it.

    Invite   out over every link; the first that a node gets names its parent, so they span a tree
    Census   up the tree: the root learns how many it reached
    Start    down: the group's target
    ...      the method's own letters and estimates
    Ready    up: every unit has a proposal
    Commit   down: each unit moves its plant

Until the commit nothing has moved, so an attempt can be dropped at any point and another begun.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from meritmesh.agent.links import Neighbours
from meritmesh.agent.post import Offer, Post
from meritmesh.errors import PeerError
from meritmesh.methods import METHODS
from meritmesh.methods.contract import LossShare, Proposal, Task
from meritmesh.methods.port import Port, Program
from meritmesh.protocol.messages import Outcome, Request, Scope
from meritmesh.protocol.steps import Census, Commit, Invite, Ready, Start, Total

OWED_MW = 1e-5
"""An island whose outputs are this near its shares has nothing to do."""

ANSWERS: tuple[type[Invite | Census], ...] = (Invite, Census)
ORDERS: tuple[type[Start | Commit], ...] = (Start, Commit)


@dataclass(frozen=True, slots=True)
class Ending:
    commit: Commit
    outcome: Outcome | None = None
    """At the root only."""
    setpoint_mw: float = 0.0
    share_mw: float = 0.0
    shifts_mw: dict[str, float] | None = None
    """How much each child's subtree will add to its shares."""


@dataclass(slots=True)
class Attempt:
    request: Request
    post: Post
    offer: Offer
    port: Port
    links: Neighbours
    watch: Callable[[int, float], None] | None = None
    passed_over: set[str] = field(default_factory=set)
    """The neighbours whose answer was not waited for, because their link was down."""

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
            return Ending(
                order, Outcome(size=census.size, scope=scope, verdict=None) if self.port.is_root else None
            )
        task = yield from self._task(order)
        proposal = yield from METHODS[self.request.method].run(task, self.port)
        return (yield from self._commit(proposal, order.size, scope))

    def _elect(self) -> Program[Census]:
        """Invite the neighbours. Each answers with its census, or with an invitation of its own."""
        post, port = self.post, self.port
        others = [peer for peer in self.links if peer != port.parent]
        invite = Invite(request=self.request, committed=post.committed)
        for peer in others:
            port.wire.send(peer, invite)
        below = []
        for peer in others:
            while self.links[peer].up and not port.has_letter(peer):
                yield peer
            if not port.has_letter(peer):
                self.passed_over.add(peer)
                continue
            answer = yield from port.receive(peer, ANSWERS)
            post.confirm(peer, answer.committed)
            if isinstance(answer, Census):
                port.children.append(peer)
                below.append(answer)
        post.settle_escrow()
        shares = {port.name: post.share_mw} if post.config.losses else {}
        for child in below:
            shares |= child.shares
        stale = post.has_served(self.request) or post.doubted == self.request.number
        return Census(
            committed=post.committed,
            size=1 + sum(child.size for child in below),
            held=(port.name in self.request.held) + sum(child.held for child in below),
            stale=stale or any(child.stale for child in below),
            share_mw=post.share_mw + sum(child.share_mw for child in below),
            owed_mw=abs(post.share_mw - post.output_mw) + sum(child.owed_mw for child in below),
            shares=shares,
        )

    def _open(self, census: Census, scope: Scope) -> Start | Commit:
        """The root's decision: what, if anything, this group must generate."""
        request, lossy = self.request, self.post.config.losses is not None
        target_mw: float | None = request.demand_mw + request.base_loss_mw
        outside: dict[str, float] = {}
        if scope == "assigned":
            target_mw = request.demand_mw + request.base_loss_mw + request.held_loss_mw
            target_mw -= sum(request.held.values())
            outside = request.held
        elif scope == "island":
            if census.owed_mw <= OWED_MW:
                return Commit(move=False)
            target_mw = None if lossy else census.share_mw
            outside = {unit: mw for unit, mw in self.post.fleet_outputs.items() if unit not in census.shares}
        return Start(
            size=census.size,
            target_mw=target_mw,
            last_price=self.post.price,
            shares=census.shares,
            outside=outside if lossy else {},
        )

    def _task(self, start: Start) -> Program[Task]:
        losses, target_mw = self._loss_share(start), start.target_mw
        if target_mw is None:
            if losses is None:
                raise PeerError(f"{self.port.parent} has a loss matrix, and this unit has none")
            shares = np.array([start.shares[unit] for unit in sorted(start.shares)])
            net = Total(float(shares[losses.index] * (1 - losses.row @ shares - losses.linear)))
            target_mw = (yield from self.port.agree(net, lambda a, b: Total(a.mw + b.mw))).mw
        return Task(
            cost=self.offer.cost,
            allowed=self.offer.allowed,
            previous_mw=self.offer.previous_mw,
            move_cost=self.offer.move_cost,
            losses=losses,
            target_mw=target_mw,
            size=start.size,
            seed=self.request.seed << 32 | zlib.crc32(self.port.name.encode()),
            rounds=self.request.rounds,
            last_price=start.last_price,
            watch=self.watch,
        )

    def _loss_share(self, start: Start) -> LossShare | None:
        """The unit's row, cut down to the group. Outputs outside the group only shift its linear term."""
        row = self.post.config.losses
        if row is None:
            return None
        group = sorted(start.shares)
        if len(group) != start.size or self.port.name not in start.shares:
            raise PeerError("some units have a loss matrix, and some have none")
        outside = sum(row.B.get(unit, 0.0) * mw for unit, mw in start.outside.items())
        entries = np.array([row.B.get(unit, 0.0) for unit in group])
        return LossShare(group.index(self.port.name), entries, row.B0 + 2 * outside)

    def _commit(self, proposal: Proposal, size: int, scope: Scope) -> Program[Ending]:
        port, post, mw = self.port, self.post, float(proposal.setpoint_mw)
        below = yield from port.from_children(Ready)
        shifts_mw = {child: ready.shift_mw for child, ready in zip(port.children, below, strict=True)}
        outputs = {port.name: mw} if post.config.losses else {}
        for ready in below:
            outputs |= ready.outputs
        if not port.is_root:
            port.to_parent(Ready(shift_mw=mw - post.share_mw + sum(shifts_mw.values()), outputs=outputs))
            commit = yield from port.from_parent(Commit)
            port.to_children(commit)
            return Ending(commit, None, mw, mw, shifts_mw)
        verdict = proposal.verdict
        assert verdict is not None, "a method's root gives the verdict"
        commit = Commit(move=verdict.status != "failed", price=verdict.price, outputs=outputs)
        port.to_children(commit)
        # What the group could not meet stays on the root's books.
        outcome = Outcome(size=size, scope=scope, verdict=verdict)
        return Ending(commit, outcome, mw, mw - verdict.imbalance_mw, shifts_mw)


def _scope(request: Request, census: Census) -> Scope:
    # The count alone would do, but for a unit that has joined before the controller was told of it.
    if census.size == request.fleet and census.held == len(request.held):
        return "fleet"
    if not census.stale and not census.held and census.size + len(request.held) == request.fleet:
        return "assigned"
    return "island"
