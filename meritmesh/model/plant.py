"""What an agent is told of its plant."""

from dataclasses import dataclass
from typing import Literal

PlantState = Literal["running", "tripped", "stuck", "silent"]
"""A `stuck` plant does not follow its setpoint, and a `silent` one does not answer."""


@dataclass(frozen=True, slots=True)
class Reading:
    """A plant's measured output and state. Unless it is `running`, the unit counts as fixed there."""

    output_mw: float
    state: PlantState = "running"
    unset: bool = False
    """A simulated plant with no p0 and no setpoint yet: its first dispatch has no ramp window."""
