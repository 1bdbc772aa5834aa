"""Trades: two neighbours share their summed output anew, over the whole horizon at once.

Each names moves that suit it, such as onto a valve point. One says what every move would cost it, and the
other finds the cheapest chain of moves that keeps the ramps of both. A move is in MW delivered to the load,
upwards for the unit that chooses.
"""

import zlib

import numpy as np

from meritmesh.methods.port import Program
from meritmesh.model.curves import Floats, Indices
from meritmesh.model.tolerances import ROUNDING_MW, ROUNDING_SHARE
from meritmesh.planning.candidates import Candidates
from meritmesh.planning.generator import GeneratorScheduler
from meritmesh.planning.group import PlanGroup
from meritmesh.planning.scheduler import EDGE_MW, Scheduler

CORNERS, MARKS = 7, 7
MOVES = CORNERS + MARKS + 6
"""A unit names its nearest corners, outputs that are whole ramps from corners, the four outputs that its
neighbouring steps just allow, and one small move each way."""

PARTNERS = 6
"""About how many neighbours a unit trades with in one pass, where it has more."""

BARRED = 1e30
"""The cost of a move that a unit cannot make. Messages hold no infinity."""


def find_partners(group: PlanGroup, unit: Scheduler) -> Program[dict[str, int]]:
    """The neighbours to trade with, each with the lesser of the two units' numbers of neighbours."""
    peers = group.task.neighbours
    own = len(peers) * (unit.as_generator is not None and unit.shape.high > unit.shape.low)
    for peer in peers:
        yield from group.tell(peer, np.array([float(own)]))
    partners = {}
    for peer in peers:
        (theirs,) = yield from group.hear(peer, (1,))
        if (least := min(own, int(theirs[0]))) > 0:
            partners[peer] = least
    return partners


def trade(group: PlanGroup, unit: Scheduler, plans: Candidates, partners: dict[str, int]) -> Program[Floats]:
    """One pass over the links. All units take them in one shared order, so none waits in a circle."""
    name, salt = group.port.name, group.shared_draws.uniforms(1)[0]
    if (generator := unit.as_generator) is None:
        return plans.mw
    links = {peer: sorted((name, peer)) for peer in partners}
    keys = {
        peer: zlib.crc32(repr((float(salt), link)).encode()) * 2654435761 % 2**32
        for peer, link in links.items()
    }
    trader = _Trader(group, generator, plans)
    for peer in sorted(partners, key=lambda peer: (keys[peer], links[peer])):
        if keys[peer] % partners[peer] < PARTNERS:
            yield from trader.choose(peer) if name < peer else trader.quote(peer)
    return trader.mw


class _Trader:
    def __init__(self, group: PlanGroup, unit: GeneratorScheduler, plans: Candidates) -> None:
        self._group, self._unit = group, unit
        self.mw, self._running, self._delivery = plans.mw, plans.running, plans.delivery.clip(0.05, None)
        self._spare_mw = np.maximum(-plans.reserve_short_mw, 0.0) / group.task.size
        """The part of the group's spare reserve that this unit may use up."""
        self._has_reserve = group.task.reserve is not None

    def choose(self, peer: str) -> Program[None]:
        group, shape = self._group, self.mw.shape
        own = np.concatenate([np.zeros((*shape, 1)), self._wishes()], axis=2)
        yield from group.tell(peer, own)
        every = (*shape, 2 * MOVES + 1)
        theirs, their_costs, their_spare, their_limits = yield from group.hear(
            peer, (*shape, MOVES), every, every if self._has_reserve else (1,), (3, *shape)
        )
        moves = np.concatenate([own, theirs], axis=2)
        costs, spare = self._effects(moves)
        costs += their_costs
        if self._has_reserve:
            spare += their_spare
            costs[spare < -ROUNDING_MW] = BARRED
        costs[..., 0] = -ROUNDING_SHARE * self._unit.fleet.money
        yield from group.count_work(100 * costs.size)
        chosen = (yield from self._cheapest_chain(moves, costs, self._limits(), their_limits))[..., None]
        move = np.take_along_axis(moves, chosen, 2)[..., 0]
        left_mw = np.take_along_axis(spare, chosen, 2)[..., 0] / 2 if self._has_reserve else self._spare_mw
        yield from group.tell(peer, move, left_mw)
        self._settle(move, left_mw)

    def quote(self, peer: str) -> Program[None]:
        group, shape = self._group, self.mw.shape
        own = -self._wishes()
        (theirs,) = yield from group.hear(peer, (*shape, MOVES + 1))
        costs, spare = self._effects(-np.concatenate([theirs, own], axis=2))
        yield from group.count_work(100 * costs.size)
        yield from group.tell(peer, own, costs, spare, self._limits())
        move, left_mw = yield from group.hear(peer, shape, shape)
        self._settle(-move, left_mw)

    def _settle(self, move: Floats, spare_mw: Floats) -> None:
        self.mw, self._spare_mw = self.mw + move / self._delivery, spare_mw

    def _wishes(self) -> Floats:
        unit, draws = self._unit, self._group.own_draws
        levels = np.maximum(self.mw, unit.shape.low)
        before = levels - unit.moves(self.mw)
        after = np.concatenate([levels[:, 1:], levels[:, -1:]], axis=1)
        small = (unit.shape.high - unit.shape.low) * 0.3 * draws.uniforms(len(levels), 1) ** 3
        edges = [before + unit.up_mw, before - unit.down_mw, after - unit.up_mw, after + unit.down_mw]
        near = np.stack([*edges, levels + small, levels - small], axis=2)
        outputs = [
            _nearest(unit.shape.corners, levels, CORNERS),
            _nearest(unit.ramp_marks, levels, MARKS),
            near,
        ]
        wishes = np.minimum(np.concatenate(outputs, axis=2), unit.top_mw[:, None]) - levels[..., None]
        return np.asarray(wishes * (self._delivery * self._running)[..., None])

    def _effects(self, moves: Floats) -> tuple[Floats, Floats]:
        """What each move costs this unit, and the spare reserve that it then has."""
        unit, mw = self._unit, self.mw[..., None]
        outputs = mw + moves / self._delivery[..., None]
        is_allowed = unit.shape.allows(outputs) & (outputs <= unit.top_mw[:, None] + ROUNDING_MW)
        is_allowed &= self._running[..., None]
        costs = np.where(
            is_allowed, (unit.shape.over(outputs) - unit.shape.over(mw)) * unit.task.hours, BARRED
        )
        if not self._has_reserve:
            return costs, np.zeros(1)
        gained = unit.reserve(np.moveaxis(outputs, 2, 0), self._running) - unit.reserve(
            self.mw, self._running
        )
        return costs, np.moveaxis(gained + self._spare_mw, 0, 2)

    def _limits(self) -> Floats:
        """How much more each step may rise and fall from the one before, and the share that is delivered."""
        unit, moves = self._unit, self._unit.moves(self.mw)
        room = np.maximum(np.stack([unit.up_mw - moves, unit.down_mw + moves]), 0.0) + EDGE_MW / 100
        if unit.level_now is None:
            room[:, :, 0] = BARRED
        return np.concatenate([room, self._delivery[None]])

    def _cheapest_chain(self, moves: Floats, costs: Floats, own: Floats, theirs: Floats) -> Program[Indices]:
        # For each move, the range in which the move of the step before must lie.
        (rise, fall, share), (their_rise, their_fall, their_share) = own[..., None], theirs[..., None]
        earlier, their_earlier = np.roll(share, 1, axis=1), np.roll(their_share, 1, axis=1)
        least = np.maximum(
            (moves / share - rise) * earlier, (moves / their_share - their_fall) * their_earlier
        )
        most = np.minimum(
            (moves / share + fall) * earlier, (moves / their_share + their_rise) * their_earlier
        )
        count, steps, width = moves.shape
        rows = np.arange(count)[:, None]
        totals = np.where((least[:, 0] <= 0) & (most[:, 0] >= 0), costs[:, 0], BARRED)
        sources = np.zeros(moves.shape, dtype=np.intp)
        for t in range(1, steps):
            # With the earlier moves in order of cost, the first that fits is the cheapest.
            order = totals.argsort(axis=1, kind="stable")
            before = moves[rows, t - 1, order][:, None]
            fits = (before >= least[:, t, :, None]) & (before <= most[:, t, :, None])
            first = fits.argmax(axis=2)
            sources[:, t] = order[rows, first]
            totals = np.where(
                fits[rows, np.arange(width), first], totals[rows, sources[:, t]] + costs[:, t], BARRED
            )
            yield from self._group.count_work(4 * fits.size)
        chosen = np.empty((count, steps), dtype=np.intp)
        chosen[:, -1] = totals.argmin(axis=1)
        for t in range(steps - 1, 0, -1):
            chosen[:, t - 1] = sources[rows[:, 0], t, chosen[:, t]]
        return chosen


def _nearest(marks: Floats, mw: Floats, count: int) -> Floats:
    """A run of so many marks around each output, along a new last axis."""
    first = (marks.searchsorted(mw) - count // 2).clip(0, max(marks.size - count, 0))
    return np.asarray(marks.take(first[..., None] + np.arange(count), mode="clip"))
