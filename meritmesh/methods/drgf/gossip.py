"""`drgf-gossip`: the paper's idea on its own feet, with neighbours' estimates and gradient-free probes alone.

The tree starts it, with the fleet's scale and first imbalance, and closes the last of the imbalance. Between
the two there is no sum along the tree, and at no point is there a trade.
"""

from dataclasses import dataclass
from typing import Literal

from meritmesh.methods.contract import Proposal, Task
from meritmesh.methods.drgf.bodies import SmallCount
from meritmesh.methods.drgf.closing import close_balance
from meritmesh.methods.drgf.landscape import Landscape
from meritmesh.methods.drgf.rounds import best_probe, probe_offsets, survey
from meritmesh.methods.gossip import Gossip
from meritmesh.methods.port import Port, Program

FIRST_RHO = 0.01
"""In typical slopes for each typical span. Less finds the price too slowly, and more settles units early."""
RHO_GROWTH = 2000.0
"""By the end, the penalty must be steep enough to hold a unit between two valve points."""
PRICE_GAIN = 0.5
"""The price falls by this times rho for each MW of imbalance. More makes neighbours' prices drift apart."""
LEAST_ROUNDS = 300
"""Enough for a well-linked fleet to find its price before the penalty settles it."""
ROUNDS_PER_HOP_SQUARED = 3
"""Averaging spreads as heat does, in a time that grows with the square of the distance."""
MOST_ROUNDS = 2000
"""A long chain would otherwise take hours. It stops here, at a higher cost, unless more are asked for."""
ROUNDS_PER_DRAW = 16
"""Probes are drawn for this many rounds at once, which is quicker."""


@dataclass(frozen=True, slots=True)
class TreeHeight:
    """The most links between the sender and a unit below it, and on the way down the same for the root."""

    hops: SmallCount
    kind: Literal["gossip.height"] = "gossip.height"


def run_gossip(task: Task, port: Port) -> Program[Proposal]:
    land = Landscape(task, port.name)
    rounds = task.rounds or (yield from _default_rounds(port))
    scale = yield from survey(task, port, land)
    gossip = yield from Gossip.start(task, port, land.home_mw, scale.price)
    for done in range(rounds):
        if done % ROUNDS_PER_DRAW == 0:
            offsets = iter(probe_offsets(land, ROUNDS_PER_DRAW))
        rho = FIRST_RHO * RHO_GROWTH ** (done / rounds) * scale.slope / scale.span_mw
        push = PRICE_GAIN * rho * gossip.imbalance_mw
        if (port.is_root and task.is_late()) or not (yield from gossip.mix()):
            gossip.leave(rounds)
            break
        gossip.price -= push
        price, excess_mw = gossip.price * gossip.delivery, gossip.imbalance_mw * gossip.delivery
        gossip.move(best_probe(land, gossip.mw, next(offsets), price, excess_mw, rho))
    return (yield from close_balance(task, port, gossip.mw, rounds=gossip.rounds, price=gossip.price))


def _default_rounds(port: Port) -> Program[int]:
    height = yield from port.agree(
        TreeHeight(0), lambda own, child: TreeHeight(max(own.hops, child.hops + 1))
    )
    return min(max(ROUNDS_PER_HOP_SQUARED * height.hops**2, LEAST_ROUNDS), MOST_ROUNDS)
