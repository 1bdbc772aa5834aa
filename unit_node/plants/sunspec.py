"""Inverters and batteries that speak SunSpec over Modbus, with the 100 or the 700 series of models."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, model_validator

from meritmesh.errors import FieldError, InputError
from meritmesh.model.fields import Megawatts, Text
from meritmesh.model.plant import Measurement, Ramp
from meritmesh.units.unit import Unit, kind_of
from unit_node.plants.driver import Driver, PlantError
from unit_node.plants.line import LineSettings, ModbusLine, SerialPortKeys, connect_tcp
from unit_node.plants.registers import Word, as_charge
from unit_node.plants.sunspec_controls import PowerControl
from unit_node.plants.sunspec_models import WATT_MW, Models, Places, find_models, values_at

if TYPE_CHECKING:
    from pymodbus.client import ModbusBaseSyncClient

METER_MODELS = (701, 103, 102, 101, 113, 112, 111)
CHARGE_POINTS = ((713, "SoC"), (802, "SoC"), (124, "ChaState"))
LOCAL_POINTS = ((715, "LocRemCtl"), (802, "LocRemCtl"))
LOCAL = 1
AVAILABLE_POINTS = ((122, "WAval"),)
STOPPED_STATES = ("OFF", "SHUTTING_DOWN", "FAULT")
IDLE_STATES = ("SLEEPING", "STARTING", "STANDBY")
"""An inverter in these gives nothing and wakes by itself, so the night is no trip."""


class SunSpecSettings(SerialPortKeys, LineSettings):
    """An inverter or a battery that speaks SunSpec."""

    driver: Literal["sunspec"] = "sunspec"
    host: Annotated[Text, Field(min_length=1)] | None = None
    """The device's name or IP address."""
    port: Annotated[int, Field(ge=1, le=65535)] = 502
    """Its TCP port."""
    device: Annotated[str, Field(min_length=1)] | None = None
    """A serial port, in place of `host`."""
    write_function: Literal[16] | None = 16
    """SunSpec has values of two words, which function 6 cannot write. With `null`, it writes the others."""
    base_address: Annotated[Word, Field(le=0xFFF0)] | None = None
    """Where the marker SunS stands. By default 40000, 50000 and 0 are tried."""
    revert_s: Annotated[int, Field(ge=1, le=28800, strict=True)] | None = 60
    """The device gives up a setpoint that is not written again within this time. With `null`, never."""
    revert_mw: Megawatts | None = None
    """What a 700-series device then goes to. By default 0 for a battery, and its own for an inverter."""
    read_available: bool = True
    """Whether to believe WAval. Some inverters keep it at 0, or give their headroom there."""

    @property
    def place(self) -> str:
        return self.device or f"{self.host}:{self.port}"

    def connect(self) -> "ModbusBaseSyncClient":
        if self.device:
            return self.connect_serial(self.device, self.timeout_s)
        return connect_tcp(str(self.host), self.port, self.timeout_s)

    def open(self, unit: Unit, ramp: Ramp) -> Driver:
        if self.revert_mw and self.revert_mw not in unit.allowed():
            raise InputError(
                f"plant: revert_mw is {self.revert_mw:g} MW, which unit {unit.id} may not give. "
                "Choose an output within its limits and outside its zones."
            )
        return SunSpecPlant(self, unit)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.host is None) == (self.device is None):
            raise FieldError("give either host, for Modbus TCP, or device, for a serial port.")
        if self.device and not 1 <= self.device_id <= 247:
            raise FieldError("on a serial line it must be from 1 to 247.", "device_id")
        if self.revert_s and (self.refresh_s is None or self.revert_s < 2 * self.refresh_s):
            raise FieldError(
                f"the device gives up a setpoint after revert_s, {self.revert_s} s. Make refresh_s at most "
                "half of that, or write `revert_s: null`.",
                "revert_s" if "revert_s" in self.model_fields_set else "refresh_s",
            )
        if self.revert_mw is not None and self.revert_s is None:
            raise FieldError("with `revert_s: null` the device never reverts. Remove one.", "revert_mw")
        return self


class SunSpecPlant:
    """After any failure it finds the models anew, since the device may have restarted with others."""

    def __init__(self, settings: SunSpecSettings, unit: Unit) -> None:
        self._settings, self._unit = settings, unit
        self._line = ModbusLine(settings, settings.unanswered)
        self._found: tuple[SunSpecMeter, PowerControl] | None = None

    def read(self) -> Measurement:
        with self._device() as (meter, _):
            return meter.read()

    def write(self, setpoint_mw: float) -> None:
        with self._device() as (_, control):
            control.write(setpoint_mw)

    def close(self) -> None:
        self._line.close()

    @contextmanager
    def _device(self) -> Iterator[tuple["SunSpecMeter", PowerControl]]:
        settings = self._settings
        try:
            if self._found is None:
                models = find_models(self._line, settings.base_address)
                meter = SunSpecMeter(models, self._unit, settings.read_available)
                control = PowerControl(models, self._unit.allowed(), settings.revert_s, settings.revert_mw)
                self._found = meter, control
            yield self._found
        except PlantError:
            self._found = None
            raise


class SunSpecMeter:
    """Reads each quantity from the first model that has it."""

    def __init__(self, models: Models, unit: Unit, read_available: bool) -> None:
        meters = [models[model_id] for model_id in METER_MODELS if model_id in models]
        if not meters:
            raise PlantError(
                f"it does not tell its output. Its SunSpec models are {list(models)}, "
                "and one of 701, 101 to 103 and 111 to 113 is needed. Check device_id"
            )
        self._meter = next((model for model in meters if model.read("W")[0] is not None), meters[0])
        self._models, self._unit, self._stores = models, unit, kind_of(unit).store is not None
        self._available_points = AVAILABLE_POINTS if read_available else ()
        if self._stores and not any(model_id in models for model_id, _ in CHARGE_POINTS):
            raise PlantError("it does not tell its charge, which needs SunSpec model 713, 802 or 124")

    def read(self) -> Measurement:
        watts, state = self._output_and_state()
        running, is_idle = state not in STOPPED_STATES, state in IDLE_STATES
        if watts is None and running and not is_idle:
            raise PlantError(f'W in its model {self._meter.id} holds the marker for "no value"')
        available_mw = soc = None
        if self._unit.p_min >= 0:
            available_watts = 0.0 if is_idle else self._first(self._available_points)
            available_mw = None if available_watts is None else available_watts * WATT_MW
        if self._stores and (percent := self._first(CHARGE_POINTS)) is not None:
            soc = as_charge(percent / 100, "Check the scale factor that it gives")
        elif self._stores and running:
            raise PlantError('its charge holds the marker for "no value"')
        return Measurement(
            (watts or 0.0) * WATT_MW,
            running,
            local=self._first(LOCAL_POINTS) == LOCAL,
            fault=None if state is None else state == "FAULT",
            available_mw=available_mw,
            soc=soc,
        )

    def _first(self, places: Places) -> float | None:
        return next(values_at(self._models, places), None)

    def _output_and_state(self) -> tuple[float | None, str | None]:
        """The state is in the words of the 100 series, most of which the 700 series shares."""
        meter = self._meter
        if meter.id != 701:
            watts, state = meter.read("W", "St")
            return watts, meter.symbol("St", state)
        watts, on, inverter, connection = meter.read("W", "St", "InvSt", "ConnSt")
        detail, overall = meter.symbol("InvSt", inverter), meter.symbol("St", on)
        is_cut_off = overall == "OFF" or meter.symbol("ConnSt", connection) == "DISCONNECTED"
        return watts, "OFF" if is_cut_off and detail not in (*IDLE_STATES, "FAULT") else detail or overall
