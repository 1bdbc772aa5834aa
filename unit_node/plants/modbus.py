"""Plants on Modbus TCP and RTU. pymodbus is imported only when one is opened."""

import logging
import socket
import struct
from abc import abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field

from meritmesh.errors import InputError
from meritmesh.model.allowed import AllowedSet
from meritmesh.model.fields import Text
from meritmesh.model.plant import Measurement, Ramp
from meritmesh.model.unit import Unit
from unit_node.plants.driver import Driver, DriverSettings, PlantError, Timeout
from unit_node.plants.registers import ANYWHERE, RegisterMap, RegisterTable

if TYPE_CHECKING:
    from pymodbus.client import ModbusBaseSyncClient
    from pymodbus.pdu import ModbusPDU

REFUSALS = {
    1: "it does not support the function",
    2: "it has no such address. Check the register map, which counts from 0",
    3: "it does not accept the value",
    4: "it reports a device failure. Check device_id",
    6: "it is busy",
    10: "the gateway has no path to it. Check device_id",
    11: "it does not answer the gateway. Check device_id",
}


class ModbusSettings(DriverSettings):
    device_id: Annotated[int, Field(ge=0, le=255)] = 1
    timeout_s: Timeout = 0.5
    """How long to wait for each answer."""
    registers: RegisterMap = Field(default_factory=RegisterMap)

    @property
    @abstractmethod
    def place(self) -> str: ...

    @abstractmethod
    def connect(self) -> "ModbusBaseSyncClient":
        """A connected client. The line is opened here, since pymodbus keeps a failure's cause to itself."""

    def open(self, unit: Unit, ramp: Ramp) -> Driver:
        for name in ("setpoint", "output"):
            try:
                for mw in (unit.p_min, unit.p_max):
                    getattr(self.registers, name).encode(mw)
            except PlantError as error:
                advice = f"Change the type or the scale of registers.{name}."
                raise InputError(f"plant: unit {unit.id}'s limit of {error}. {advice}") from None
        return ModbusPlant(self, unit.allowed())


class ModbusTcpSettings(ModbusSettings):
    driver: Literal["modbus-tcp"] = "modbus-tcp"
    host: Annotated[Text, Field(min_length=1)]
    port: Annotated[int, Field(ge=1, le=65535)] = 502

    @property
    def place(self) -> str:
        return f"{self.host}:{self.port}"

    def connect(self) -> "ModbusBaseSyncClient":
        from pymodbus.client import ModbusTcpClient

        client = ModbusTcpClient(self.host, port=self.port, timeout=self.timeout_s, retries=0)
        client.socket = socket.create_connection((self.host, self.port), self.timeout_s)
        # Closing then discards what is unsent, or a mended cable would deliver an old setpoint.
        client.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        return client


class ModbusRtuSettings(ModbusSettings):
    driver: Literal["modbus-rtu"] = "modbus-rtu"
    device: Annotated[str, Field(min_length=1)]
    """The serial port, such as /dev/ttyUSB0."""
    device_id: Annotated[int, Field(ge=1, le=247)] = 1
    """Never 0, which every device on the line obeys."""
    baud: Annotated[int, Field(ge=300, le=4_000_000)] = 19200
    parity: Literal["even", "odd", "none"] = "even"
    stop_bits: Literal[1, 2] = 1

    @property
    def place(self) -> str:
        return self.device

    def connect(self) -> "ModbusBaseSyncClient":
        from pymodbus.client import ModbusSerialClient
        from serial import Serial

        parity, wait_s = self.parity[0].upper(), self.timeout_s
        client = ModbusSerialClient(self.device, baudrate=self.baud, timeout=wait_s, retries=0)
        client.socket = Serial(
            self.device,
            self.baud,
            parity=parity,
            stopbits=self.stop_bits,
            timeout=wait_s,
            write_timeout=wait_s,
            exclusive=True,
        )
        return client


class ModbusPlant:
    """Any failure but a plain refusal drops the line, so that a late answer is not taken for the next."""

    def __init__(self, settings: ModbusSettings, allowed: AllowedSet = ANYWHERE) -> None:
        self._settings, self._allowed = settings, allowed
        self._client: ModbusBaseSyncClient | None = None
        silence_pymodbus()

    def read(self) -> Measurement:
        output, flag = self._settings.registers.output, self._settings.registers.running
        output_mw = output.decode(self.read_words(output.table, output.address, output.count))
        # The flag comes second, so that a trip between the two is not seen as a running plant at 0 MW.
        return Measurement(
            output_mw, flag is None or flag.is_set(self.read_words(flag.table, flag.address, 1)[0])
        )

    def write(self, setpoint_mw: float) -> None:
        register = self._settings.registers.setpoint
        self.write_words(register.address, register.encode(setpoint_mw, self._allowed))

    def close(self) -> None:
        client, self._client = self._client, None
        if client:
            client.close()  # type: ignore[no-untyped-call]

    def read_words(self, table: RegisterTable, address: int, count: int) -> list[int]:
        def request(client: "ModbusBaseSyncClient") -> "ModbusPDU":
            read = {
                "holding": client.read_holding_registers,
                "input": client.read_input_registers,
                "coil": client.read_coils,
                "discrete": client.read_discrete_inputs,
            }[table]
            return read(address, count=count, device_id=self._settings.device_id)

        answer = self._ask(f"read {table} address {address}", request)
        words = answer.registers if table in ("holding", "input") else list(map(int, answer.bits[:count]))
        if len(words) != count:
            self.close()
            raise PlantError(
                f"{self._settings.place} gave {len(words)} values at address {address}, not {count}"
            )
        return list(words)

    def write_words(self, address: int, words: list[int]) -> None:
        def request(client: "ModbusBaseSyncClient") -> "ModbusPDU":
            if len(words) == 1:
                return client.write_register(address, words[0], device_id=self._settings.device_id)
            return client.write_registers(address, words, device_id=self._settings.device_id)

        self._ask(f"write holding address {address}", request)

    def _ask(self, what: str, request: Callable[["ModbusBaseSyncClient"], "ModbusPDU"]) -> "ModbusPDU":
        from pymodbus.exceptions import ModbusException

        place = self._settings.place
        try:
            self._client = self._client or self._settings.connect()
        except Exception as error:  # Besides OSError, a serial port raises termios.error and ValueError.
            raise PlantError(f"cannot open {place}: {getattr(error, 'strerror', None) or error}") from error
        try:
            answer = request(self._client)
        except (ModbusException, OSError) as error:
            self.close()
            raise PlantError(f"no answer from device {self._settings.device_id} at {place}") from error
        if answer.isError():
            cause = REFUSALS.get(answer.exception_code, f"exception code {answer.exception_code}")
            raise PlantError(f"{place} refuses to {what}: {cause}")
        return answer


def silence_pymodbus() -> None:
    """It would log every failed poll, which the supervisor reports once."""
    logging.getLogger("pymodbus").setLevel(logging.CRITICAL)
