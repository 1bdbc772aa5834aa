"""The simulator's own registers, from both sides: what a node drives, and the switches that cause faults."""

import math
import struct
from collections.abc import Callable, Mapping
from contextlib import closing

from pymodbus.constants import ExcCodes

from meritmesh.limits import MAX_DURATION_S, MAX_MW
from meritmesh.plant.simulated import SimulatedPlant
from unit_node.plants import register_map as at
from unit_node.plants.driver import PlantError
from unit_node.plants.line import NO_SUCH_ADDRESS, LineSettings, ModbusLine, RefusedError

WORDS = at.PANEL + 2
RELEASE_1_WORDS = at.STICK + 1
COUNTS_PER_S = 10
FLOATS = (at.SETPOINT, at.OUTPUT, *range(at.AVAILABLE, WORDS, 2))
"""These take two words each, and NaN stands for none."""

_ALWAYS_SHOWN = {
    "setpoint_mw": at.SETPOINT,
    "output_mw": at.OUTPUT,
    "running": at.RUNNING,
    "trip": at.TRIP,
    "stick": at.STICK,
}
_SHOWN_IN_EFFECT = {
    "available_mw": at.AVAILABLE,
    "soc": at.SOC,
    "derate_mw": at.DERATE,
    "noise_mw": at.NOISE,
    "watchdog_s": at.WATCHDOG,
    "fallback_mw": at.FALLBACK,
    "local": at.LOCAL,
    "fail_start": at.FAIL_START,
    "freeze": at.FREEZE,
    "no_value": at.NO_VALUE,
}


class PlantRegisters:
    address = 0

    def __init__(self, plant: SimulatedPlant) -> None:
        self._plant = plant
        self.frozen = self.no_value = False
        self._run, self._heartbeat = int(not plant.stopped), 0
        self._measured = self._measure()
        self._switches: dict[int, Callable[[int], None]] = {
            at.TRIP: lambda on: plant.trip(bool(on)),
            at.STICK: lambda on: plant.stick(bool(on)),
            at.LOCAL: self._switch_local,
            at.RUN: self._start_or_stop,
            at.HEARTBEAT: self._beat,
            at.FAIL_START: lambda on: setattr(plant, "fails_to_start", bool(on)),
            at.FREEZE: lambda on: setattr(self, "frozen", bool(on)),
            at.NO_VALUE: lambda on: setattr(self, "no_value", bool(on)),
        }

    def read(self, *, frozen: bool, no_value: bool) -> list[int]:
        plant = self._plant
        if not frozen:
            self._measured = self._measure()
        values = self._measured | {
            at.SETPOINT: plant.setpoint_mw,
            at.TRIP: plant.tripped,
            at.STICK: plant.stuck,
            at.LOCAL: plant.local,
            at.RUN: self._run,
            at.HEARTBEAT: self._heartbeat,
            at.FAIL_START: plant.fails_to_start,
            at.FREEZE: frozen,
            at.NO_VALUE: no_value,
            at.DERATE: plant.ceiling_mw,
            at.NOISE: plant.noise_mw or None,
            at.WATCHDOG: plant.watchdog_s,
            at.FALLBACK: plant.fallback_mw if plant.watchdog_s else None,
            at.PANEL: plant.setpoint_mw if plant.local else None,
        }
        if no_value:
            values[at.OUTPUT] = None
        return [word for address in sorted(values) for word in _words(address, values[address])]

    def write(self, words: dict[int, int]) -> ExcCodes | None:
        first = min(words)
        if first in FLOATS and len(words) == 2:
            return self._set(first, _float(list(words.values())))
        if not words.keys() <= self._switches.keys():
            return ExcCodes.ILLEGAL_ADDRESS
        for address, word in words.items():
            self._switches[address](word)
        return None

    def _measure(self) -> dict[int, float | None]:
        measured = self._plant.read()
        return {
            at.OUTPUT: measured.output_mw,
            at.RUNNING: measured.running,
            at.COUNTER: int(self._plant.clock() * COUNTS_PER_S) % 0x10000,
            at.AVAILABLE: measured.available_mw,
            at.SOC: measured.soc,
        }

    def _set(self, address: int, value: float | None) -> ExcCodes | None:
        plant = self._plant
        is_power = value is not None and abs(value) <= MAX_MW
        is_amount = value is None or 0 <= value <= (MAX_DURATION_S if address == at.WATCHDOG else MAX_MW)
        if address == at.SETPOINT and is_power:
            plant.write(value or 0.0)
        elif address == at.PANEL and is_power:
            plant.switch_to_local(True, value if plant.read().running else None)
        elif address == at.FALLBACK and is_power:
            plant.set_watchdog(plant.watchdog_s, value or 0.0)
        elif address == at.WATCHDOG and is_amount:
            plant.set_watchdog(value or None, plant.fallback_mw)
        elif address == at.DERATE and is_amount:
            plant.derate(value)
        elif address == at.AVAILABLE and is_amount:
            plant.make_available(value)
        elif address == at.NOISE and is_amount:
            plant.noise_mw = value or 0.0
        else:
            return ExcCodes.ILLEGAL_ADDRESS if address in (at.OUTPUT, at.SOC) else ExcCodes.ILLEGAL_VALUE
        return None

    def _switch_local(self, local: int) -> None:
        if bool(local) != self._plant.local:  # Switching stops the watchdog, which a `clear` must not.
            self._plant.switch_to_local(bool(local))

    def _start_or_stop(self, run: int) -> None:
        self._run = run
        if run:
            self._plant.start()
        else:
            self._plant.stop()

    def _beat(self, word: int) -> None:
        if word != self._heartbeat and self._plant.read().running and not self._plant.local:
            self._plant.feed_watchdog()
        self._heartbeat = word


def read_registers(
    settings: LineSettings, write: Mapping[int, float | None] | None = None
) -> dict[str, float | bool | None]:
    """A running simulator's registers by name, read over Modbus after writing any that are given.

    Beyond the five that every plant has, only those that are in effect are named.
    """
    with closing(ModbusLine(settings, [])) as line:
        size = _size(line)
        for address, value in (write or {}).items():
            if address < size:
                line.write(address, _words(address, value))
            elif at.TRIP not in (write or {}):  # Clearing a fault that it cannot have is no error.
                raise PlantError(f"{settings.place} can only trip and stick. Serve it with this release.")
        words = line.read("holding", 0, size)

    def value_at(address: int) -> float | bool | None:
        return _float(words[address : address + 2]) if address in FLOATS else bool(words[address])

    extras = {name: value_at(address) for name, address in _SHOWN_IN_EFFECT.items() if address < size}
    shown = {name: value_at(address) for name, address in _ALWAYS_SHOWN.items()}
    return shown | {name: value for name, value in extras.items() if value is not None and value is not False}


def _size(line: ModbusLine) -> int:
    try:
        return len(line.read("holding", 0, WORDS))
    except RefusedError as refusal:
        if refusal.code != NO_SUCH_ADDRESS:
            raise
        return RELEASE_1_WORDS


def _words(address: int, value: float | None) -> list[int]:
    if address not in FLOATS:
        return [int(value or 0)]
    return list(struct.unpack(">2H", struct.pack(">f", math.nan if value is None else value)))


def _float(words: list[int]) -> float | None:
    value: float = struct.unpack(">f", struct.pack(">2H", *words))[0]
    return None if math.isnan(value) else value
