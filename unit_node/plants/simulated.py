"""The driver of a plant in software."""

import math
import time
from collections.abc import Callable
from typing import Any, Literal

from meritmesh.model.fields import Megawatts, NonNegative, NonNegativeMegawatts
from meritmesh.model.plant import Ramp
from meritmesh.plant.model import PlantModel
from meritmesh.simulation.plant import first_reading
from meritmesh.units.unit import Unit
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
        first, commitment = first_reading(unit), unit.commitment
        plant = SimulatedPlant(
            first.output_mw if self.initial_mw is None else self.initial_mw,
            ramp,
            self.lag_s,
            unset=first.unset and self.initial_mw is None,
            storage=unit.storage,
            stopped=commitment is not None and not commitment.running and not self.initial_mw,
            start_time_s=commitment.start_time if commitment else 0.0,
            start_mw=unit.allowed().nearest(0.0),
        )
        plant.make_available(unit.p_max if unit.variable and self.available_mw is None else self.available_mw)
        return plant


class SimulatedPlant(PlantModel):
    """A `PlantModel` on the real clock, whose meter and watchdog can be changed while it runs."""

    def __init__(
        self,
        initial_mw: float,
        ramp: Ramp,
        lag_s: float,
        *,
        clock: Callable[[], float] = time.monotonic,
        **physics: Any,
    ) -> None:
        super().__init__(initial_mw, ramp, lag_s, clock=clock, **physics)
        self.clock = clock

    @property
    def noise_mw(self) -> float:
        return self._noise_mw

    @property
    def watchdog_s(self) -> float | None:
        return self._watchdog_s

    @property
    def fallback_mw(self) -> float:
        return self._fallback_mw

    def set_noise(self, noise_mw: float) -> None:
        self._noise_mw = noise_mw

    def set_watchdog(self, watchdog_s: float | None, fallback_mw: float) -> None:
        """The time counts from now. None takes the watchdog away."""
        self._advance()
        self._watchdog_s, self._fallback_mw, self._falls_back_at_s = watchdog_s, fallback_mw, math.inf
        if self.read().running and not self.local:
            self.feed_watchdog()
