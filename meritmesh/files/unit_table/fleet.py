"""The rows of a unit table as units."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from meritmesh.errors import InputError
from meritmesh.files.numbers import is_missing
from meritmesh.files.unit_table.columns import Columns
from meritmesh.files.unit_table.zones import parse_zones
from meritmesh.model.allowed import Interval

_POLYNOMIAL = ("quadratic", "linear", "constant")
_VALVE_TERM = ("valve_amplitude", "valve_frequency", "valve_origin")
_RAMPS = ("ramp_up", "ramp_down")
_IN_SERVICE = {"1", "yes", "y", "on", "true", "online", "in service"}
_OUT_OF_SERVICE = {"0", "no", "n", "off", "false", "offline", "out of service"}


@dataclass
class UnitRows:
    """One unit's rows of the table, and its data as a case file would hold them."""

    id: str
    rows: list[int]
    data: dict[str, Any] = field(default_factory=dict)


class TableFleet:
    """The units of a table whose lettered columns have been named."""

    def __init__(self, columns: Columns) -> None:
        self._columns = columns
        self._place = columns.table.place
        # With from and to, a row's Pmin and Pmax are its unit's. Without them, they are its fuel's.
        self._has_ranges = "from" in columns or "to" in columns
        self._range = ("from", "to") if self._has_ranges else ("p_min", "p_max")
        for limit in self._range:
            if limit not in columns:
                raise columns.error(f"there is no column for {limit}. Add one, headed {limit}.")
        if "ramp" in columns and any(ramp in columns for ramp in _RAMPS):
            raise columns.error("one column gives both ramps and another gives one. Keep UR and DR.")
        self._fuels = columns.texts("fuel")
        self._zone_cells = {f: columns.texts(f) for f in columns.fields() if f.startswith("zones")}
        self._zone_ends = [f.removesuffix(" low") for f in self._zone_cells if f.endswith(" low")]
        ends = [f for f in self._zone_cells if f.endswith((" low", " high"))]
        if set(ends) != {f"{zone} {end}" for zone in self._zone_ends for end in ("low", "high")}:
            raise columns.error("a zone has a column for only one of its ends. Add the other.")
        self._zone_scales = {f: columns.scale(f) for f in self._zone_cells if f not in ends}
        fields = ("from", "to", "p_min", "p_max", "p0", "move_cost", *_POLYNOMIAL, *_VALVE_TERM, *ends)
        self._numbers = {name: columns.numbers(name) for name in fields}
        self._numbers |= {ramp: self._hourly("ramp" if "ramp" in columns else ramp) for ramp in _RAMPS}

        status = columns.texts("status")
        self.units: list[UnitRows] = []
        self.out_of_service: list[str] = []
        for unit in self._grouped():
            if self._is_in_service(status[unit.rows[0]], unit.rows[0]):
                unit.data = self._unit(unit)
                self.units.append(unit)
            else:
                self.out_of_service.append(unit.id)

    def _hourly(self, ramp: str) -> list[float | None]:
        """A case's ramps refer to 60 minutes unless it says otherwise."""
        minutes = (ramp in self._columns and self._columns.heading(ramp).measure.period_minutes) or 60
        return [mw and float(f"{mw * 60 / minutes:.15g}") for mw in self._columns.numbers(ramp)]

    def _grouped(self) -> list[UnitRows]:
        """An id that is repeated, or left empty below itself, marks a further fuel."""
        # A cell that was pasted or wrapped holds no-break spaces and line breaks.
        names = [" ".join(cell.split()) for cell in self._columns.texts("id")]
        if not any(names):
            if self._has_ranges or self._looks_like_fuels():
                raise self._columns.error("no column says which rows are one unit's. Add one, headed Unit.")
            return [UnitRows(f"G{row + 1}", [row]) for row in range(len(self._fuels))]
        units: dict[str, UnitRows] = {}
        name = ""
        for row, cell in enumerate(names):
            if not cell and not (name and self._continues(row)):
                raise InputError(f"{self._place(row)}: this row names no unit. Fill in its id, or remove it.")
            name = cell or name
            units.setdefault(name, UnitRows(name, [])).rows.append(row)
        return list(units.values())

    def _continues(self, row: int) -> bool:
        """Whether the row is a further fuel of the unit above."""
        low, high = (self._numbers[limit] for limit in self._range)
        return not is_missing(self._fuels[row]) or low[row] == high[row - 1]

    def _looks_like_fuels(self) -> bool:
        """Whether some row starts where the one above ends, and names a fuel or repeats a label."""
        low, high, rows = self._numbers["p_min"], self._numbers["p_max"], self._columns.table.rows
        return any(
            low[row - 1] != low[row] == high[row - 1]
            and (self._fuels[row] or rows[row][0] in ("", rows[row - 1][0]))
            for row in range(1, len(rows))
        )

    def _is_in_service(self, cell: str, row: int) -> bool:
        if "status" in self._columns and cell.casefold() not in _IN_SERVICE | _OUT_OF_SERVICE:
            raise InputError(f"{self._place(row)}: the status {cell[:40]!r} is not clear. Write 1 or 0.")
        return cell.casefold() not in _OUT_OF_SERVICE

    def _unit(self, unit: UnitRows) -> dict[str, Any]:
        fuels = [self._fuel(unit, row) for row in unit.rows]
        ordered = sorted(
            zip(fuels, unit.rows, strict=True), key=lambda pair: (pair[0]["from"], pair[0]["to"])
        )
        for (lower, _), (upper, row) in pairwise(ordered):
            if upper["from"] < lower["to"] or upper["to"] == lower["to"]:
                raise InputError(
                    f"{self._place(row)}: unit {unit.id[:64]} has two rows for {upper['from']:g} MW. "
                    "Give each unit its own id, and each fuel of a unit its own range."
                )
        data: dict[str, Any] = {"id": unit.id, "p_min": ordered[0][0]["from"], "p_max": ordered[-1][0]["to"]}
        for name in (*(("p_min", "p_max") if self._has_ranges else ()), "p0", *_RAMPS, "move_cost"):
            given = {self._numbers[name][row] for row in unit.rows} - {None}
            if len(given) > 1:
                problem = f"unit {unit.id[:64]} has rows that differ in {name}. Give it once."
                raise InputError(f"{self._place(unit.rows[-1])}: {problem}")
            if given:
                data[name] = given.pop()
        if zones := [zone for row in unit.rows for zone in self._zones(unit, row, data["p_max"])]:
            data["zones"] = list(dict.fromkeys(zones))
        if len(fuels) > 1 or "fuel" in fuels[0] or self._has_ranges:
            return data | {"fuels": fuels}
        return data | {"cost": {term: fuels[0][term] for term in fuels[0].keys() - {"from", "to"}}}

    def _fuel(self, unit: UnitRows, row: int) -> dict[str, Any]:
        fuel: dict[str, Any] = {} if is_missing(self._fuels[row]) else {"fuel": self._fuels[row]}
        fuel["from"], fuel["to"] = (self._required(unit, row, limit) for limit in self._range)
        fuel |= {term: self._required(unit, row, term) for term in _POLYNOMIAL if term in self._columns}
        if any(self._numbers[term][row] for term in _VALVE_TERM[:2]):
            fuel |= {term: self._required(unit, row, term) for term in _VALVE_TERM[:2]}
        if (origin := self._numbers["valve_origin"][row]) is not None:
            fuel["valve_origin"] = origin
        return fuel

    def _zones(self, unit: UnitRows, row: int, p_max: float) -> list[Interval]:
        zones = []
        for name, scale_mw in self._zone_scales.items():
            zones += parse_zones(self._zone_cells[name][row], p_max, scale_mw, self._place(row))
        for name in self._zone_ends:
            low, high = f"{name} low", f"{name} high"
            if self._numbers[low][row] or self._numbers[high][row]:
                zones.append((self._required(unit, row, low), self._required(unit, row, high)))
        return zones

    def _required(self, unit: UnitRows, row: int, name: str) -> float:
        if (value := self._numbers[name][row]) is None:
            heading = self._columns.heading(name).text
            raise InputError(
                f"{self._place(row)}: unit {unit.id[:64]} has no number under {heading!r}. Fill it in, "
                "with 0 if that is meant."
            )
        return value
