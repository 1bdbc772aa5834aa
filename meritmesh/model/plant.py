"""What a plant says of itself, and what an agent is told of it."""

import math
from dataclasses import field
from typing import Literal, NamedTuple, Protocol

from meritmesh.model.channels import PlantChannels
from meritmesh.model.values import value

PlantState = Literal["running", "tripped", "stuck", "silent"]
"""A `stuck` plant does not follow its setpoint, and a `silent` one does not answer."""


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


class Store(Protocol):
    """The energy that a plant draws on."""

    @property
    def soc(self) -> float:
        """The charge at first, from 0 to 1."""

    def soc_change(self, mw: float, seconds: float) -> float: ...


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


@value
class Reading(PlantChannels):
    """What has been made of a plant's measurements. Unless it is `running`, the unit counts as fixed."""

    output_mw: float = field(kw_only=False)
    state: PlantState = field(default="running", kw_only=False)
    unset: bool = False
    """A simulated plant with no p0 and no setpoint yet: its first dispatch has no ramp window."""
    settled_mw: float | None = None
    """Where the plant stands, free of noise, while it follows no move. Each new value ends the last move."""
    local: bool = False
    fault: bool | None = None
    alarm: str | None = None
    """Why it is not running, in words for the operator."""
