"""What every unit does in a sweep: pass the order down, add its own part to the reports, pass them up."""

import heapq
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from meritmesh.errors import PeerError
from meritmesh.methods.exact.bodies import (
    MAX_ARCS,
    Blend,
    Pause,
    Quote,
    Reach,
    Share,
    Subtotal,
    Supply,
    Tabulate,
    Trial,
)
from meritmesh.methods.exact.merge import Merged, convolve, unite
from meritmesh.methods.exact.source import Source
from meritmesh.methods.exact.table import HUGE, ORIGIN, SAME_MW, Table, divide, thin
from meritmesh.methods.port import Port, Program
from meritmesh.model.curves import Floats

PAUSE_WORK = 1_000_000
"""The work after which a unit that is merging tables waits for a message, so that heartbeats go out."""


class Group(NamedTuple):
    """A table and whose it is: a child's by name, a source's by index, or that of two groups together."""

    table: Table
    owner: "str | int | tuple[Group, Group]"


class Member:
    """One unit's part in each kind of sweep, and what it remembers from one to the next."""

    def __init__(self, port: Port, sources: list[Source], index: int | None) -> None:
        self.port = port
        self.sources = sources
        """The unit itself. With losses, the root adds one that stands for the error in their estimate."""
        self.index = index
        """With losses, the unit's place in the group's order."""
        self.tried_mw: list[float] = []
        self._answers: list[Floats] = []
        self._anchors_mw: list[float] = []
        self._top: list[Group] = []

    def quote(self, order: Quote) -> Program[Supply]:
        self.port.to_children(order)
        return self.answer(order.prices)

    def answer(self, prices: Floats) -> Program[Supply]:
        """The subtree's answer to prices that the children already know."""
        answers = [source.estimate.respond(prices) for source in self.sources]
        self._answers = [outputs for _, outputs in answers]
        reports = [
            Supply(net_costs=net, supplies_mw=outputs * own.weight, low_mw=own.low_mw, high_mw=own.high_mw)
            for (net, outputs), own in zip(answers, (s.estimate for s in self.sources), strict=True)
        ]
        reports += yield from self.port.from_children(Supply)
        if len(reports) == 1:
            return reports[0]
        first = reports[0]
        net, supplies, low_mw, high_mw = first.net_costs, first.supplies_mw, first.low_mw, first.high_mw
        for report in reports[1:]:
            if not report.net_costs.size == report.supplies_mw.size == net.size:
                raise PeerError("a neighbour did not answer each price once")
            net, supplies = net + report.net_costs, supplies + report.supplies_mw
            low_mw, high_mw = low_mw + report.low_mw, high_mw + report.high_mw
        return Supply(net_costs=net, supplies_mw=supplies, low_mw=low_mw, high_mw=high_mw)

    def blend(self, order: Blend) -> Program[Trial]:
        if not self._answers or order.index + 1 >= self._answers[0].size:
            raise PeerError("a neighbour asked for a blend of prices that were not quoted")
        self.port.to_children(order)
        pairs = (answer[order.index : order.index + 2].tolist() for answer in self._answers)
        outputs = [low + order.share * (high - low) for low, high in pairs]
        net = sum(source.estimate.least(order.price) for source in self.sources)
        return self._try(outputs, net)

    def tabulate(self, order: Tabulate | Reach) -> Program[Subtotal]:
        """The subtree's table. The root stops short of the last merge of costs, and asks `value` instead."""
        self.port.to_children(order)
        merge: Callable[[Table, Table], Merged]
        if isinstance(order, Reach):
            own = [(0.0, *source.reach()) for source in self.sources]
            merge = partial(unite, most=order.most)
        else:
            own = [source.estimate.window(order.price, order.cap, order.error) for source in self.sources]
            merge = partial(convolve, cap=order.cap, most=order.most, noise=order.noise)
        self._anchors_mw = [anchor_mw for _, anchor_mw, _ in own]
        base, anchor_mw, floor, work = sum(part[0] for part in own), sum(self._anchors_mw), HUGE, 0
        groups = []
        for index, (_, _, table) in enumerate(own):
            table, dropped = thin(table, MAX_ARCS)
            floor = min(floor, dropped)
            groups.append(Group(table, index))
        for child in self.port.children:
            report = yield from self.port.receive(child, Subtotal)
            base, anchor_mw = base + report.base, anchor_mw + report.anchor_mw
            floor, work = min(floor, report.floor), work + report.work
            groups.append(Group(_table_of(child, report), child))

        # The smallest first, which keeps most merges small however many children there are.
        heap = [(g.table.shape[1], place, g) for place, g in enumerate(groups) if _has_choice(g.table)]
        heapq.heapify(heap)
        stop_at = 2 if self.port.is_root and isinstance(order, Tabulate) else 1
        rested_at = work
        while len(heap) > stop_at:
            if work - rested_at > PAUSE_WORK:
                rested_at = work
                yield from self.pause()
            (_, _, left), (_, place, right) = heapq.heappop(heap), heapq.heappop(heap)
            table, dropped, spent = merge(left.table, right.table)
            floor, work = min(floor, dropped), work + spent
            heapq.heappush(heap, (table.shape[1], place, Group(table, (left, right))))
        self._top = [group for _, _, group in heap]
        arcs = (self._top[0].table if len(heap) == 1 else ORIGIN).ravel()
        return Subtotal(base=base, anchor_mw=anchor_mw, arcs=arcs, floor=floor, work=work)

    def value(self, extra_mw: float, slack_mw: float) -> float | None:
        """What the last tables say that this much more than the anchor costs, if they hold it."""
        left, right, *_ = *(group.table for group in self._top), ORIGIN, ORIGIN
        found = divide(left, right, extra_mw, slack_mw)
        return None if found is None else found[0]

    def share(self, order: Share) -> Program[Trial]:
        if len(self._anchors_mw) != len(self.sources):
            raise PeerError("a neighbour asked for a share of a table that was not made")
        extras: dict[str | int, float] = {}
        pending = [(tuple(self._top), order.extra_mw)]
        for groups, extra_mw in pending:
            # Anchors cost nothing, and nothing costs less.
            if abs(extra_mw) <= SAME_MW / 100 or not groups:
                continue
            parts = _divided(groups[0].table, groups[1].table, extra_mw) if groups[1:] else (extra_mw,)
            for (_, owner), part_mw in zip(groups, parts, strict=True):
                if isinstance(owner, tuple):
                    pending.append((owner, part_mw))
                else:
                    extras[owner] = part_mw
        for child in self.port.children:
            self.port.to_child(child, Share(extra_mw=extras.get(child, 0.0)))
        outputs = [
            (self._anchors_mw[index] + extras.get(index, 0.0)) / source.estimate.weight
            for index, source in enumerate(self.sources)
        ]
        return self._try(outputs, 0.0)

    def pause(self) -> Program[None]:
        """Wait for an echo from a child, since a node can do nothing else until its method waits."""
        for child in self.port.children[:1]:
            self.port.to_child(child, Pause())
            yield from self.port.receive(child, Pause)

    def _try(self, outputs_mw: list[float], net_cost: float) -> Program[Trial]:
        outputs_mw = [source.settle(mw) for source, mw in zip(self.sources, outputs_mw, strict=True)]
        self.tried_mw.append(outputs_mw[0])
        cost = supply_mw = 0.0
        for source, mw in zip(self.sources, outputs_mw, strict=True):
            cost, supply_mw = cost + source.cost(mw), supply_mw + source.estimate.weight * mw
        listed = () if self.index is None else ((self.index, outputs_mw[0]),)
        for child in self.port.children:
            report = yield from self.port.receive(child, Trial)
            cost, supply_mw = cost + report.cost, supply_mw + report.supply_mw
            net_cost, listed = net_cost + report.net_cost, listed + report.outputs_mw
        return Trial(cost=cost, supply_mw=supply_mw, net_cost=net_cost, outputs_mw=listed)


def _has_choice(table: Table) -> bool:
    return table.shape[1] > 1 or bool(table[0, 0] or table[1, 0])


def _table_of(child: str, report: Subtotal) -> Table:
    size, rest = divmod(report.arcs.size, 5)
    if rest or not 0 < size <= MAX_ARCS:
        raise PeerError(f"{child} sent a table of {report.arcs.size} numbers")
    table = report.arcs.reshape(5, size)
    if np.count_nonzero(table[1] < 0):
        raise PeerError(f"{child} sent an arc of negative width")
    return table


def _divided(left: Table, right: Table, supply_mw: float) -> tuple[float, float]:
    """Each table's part of a supply that their merge held, which rounding may have put just out of reach."""
    for slack_mw in (10 * SAME_MW, 1e-6, 1e-4):
        if found := divide(left, right, supply_mw, slack_mw):
            return found[1:]
    raise PeerError("a neighbour asked for a supply that was not offered")
