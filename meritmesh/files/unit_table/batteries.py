"""A unit table's energies, charges and efficiencies, as each battery's `storage`."""

import math
from typing import Any

from meritmesh.errors import InputError
from meritmesh.files.numbers import denoised
from meritmesh.files.unit_table.columns import Columns
from meritmesh.files.unit_table.options import naming

_CHARGES = ("soc", "soc_min", "soc_max")
_EFFICIENCIES = ("charge_efficiency", "discharge_efficiency")


class Batteries:
    """A row with an energy capacity is a battery's."""

    def __init__(self, columns: Columns) -> None:
        self._columns = columns
        own = [name for name in (*_CHARGES, *_EFFICIENCIES, "charge_power") if name in columns]
        # Among plain generators, `Energy` is what they made in a year, and `Efficiency` is thermal.
        if "capacity_mwh" not in columns and (own or any((mw or 0) < 0 for mw in columns.numbers("p_min"))):
            columns.rename("energy", "capacity_mwh")
        is_energy = "soc_max" in columns and columns.heading("soc_max").measure.is_energy
        if "capacity_mwh" not in columns and is_energy:
            columns.rename("soc_max", "capacity_mwh")
        if "capacity_mwh" not in columns and any(any(columns.numbers(name)) for name in own):
            raise columns.error(
                f"{columns.heading(own[0]).text!r} is a battery's, but no column gives the energy that it "
                f"holds. Name that one with {naming('capacity_mwh')}."
            )
        self._numbers = {name: columns.numbers(name) for name in ("capacity_mwh", "wear_cost", *own)}
        if "capacity_mwh" in columns and "round_trip_efficiency" not in columns:
            columns.rename("efficiency", "round_trip_efficiency")
        self._round_trips = columns.numbers("round_trip_efficiency")

    def storage(self, row: int) -> dict[str, Any] | None:
        given = {name: value for name, values in self._numbers.items() if (value := values[row]) is not None}
        if not given.get("capacity_mwh"):
            return None
        given.pop("charge_power", None)
        for name in given.keys() & _CHARGES:
            heading = self._columns.heading(name)
            if heading.measure.is_energy:
                given[name] = denoised(given[name] / given["capacity_mwh"])
            elif given[name] > 1 and not heading.measure.text:
                raise InputError(
                    f"{self._columns.table.place(row)}: {given[name]:g} under {heading.text!r} is no share "
                    f"of 1. Give its unit, with {naming(f'{name} (%)', heading.text)} or with (MWh)."
                )
        if round_trip := self._round_trips[row]:
            given = dict.fromkeys(_EFFICIENCIES, math.sqrt(abs(round_trip))) | given
        return given

    def charging_mw(self, row: int) -> float | None:
        """The most that the battery draws, if a column says so."""
        mw = self._numbers["charge_power"][row] if "charge_power" in self._numbers else None
        return None if mw is None else abs(mw)
