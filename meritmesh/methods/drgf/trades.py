"""Trades: a few units move to other wells of their costs, and one more restores the balance.

The rounds leave a remainder, and often a few units in the wrong well. A trade mends both in two sweeps.
The first collects the moves that cost least at the agreed price. In the second, every unit works out its
cost of balancing each combination of them, and the cheapest bid wins.
"""

from functools import cache
from itertools import combinations

import numpy as np

from meritmesh.errors import PeerError
from meritmesh.methods.drgf.bodies import Offers, TradeBid, TradeOffer
from meritmesh.methods.drgf.landscape import Landscape
from meritmesh.methods.drgf.tree_sums import CLOSED_MW, Audit
from meritmesh.methods.port import Port, Program
from meritmesh.model.curves import Floats

MOST_OFFERS = 16
MOST_MOVERS = 4
"""Every bidder costs each combination of so many of the offers, which makes about 2,500."""
BID_MISS_MW = CLOSED_MW / 2
"""A bid may miss the balance by this, which leaves room for the rounding of the sums that check it."""
LEAST_GAIN = 1e-6
"""A trade must save this share of what the bidder's span is worth, or it is not worth two more sweeps."""


def trade(
    port: Port, land: Landscape, mw: float, wells: Floats, price: float, truth: Audit
) -> Program[float | None]:
    """The unit's output after the best trade, or None at every unit if there is none.

    While the balance is open, a trade that closes it is taken even at a loss.
    """
    wells = wells[np.abs(wells - mw) > CLOSED_MW]
    steps = truth.delivery.of(wells - mw)
    regrets = land.over(wells) - land.at(mw) - price * steps
    mine = {
        TradeOffer(regret, port.name, step): well
        for regret, step, well in zip(regrets.tolist(), steps.tolist(), wells.tolist(), strict=True)
    }
    offers = (yield from port.agree(_best(*mine), lambda a, b: _best(*a.offers, *b.offers))).offers
    offers = offers[:MOST_OFFERS]

    own_bid, output_mw = _bid(port.name, land, mw, offers, price, truth)
    bid = yield from port.agree(own_bid, lambda a, b: min(a, b, key=_rank))
    if bid.unit is None:
        return None
    if bid.unit == port.name:
        return output_mw
    if any(index >= len(offers) for index in bid.offers):
        raise PeerError(f"{bid.unit} bid for an offer that was not made")
    return next((mine[offers[index]] for index in bid.offers if offers[index] in mine), mw)


def take_remainder(port: Port, land: Landscape, mw: float, truth: Audit) -> Program[float]:
    """The unit's output, once the unit that can do so most cheaply has closed the balance, if any can."""
    own_bid, output_mw = _bid(port.name, land, mw, (), 0.0, truth)
    bid = yield from port.agree(own_bid, lambda a, b: min(a, b, key=_rank))
    return output_mw if bid.unit == port.name else mw


def _best(*offers: TradeOffer) -> Offers:
    return Offers(tuple(sorted(offers)[:MOST_OFFERS]))


def _rank(bid: TradeBid) -> tuple[bool, float, str]:
    return bid.unit is None, bid.regret, bid.unit or ""


def _bid(
    name: str, land: Landscape, mw: float, offers: tuple[TradeOffer, ...], price: float, truth: Audit
) -> tuple[TradeBid, float]:
    """This unit's cheapest way to balance a combination of the others' offers, and its output then."""
    plans = _plans(offers)
    columns = [(offer.regret, offer.step_mw, offer.unit == name) for offer in offers]
    regrets, steps, own = (plans @ np.array(columns, dtype=np.float64).reshape(-1, 3)).T
    needed = -truth.imbalance_mw - steps
    wanted = mw + truth.delivery.steps_for(needed)
    outputs = land.project(wanted)
    able = np.flatnonzero((np.abs(outputs - wanted) <= BID_MISS_MW) & (own == 0))
    if not able.size:
        return TradeBid(), mw
    regrets = regrets[able] + land.over(outputs[able]) - land.at(mw) - price * needed[able]
    best = int(regrets.argmin())
    if truth.closed and regrets[best] >= -LEAST_GAIN * (abs(price) + land.slopes()[1]) * land.span_mw:
        return TradeBid(), mw
    chosen = tuple(np.flatnonzero(plans[able[best]]).tolist())
    return TradeBid(float(regrets[best]), name, chosen), float(outputs[able[best]])


def _plans(offers: tuple[TradeOffer, ...]) -> Floats:
    """A row of ones and zeros for each combination of offers in which no unit moves twice."""
    plans = _subsets(len(offers))
    clashing = np.zeros(len(plans))
    for (i, first), (j, second) in combinations(enumerate(offers), 2):
        if first.unit == second.unit:
            clashing += plans[:, i] * plans[:, j]
    return plans.compress(clashing == 0, axis=0)


@cache
def _subsets(offers: int) -> Floats:
    subsets = [chosen for size in range(MOST_MOVERS + 1) for chosen in combinations(range(offers), size)]
    return np.array([[index in chosen for index in range(offers)] for chosen in subsets], dtype=np.float64)
