"""A bench rig on a Raspberry Pi's pins: the setpoint as PWM, and a switch for a trip."""

import math
import os
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from meritmesh.errors import FieldError, InputError
from meritmesh.model.fields import Megawatts, Positive
from meritmesh.model.plant import Measurement, Ramp
from meritmesh.units.unit import Unit, kind_of
from unit_node.plants.driver import Driver, DriverSettings, PlantError

Pin = Annotated[int, Field(ge=0, le=27, strict=True)]

HAIR = 1e-9
"""More than any rounding error, and less than anything that a rig could show."""
LGPIO_FAILED = "Falling back from lgpio: "


class GpioSettings(DriverSettings):
    """A bench rig on a Raspberry Pi's pins."""

    driver: Literal["gpio"] = "gpio"
    pwm_pin: Pin
    """The pin that carries the setpoint, by its GPIO (BCM) number."""
    frequency_hz: Positive = 100.0
    """The PWM's frequency."""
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
    """Nothing is measured: the output is what the PWM drives, and 0 MW from a trip to the next setpoint."""

    def __init__(self, settings: GpioSettings, unit: Unit) -> None:
        self._zero_mw = min(unit.p_min, 0.0) if settings.zero_mw is None else settings.zero_mw
        self._full_mw = unit.p_max if settings.full_mw is None else settings.full_mw
        if not self._zero_mw <= unit.p_min <= unit.p_max <= self._full_mw or self._zero_mw == self._full_mw:
            raise InputError(
                f"plant: the PWM's range, {self._zero_mw:g} to {self._full_mw:g} MW, does not span unit "
                f"{unit.id}'s {unit.p_min:g} to {unit.p_max:g} MW. Widen zero_mw and full_mw."
            )
        self._trips_closed, self._allowed = settings.trip_when == "closed", unit.allowed()
        self._output_mw = kind_of(unit).first_reading().output_mw
        # gpiozero tries one pin library after another, and only warns of why it gives each up.
        with ExitStack() as pins, warnings.catch_warnings(record=True) as fallbacks:
            warnings.simplefilter("always")
            try:
                from gpiozero import InputDevice, PWMOutputDevice

                with _in_writable_folder():
                    self._pwm = pins.enter_context(
                        PWMOutputDevice(settings.pwm_pin, frequency=settings.frequency_hz)
                    )
                self._switch = None
                if settings.trip_pin is not None:
                    self._switch = pins.enter_context(InputDevice(settings.trip_pin, pull_up=True))
            except Exception as error:
                raise PlantError(_why_not(error, [str(warning.message) for warning in fallbacks])) from error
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
        span_mw = self._full_mw - self._zero_mw
        duty = min(max((mw - self._zero_mw) / span_mw, 0.0), 1.0)
        if duty > 0 and self._has_whole_percents:
            steps = {percent: self._zero_mw + span_mw * percent / 100 for percent in range(101)}
            if mw in self._allowed:
                steps = {percent: step_mw for percent, step_mw in steps.items() if self._may_give(step_mw)}
            if not steps:
                raise PlantError(
                    "no whole percent of the PWM is an allowed output. Narrow zero_mw and full_mw"
                )
            percent = min(steps, key=lambda percent: abs(steps[percent] - mw))
            # The pin cuts off what is left over, and 100 times 0.29 is a hair under 29.
            duty, mw = min(percent / 100 + HAIR, 1.0), steps[percent]
        self._pwm.value = duty
        self._output_mw = mw

    def _may_give(self, mw: float) -> bool:
        return math.isclose(self._allowed.nearest(mw), mw, rel_tol=HAIR, abs_tol=HAIR)

    @cached_property
    def _has_whole_percents(self) -> bool:
        """gpiozero's lgpio pins do. This is asked while the pin is still at 0, which such a pin stays at."""
        self._pwm.value = 0.005
        return not self._pwm.value


@contextmanager
def _in_writable_folder() -> Iterator[None]:
    """When lgpio is imported it makes a pipe in the working folder, which under `sudo -u` is another user's.

    It keeps the pipe open, so the folder is not needed afterwards.
    """
    with TemporaryDirectory(prefix="meritmesh-gpio-") as folder:
        before = None
        with suppress(OSError):
            before = Path.cwd()
        os.chdir(folder)
        try:
            yield
        finally:
            try:
                os.chdir(before or "/")
            except OSError:  # This user may not even enter the folder that it was started in.
                os.chdir("/")


def _why_not(error: Exception, fallbacks: list[str]) -> str:
    problem = f"the GPIO pins cannot be opened ({str(error) or type(error).__name__})"
    lgpio = [text.removeprefix(LGPIO_FAILED) for text in fallbacks if text.startswith(LGPIO_FAILED)]
    if lgpio:
        from gpiozero import Device

        # Forget the library that it fell back to, so that the next try starts from lgpio again.
        factory, Device.pin_factory = Device.pin_factory, None
        if factory:
            factory.close()
    cause = lgpio[0] if lgpio else str(error)
    if "No module named 'lgpio'" in cause:
        return "the GPIO pins cannot be opened, as lgpio is not installed. On a Raspberry Pi, install it"
    if lgpio:
        problem = f"the GPIO pins cannot be opened, as lgpio failed ({cause})"
    if "gpiochip" in cause or "Permission denied" in cause:
        return f"{problem}. Check that this user is in the gpio group"
    return problem
