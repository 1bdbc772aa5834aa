"""A simulated plant behind a Modbus server, for trying a site without hardware."""

import asyncio
import threading
from contextlib import ExitStack
from typing import Self

from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusBaseServer, ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from meritmesh.errors import InputError
from meritmesh.plant.simulated import SimulatedPlant
from unit_node.plants.line import silence_pymodbus
from unit_node.plants.simulator_registers import PlantRegisters, read_registers
from unit_node.plants.simulator_sunspec import SunSpecRegisters

__all__ = ["DEVICE_ID", "PlantSimulator", "RegisterBlock", "read_registers"]

DEVICE_ID = 1

_READS, _WRITES = (3, 4), (6, 16)

RegisterBlock = PlantRegisters | SunSpecRegisters
"""Holding registers that follow one another from its `address`."""


class PlantSimulator:
    """Serves `plant` from a thread, over TCP or on a serial `device`. Port 0 picks a free one."""

    def __init__(
        self,
        plant: SimulatedPlant,
        host: str = "127.0.0.1",
        port: int = 0,
        device: str | None = None,
        *,
        sunspec: RegisterBlock | None = None,
    ) -> None:
        self.plant, self.host, self.port, self._device = plant, host, port, device
        self._own = PlantRegisters(plant)
        self._blocks: list[RegisterBlock] = [self._own, sunspec] if sunspec else [self._own]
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
        data = [SimData(b.address, values=self._read(b), datatype=DataType.REGISTERS) for b in self._blocks]
        device = SimDevice(DEVICE_ID, data, action=self._serve)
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
        block = next(block for block in reversed(self._blocks) if block.address <= address)
        if values and (refusal := block.write(dict(enumerate(values, address)))):
            return refusal
        words = self._read(block)
        registers[block.address : block.address + len(words)] = words
        return None

    def _read(self, block: RegisterBlock) -> list[int]:
        """`frozen` keeps the measurements as they were, and `no_value` blanks the output."""
        return block.read(frozen=self._own.frozen, no_value=self._own.no_value)
