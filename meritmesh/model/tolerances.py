"""How near counts as equal. Each is far below what a plant can do or a meter can show."""

import math

ROUNDING_MW = ROUNDING_MWH = ROUNDING_S = ROUNDING_SHARE = 1e-9
"""What sums and products can lose to floating point: in each unit, and as a share of their size."""

LEAST_DIVISOR = 1e-9
"""Stands in for a ramp, a width or a cost of 0 that is divided by."""

AT_MW = 1e-6
"""An output that a method has found is at an edge, or at a target, within a watt."""

AT_S = 1e-6
"""A time that was worked out from a ramp or a schedule has come, within a microsecond."""


def steps_passed(seconds: float, step_s: float) -> int:
    """How many whole steps fit into this time."""
    return math.floor(seconds / step_s + ROUNDING_SHARE)


def steps_to_cover(seconds: float, step_s: float) -> int:
    return math.ceil(seconds / step_s - ROUNDING_SHARE)
