"""A plant in software: a ramp towards the setpoint, and a first-order lag behind the ramp."""

import math
import time
from collections.abc import Callable
from typing import Literal

from meritmesh.model.fields import Megawatts, NonNegative
from meritmesh.model.unit import Unit
from meritmesh.simulation.plant import first_reading
from unit_node.plants.driver import Driver, DriverSettings, Measurement, Ramp


class SimulatedSettings(DriverSettings):
    driver: Literal["simulated"] = "simulated"
    initial_mw: Megawatts | None = None
    """The output at the start. By default the unit's p0, or else its least output."""
    lag_s: NonNegative = 0.5
    """The time constant of the lag."""

    def open(self, unit: Unit, ramp: Ramp) -> Driver:
        if self.initial_mw is not None:
            return SimulatedPlant(self.initial_mw, ramp, self.lag_s)
        first = first_reading(unit)
        return SimulatedPlant(first.output_mw, ramp, self.lag_s, unset=first.unset)


class SimulatedPlant:
    """Its motion is solved exactly, so the output does not depend on how often it is read.

    An `unset` plant has no past, and is at its first setpoint at once.
    """

    def __init__(
        self,
        initial_mw: float,
        ramp: Ramp,
        lag_s: float,
        *,
        unset: bool = False,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.setpoint_mw = self._ramped_mw = self._output_mw = initial_mw
        self.tripped = self.stuck = False
        self._ramp, self._lag_s, self._unset = ramp, lag_s, unset
        self._clock, self._at_s = clock, clock()

    def read(self) -> Measurement:
        self._advance()
        return Measurement(self._output_mw, not self.tripped, self._unset)

    def write(self, setpoint_mw: float) -> None:
        self._advance()
        if self.tripped:
            return
        self.setpoint_mw = setpoint_mw
        if self._unset:
            self._ramped_mw = self._output_mw = setpoint_mw
            self._unset = False

    def close(self) -> None:
        """There is nothing to let go of."""

    def trip(self, tripped: bool) -> None:
        """A trip takes the output and the setpoint to 0 MW, where they stay until the next write."""
        self._advance()
        self.tripped = tripped
        if tripped:
            self.setpoint_mw = self._ramped_mw = self._output_mw = 0.0

    def stick(self, stuck: bool) -> None:
        """A stuck plant takes setpoints and does not move."""
        self._advance()
        self.stuck = stuck
        if stuck:
            self._ramped_mw = self._output_mw

    def _advance(self) -> None:
        now = self._clock()
        elapsed_s, self._at_s = now - self._at_s, now
        if self.stuck:
            return
        gap_mw = self.setpoint_mw - self._ramped_mw
        rate = self._ramp.up if gap_mw > 0 else self._ramp.down
        ramp_s = abs(gap_mw) / rate if rate else math.inf
        if ramp_s > 0:
            self._follow(math.copysign(rate, gap_mw), min(ramp_s, elapsed_s))
        if elapsed_s >= ramp_s:
            self._ramped_mw = self.setpoint_mw
            self._follow(0.0, elapsed_s - ramp_s)

    def _follow(self, slope: float, span_s: float) -> None:
        """The lag's answer to an input that changes by `slope` MW/s for a time."""
        trail_mw = slope * self._lag_s
        decay = math.exp(-span_s / self._lag_s) if self._lag_s else 0.0
        transient_mw = (self._output_mw - self._ramped_mw + trail_mw) * decay
        self._ramped_mw += slope * span_s
        self._output_mw = self._ramped_mw - trail_mw + transient_mw
