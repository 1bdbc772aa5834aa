"""A bench rig on a Raspberry Pi's pins: the setpoint as PWM, and a switch for a trip."""

import warnings
from contextlib import ExitStack
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from meritmesh.errors import FieldError, InputError
from meritmesh.model.fields import Megawatts, Positive
from meritmesh.model.plant import Measurement, Ramp
from meritmesh.model.unit import Unit
from meritmesh.simulation.plant import first_reading
from unit_node.plants.driver import Driver, DriverSettings, PlantError

Pin = Annotated[int, Field(ge=0, le=27, strict=True)]


class GpioSettings(DriverSettings):
    driver: Literal["gpio"] = "gpio"
    pwm_pin: Pin
    """The pin that carries the setpoint, by its GPIO (BCM) number."""
    frequency_hz: Positive = 100.0
    zero_mw: Megawatts | None = None
    """The output at a duty cycle of 0. By default 0 MW, or p_min if that is negative."""
    full_mw: Megawatts | None = None
    """The output at a duty cycle of 1. By default p_max."""
    trip_pin: Pin | None = None
    """The pin with a switch to ground."""
    trip_when: Literal["closed", "open"] = "closed"
    """With `open`, a broken wire is a trip too."""

    def open(self, unit: Unit, ramp: Ramp) -> Driver:
        return GpioPlant(self, unit)

    @model_validator(mode="after")
    def _check_pins(self) -> Self:
        if self.trip_pin == self.pwm_pin:
            raise FieldError(f"pin {self.pwm_pin} is the PWM pin already. Use another.", "trip_pin")
        return self


class GpioPlant:
    """Nothing is measured: the output is what the PWM asks for, and 0 MW from a trip to the next setpoint."""

    def __init__(self, settings: GpioSettings, unit: Unit) -> None:
        self._zero_mw = min(unit.p_min, 0.0) if settings.zero_mw is None else settings.zero_mw
        self._full_mw = unit.p_max if settings.full_mw is None else settings.full_mw
        if not self._zero_mw <= unit.p_min <= unit.p_max <= self._full_mw or self._zero_mw == self._full_mw:
            raise InputError(
                f"plant: the PWM's range, {self._zero_mw:g} to {self._full_mw:g} MW, does not span unit "
                f"{unit.id}'s {unit.p_min:g} to {unit.p_max:g} MW. Widen zero_mw and full_mw."
            )
        self._trips_closed = settings.trip_when == "closed"
        self._output_mw = first_reading(unit).output_mw
        with ExitStack() as pins, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # gpiozero warns of each pin library that it does not find.
            try:
                from gpiozero import InputDevice, PWMOutputDevice

                self._pwm = pins.enter_context(
                    PWMOutputDevice(settings.pwm_pin, frequency=settings.frequency_hz)
                )
                self._switch = None
                if settings.trip_pin is not None:
                    self._switch = pins.enter_context(InputDevice(settings.trip_pin, pull_up=True))
            except Exception as error:
                raise PlantError(
                    f"the GPIO pins cannot be opened ({error}). On a Raspberry Pi, install lgpio "
                    "and put this user in the gpio group"
                ) from error
            self._pins = pins.pop_all()
        if self.read().running:
            self._drive(self._output_mw)

    def read(self) -> Measurement:
        tripped = self._switch is not None and self._switch.is_active == self._trips_closed
        if tripped:
            self._drive(0.0)
        return Measurement(self._output_mw, not tripped)

    def write(self, setpoint_mw: float) -> None:
        if not self._zero_mw <= setpoint_mw <= self._full_mw:
            raise PlantError(f"{setpoint_mw:g} MW is outside the PWM's range")
        self._drive(setpoint_mw)

    def close(self) -> None:
        self._pins.close()

    def _drive(self, mw: float) -> None:
        self._pwm.value = min(max((mw - self._zero_mw) / (self._full_mw - self._zero_mw), 0.0), 1.0)
        self._output_mw = mw
