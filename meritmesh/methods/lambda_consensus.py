"""`lambda-consensus`: the incremental-cost consensus that papers in this field take for their baseline.

Each round a unit averages its lambda with its neighbours', lowers it by a step times its share of the
imbalance, and runs where its incremental cost equals lambda. The tree tells the units when to stop and how
long a step to take, and closes the last of the imbalance. It never corrects an estimate.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from meritmesh.methods.contract import Method, Proposal, Task
from meritmesh.methods.drgf.bodies import CLOSING_BODIES
from meritmesh.methods.drgf.closing import close_balance
from meritmesh.methods.drgf.landscape import Landscape
from meritmesh.methods.drgf.rounds import survey
from meritmesh.methods.drgf.tree_sums import add_up, add_up_in_time
from meritmesh.methods.gossip import Gossip, GossipEstimate
from meritmesh.methods.port import Port, Program
from meritmesh.model.curves import Curve, Floats

MOST_ROUNDS = 5000
"""Where the estimates have not settled by then, the closing takes the outputs as they are."""
CHECK_ROUNDS = 10
"""Between two checks along the tree. Fewer would judge a step before it has had its effect."""
SETTLED = 1e-5
"""Lambdas that agree to this share of the typical slope, and an imbalance this share of the typical span."""
FIRST_STEP = 0.1
"""In typical slopes for each typical span. A stable step depends on the costs and the graph, so it adapts."""
STEP_CHANGE = 1.5
LOPSIDED = 5.0
"""The step changes by `STEP_CHANGE` when one of the two errors is this many times the other."""
LEAST_STEP, MOST_STEP = 1e-5, 1e6
"""An imbalance that outlasts the longest step cannot be met, and is left for the closing to prove."""
SAMPLES = 65
"""Of the incremental cost over each smooth range. Two would do for a quadratic, but not for a cubic."""
BLACK_BOX_SAMPLES = 1025
"""A function's kinks are not known, so each is blurred over the distance between two samples."""


class SupplyCurve:
    """A unit's incremental cost, as a curve that never falls.

    The valve-point ripple is left out, as users of this method do, and a zone is bridged. Where the
    incremental cost still falls, as between two fuels, its values are sorted. None of that alters a convex
    cost.
    """

    def __init__(self, task: Task) -> None:
        low, high, previous_mw = task.allowed.low, task.allowed.high, task.previous_mw or 0.0
        pieces = task.cost.pieces if isinstance(task.cost, Curve) else ()
        kinks = {previous_mw, *(mw for piece in pieces for mw in (piece.low, piece.high))}
        outputs: list[Floats] = []
        slopes: list[Floats] = []
        for start, end in task.allowed.intervals:
            for left, right in pairwise(sorted({start, end, *(mw for mw in kinks if start < mw < end)})):
                if right - left > SETTLED * (high - low):
                    middle, cost = (left + right) / 2, task.cost
                    if isinstance(cost, Curve):
                        cost = Curve((replace(cost.piece_at(middle), valve_amplitude=0.0),))
                    mw, apart_mw = np.linspace(
                        left, right, SAMPLES if pieces else BLACK_BOX_SAMPLES, retstep=True
                    )
                    moving = task.move_cost if middle > previous_mw else -task.move_cost
                    outputs.append(mw)
                    slopes.append(np.gradient(cost.over(mw), apart_mw, edge_order=2) + moving)
        self._outputs_mw = np.concatenate(outputs or [np.array([low, high])])
        self._slopes = np.sort(np.concatenate(slopes or [np.zeros(2)]))

    def output_at(self, price: float, anchor_mw: float, damping: float) -> float:
        """The output P at which `incremental cost + damping * (P - anchor_mw)` equals the price."""
        prices = self._slopes + damping * (self._outputs_mw - anchor_mw)
        return float(np.interp(price, prices, self._outputs_mw))


def _run(task: Task, port: Port) -> Program[Proposal]:
    land = Landscape(task, port.name)
    scale = yield from survey(task, port, land)
    supply = SupplyCurve(task)
    gossip = yield from Gossip.start(task, port, land.home_mw, scale.price)
    step = FIRST_STEP
    while gossip.rounds < (task.rounds or MOST_ROUNDS):
        yield from gossip.mix()
        # The textbook's rule has no damping, and so never settles on a linear cost. At rest the term is zero.
        damping = step * scale.slope / scale.span_mw
        before_mw, anchor_mw = gossip.mw, gossip.mw - gossip.imbalance_mw * gossip.delivery
        gossip.move(supply.output_at(gossip.price * gossip.delivery, anchor_mw, damping))
        gossip.price -= damping * gossip.imbalance_mw
        if gossip.rounds % CHECK_ROUNDS:
            continue
        price = gossip.price / scale.slope
        (total,) = (yield from add_up(port, [price])).tolist()
        discord = abs(price - total / task.size) + step * abs(gossip.mw - before_mw) / scale.span_mw
        errors = yield from add_up_in_time(task, port, [discord, abs(gossip.imbalance_mw) / scale.span_mw])
        discord, imbalance = (errors.values / task.size).tolist()
        finished = max(discord, imbalance) <= SETTLED or step == MOST_STEP
        if errors.late or (finished and task.rounds is None):
            break
        step = _next_step(step, discord, imbalance)
    return (yield from close_balance(task, port, gossip.mw, rounds=gossip.rounds, price=gossip.price))


def _next_step(step: float, discord: float, imbalance: float) -> float:
    """A longer step closes the imbalance sooner, and a shorter one lets the lambdas agree sooner."""
    if imbalance > LOPSIDED * discord:
        return min(step * STEP_CHANGE, MOST_STEP)
    if discord > LOPSIDED * imbalance:
        return max(step / STEP_CHANGE, LEAST_STEP)
    return step


LAMBDA_CONSENSUS = Method(_run, (GossipEstimate, *CLOSING_BODIES))
