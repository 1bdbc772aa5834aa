"""Quantities as people write them: 400 kW, 3 MWh, 0.31 $/kWh, 20ms, 1h30m."""

import re
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

_WITH_UNIT = re.compile(r"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?)\s*([A-Za-z$%].*?)\s*", re.ASCII)

KILOWATT_FLEET_MW = 10.0
"""A fleet with a smaller capacity is shown in kW."""

UNITS_S = {"ms": 1e-3, "s": 1.0, "sec": 1.0, "m": 60.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_PART = r"(\d+(?:\.\d+)?(?:e[+-]?\d+)?)\s*(ms|sec|s|min|m|h|d)\s*"


@dataclass(frozen=True, slots=True)
class Quantity:
    """A kind of quantity. A bare number is in its megawatt unit."""

    name: str
    example: str
    units: dict[str, int]
    """For each unit, the power of ten that turns it into the megawatt one."""

    def parse(self, value: object) -> object:
        """The number that text with a unit stands for. Anything else is left for the field's own check."""
        if isinstance(value, bool):
            raise ValueError(f"expected a number, found {str(value).lower()}")
        found = _WITH_UNIT.fullmatch(value) if isinstance(value, str) and len(value) <= 64 else None
        if found is None or re.fullmatch(r"[eE][+-]?\d+", found[2]):
            return value
        # The case of the prefix M matters, since mW is a unit too. That of the rest does not.
        written = found[2].replace(" ", "")
        for unit, exponent in self.units.items():
            if unit.lower() == written.lower() and ("M" in unit) == ("M" in written):
                return float(Decimal(found[1]).scaleb(exponent))
        units = ", ".join(self.units)
        raise ValueError(f"{value!r} is not {self.name}. Write it as {self.example}, in one of {units}.")


POWER = Quantity("a power", "400 kW", {"W": -6, "kW": -3, "MW": 0, "GW": 3})
ENERGY = Quantity("an energy", "3 MWh", {"Wh": -6, "kWh": -3, "MWh": 0, "GWh": 3})
PRICE = Quantity("a price", "0.31 $/kWh", {"$/kWh": 3, "$/MWh": 0})


class PowerScale(NamedTuple):
    name: str
    per_mw: float


def display_unit(capacity_mw: float) -> PowerScale:
    """The unit in which a fleet of this capacity is shown."""
    return PowerScale("kW", 1000.0) if capacity_mw < KILOWATT_FLEET_MW else PowerScale("MW", 1.0)


def format_power(mw: float, capacity_mw: float, *, signed: bool = False) -> str:
    """A power for a sentence, in the fleet's unit, with two decimals or else two figures."""
    unit, per_mw = display_unit(capacity_mw)
    value, sign = mw * per_mw, "+" if signed else ""
    if 0 < abs(value) < 0.1:
        return f"{value:{sign}.2g} {unit}"
    return f"{value:{sign}z,.2f}".rstrip("0").rstrip(".") + f" {unit}"


def parse_duration(value: object) -> float:
    """In seconds. A bare number other than 0 is refused, since 5 may mean seconds or minutes."""
    text = str(value).strip().lower()
    if text in ("0", "0.0"):
        return 0.0
    if len(text) > 64 or not re.fullmatch(f"(?:{_PART})+", text):
        raise ValueError(f"{text[:64]!r} is not a length of time. Write it as 20ms, 30s, 5m, 1h30m or 2d.")
    return sum(float(number) * UNITS_S[unit] for number, unit in re.findall(_PART, text))


def format_duration(seconds: float) -> str:
    """Text that `parse_duration` reads back, to the microsecond."""
    minutes, rest = divmod(round(seconds, 6), 60)
    hours, minutes = divmod(int(minutes), 60)
    text = f"{hours}h" * bool(hours) + f"{minutes}m" * bool(minutes)
    return text + f"{rest:.6f}".rstrip("0").rstrip(".") + "s" if rest or not text else text
