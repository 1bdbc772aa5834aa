"""The safety guard: the last check before the plant.

It trusts neither the method nor the offer. It judges a move by the unit's own data, what its plant last
said, and the operator's order.
"""

import math
from itertools import pairwise

from meritmesh.agent.condition import UnitCondition
from meritmesh.agent.offer import Offer
from meritmesh.model.line import JUMP_S
from meritmesh.model.plant import Ramp
from meritmesh.plant.move import Move

ROUNDING_MW = 1e-7
"""A paced line is a sum of interpolations, which may pass a limit by this much."""

ROUNDING_S = 3 * JUMP_S
"""Pacing may take the time of a few jumps out of a ramp, to end a move on its tick."""


def refusal(move: Move, offer: Offer, condition: UnitCondition, ramp: Ramp, until_s: float) -> str | None:
    """Why the plant must not be given this move, which is to last until `until_s`."""
    if not all(math.isfinite(mw) for mw in (move.target_mw, *(mw for _, mw in move.points))):
        return "it is not a number"
    if problem := _outside_its_outputs(move, condition) or _too_fast(move, condition.unit.p_min, ramp):
        return problem
    line = [*(point for point in move.points if point[0] < until_s), (until_s, move.at(until_s))]
    if problem := condition.kind.objection(line, condition.reading, ramp):
        return problem
    was_offered = move.target_mw in offer.allowed or move.target_mw in offer.entries
    return None if was_offered else "it was not offered"


def _outside_its_outputs(move: Move, condition: UnitCondition) -> str | None:
    """A line may start anywhere, and pass through a zone. It may not end in one, or write into one."""
    unit, start_mw = condition.unit, move.points[0][1]
    may_rest = condition.order.mode == "out" or (move.stops and condition.kind.can_stop)
    if move.stops and not condition.kind.can_stop:
        return "the unit cannot be stopped"
    lawful = unit.allowed().with_points([0.0] * may_rest)
    low_mw, high_mw = min(lawful.low, start_mw) - ROUNDING_MW, max(lawful.high, start_mw) + ROUNDING_MW
    is_beyond = not lawful.low <= min(move.target_mw, move.writable.low) or not lawful.high >= max(
        move.target_mw, move.writable.high
    )
    if is_beyond or any(not low_mw <= mw <= high_mw for _, mw in move.points):
        return "it goes beyond the unit's limits"
    end_mw = move.points[-1][1]
    if move.writable & lawful != move.writable or abs(lawful.nearest(end_mw) - end_mw) > ROUNDING_MW:
        return "it would leave the unit at a prohibited output"
    return None


def _too_fast(move: Move, p_min: float, ramp: Ramp) -> str | None:
    for (start_s, start_mw), (end_s, end_mw) in pairwise(move.points):
        # Below p_min a plant comes in, or drops out, at a pace of its own.
        change_mw = max(end_mw, p_min) - max(start_mw, p_min)
        if abs(change_mw) > ROUNDING_MW and ramp.seconds_for(change_mw) > end_s - start_s + ROUNDING_S:
            return "it is faster than the unit's ramp"
    return None
