"""SunSpec's models, as pysunspec2 defines them, and where a device keeps them.

Only pysunspec2's definition files are read, one model at a time, and only each point's place and type is
kept. Its client is not used: our line guards against late answers, and a node has little memory.
"""

import json
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, NamedTuple

from meritmesh.model.allowed import AllowedSet
from unit_node.plants.driver import PlantError
from unit_node.plants.line import GATEWAY_GAVE_UP, NO_SUCH_ADDRESS, ModbusLine, RefusedError
from unit_node.plants.registers import NumberType, Register, power_of_ten

MARKER = [0x5375, 0x6E53]
"""The letters SunS, with which a device's models begin."""
BASE_ADDRESSES = (40000, 50000, 0)
END_ID = 0xFFFF
HEADER = 2
"""A model's id and its length, which does not count these two."""
MOST_MODELS = 200
"""Far more than any device has. It ends the walk through one that answers every address."""
WATT_MW = 1e-6

NUMBER_TYPES: dict[str, NumberType] = {
    "int16": "int16",
    "sunssf": "int16",
    "uint16": "uint16",
    "enum16": "uint16",
    "bitfield16": "uint16",
    "int32": "int32",
    "uint32": "uint32",
    "bitfield32": "uint32",
    "float32": "float32",
}


class SunSpecPoint(NamedTuple):
    offset: int
    size: int
    type: str
    scale_factor: str | None
    symbols: Mapping[str, int]
    """The values of an enumeration, by name."""

    @property
    def span(self) -> slice:
        return slice(self.offset, self.offset + self.size)

    @property
    def register(self) -> Register:
        return Register(address=self.offset, type=NUMBER_TYPES[self.type])

    def encode(self, value: float | str) -> list[int]:
        """The words of a raw value, or of one of an enumeration's by name."""
        return self.register.encode(self.symbols[value] if isinstance(value, str) else value)


@cache
def points_of(model_id: int) -> dict[str, SunSpecPoint]:
    """A model's points by name. Those of an inner group are named `group.point`."""
    from importlib.resources import files

    try:
        text = (files("sunspec2") / "models" / "json" / f"model_{model_id}.json").read_bytes()
    except (ImportError, OSError) as error:
        raise PlantError(f"SunSpec model {model_id} is not defined ({error}). Install pysunspec2") from error
    points, offset = {}, 0
    for name, point in _flattened(json.loads(text)["group"]):
        symbols = {symbol["name"]: symbol["value"] for symbol in point.get("symbols", ())}
        points[name] = SunSpecPoint(offset, point["size"], point["type"], point.get("sf"), symbols)
        offset += point["size"]
    return points


def _flattened(group: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, dict[str, Any]]]:
    yield from ((prefix + point["name"], point) for point in group["points"])
    for inner in group.get("groups", ()):
        yield from _flattened(inner, f"{prefix}{inner['name']}.")


def value_in(words: list[int], name: str) -> float | None:
    """A point's scaled value, from its model's words. None if it is not implemented, or has no value now."""
    point = points_of(words[0])[name]
    if len(words) < point.span.stop or (raw := point.register.value(words[point.span])) is None:
        return None
    if point.type == "sunssf":
        return power_of_ten(words[point.offset])
    factor = value_in(words, point.scale_factor) if point.scale_factor else 1.0
    return None if factor is None else raw * factor


class DeviceModel:
    """One model at its place in a device."""

    def __init__(self, line: ModbusLine, model_id: int, address: int, length: int) -> None:
        self.id, self._line, self._address, self._size = model_id, line, address, HEADER + length

    def read(self, *names: str) -> list[float | None]:
        """The points' values, in one answer with their scale factors, which may change.

        The model's id comes too, which shows that it is still there.
        """
        points = points_of(self.id)
        factors = [factor for name in names if (factor := points[name].scale_factor)]
        end = max(points[name].span.stop for name in (*names, *factors))
        words = self._line.read("holding", self._address, min(end, self._size))
        if words[0] != self.id:
            raise PlantError(f"its SunSpec model {self.id} is no longer at address {self._address}")
        return [value_in(words, name) for name in names]

    def symbol(self, name: str, value: float | None) -> str | None:
        """What an enumeration calls a value."""
        symbols = points_of(self.id)[name].symbols
        return next((key for key, number in symbols.items() if number == value), None)

    def step(self, name: str) -> float | None:
        """What a raw 1 of a point stands for. None if the device does not implement it."""
        return self.read(points_of(self.id)[name].scale_factor or name)[0]

    def write(self, name: str, value: int | str) -> None:
        self.write_words(name, points_of(self.id)[name].encode(value))

    def encode(self, name: str, mw: float, step_mw: float, allowed: AllowedSet) -> list[int]:
        register = points_of(self.id)[name].register.times(step_mw)
        return register.model_copy(update={"address": self._address + register.address}).encode(mw, allowed)

    def write_words(self, name: str, words: list[int]) -> None:
        self._line.write(self._address + points_of(self.id)[name].offset, words)


Models = Mapping[int, DeviceModel]
Places = tuple[tuple[int, str], ...]
"""Where a quantity may be found, the best first: a model's id and a point's name."""


def values_at(models: Models, places: Places) -> Iterator[float]:
    """What the device holds at these places, read only as far as is asked."""
    for model_id, name in places:
        if model_id in models and (value := models[model_id].read(name)[0]) is not None:
            yield value


def find_models(line: ModbusLine, base_address: int | None) -> dict[int, DeviceModel]:
    """A device's models by id. Of two with the same id, the first counts."""
    address = _find_base(line, BASE_ADDRESSES if base_address is None else (base_address,)) + len(MARKER)
    models: dict[int, DeviceModel] = {}
    for _ in range(MOST_MODELS):
        try:
            model_id, length = line.read("holding", address, HEADER)
        except RefusedError as refusal:
            if refusal.code != NO_SUCH_ADDRESS:
                raise
            break  # Some devices end with no length after the last id, or with no last id at all.
        if model_id in (0, END_ID) or address + length + 2 * HEADER > 0x10000:
            break
        models.setdefault(model_id, DeviceModel(line, model_id, address, length))
        address += HEADER + length
    return models


def _find_base(line: ModbusLine, addresses: tuple[int, ...]) -> int:
    for address in addresses:
        try:
            if line.read("holding", address, len(MARKER)) == MARKER:
                return address
        except RefusedError as refusal:
            if refusal.code == GATEWAY_GAVE_UP:
                raise
    tried = ", ".join(map(str, addresses))
    raise PlantError(f"it has no SunSpec marker at address {tried}. Check device_id, and that SunSpec is on")
