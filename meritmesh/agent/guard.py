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
    if not math.isfinite(sum([mw for _, mw in move.points], move.target_mw)):
        return "it is not a number"
    if problem := _outside_its_outputs(move, condition) or _too_fast(move, condition.unit.p_min, ramp):
        return problem
    line = [point for point in move.points if point[0] < until_s] + [(until_s, move.at(until_s))]
    if problem := condition.kind.objection(line, condition.reading, ramp):
        return problem
    was_offered = move.target_mw in offer.allowed or move.target_mw in offer.entries
    return None if was_offered else "it was not offered"


def _outside_its_outputs(move: Move, condition: UnitCondition) -> str | None:
    """A line may start anywhere, and pass through a zone. It may not end in one, or write into one."""
    if move.stops and not condition.kind.can_stop:
        return "the unit cannot be stopped"
    lawful, writable, line_mw = condition.unit.allowed(), move.writable, [mw for _, mw in move.points]
    if move.stops or condition.order.mode == "out":
        lawful = lawful.with_points([0.0])
    low_mw, high_mw = lawful.low, lawful.high
    if (
        min(move.target_mw, writable.low) < low_mw
        or max(move.target_mw, writable.high) > high_mw
        or min(line_mw) < min(low_mw, line_mw[0]) - ROUNDING_MW
        or max(line_mw) > max(high_mw, line_mw[0]) + ROUNDING_MW
    ):
        return "it goes beyond the unit's limits"
    if writable & lawful != writable or not lawful.within(
        line_mw[-1] - ROUNDING_MW, line_mw[-1] + ROUNDING_MW
    ):
        return "it would leave the unit at a prohibited output"
    return None


def _too_fast(move: Move, p_min: float, ramp: Ramp) -> str | None:
    for (start_s, start_mw), (end_s, end_mw) in pairwise(move.points):
        # Below p_min a plant comes in, or drops out, at a pace of its own.
        change_mw = max(end_mw, p_min) - max(start_mw, p_min)
        if abs(change_mw) > ROUNDING_MW and ramp.seconds_for(change_mw) > end_s - start_s + ROUNDING_S:
            return "it is faster than the unit's ramp"
    return None
