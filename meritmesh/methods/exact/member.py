"""What every unit does in a sweep: pass the order down, add its own part to the reports, pass them up."""

import math
from collections import deque
from collections.abc import Callable
from functools import partial, reduce

from meritmesh.errors import PeerError
from meritmesh.methods.exact.bodies import (
    MAX_ARCS,
    MAX_CUTS,
    MAX_FOCUS,
    Apportion,
    Blend,
    Confine,
    ListTwins,
    Nominate,
    Nominee,
    Pause,
    Quote,
    Reach,
    Subtotal,
    Supply,
    SweepOrder,
    SweepReport,
    Tabulate,
    Trial,
    Twins,
)
from meritmesh.methods.exact.estimate import Window
from meritmesh.methods.exact.idle import Ease, ease_of, without_idle
from meritmesh.methods.exact.merge import Merging, convolve, unite
from meritmesh.methods.exact.source import Source
from meritmesh.methods.exact.table import HUGE, CostTable, thin
from meritmesh.methods.exact.table_tree import MergedTables, Owner, TableTree
from meritmesh.methods.port import Port, Program
from meritmesh.model.curves import Floats

PAUSE_WORK = 400_000
"""The work after which a unit that is merging tables waits for a message, so that heartbeats go out."""


class Pacer:
    """Makes a busy unit wait now and then, since a node can do nothing else until its method waits."""

    def __init__(self, port: Port) -> None:
        self._port, self._work = port, 0

    def spend(self, work: int) -> Program[None]:
        self._work += work
        if self._work > PAUSE_WORK:
            yield from self.pause()

    def pause(self) -> Program[None]:
        """Wait for an echo from a child."""
        self._work = 0
        for child in self._port.children[:1]:
            self._port.to_child(child, Pause())
            yield from self._port.receive(child, Pause)


class Member:
    """One unit's part in each kind of sweep, and what it remembers from one to the next."""

    def __init__(self, port: Port, sources: list[Source], index: int | None) -> None:
        self.port = port
        self.pacer = Pacer(port)
        self.sources = sources
        """The unit itself. With losses, the root adds one that stands for the error in their estimate."""
        self._unconfined = sources[0]
        self.index = index
        """With losses, the unit's place in the group's order."""
        self.tried_mw: list[float] = []
        self.tree = TableTree([])
        self.focus_mw: deque[float] = deque(maxlen=MAX_FOCUS)
        """At the root, the outputs at which tables last fell furthest short of the cost."""
        self._answers: list[Floats] = []
        self._jump_mw = 0.0, 0.0
        self._anchors_mw: list[float] = []

    def carry_out(self, order: SweepOrder | SweepReport) -> Program[SweepReport]:
        match order:
            case Quote():
                return self.quote(order)
            case Blend():
                return self.blend(order)
            case Tabulate():
                return self.tabulate(order)
            case Reach():
                return self.reach(order)
            case Apportion():
                return self.share(order)
            case Nominate():
                return self.nominate(order)
            case ListTwins():
                return self.list_twins(order)
            case Confine():
                return self.confine(order)
        raise PeerError(f"{self.port.parent} sent {order.kind}, which does not fit this dispatch")

    def quote(self, order: Quote) -> Program[Supply]:
        self.port.to_children(order)
        return self.answer(order.prices)

    def answer(self, prices: Floats) -> Program[Supply]:
        """The subtree's answer to prices that the children already know."""
        self._answers, reports = [], []
        for source in self.sources:
            own = source.estimate
            net, outputs = own.respond(prices)
            self._answers.append(outputs)
            supplies = outputs if source.weight == 1.0 else outputs * source.weight
            reports.append(
                Supply(
                    net_costs=net,
                    supplies_mw=supplies,
                    low_mw=own.low_mw,
                    high_mw=own.high_mw,
                    cells=own.size,
                )
            )
        reports += yield from self.port.from_children(Supply)
        return reduce(_together, reports)

    def blend(self, order: Blend) -> Program[Trial]:
        if not self._answers or order.index + 1 >= self._answers[0].size:
            raise PeerError("a neighbour asked for a blend of prices that were not quoted")
        self.port.to_children(order)
        pairs = [answer[order.index : order.index + 2].tolist() for answer in self._answers]
        self._jump_mw = pairs[0][0], pairs[0][1]
        outputs = [low + order.share * (high - low) for low, high in pairs]
        net = sum(source.estimate.least(order.price) for source in self.sources)
        return self._try(outputs, net)

    def tabulate(self, order: Tabulate) -> Program[Subtotal]:
        self.port.to_children(order)
        own = [source.estimate.window(order, self.tried_mw[-1:]) for source in self.sources]
        eases = [ease_of(window.table, order.cap, order.noise) for window in own]
        merge = partial(convolve, cap=order.cap, most=order.most, noise=order.noise)
        return self._subtotal(own, eases, merge)

    def reach(self, order: Reach) -> Program[Subtotal]:
        self.port.to_children(order)
        own = [source.reach() for source in self.sources]
        return self._subtotal(own, [Ease()] * len(own), partial(unite, most=order.most))

    def share(self, order: Apportion) -> Program[Trial]:
        return self.hand_out(self.tree.divide_lanes(order.extras_mw))

    def hand_out(self, parts: dict[Owner, list[float]]) -> Program[Trial]:
        """Try the dispatch in which each child and source gives its part, and all others their anchors."""
        if len(self._anchors_mw) != len(self.sources):
            raise PeerError("a neighbour asked for a share of a table that was not made")
        for child in self.port.children:
            steady_mw, marginal_mw = parts.get(child, (0.0, 0.0))
            self.port.to_child(child, Apportion(extras_mw=(steady_mw, marginal_mw)))
        outputs = [
            (self._anchors_mw[index] + sum(parts.get(index, ()))) / source.weight
            for index, source in enumerate(self.sources)
        ]
        return self._try(outputs, 0.0, off_anchor=0 in parts)

    def nominate(self, order: Nominate) -> Program[Nominee]:
        self.port.to_children(order)
        low, high = sorted(map(self.sources[0].own_loss.output, self._jump_mw))
        fingerprint = self.sources[0].fingerprint()
        own = Nominee(
            jump_mw=high - low, middle_mw=(low + high) / 2, unit=self.port.name, fingerprint=fingerprint
        )
        others = yield from self.port.from_children(Nominee)
        return max([own, *others], key=lambda nominee: nominee.jump_mw)

    def list_twins(self, order: ListTwins) -> Program[Twins]:
        self.port.to_children(order)
        units = [self.port.name] if order.fingerprint == self.sources[0].fingerprint() else []
        for report in (yield from self.port.from_children(Twins)):
            units += report.units
        return Twins(units=tuple(units[:MAX_CUTS]))

    def confine(self, order: Confine) -> Program[Supply]:
        """Twins can swap outputs, so either the nominee is above its cut, or none of them need be."""
        unit = self._unconfined
        for nominee, above in order.cuts:
            named = nominee.unit == self.port.name
            if above and named:
                unit = unit.within(nominee.middle_mw, math.inf)
            elif not above and (nominee.fingerprint == unit.fingerprint() if nominee.fingerprint else named):
                unit = unit.within(-math.inf, nominee.middle_mw)
        self.port.to_children(order)
        self.sources[0] = unit
        return self.answer(order.prices)

    def _subtotal(
        self, own: list[Window], eases: list[Ease], merge: Callable[[CostTable, CostTable], Merging]
    ) -> Program[Subtotal]:
        """The subtree's tables. The root stops short of the last merge, and asks its `TableTree` instead."""
        self._anchors_mw = [window.anchor_mw for window in own]
        base, anchor_mw, floor, work = sum(window.base for window in own), sum(self._anchors_mw), HUGE, 0
        groups = []
        for index, window in enumerate(own):
            table, dropped = thin(window.table, MAX_ARCS)
            floor = min(floor, dropped)
            groups.append(MergedTables(table, window.on_margin, index))
        for child in self.port.children:
            report = yield from self.port.receive(child, Subtotal)
            base, anchor_mw = base + report.base, anchor_mw + report.anchor_mw
            floor, work = min(floor, report.floor), work + report.work
            groups += (
                MergedTables(_table_of(child, arcs), lane, child) for lane, arcs in enumerate(report.tables)
            )
            eases.append(Ease(*report.ease))

        ease, moving = without_idle(
            groups, dict(zip((*range(len(own)), *self.port.children), eases, strict=True))
        )
        tree = self.tree = TableTree(moving)
        for spent in tree.merge_all(merge, keep=2 if self.port.is_root else 1):
            work += spent
            yield from self.pacer.spend(spent)
        return Subtotal(
            base=base,
            anchor_mw=anchor_mw,
            tables=(tree.table(0).ravel(), tree.table(1).ravel()),
            floor=min(floor, tree.floor),
            ease=ease,
            work=work,
        )

    def _try(self, nets_mw: list[float], net_cost: float, off_anchor: bool = False) -> Program[Trial]:
        outputs_mw = [s.settle(s.own_loss.output(mw)) for s, mw in zip(self.sources, nets_mw, strict=True)]
        self.tried_mw.append(outputs_mw[0])
        cost = supply_mw = 0.0
        for source, mw in zip(self.sources, outputs_mw, strict=True):
            cost, supply_mw = cost + source.cost(mw), supply_mw + source.weight * source.own_loss.net(mw)
        unit, mw, worst = self.sources[0], outputs_mw[0], (0.0, 0.0)
        if off_anchor:
            worst = max(worst, (unit.cost(mw) - unit.estimate.tabulated_cost(mw), mw))
        listed = [] if self.index is None else [(self.index, mw)]
        for child in self.port.children:
            report = yield from self.port.receive(child, Trial)
            cost, supply_mw = cost + report.cost, supply_mw + report.supply_mw
            net_cost, worst = net_cost + report.net_cost, max(worst, report.worst)
            listed += report.outputs_mw
        return Trial(cost=cost, supply_mw=supply_mw, net_cost=net_cost, worst=worst, outputs_mw=tuple(listed))


def _together(ours: Supply, theirs: Supply) -> Supply:
    if not theirs.net_costs.size == theirs.supplies_mw.size == ours.net_costs.size:
        raise PeerError("a neighbour did not answer each price once")
    return Supply(
        net_costs=ours.net_costs + theirs.net_costs,
        supplies_mw=ours.supplies_mw + theirs.supplies_mw,
        low_mw=ours.low_mw + theirs.low_mw,
        high_mw=ours.high_mw + theirs.high_mw,
        cells=ours.cells + theirs.cells,
    )


def _table_of(child: str, arcs: Floats) -> CostTable:
    size, rest = divmod(arcs.size, 5)
    if rest or not 0 < size <= MAX_ARCS:
        raise PeerError(f"{child} sent a table of {arcs.size} numbers")
    table = arcs.reshape(5, size)
    if (table[1, 0] if size == 1 else table[1].min()) < 0:
        raise PeerError(f"{child} sent an arc of negative width")
    return table
