"""The entries of a Modbus register map: where each value stands, and how its words turn into MW."""

import math
import re
import struct
from collections.abc import Sequence
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from meritmesh.errors import FieldError
from meritmesh.model.allowed import AllowedSet
from meritmesh.model.fields import Coefficient, Model
from meritmesh.model.quantities import POWER
from meritmesh.plant.monitor import CHARGE_MARGIN
from unit_node.plants.driver import PlantError, Timeout


def _from_hexadecimal(value: object) -> object:
    """Manuals give markers and commands in hexadecimal, which our files' reader leaves as text."""
    is_hexadecimal = isinstance(value, str) and re.fullmatch("0[xX][0-9a-fA-F]{1,8}", value)
    return int(str(value), 16) if is_hexadecimal else value


Word = Annotated[
    int,
    Field(ge=0, le=0xFFFF, strict=True),
    BeforeValidator(_from_hexadecimal, json_schema_input_type=int | str),
]
Marker = Annotated[float, BeforeValidator(_from_hexadecimal, json_schema_input_type=float | str)]
RegisterTable = Literal["holding", "input", "coil", "discrete"]
NumberType = Literal["int16", "uint16", "int32", "uint32", "float32", "float64"]

BIT_TABLES = ("coil", "discrete")
MOST_EXPONENT = 10
"""SunSpec's bound on a scale factor."""
NO_VALUE_MARKERS = {"int16": 0x8000, "uint16": 0xFFFF, "int32": 0x8000_0000, "uint32": 0xFFFF_FFFF}
"""SunSpec's, which most other devices share."""
FLOAT32_ROUNDING = 1e-7
"""The share by which a marker that is stored as a float32 may differ from the manual's figure."""
SCALE_ROUNDING = 1e-14
"""The share that a value may lose in being divided by its scale and multiplied again."""
ANYWHERE = AllowedSet.of(-math.inf, math.inf)
_FORMATS = {"int16": ">h", "uint16": ">H", "int32": ">i", "uint32": ">I", "float32": ">f", "float64": ">d"}


class Entry(Model):
    address: Word
    """As on the wire, counted from 0."""
    table: RegisterTable = "holding"
    """Its Modbus table."""

    @property
    def count(self) -> int:
        """How many words or bits it takes."""
        return 1

    @model_validator(mode="after")
    def _check_end(self) -> Self:
        if self.address + self.count > 0x10000:
            cause = f"{self.count} words from here would run past the last register, 65535."
            raise FieldError(cause, "address")
        return self


class Register(Entry):
    """A number that stands in one or more 16-bit words."""

    table: Literal["holding", "input"] = "holding"
    """Its Modbus table."""
    type: NumberType = "float32"
    """How the number is stored."""
    word_order: Literal["high-first", "low-first"] = "high-first"
    """Which word comes first."""
    scale: Annotated[Coefficient, BeforeValidator(POWER.parse, json_schema_input_type=float | str)] = 1.0
    """The MW that a value of 1 stands for: 0.001 for kW. Negative where generation counts as negative."""
    scale_factor: Word | None = None
    """The address, in the same table, of a power of ten that multiplies the scale."""
    no_value: tuple[Marker, ...] | None = None
    """The raw values that mean "no value". By default the lowest of a signed type, or the highest of an
    unsigned one. NaN and infinity always do."""

    @property
    def count(self) -> int:
        return _count(self.type)

    def times(self, factor: float) -> Self:
        """This register with its scale multiplied."""
        return self.model_copy(update={"scale": self.scale * factor})

    def value(self, words: Sequence[int]) -> float | None:
        """In MW, or None where the words are a marker for "no value"."""
        packed = struct.pack(f">{self.count}H", *self._in_order(words))
        raw = float(struct.unpack(_FORMATS[self.type], packed)[0])
        if self.type in NO_VALUE_MARKERS:
            # Manuals give a signed type's marker either as a number or as its bits: -32768 or 0x8000.
            markers = (NO_VALUE_MARKERS[self.type],) if self.no_value is None else self.no_value
            is_marker = any((raw - marker) % 0x10000**self.count == 0 for marker in markers)
        else:
            is_marker = not math.isfinite(raw) or any(
                math.isclose(raw, marker, rel_tol=FLOAT32_ROUNDING) for marker in self.no_value or ()
            )
        return None if is_marker else raw * self.scale

    def encode(self, mw: float, allowed: AllowedSet = ANYWHERE) -> list[int]:
        """The words for the value nearest to `mw`. Raises PlantError if the register cannot hold it.

        Where rounding would cross a limit or a zone's edge, it goes the other way to stay `allowed`.
        """
        try:
            nearest, other = self._either_side(mw / self.scale)
            nearest_mw = nearest * self.scale
            crosses = nearest_mw not in allowed and not math.isclose(nearest_mw, mw, rel_tol=SCALE_ROUNDING)
            value = other if crosses and other * self.scale in allowed else nearest
            packed = struct.pack(_FORMATS[self.type], value)
        except (struct.error, OverflowError, ValueError):
            raise PlantError(
                f"{mw:g} MW does not fit register {self.address} ({self.type}, scale {self.scale:g})"
            ) from None
        return self._in_order(struct.unpack(f">{self.count}H", packed))

    def _either_side(self, exact: float) -> tuple[float, float]:
        """The nearest value of this type, and the next on the far side of `exact`."""
        if not math.isfinite(exact):
            raise ValueError(exact)
        if self.type == "float64":
            return exact, exact
        if self.type == "float32":
            (single,) = struct.unpack(">f", struct.pack(">f", exact))
            beyond = np.float32(math.copysign(math.inf, exact - single))
            return single, float(np.nextafter(np.float32(single), beyond))
        whole = round(exact)
        return whole, whole + (1 if exact > whole else -1)

    def _in_order(self, words: Sequence[int]) -> list[int]:
        return list(words if self.word_order == "high-first" else reversed(words))

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.scale == 0:
            raise FieldError("a scale of 0 holds no value. For kW, write 0.001.", "scale")
        if self.scale_factor in range(self.address, self.address + self.count):
            raise FieldError("this is the value's own address. Give its scale factor's.", "scale_factor")
        span = 0x10000**self.count
        for index, marker in enumerate(self.no_value or ()):
            if self.type in NO_VALUE_MARKERS and (marker % 1 or not -span / 2 <= marker < span):
                raise FieldError(
                    f"no {self.type} holds {marker:.10g}. Give the raw value.", "no_value", index
                )
        return self


class Flag(Entry):
    """Where a plant says yes or no. By default, any value but 0 means yes."""

    bit: Annotated[int, Field(ge=0, le=15)] | None = None
    """Look at this bit of the register alone, 0 being the lowest."""
    values: Annotated[tuple[Word, ...], Field(min_length=1)] | None = None
    """The values that mean yes. `[0]` turns the flag round."""
    no_value: tuple[Word, ...] = ()
    """The values of the whole register that mean neither."""

    def is_set(self, word: int) -> bool:
        value = word if self.bit is None else word >> self.bit & 1
        return value != 0 if self.values is None else value in self.values

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.bit is not None and self.table in BIT_TABLES:
            raise FieldError(f"the {self.table} table holds single bits. Remove `bit`.", "bit")
        return self


class CounterRegister(Entry):
    """A register that the plant keeps changing. When it stands still, the readings are old."""

    type: NumberType = "uint16"
    """How the number is stored."""
    stale_after_s: Timeout = 10.0
    """How long it may stand still."""

    @property
    def count(self) -> int:
        return 1 if self.table in BIT_TABLES else _count(self.type)


class HeartbeatRegister(Entry):
    """A register that the node keeps changing, for the plant's watchdog."""

    table: Literal["holding", "coil"] = "holding"
    """Its Modbus table."""
    values: Annotated[tuple[Word, ...], Field(min_length=1)] = (1, 0)
    """They are written in turn."""
    every_s: Timeout = 1.0
    """The time between writes."""


class CommandRegister(Entry):
    """What is written to start a plant, or to stop it."""

    table: Literal["holding", "coil"] = "holding"
    """Its Modbus table."""
    value: Word | Annotated[tuple[Word, ...], Field(min_length=1, max_length=16)] = 1
    """A list goes to the registers from `address` on, in one request."""

    @property
    def words(self) -> tuple[int, ...]:
        return self.value if isinstance(self.value, tuple) else (self.value,)

    @property
    def count(self) -> int:
        return len(self.words)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.table == "coil" and self.words not in ((0,), (1,)):
            raise FieldError("a coil takes 0 or 1.", "value")
        return self


def power_of_ten(word: int) -> float | None:
    """What a scale-factor register multiplies by. None for its "no value" marker, or any other nonsense."""
    exponent = word - 0x10000 if word & 0x8000 else word
    return 10.0**exponent if abs(exponent) <= MOST_EXPONENT else None


def as_charge(fraction: float, advice: str) -> float:
    """A charge from 0 to 1. Raises PlantError for a figure that cannot be one."""
    if not -CHARGE_MARGIN <= fraction <= 1 + CHARGE_MARGIN:
        raise PlantError(f"it reports a charge of {fraction:.0%}. {advice}")
    return min(max(fraction, 0.0), 1.0)


def _count(kind: NumberType) -> int:
    return struct.calcsize(_FORMATS[kind]) // 2
