"""Channels: the measured quantities, each declared once.

A field that is annotated with a `Channel` is recorded, exported, shown in the HMI's frame and given as a
metric. Those of `PlantChannels` also travel from a driver's `Measurement`, through the node's status, to the
controller.
"""

from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, get_type_hints

from pydantic import Field

from meritmesh.limits import MAX_MW, MAX_UNITS
from meritmesh.model.values import value

Power = Annotated[float, Field(ge=-MAX_MW * MAX_UNITS, le=MAX_MW * MAX_UNITS)]

UNIT_BAND = 0.001
"""The share of its range that a unit's power must move to be recorded again."""

FLEET_BAND = 0.0001
"""The same for the fleet's totals. It is finer, as an imbalance is a small part of the capacity."""


@dataclass(frozen=True, slots=True)
class Channel:
    label: str
    unit: str
    """`MW` is shown in the fleet's own unit of power, and `ratio` as a percentage."""
    meaning: str
    metric: str
    """Its name in Prometheus, after `meritmesh_` or `meritmesh_unit_`."""
    dead_band: float = 0.0
    """The change that is worth a new row of the record. With none, it is only stored beside the others."""

    def band(self, range_mw: float) -> float:
        """The dead band of a power or an energy is a share of the range. Any other is in its own unit."""
        return self.dead_band * range_mw if self.unit in ("MW", "MWh") else self.dead_band


def unit_power(label: str, meaning: str, metric: str) -> Channel:
    return Channel(label, "MW", meaning, f"{metric}_megawatts", UNIT_BAND)


def fleet_power(label: str, meaning: str, metric: str) -> Channel:
    return Channel(label, "MW", meaning, f"{metric}_megawatts", FLEET_BAND)


@value
class PlantChannels:
    """What is known of a plant besides its output. None stands for what is not known, or does not apply."""

    register_mw: Annotated[
        Power | None, unit_power("Register", "The setpoint that was last written to the plant.", "register")
    ] = None
    ceiling_mw: Annotated[
        Power | None, unit_power("Ceiling", "The most that a derated plant gives.", "ceiling")
    ] = None
    floor_mw: Annotated[
        Power | None,
        unit_power("Floor", "The least that a plant gives, if that is above its minimum.", "floor"),
    ] = None
    available_mw: Annotated[
        Power | None, unit_power("Available", "What the unit could give.", "available")
    ] = None
    soc: Annotated[
        float | None, Channel("Charge", "ratio", "A battery's charge, from 0 to 1.", "charge_ratio")
    ] = None


@cache
def channels_of(record: type) -> dict[str, Channel]:
    """By the names of their fields."""
    return {
        name: mark
        for name, hint in get_type_hints(record, include_extras=True).items()
        for mark in getattr(hint, "__metadata__", ())
        if isinstance(mark, Channel)
    }


def plant_channels(source: object, **instead: float | None) -> dict[str, Any]:
    """The plant's channels as `source` has them, to pass on to the next record."""
    return {name: getattr(source, name, None) for name in _PLANT_CHANNELS} | instead


_PLANT_CHANNELS = tuple(channels_of(PlantChannels))
