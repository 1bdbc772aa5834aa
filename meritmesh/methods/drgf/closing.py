"""After the rounds: close the balance from true sums, and trade while that saves money."""

import math
from dataclasses import dataclass

import numpy as np

from meritmesh.methods.contract import Proposal, Task
from meritmesh.methods.drgf.landscape import Landscape
from meritmesh.methods.drgf.reach import place
from meritmesh.methods.drgf.rounds import Checkpoint, Scale
from meritmesh.methods.drgf.trades import take_remainder, trade
from meritmesh.methods.drgf.tree_sums import Audit, add_up, audit
from meritmesh.methods.exact.outcome import Nearest, SearchResult
from meritmesh.methods.port import Port, Program

MOST_CHECKPOINTS = 100
"""A longer run is sampled for its review, which keeps that message small."""
SURCHARGE = 0.5
"""What a MW of imbalance is taken to cost beyond the price, in typical slopes."""
MOST_TRADES = 8
"""After the first. Each takes several sweeps, and the best ones come first."""
MOST_SPREADS = 30
"""One closes the balance without losses. With them, each leaves a smaller remainder."""
NEAR_WELL = 0.005
"""A unit this share of its span from a well's bottom goes there without a trade."""


@dataclass(frozen=True, slots=True)
class Standing:
    """A unit's output, and where the group stands with it."""

    mw: float
    truth: Audit
    nearest_mw: Nearest | None = None
    """Only with a proof that the target cannot be met."""

    def proposal(self, task: Task, port: Port, rounds: int, price: float | None) -> Proposal:
        outcome = SearchResult(imbalance_mw=self.truth.imbalance_mw, price=price, nearest_mw=self.nearest_mw)
        return Proposal(self.mw, outcome.verdict(rounds, task.target_mw) if port.is_root else None)


def review(port: Port, land: Landscape, scale: Scale, checkpoints: list[Checkpoint]) -> Program[Checkpoint]:
    """The best outputs of the run, with its best price. Often neither is the last.

    Once rho is large, units stay put while the price drifts, so the price is chosen by its Lagrangian value.
    Outputs are chosen by their cost, with their imbalance made good at that price and a surcharge.
    """
    last = checkpoints[-1]
    checkpoints = [*checkpoints[: 0 : -math.ceil(len(checkpoints) / MOST_CHECKPOINTS)], checkpoints[0]]
    outputs, prices, imbalances = np.array([(c.mw, c.price, c.truth.imbalance_mw) for c in checkpoints]).T
    own = land.regrets(last.mw, prices * last.truth.delivery.share), land.over(outputs) - land.at(last.mw)
    regrets, costs = (yield from add_up(port, np.concatenate(own) / scale.slope)).reshape(2, -1) * scale.slope
    price = float(prices[(regrets + prices * last.truth.imbalance_mw).argmin()])
    costs += SURCHARGE * scale.slope * np.abs(imbalances) - price * imbalances
    return checkpoints[int(costs.argmin())]._replace(price=price)


def close(task: Task, port: Port, land: Landscape, start: Checkpoint) -> Program[Standing]:
    """Balance the outputs, as cheaply as trades can."""
    mw, price, truth = start
    wells = land.wells(price * truth.delivery.share)
    nearest = float(wells[np.abs(wells - mw).argmin()])
    if abs(nearest - mw) <= NEAR_WELL * land.span_mw:
        mw = nearest
    truth = yield from audit(task, port, mw)

    traded = yield from trade(port, land, mw, wells, price, truth)
    best = yield from balance(task, port, mw if traded is None else traded)
    for _ in range(MOST_TRADES if best.truth.closed else 0):
        if best.truth.late:
            break
        traded = yield from trade(port, land, best.mw, wells, price, best.truth)
        if traded is None:
            break
        best = yield from balance(task, port, traded)
    return best


def close_balance(
    task: Task, port: Port, mw: float, *, rounds: int, price: float | None = None
) -> Program[Proposal]:
    """End a method: turn each unit's last iterate into a balanced proposal, with the root's verdict.

    The iterate goes to the nearest allowed output, and the unit that can do so most cheaply takes what is
    left of the imbalance. If none can take it alone, it is spread, across zones if need be. A target that
    cannot be met is proved so. Nothing else is improved. `rounds` and the root's `price` go into the result.
    """
    mw = task.allowed.nearest(float(mw))
    truth = yield from audit(task, port, mw)
    if truth.closed:
        return Standing(mw, truth).proposal(task, port, rounds, price)
    mw = yield from take_remainder(port, Landscape(task, port.name), mw, truth)
    return (yield from balance(task, port, mw)).proposal(task, port, rounds, price)


def balance(task: Task, port: Port, mw: float) -> Program[Standing]:
    """Meet the target whatever it costs, or prove that it cannot be met and go as near as possible."""
    standing = yield from _spread(task, port, mw)
    if standing.truth.closed:
        return standing
    mw, nearest_mw = yield from place(task, port, mw)
    if nearest_mw:
        return Standing(mw, (yield from audit(task, port, mw)), nearest_mw)
    return (yield from _spread(task, port, mw))


def _spread(task: Task, port: Port, mw: float) -> Program[Standing]:
    """Eq. 9, with each unit's part in proportion to its room before the next limit or zone."""
    low, high = next(part for part in task.allowed.intervals if mw <= part[1])
    truth = yield from audit(task, port, mw)
    for _ in range(MOST_SPREADS):
        if truth.closed:
            break
        end = low if truth.imbalance_mw * truth.delivery.share > 0 else high
        (room_mw,) = (yield from add_up(port, [math.fabs((end - mw) * truth.delivery.share)])).tolist()
        if room_mw <= 0:
            break
        part = abs(truth.imbalance_mw) / room_mw
        mw = end if part >= 1 else min(max(mw + part * (end - mw), low), high)
        truth = yield from audit(task, port, mw)
    return Standing(mw, truth)
