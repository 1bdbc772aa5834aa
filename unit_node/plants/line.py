"""Requests and answers on a Modbus line, TCP or serial. pymodbus is imported only when one is opened.

An RTU answer does not say which request it is for. Nor does a gateway's, which may give a late answer the
number of the request that it has in hand. Waiting longer only moves that danger, so the line relies on two
things that are always so: a device answers in the order it was asked, and an answer shows its function
and its length, which we call its shape.

The line lists the requests that are still unanswered. It puts each answer down to the oldest that it fits,
and takes those before that one as lost. A request is not sent while an older one of its shape is listed.
First goes a read of another shape, whose answer shows that the older one is past.
"""

import logging
import math
import socket
import struct
import time
from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import chain, islice
from typing import TYPE_CHECKING, Annotated, Literal, NamedTuple

from pydantic import Field

from meritmesh.model.fields import Model
from unit_node.plants.driver import DriverSettings, PlantError, Timeout
from unit_node.plants.registers import BIT_TABLES, RegisterTable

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
NO_SUCH_ADDRESS = 2
GATEWAY_GAVE_UP = 11
"""This refusal is the gateway's own, so the device's answer may yet come."""
READ_FUNCTIONS = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
MOST_WORDS = 125
"""The most registers that Modbus reads in one request."""
PROBE_CHOICES = 3
"""How many different probes take turns, in case a device ignores one that it ought to refuse."""
MOST_LISTED = 8
"""How often one probe is listed during a long silence. Each entry can cost a poll afterwards."""


class RefusedError(PlantError):
    """The device, or its gateway, answered with an exception code."""

    def __init__(self, message: str, code: int) -> None:
        super().__init__(message)
        self.code = code


class Shape(NamedTuple):
    """All that an answer tells of its request."""

    function: int
    length: int
    """In registers, or in bytes of bits. It is 0 for a write."""


def _shape_of(request: "ModbusPDU") -> Shape:
    function = request.function_code
    if function in (READ_FUNCTIONS[table] for table in BIT_TABLES):
        return Shape(function, math.ceil(request.count / 8))
    return Shape(function, request.count if function in READ_FUNCTIONS.values() else 0)


def _read_request(table: RegisterTable, address: int, count: int) -> "ModbusPDU":
    from pymodbus.pdu import bit_message, register_message

    kinds: dict[str, Callable[..., ModbusPDU]] = {
        "coil": bit_message.ReadCoilsRequest,
        "discrete": bit_message.ReadDiscreteInputsRequest,
        "holding": register_message.ReadHoldingRegistersRequest,
        "input": register_message.ReadInputRegistersRequest,
    }
    return kinds[table](address=address, count=count)


class LineSettings(DriverSettings):
    """What every driver on a Modbus line takes."""

    device_id: Annotated[int, Field(ge=0, le=255)] = 1
    """The Modbus unit or slave address."""
    timeout_s: Timeout = 0.5
    """How long to wait for each answer."""
    write_function: Literal[6, 16] | None = None
    """The Modbus function that writes registers. By default 6 for one word, and 16 for more."""

    @property
    @abstractmethod
    def place(self) -> str: ...

    @abstractmethod
    def connect(self) -> "ModbusBaseSyncClient":
        """A connected client. The line is opened here, since pymodbus keeps a failure's cause to itself."""

    @cached_property
    def unanswered(self) -> list[Shape]:
        """It outlives a driver, since a node that waits for its plant opens a new one for each try."""
        return []


class SerialPortKeys(Model):
    baud: Annotated[int, Field(ge=300, le=4_000_000)] = 19200
    """The serial line's speed."""
    parity: Literal["even", "odd", "none"] = "even"
    """The serial line's parity."""
    stop_bits: Literal[1, 2] = 1
    """The serial line's stop bits."""

    def connect_serial(self, device: str, wait_s: float) -> "ModbusBaseSyncClient":
        from pymodbus.client import ModbusSerialClient
        from serial import Serial

        client = ModbusSerialClient(device, baudrate=self.baud, timeout=wait_s, retries=0)
        client.socket = Serial(
            device,
            self.baud,
            parity=self.parity[0].upper(),
            stopbits=self.stop_bits,
            timeout=wait_s,
            write_timeout=wait_s,
            exclusive=True,
        )
        return client


def connect_tcp(host: str, port: int, wait_s: float) -> "ModbusBaseSyncClient":
    from pymodbus.client import ModbusTcpClient

    client = ModbusTcpClient(host, port=port, timeout=wait_s, retries=0)
    client.socket = socket.create_connection((host, port), wait_s)
    # Closing then discards what is unsent, or a mended cable would deliver an old setpoint.
    client.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    return client


class ModbusLine:
    """One device. The line opens when it is first used, and again after a request that got no answer."""

    def __init__(self, settings: LineSettings, unanswered: list[Shape]) -> None:
        self._settings, self._unanswered = settings, unanswered
        self._client: ModbusBaseSyncClient | None = None
        self._answered_reads: dict[Shape, ModbusPDU] = {}
        self._probes = 0
        silence_pymodbus()

    def read(self, table: RegisterTable, address: int, count: int = 1) -> list[int]:
        request = _read_request(table, address, count)
        answer = self._ask(f"read {table} address {address}", request)
        self._answered_reads[_shape_of(request)] = request
        return list(map(int, answer.bits[:count])) if table in BIT_TABLES else list(answer.registers)

    def write(self, address: int, words: Sequence[int], table: RegisterTable = "holding") -> None:
        from pymodbus.pdu.bit_message import WriteSingleCoilRequest
        from pymodbus.pdu.register_message import WriteMultipleRegistersRequest, WriteSingleRegisterRequest

        request: ModbusPDU
        if table == "coil":
            request = WriteSingleCoilRequest(address=address, bits=[bool(words[0])])
        elif len(words) == 1 and self._settings.write_function != 16:
            request = WriteSingleRegisterRequest(address=address, registers=list(words))
        else:
            request = WriteMultipleRegistersRequest(address=address, registers=list(words))
        self._ask(f"write {table} address {address}", request)

    def close(self) -> None:
        client, self._client = self._client, None
        if client:
            client.close()  # type: ignore[no-untyped-call]

    def _ask(self, what: str, request: "ModbusPDU") -> "ModbusPDU":
        answer, shape = None, _shape_of(request)
        if shape in self._unanswered:
            answer = self._exchange(self._probe(shape, request.address))
        if shape not in self._unanswered:
            answer = self._exchange(request)
        if answer is None:
            self.close()
            raise PlantError(f"no answer from device {self._settings.device_id} at {self._settings.place}")
        if answer.isError():
            cause = REFUSALS.get(answer.exception_code, f"exception code {answer.exception_code}")
            raise RefusedError(f"{self._settings.place} refuses to {what}: {cause}", answer.exception_code)
        return answer

    def _probe(self, blocked: Shape, address: int) -> "ModbusPDU":
        """A read whose answer can only come after that of the last request with the `blocked` shape.

        One that has been answered before is best. Any other may be refused, which serves too.
        """
        after = len(self._unanswered) - self._unanswered[::-1].index(blocked)
        taken = set(self._unanswered[:after])
        table: RegisterTable = "input" if blocked.function == READ_FUNCTIONS["input"] else "holding"
        others = (_read_request(table, address, size) for size in range(1, MOST_WORDS + 1))
        free = (read for read in chain(self._answered_reads.values(), others) if _shape_of(read) not in taken)
        choices = list(islice(free, PROBE_CHOICES))
        self._probes += 1
        return choices[(self._probes - 1) % len(choices)]

    def _exchange(self, request: "ModbusPDU") -> "ModbusPDU | None":
        """The request's own answer. If none comes in time, any refusal that came meanwhile."""
        from pymodbus.exceptions import ModbusException

        client, refusal, received = self._connected(), None, b""
        request.dev_id, request.transaction_id = self._settings.device_id, client.transaction.getNextTID()
        if self._unanswered.count(shape := _shape_of(request)) < MOST_LISTED:
            self._unanswered.append(shape)
        until_s = time.monotonic() + self._settings.timeout_s
        try:
            client.send(client.framer.buildFrame(request))
            while True:
                used, answer = client.framer.handleFrame(received, request.dev_id, request.transaction_id)
                received = received[used:]
                if answer is None:
                    if time.monotonic() > until_s or not (more := client.recv(None)):
                        break
                    received += more
                elif answer.exception_code == GATEWAY_GAVE_UP:
                    return answer
                elif self._settle(answer):
                    self._probes = 0
                    return answer
                elif answer.isError():
                    refusal = answer
        except (ModbusException, OSError):
            pass  # A broken line and a silent one are the same to the caller.
        self.close()
        return refusal

    def _settle(self, answer: "ModbusPDU") -> bool:
        """Strike off the oldest request that an answer fits, and all before it. True if none is left."""
        function = answer.function_code & 0x7F
        is_read = function in READ_FUNCTIONS.values()
        length = (len(answer.registers) or len(answer.bits) // 8) if is_read else 0
        for index, shape in enumerate(self._unanswered):
            if shape.function == function and (answer.isError() or shape.length == length):
                del self._unanswered[: index + 1]
                break
        return not self._unanswered

    def _connected(self) -> "ModbusBaseSyncClient":
        try:
            self._client = self._client or self._settings.connect()
        except Exception as error:  # Besides OSError, a serial port raises termios.error and ValueError.
            cause = getattr(error, "strerror", None) or error
            raise PlantError(f"cannot open {self._settings.place}: {cause}") from error
        return self._client


def silence_pymodbus() -> None:
    """It would log every failed poll, which the supervisor reports once."""
    logging.getLogger("pymodbus").setLevel(logging.CRITICAL)
