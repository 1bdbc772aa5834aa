"""What a plant says of itself, and what an agent is told of it."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

PlantState = Literal["running", "tripped", "stuck", "silent"]
"""A `stuck` plant does not follow its setpoint, and a `silent` one does not answer."""


class Ramp(NamedTuple):
    """How fast a plant moves, in MW/s."""

    up: float = math.inf
    down: float = math.inf


class Measurement(NamedTuple):
    """What a plant says of itself. None stands for what it cannot say."""

    output_mw: float
    running: bool = True
    unset: bool = False
    """Only for a simulated plant that has had no output to start from."""
    local: bool = False
    """Its own panel has control, so nothing may be written to it."""
    fault: bool | None = None
    """Whether a plant that does not run is locked out, and not just stopped."""
    available_mw: float | None = None
    """The most that it could give now."""
    soc: float | None = None
    """A battery's charge, from 0 to 1."""


@dataclass(frozen=True, slots=True)
class Reading:
    """A plant's measured output and state. Unless it is `running`, the unit counts as fixed there."""

    output_mw: float
    state: PlantState = "running"
    unset: bool = False
    """A simulated plant with no p0 and no setpoint yet: its first dispatch has no ramp window."""
