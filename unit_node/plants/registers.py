"""A Modbus register map: where each value stands, and how its words turn into MW."""

import math
import struct
from collections.abc import Sequence
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from meritmesh.errors import FieldError
from meritmesh.model.allowed import AllowedSet
from meritmesh.model.fields import Coefficient, Model
from unit_node.plants.driver import PlantError

Word = Annotated[int, Field(ge=0, le=0xFFFF, strict=True)]
RegisterTable = Literal["holding", "input", "coil", "discrete"]

ANYWHERE = AllowedSet.of(-math.inf, math.inf)
_FORMATS = {"int16": ">h", "uint16": ">H", "int32": ">i", "uint32": ">I", "float32": ">f", "float64": ">d"}


class Register(Model):
    """A number that stands in one or more 16-bit words."""

    address: Word
    """As on the wire, counted from 0: a manual's 40001 is holding register 0."""
    table: Literal["holding", "input"] = "holding"
    type: Literal["int16", "uint16", "int32", "uint32", "float32", "float64"] = "float32"
    word_order: Literal["high-first", "low-first"] = "high-first"
    scale: Coefficient = 1.0
    """The MW that a value of 1 stands for: 0.001 for kW. Negative where generation counts as negative."""

    @property
    def count(self) -> int:
        return struct.calcsize(_FORMATS[self.type]) // 2

    def decode(self, words: Sequence[int]) -> float:
        packed = struct.pack(f">{self.count}H", *self._in_order(words))
        return float(struct.unpack(_FORMATS[self.type], packed)[0]) * self.scale

    def encode(self, mw: float, allowed: AllowedSet = ANYWHERE) -> list[int]:
        """The words for the value nearest to `mw`. Raises PlantError if the register cannot hold it.

        Where rounding would cross a limit or a zone's edge, it goes the other way to stay `allowed`.
        """
        try:
            nearest, other = self._either_side(mw / self.scale)
            crosses = nearest * self.scale not in allowed and not math.isclose(
                nearest * self.scale, mw, rel_tol=1e-14
            )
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
        if self.address + self.count > 0x10000:
            raise FieldError(f"a {self.type} here would run past the last register, 65535.", "address")
        return self


class Flag(Model):
    """Where a plant says that it runs: by default, any value but 0 means so."""

    address: Word
    table: RegisterTable = "holding"
    bit: Annotated[int, Field(ge=0, le=15)] | None = None
    """Look at this bit of the register alone, 0 being the lowest."""
    values: Annotated[tuple[Word, ...], Field(min_length=1)] | None = None
    """The values that mean running. `[0]` turns a fault flag round."""

    def is_set(self, word: int) -> bool:
        value = word if self.bit is None else word >> self.bit & 1
        return value != 0 if self.values is None else value in self.values

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.bit is not None and self.table in ("coil", "discrete"):
            raise FieldError(f"the {self.table} table holds single bits. Remove `bit`.", "bit")
        return self


class RegisterMap(Model):
    """The defaults are the map of `meritmesh plant-sim`."""

    setpoint: Register = Field(default_factory=lambda: Register(address=0))
    output: Register = Field(default_factory=lambda: Register(address=2))
    running: Flag | None = Field(default_factory=lambda: Flag(address=4))
    """With `null`, the plant always counts as running."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.setpoint.table != "holding":
            raise FieldError("only a holding register can be written. Remove `table`.", "setpoint", "table")
        # Half a map would leave the simulator's addresses in use on a real plant.
        missing = [name for name in type(self).model_fields if name not in self.model_fields_set]
        if missing and self.model_fields_set:
            hint = ", or write `running: null` if the plant has none" if missing[0] == "running" else ""
            raise FieldError(f"{missing[0]} is missing, and a map is given whole. Add it{hint}.")
        return self
