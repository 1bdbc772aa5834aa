"""A simulated plant behind a Modbus server, for trying a site without hardware.

Its holding registers are the Modbus driver's default map, and two more that cause faults.
"""

import asyncio
import math
import threading
from contextlib import ExitStack
from typing import Self

from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusBaseServer, ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from meritmesh.errors import InputError
from meritmesh.limits import MAX_MW
from meritmesh.plant.model import PlantModel
from unit_node.plants.modbus import ModbusPlant, ModbusSettings, silence_pymodbus
from unit_node.plants.registers import Register

SETPOINT, OUTPUT, RUNNING, TRIP, STICK = 0, 2, 4, 5, 6
WORDS = 7
DEVICE_ID = 1

_MEGAWATTS = Register(address=SETPOINT)
_READS, _WRITES = (3, 4), (6, 16)


class PlantSimulator:
    """Serves `plant` from a thread, over TCP or on a serial `device`. Port 0 picks a free one."""

    def __init__(
        self, plant: PlantModel, host: str = "127.0.0.1", port: int = 0, device: str | None = None
    ) -> None:
        self.plant, self.host, self.port, self._device = plant, host, port, device
        self._running = ExitStack()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(self) -> None:
        """Return once it listens. After a `stop` it starts on the same port, with the same plant."""
        silence_pymodbus()
        with ExitStack() as running:
            runner = running.enter_context(asyncio.Runner(loop_factory=asyncio.new_event_loop))
            loop = runner.get_loop()
            thread = threading.Thread(target=loop.run_forever, name="plant simulator", daemon=True)
            thread.start()
            running.callback(thread.join)
            running.callback(loop.call_soon_threadsafe, loop.stop)
            server = asyncio.run_coroutine_threadsafe(self._listen(), loop).result()
            running.callback(lambda: loop.call_soon_threadsafe(server.close))
            self._running = running.pop_all()

    def stop(self) -> None:
        self._running.close()

    async def _listen(self) -> ModbusBaseServer:
        block = SimData(0, count=WORDS, values=0, datatype=DataType.REGISTERS)
        device = SimDevice(DEVICE_ID, [block], action=self._serve)
        server: ModbusBaseServer
        if self._device:
            server = ModbusSerialServer(device, port=self._device, baudrate=19200, parity="N")
        else:
            server = ModbusTcpServer(device, address=(self.host, self.port))
        if not await server.listen():
            place = self._device or f"{self.host}:{self.port}"
            raise InputError(f"Cannot listen on {place}: it is in use, or is not this computer's to use.")
        if isinstance(server.transport, asyncio.Server):
            self.port = server.transport.sockets[0].getsockname()[1]
        return server

    async def _serve(
        self,
        function: int,
        _first: int,
        address: int,
        _count: int,
        registers: list[int],
        values: list[int] | list[bool] | None,
    ) -> ExcCodes | None:
        if function not in _READS + _WRITES:
            return ExcCodes.ILLEGAL_FUNCTION
        if values and (refusal := self._write(dict(enumerate(values, address)))):
            return refusal
        plant, measured = self.plant, self.plant.read()
        powers = _MEGAWATTS.encode(plant.setpoint_mw) + _MEGAWATTS.encode(measured.output_mw)
        registers[:WORDS] = [*powers, int(measured.running), int(plant.tripped), int(plant.stuck)]
        return None

    def _write(self, words: dict[int, int]) -> ExcCodes | None:
        if words.keys() == {SETPOINT, SETPOINT + 1}:
            setpoint_mw = _MEGAWATTS.decode(list(words.values()))
            if math.isnan(setpoint_mw) or abs(setpoint_mw) > MAX_MW:
                return ExcCodes.ILLEGAL_VALUE
            self.plant.write(setpoint_mw)
        elif not words.keys() <= {TRIP, STICK}:
            return ExcCodes.ILLEGAL_ADDRESS
        if TRIP in words:
            self.plant.trip(bool(words[TRIP]))
        if STICK in words:
            self.plant.stick(bool(words[STICK]))
        return None


def read_registers(settings: ModbusSettings, write: dict[int, int] | None = None) -> dict[str, float | bool]:
    """A running simulator's registers by name, read over Modbus after writing any that are given."""
    client = ModbusPlant(settings)
    try:
        for address, word in (write or {}).items():
            client.write_words(address, [word])
        words = client.read_words("holding", 0, WORDS)
    finally:
        client.close()
    return {
        "setpoint_mw": _MEGAWATTS.decode(words[SETPOINT:OUTPUT]),
        "output_mw": _MEGAWATTS.decode(words[OUTPUT:RUNNING]),
        "running": bool(words[RUNNING]),
        "trip": bool(words[TRIP]),
        "stick": bool(words[STICK]),
    }
