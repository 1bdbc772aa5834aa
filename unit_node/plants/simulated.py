"""The driver of a plant in software."""

import time
from typing import Literal

from meritmesh.agent.clock import PlantClock
from meritmesh.model.fields import Megawatts, NonNegative, NonNegativeMegawatts
from meritmesh.model.plant import Ramp, Reading
from meritmesh.plant.simulated import SimulatedPlant
from meritmesh.simulation.clock import RequestedClock
from meritmesh.units.unit import Unit, kind_of
from unit_node.plants.driver import Driver, DriverSettings


class SimulatedSettings(DriverSettings):
    """A plant inside the node, with the unit's own ramp, storage and commitment."""

    driver: Literal["simulated"] = "simulated"
    initial_mw: Megawatts | None = None
    """The output at the start. By default the unit's p0, or else its least output."""
    lag_s: NonNegative = 0.5
    """The time constant of the lag."""
    available_mw: NonNegativeMegawatts | None = None
    """What the sun or the wind allows. By default, all of a variable unit's p_max."""

    def can_start(self) -> bool:
        return True

    def open(self, unit: Unit, ramp: Ramp) -> Driver:
        kind = kind_of(unit)
        start = kind.first_reading()
        if self.initial_mw or (self.initial_mw is not None and kind.runs_at_first):
            start = Reading(self.initial_mw, soc=start.soc)
        plant = SimulatedPlant.of(kind, start, ramp, self.lag_s, clock=time.monotonic)
        is_sunny = kind.follows_weather and self.available_mw is None
        plant.make_available(unit.p_max if is_sunny else self.available_mw)
        return plant

    def plant_clock(self) -> PlantClock:
        return RequestedClock()
