"""How near counts as equal. Each is far below what a plant can do or a meter can show."""

import math

ROUNDING_MW = 1e-9
"""What sums and products of outputs can lose to floating point."""

AT_MW = 1e-6
"""An output that a method has found is at an edge, or at a target, within a watt."""

ROUNDING_S = 1e-9
"""What sums of times can lose to floating point."""

AT_S = 1e-6
"""A time that was worked out from a ramp or a schedule has come, within a microsecond."""

ROUNDING_STEPS = 1e-9
"""What a time that is divided by a step can lose to floating point."""


def steps_passed(seconds: float, step_s: float) -> int:
    """How many whole steps fit into this time."""
    return math.floor(seconds / step_s + ROUNDING_STEPS)


def steps_to_cover(seconds: float, step_s: float) -> int:
    return math.ceil(seconds / step_s - ROUNDING_STEPS)
