"""What a plant says of itself, and what an agent is told of it."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

PlantState = Literal["running", "tripped", "stuck", "silent"]
"""A `stuck` plant does not follow its setpoint, and a `silent` one does not answer."""

SILENT_HOLD_S = 60.0
"""How long a battery or a variable unit that is not heard is taken to hold its output. After that it counts
as 0 MW, since its charge or its sun cannot be known, and a revert timer has then ended its setpoint."""


class Ramp(NamedTuple):
    """How fast a plant moves, in MW/s."""

    up: float = math.inf
    down: float = math.inf

    def towards(self, change_mw: float) -> float:
        return self.up if change_mw > 0 else self.down

    def seconds_for(self, change_mw: float) -> float:
        """How long this change takes. A plant that cannot move that way is not waited for."""
        rate = self.towards(change_mw)
        return abs(change_mw) / rate if rate else 0.0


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
    """What has been made of a plant's measurements. Unless it is `running`, the unit counts as fixed."""

    output_mw: float
    state: PlantState = "running"
    unset: bool = False
    """A simulated plant with no p0 and no setpoint yet: its first dispatch has no ramp window."""
    settled_mw: float | None = None
    """Where the plant stands, free of noise, while it follows no move. Each new value ends the last move."""
    register_mw: float | None = None
    """The setpoint that was last written."""
    ceiling_mw: float | None = None
    """It has been seen to give no more than this."""
    floor_mw: float | None = None
    available_mw: float | None = None
    soc: float | None = None
    local: bool = False
    fault: bool | None = None
    alarm: str | None = None
    """Why it is not running, in words for the operator."""
