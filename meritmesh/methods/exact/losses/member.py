"""A unit's part in the sweeps that only losses need."""

from dataclasses import replace

import numpy as np

from meritmesh.errors import PeerError
from meritmesh.methods.contract import LossShare
from meritmesh.methods.exact.bodies import (
    Assign,
    Bend,
    Bid,
    Identify,
    Linearise,
    Rows,
    Supply,
    SweepOrder,
    SweepReport,
    Tender,
)
from meritmesh.methods.exact.losses.network import LossModel
from meritmesh.methods.exact.member import Member
from meritmesh.methods.exact.own_loss import OwnLoss
from meritmesh.methods.exact.source import Source
from meritmesh.methods.port import Port, Program
from meritmesh.model.allowed import AllowedSet
from meritmesh.model.curves import Floats


class LossyMember(Member):
    def __init__(self, port: Port, unit: Source, share: LossShare) -> None:
        super().__init__(port, [unit], share.index)
        self._unit, self._share = unit, share

    def on(self, port: Port) -> "LossyMember":
        """The same unit, for another search that talks through this port."""
        member = LossyMember(port, self._unit, self._share)
        member.pacer = self.pacer
        return member

    def carry_out(self, order: SweepOrder | SweepReport) -> Program[SweepReport]:
        match order:
            case Linearise() | Bend():
                return self.linearise(order)
            case Tender():
                return self.tender(order)
        return super().carry_out(order)

    def survey(self) -> Program[LossModel | None]:
        """Gather the loss matrix and the allowed outputs at the root, which alone gets them back.

        Each unit sends its row from the diagonal on, and the outputs follow apart, to keep messages small.
        """
        share, allowed, previous_mw = self._share, self._unit.allowed, self._unit.previous_mw
        start_mw = (allowed.low + allowed.high) / 2 if previous_mw is None else previous_mw
        rows = yield from self._gather(np.append(share.linear, share.row[share.index :]))
        edges = yield from self._gather(np.append(start_mw, allowed.intervals))
        if not self.port.is_root:
            return None
        size = share.row.size
        if not sorted(index for index, _ in rows) == sorted(index for index, _ in edges) == list(range(size)):
            raise PeerError("the rows of the loss matrix are not one for each unit")
        matrix, linear, starts_mw = np.zeros((size, size)), np.zeros(size), np.zeros(size)
        for index, row in rows:
            if row.size != size - index + 1:
                raise PeerError("a row of the loss matrix does not fit the group")
            linear[index] = row[0]
            matrix[index, index:] = matrix[index:, index] = row[1:]
        sets = {}
        for index, row in edges:
            starts_mw[index], ends = row[:1].sum(), row[1:].tolist()
            if not ends or len(ends) % 2 or ends != sorted(ends):
                raise PeerError("a unit's allowed outputs are not intervals in order")
            sets[index] = AllowedSet(tuple(zip(ends[::2], ends[1::2], strict=True)))
        return LossModel(matrix, linear, [sets[index] for index in range(size)], starts_mw)

    def identify(self, order: Identify) -> Program[dict[int, bytes]]:
        """The fingerprint of each unit of the subtree, by its index. It travels as four whole numbers."""
        self.port.to_children(order)
        words = np.frombuffer(bytes.fromhex(self._unit.fingerprint()), dtype=">u4")
        return {index: row.tobytes() for index, row in (yield from self._gather(words.astype(np.float64)))}

    def linearise(self, order: Linearise | Bend, *slack: Source) -> Program[Supply]:
        terms, loss = (order.terms, self._own(order.own_losses)) if isinstance(order, Bend) else (order, 0.0)
        by_unit = terms.lows_mw, terms.highs_mw, terms.weights, terms.pulls, terms.centres_mw
        low_mw, high_mw, weight, pull, centre_mw = map(self._own, by_unit)
        if not weight:
            raise PeerError(f"{self.port.parent} left this unit nothing to supply")
        if 2 * abs(loss) * max(high_mw - centre_mw, centre_mw - low_mw) >= abs(weight):
            raise PeerError(f"{self.port.parent} gave this unit a loss that outgrows its output")
        self.port.to_children(order)
        unit, own_loss = self._unit.within(low_mw, high_mw), OwnLoss(loss / weight, centre_mw)
        self._unconfined = replace(unit, weight=weight, pull=pull, centre_mw=centre_mw, own_loss=own_loss)
        self.sources = [self._unconfined, *slack]
        return self.answer(terms.prices)

    def tender(self, order: Tender) -> Program[Bid]:
        output_mw, instead_mw = self._own(order.outputs_mw), self._own(order.instead_mw)
        self.port.to_children(order)
        cost = self._unit.cost(output_mw)
        changes = [(self._unit.cost(instead_mw) - cost, self._share.index)] if instead_mw != output_mw else []
        for bid in (yield from self.port.from_children(Bid)):
            cost += bid.cost
            if bid.change:
                if bid.change[1] >= self._share.row.size:
                    raise PeerError("a bid names a unit that is not in the group")
                changes.append(bid.change)
        return Bid(cost=cost, change=min(changes, default=None))

    def assign(self, order: Assign) -> float:
        output_mw = self._own(order.outputs_mw)
        self.port.to_children(order)
        return self._unit.settle(output_mw)

    def _gather(self, own: Floats) -> Program[tuple[tuple[int, Floats], ...]]:
        reports = yield from self.port.from_children(Rows)
        rows = ((self._share.index, own), *(row for report in reports for row in report.rows))
        if not self.port.is_root:
            self.port.to_parent(Rows(rows=rows))
        return rows

    def _own(self, by_unit: Floats) -> float:
        if by_unit.size != self._share.row.size:
            raise PeerError(
                f"{self.port.parent} sent {by_unit.size} figures for {self._share.row.size} units"
            )
        return float(by_unit[self._share.index])
