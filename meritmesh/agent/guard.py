"""The safety guard: the last check between any method and the plant."""

from itertools import pairwise

from meritmesh.agent.offer import Offer
from meritmesh.model.plant import Ramp
from meritmesh.plant.move import JUMP_S, Move
from meritmesh.units.unit import Unit

ROUNDING_MW = 1e-7


def admits(move: Move, offer: Offer, unit: Unit, ramp: Ramp) -> bool:
    """Whether the move ends on an output that was offered, and keeps to the limits and ramps on its way."""
    if move.target_mw not in offer.allowed and move.target_mw not in offer.entries:
        return False
    ends_mw = (move.points[0][1], move.target_mw)
    low_mw, high_mw = min(unit.p_min, *ends_mw), max(unit.p_max, *ends_mw)
    for (start_s, start_mw), (end_s, end_mw) in pairwise(move.points):
        # Below p_min a plant comes in, or drops out, at a pace of its own.
        change_mw = max(end_mw, unit.p_min) - max(start_mw, unit.p_min)
        too_fast = ramp.seconds_for(change_mw) > end_s - start_s + 3 * JUMP_S and abs(change_mw) > ROUNDING_MW
        if too_fast or not low_mw - ROUNDING_MW <= end_mw <= high_mw + ROUNDING_MW:
            return False
    return True
