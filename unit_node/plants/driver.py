"""What a plant driver must do, and the settings that every driver shares."""

from abc import abstractmethod
from typing import Annotated, Protocol, Self, runtime_checkable

from pydantic import Field, model_validator

from meritmesh.agent.clock import PlantClock
from meritmesh.errors import FieldError, UnreachableError
from meritmesh.model.fields import Model, Positive, PositiveMegawatts
from meritmesh.model.plant import Measurement, Ramp
from meritmesh.units.unit import Unit, ramp_of

Timeout = Annotated[Positive, Field(le=3600)]


class PlantError(UnreachableError):
    """A plant did not answer, or refused a request."""


class Driver(Protocol):
    """One thread at a time calls a driver. A call may block for a while, and raises if it fails.

    After a failure the driver is simply called again, so it reconnects by itself. It never keeps a
    setpoint to send later.
    """

    def read(self) -> Measurement: ...

    def write(self, setpoint_mw: float) -> None: ...

    def close(self) -> None:
        """Let go of the plant, and leave its output as it is if that is possible."""


@runtime_checkable
class Startable(Protocol):
    """A driver that can also start and stop its plant. Each call sends the command, and does not wait."""

    def start(self) -> None: ...

    def stop(self) -> None: ...


class DriverSettings(Model):
    """A node's `plant:` mapping. Each driver's subclass adds its own keys."""

    driver: str
    """The driver's name."""
    poll_s: Annotated[Timeout, Field(ge=0.005)] = 0.1
    """The time from one reading of the plant to the next."""
    silent_after_s: Timeout = 2.0
    """A plant that gives no answer for this long is silent."""
    tolerance_mw: PositiveMegawatts | None = None
    """How far the output may be from the setpoint. By default, 2% of the unit's rating."""
    stuck_after_s: Timeout = 10.0
    """A plant that stays out of tolerance this long after its ramp is stuck. Allow ten times its lag."""
    recover_after_s: Timeout = 1.0
    """How long a plant must behave before it counts as running again. A relapse doubles it."""
    ramp_mw_per_s: Positive | None = None
    """How fast the plant moves. By default, as fast as the unit's ramp figures say."""
    refresh_s: Timeout | None = 10.0
    """A setpoint is written again after this long, for a plant that forgets it. With `null`, never."""
    start_stop: bool = False
    """Whether starts and stops are written to the plant. Otherwise they are only advice."""

    @abstractmethod
    def open(self, unit: Unit, ramp: Ramp) -> Driver:
        """The driver of this unit's plant. Raises InputError if the settings do not suit the unit."""

    def can_start(self) -> bool:
        """Whether `open` gives a driver that is `Startable`."""
        return False

    def plant_clock(self) -> PlantClock:
        """No message can make a real plant's ramps run faster than the node's own clock."""
        return PlantClock()

    def ramp(self, unit: Unit, ramp_minutes: float) -> Ramp:
        if self.ramp_mw_per_s is not None:
            return Ramp(self.ramp_mw_per_s, self.ramp_mw_per_s)
        return ramp_of(unit, ramp_minutes)

    @model_validator(mode="after")
    def _check_times(self) -> Self:
        if self.silent_after_s < 2 * self.poll_s:
            raise FieldError(
                f"a plant read every {self.poll_s:g} s would always seem silent. "
                f"Make silent_after_s at least {2 * self.poll_s:g}.",
                "silent_after_s",
            )
        return self

    @model_validator(mode="after")
    def _check_start_stop(self) -> Self:
        if self.start_stop and not self.can_start():
            raise FieldError(
                f"with these settings, the driver {self.driver} cannot start or stop a plant. "
                "Remove start_stop, or give a Modbus map its `start` and `stop`.",
                "start_stop",
            )
        return self
