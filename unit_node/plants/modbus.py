"""Plants on Modbus TCP and RTU, each described by a register map."""

import math
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, model_validator

from meritmesh.errors import FieldError, InputError
from meritmesh.model.allowed import AllowedSet
from meritmesh.model.fields import Text
from meritmesh.model.plant import Measurement, Ramp
from meritmesh.units.unit import Unit
from unit_node.plants.driver import Driver, PlantError
from unit_node.plants.line import LineSettings, ModbusLine, SerialPortKeys, connect_tcp
from unit_node.plants.register_map import MapOrName, RegisterMap
from unit_node.plants.registers import ANYWHERE, CommandRegister, Flag, Register, as_charge, power_of_ten

if TYPE_CHECKING:
    from pymodbus.client import ModbusBaseSyncClient


class ModbusSettings(LineSettings):
    registers: MapOrName = Field(default_factory=RegisterMap)
    """The map, or the name of one of plant-sim's. The default is plant-sim's registers 0 to 4."""

    def can_start(self) -> bool:
        return self.registers.start is not None

    def open(self, unit: Unit, ramp: Ramp) -> Driver:
        for name, register in (("setpoint", self.registers.setpoint), ("output", self.registers.output)):
            try:
                if register.scale_factor is None:  # Otherwise only the plant knows what fits.
                    register.encode(unit.p_min)
                    register.encode(unit.p_max)
            except PlantError as error:
                advice = f"Change the type or the scale of registers.{name}."
                raise InputError(f"plant: unit {unit.id}'s limit of {error}. {advice}") from None
        return (StartableModbusPlant if self.can_start() else ModbusPlant)(self, unit.allowed())

    @model_validator(mode="after")
    def _check_function(self) -> Self:
        written = (self.registers.setpoint, self.registers.start, self.registers.stop)
        widest = max(entry.count for entry in written if entry)
        if self.write_function == 6 and widest > 1:
            raise FieldError(
                f"function 6 writes one word, and the map has a value of {widest}. The plant would act on "
                "half of it. Use 16, or a 16-bit type.",
                "write_function",
            )
        return self


class ModbusTcpSettings(ModbusSettings):
    """A plant on Modbus TCP."""

    driver: Literal["modbus-tcp"] = "modbus-tcp"
    host: Annotated[Text, Field(min_length=1)]
    """The plant's name or IP address."""
    port: Annotated[int, Field(ge=1, le=65535)] = 502
    """Its TCP port."""

    @property
    def place(self) -> str:
        return f"{self.host}:{self.port}"

    def connect(self) -> "ModbusBaseSyncClient":
        return connect_tcp(self.host, self.port, self.timeout_s)


class ModbusRtuSettings(SerialPortKeys, ModbusSettings):
    """A plant on a serial Modbus line."""

    driver: Literal["modbus-rtu"] = "modbus-rtu"
    device: Annotated[str, Field(min_length=1)]
    """The serial port, such as /dev/ttyUSB0."""
    device_id: Annotated[int, Field(ge=1, le=247)] = 1
    """The slave address. Never 0, which every device on the line obeys."""

    @property
    def place(self) -> str:
        return self.device

    def connect(self) -> "ModbusBaseSyncClient":
        return self.connect_serial(self.device, self.timeout_s)


class ModbusPlant:
    def __init__(
        self,
        settings: ModbusSettings,
        allowed: AllowedSet = ANYWHERE,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._map, self._allowed, self._clock = settings.registers, allowed, clock
        self._line = ModbusLine(settings, settings.unanswered)
        self._count: list[int] = []
        self._counted_at_s = clock()
        self._beats = 0
        self._beat_at_s = math.inf

    def read(self) -> Measurement:
        registers = self._map
        self._check_counter()
        measured = {"output": registers.output, "available": registers.available, "soc": registers.soc}
        values = {name: self._value(name, register) for name, register in measured.items() if register}
        # The flags come last, so that a trip meanwhile is not seen as a running plant at 0 MW.
        running, fault = self._flag("running", registers.running), self._flag("fault", registers.fault)
        running = running is not False and not fault
        local = bool(self._flag("local", registers.local))
        for name, value in values.items():
            if value is None and running:  # Many a plant has no figures while it stands.
                raise PlantError(f'its {name} register holds the marker for "no value"')
        if not local:
            self._beat()
        available_mw, soc = values.get("available"), values.get("soc")
        return Measurement(
            values["output"] or 0.0,
            running,
            local=local,
            fault=fault,
            available_mw=None if available_mw is None else max(available_mw, 0.0),
            soc=None if soc is None else as_charge(soc, "Check the scale of registers.soc: 0.01 for percent"),
        )

    def write(self, setpoint_mw: float) -> None:
        register = self._map.setpoint
        if (factor := self._factor(register)) is None:
            raise PlantError("its setpoint's scale factor is no power of ten from -10 to 10")
        self._line.write(register.address, register.times(factor).encode(setpoint_mw, self._allowed))

    def close(self) -> None:
        self._line.close()

    def _value(self, name: str, register: Register) -> float | None:
        factor = self._factor(register)
        value = register.value(self._line.read(register.table, register.address, register.count))
        # Some inverters move the scale factor with the value, and the two come in separate answers.
        if self._factor(register) != factor:
            raise PlantError(f"the scale factor of its {name} changed during the reading")
        return None if value is None or factor is None else value * factor

    def _factor(self, register: Register) -> float | None:
        if register.scale_factor is None:
            return 1.0
        return power_of_ten(self._line.read(register.table, register.scale_factor)[0])

    def _flag(self, name: str, flag: Flag | None) -> bool | None:
        if flag is None:
            return None
        (word,) = self._line.read(flag.table, flag.address)
        if word in flag.no_value:
            raise PlantError(f'its {name} register holds the marker for "no value"')
        return flag.is_set(word)

    def _check_counter(self) -> None:
        if (counter := self._map.counter) is None:
            return
        count = self._line.read(counter.table, counter.address, counter.count)
        if count != self._count:
            self._count, self._counted_at_s = count, self._clock()
        elif self._clock() - self._counted_at_s > counter.stale_after_s:
            raise PlantError(
                f"its counter at {counter.table} address {counter.address} has stood still for over "
                f"{counter.stale_after_s:g} s, so its readings are old. Check the gateway and the plant"
            )

    def _beat(self) -> None:
        """The first reading only sets the time, so that a self-test does not arm a watchdog and leave."""
        if (heartbeat := self._map.heartbeat) is None:
            return
        now = self._clock()
        if now >= self._beat_at_s:
            value = heartbeat.values[self._beats % len(heartbeat.values)]
            self._line.write(heartbeat.address, [value], heartbeat.table)
            self._beats += 1
        elif self._beat_at_s < math.inf:
            return
        self._beat_at_s = now + heartbeat.every_s


class StartableModbusPlant(ModbusPlant):
    """A plant whose map has a start and a stop."""

    def start(self) -> None:
        self._command(self._map.start)

    def stop(self) -> None:
        self._command(self._map.stop)

    def _command(self, command: CommandRegister | None) -> None:
        assert command is not None
        self._line.write(command.address, command.words, command.table)
