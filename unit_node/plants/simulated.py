"""The driver of a plant in software."""

import time
from functools import partial
from typing import Literal

from meritmesh.model.fields import Megawatts, NonNegative
from meritmesh.model.plant import Ramp
from meritmesh.model.unit import Unit
from meritmesh.plant.model import PlantModel
from meritmesh.simulation.plant import first_reading
from unit_node.plants.driver import Driver, DriverSettings


class SimulatedSettings(DriverSettings):
    driver: Literal["simulated"] = "simulated"
    initial_mw: Megawatts | None = None
    """The output at the start. By default the unit's p0, or else its least output."""
    lag_s: NonNegative = 0.5
    """The time constant of the lag."""

    def can_start(self) -> bool:
        return True

    def open(self, unit: Unit, ramp: Ramp) -> Driver:
        if self.initial_mw is not None:
            return SimulatedPlant(self.initial_mw, ramp, self.lag_s)
        first = first_reading(unit)
        return SimulatedPlant(first.output_mw, ramp, self.lag_s, unset=first.unset)


SimulatedPlant = partial(PlantModel, clock=time.monotonic)
"""A `PlantModel` on the real clock."""
