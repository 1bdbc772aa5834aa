"""PyPSA's generators.csv and storage_units.csv, whose limits are shares of `p_nom`.

PyPSA leaves out a column in which every row has the default, so each attribute is read with its default.
"""

import glob
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from meritmesh.errors import InputError
from meritmesh.files.table_options import listed, option
from meritmesh.files.unit_table.headings import DISPLACED, SPENT, Heading, read_heading
from meritmesh.files.unit_table.layout import UnitLayout
from meritmesh.model.curves import Floats

_OF_STORAGE = {"max_hours", "efficiency_store", "efficiency_dispatch", "state_of_charge_initial"}


def is_pypsa(layout: UnitLayout) -> bool:
    if any(h.field in ("p_min", "p_max", "to") and not h.measure.is_scaled for h in layout.headings):
        return False
    return "p_nom" in map(_attribute, layout.headings)


def from_pypsa(layout: UnitLayout, path: Path) -> tuple[UnitLayout, list[str]]:
    """The layout with a unit table's columns in place of PyPSA's, and notes on what was assumed."""
    table = _Attributes(layout)
    for row in np.flatnonzero(table.get("sign", 1) != 1)[:1]:
        problem = "a sign other than 1 is not read."
        raise InputError(f"{layout.table.place(row)}: {problem} Choose the rest with {option('where')}.")
    notes = ["read as PyPSA's, on one bus."]
    nominal_mw, is_extendable = table.get("p_nom", np.nan), table.is_true("p_nom_extendable")
    if is_extendable.any():
        nominal_mw = np.where(is_extendable, table.get("p_nom_opt", nominal_mw), nominal_mw)
        notes.append(f"took extendable units at {'p_nom_opt' if 'p_nom_opt' in table else 'p_nom'}.")
    is_storage = path.stem == "storage_units" or any(name in table for name in _OF_STORAGE)
    if "p_min_pu" not in table and not is_storage:
        notes.append("there is no column p_min_pu, so p_min is 0.")
    columns = {
        "p_min": nominal_mw * table.get("p_min_pu", -1 if is_storage else 0),
        "p_max": nominal_mw * table.get("p_max_pu", 1),
    }
    columns |= _storage(table, nominal_mw) if is_storage else _generators(table, nominal_mw)
    if any(name in table for name in ("committable", "ramp_limit_up", "ramp_limit_down")):
        notes.append("took a snapshot as an hour.")
    if series := sorted(each.name for each in path.parent.glob(f"{glob.escape(path.stem)}-*.csv")):
        notes.append(
            f"the series in {listed(series)} are not read. Give a scenario's `available` for limits."
        )

    # Only the name and `active` mean in PyPSA what they mean in any table.
    own = ("id", "name", SPENT)
    kept = {c for c, h in enumerate(layout.headings) if h.field in own or _attribute(h) == "active"}
    rest = set(range(len(layout.headings))) - kept - {0}
    added = [(read_heading(name), layout.as_cells(values)) for name, values in columns.items()]
    return layout.marked(rest, DISPLACED).marked(table.used, SPENT).with_columns(added), notes


def _attribute(heading: Heading) -> str:
    return heading.text.casefold().replace(" ", "_")


class _Attributes:
    def __init__(self, layout: UnitLayout) -> None:
        self._layout = layout
        self._columns = {_attribute(h): c for c, h in enumerate(layout.headings) if h.field != SPENT}
        self.used: set[int] = set()

    def __contains__(self, name: str) -> bool:
        return name in self._columns

    def get(self, name: str, default: Floats | float) -> Floats:
        if name not in self:
            return np.zeros(len(self._layout.table.rows)) + default
        self.used.add(self._columns[name])
        values = self._layout.numbers(self._columns[name])
        return np.where(np.isnan(values), default, values)

    def is_true(self, name: str) -> NDArray[np.bool_]:
        rows = range(len(self._layout.table.rows))
        if name not in self:
            return np.zeros(len(rows), bool)
        self.used.add(self._columns[name])
        return np.array([self._layout.truth(self._columns[name], row) is True for row in rows])


def _generators(table: _Attributes, nominal_mw: Floats) -> dict[str, Floats]:
    columns = {
        "linear": table.get("marginal_cost", 0),
        "quadratic": table.get("marginal_cost_quadratic", 0),
        "ramp_up": nominal_mw * table.get("ramp_limit_up", np.nan),
        "ramp_down": nominal_mw * table.get("ramp_limit_down", np.nan),
        "p0": table.get("p_init", np.nan),
    }
    if not (commits := table.is_true("committable")).any():
        return columns
    hours_on, hours_off = table.get("up_time_before", 1), table.get("down_time_before", 0)
    starts = {
        "start_cost": table.get("start_up_cost", 0),
        "min_up": table.get("min_up_time", 0),
        "min_down": table.get("min_down_time", 0),
        "initial_status": np.where(hours_off > 0, -hours_off, hours_on),
    }
    columns["constant"] = commits * table.get("stand_by_cost", 0)
    return columns | {name: np.where(commits, values, np.nan) for name, values in starts.items()}


def _storage(table: _Attributes, nominal_mw: Floats) -> dict[str, Floats]:
    return {
        "capacity_mwh": nominal_mw * table.get("max_hours", 1),
        "soc (MWh)": table.get("state_of_charge_initial", 0),
        "charge_efficiency": table.get("efficiency_store", 1),
        "discharge_efficiency": table.get("efficiency_dispatch", 1),
        "wear_cost": table.get("marginal_cost", 0),
    }
