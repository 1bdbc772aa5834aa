"""A unit table's energies, charges and efficiencies, as each battery's `storage`."""

import math

from meritmesh.errors import InputError
from meritmesh.files.numbers import denoised
from meritmesh.files.unit_table.columns import Columns
from meritmesh.files.unit_table.options import naming

_CHARGES = ("soc", "soc_min", "soc_max")
_EFFICIENCIES = ("charge_efficiency", "discharge_efficiency")


def read_batteries(columns: Columns) -> list[dict[str, float]]:
    """For each row, its `storage` and perhaps its `charge_power`. Empty if it has no energy capacity."""
    own = [name for name in (*_CHARGES, *_EFFICIENCIES, "charge_power") if name in columns]
    # Among plain generators, `Energy` is what they made in a year, and `Efficiency` is thermal.
    if "capacity_mwh" not in columns and (own or any((mw or 0) < 0 for mw in columns.numbers("p_min"))):
        columns.rename("energy", "capacity_mwh")
    is_energy = "soc_max" in columns and columns.heading("soc_max").measure.is_energy
    if "capacity_mwh" not in columns and is_energy:
        columns.rename("soc_max", "capacity_mwh")
    if "capacity_mwh" not in columns and any(any(columns.numbers(name)) for name in own):
        raise columns.error(
            f"{columns.heading(own[0]).text!r} is a battery's, but no column gives the energy that it holds. "
            f"Name that one with {naming('capacity_mwh')}."
        )
    if "capacity_mwh" in columns and "round_trip_efficiency" not in columns:
        columns.rename("efficiency", "round_trip_efficiency")
    rows = enumerate(columns.by_row("capacity_mwh", "wear_cost", *own, "round_trip_efficiency"))
    return [_battery(columns, row, given) if given.get("capacity_mwh") else {} for row, given in rows]


def _battery(columns: Columns, row: int, given: dict[str, float]) -> dict[str, float]:
    for name in given.keys() & _CHARGES:
        heading = columns.heading(name)
        if heading.measure.is_energy:
            given[name] = denoised(given[name] / given["capacity_mwh"])
        elif given[name] > 1 and not heading.measure.text:
            raise InputError(
                f"{columns.table.place(row)}: {given[name]:g} under {heading.text!r} is no share of 1. Give "
                f"its unit, with {naming(f'{name} (%)', heading.text)} or with (MWh)."
            )
    round_trip = given.pop("round_trip_efficiency", None)
    return dict.fromkeys(_EFFICIENCIES, math.sqrt(abs(round_trip))) | given if round_trip else given
