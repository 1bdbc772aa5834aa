"""The rows of a unit table as units."""

from itertools import pairwise
from typing import Any, NamedTuple

from meritmesh.errors import InputError
from meritmesh.files.numbers import is_missing
from meritmesh.files.unit_table.batteries import read_batteries
from meritmesh.files.unit_table.columns import Columns
from meritmesh.files.unit_table.headings import TERMS
from meritmesh.files.unit_table.options import naming
from meritmesh.files.unit_table.starts import Starts
from meritmesh.files.unit_table.zones import parse_zones
from meritmesh.limits import MAX_UNITS
from meritmesh.model.allowed import Interval

_OUTPUTS = ("from", "to", "p_min", "p_max", "p0")
_VALVE_TERM = ("valve_amplitude", "valve_frequency", "valve_origin")
_RAMPS = ("ramp_up", "ramp_down")


class UnitRows(NamedTuple):
    """One unit's rows of the table, and its data as a case file would hold them."""

    rows: list[int]
    data: dict[str, Any]


class TableFleet:
    """The units of a table whose lettered columns have been named."""

    def __init__(self, columns: Columns) -> None:
        self._columns = columns
        self._place = columns.table.place
        # With from and to, a row's Pmin and Pmax are its unit's. Without them, they are its fuel's.
        self._has_ranges = "from" in columns or "to" in columns
        self._range = ("from", "to") if self._has_ranges else ("p_min", "p_max")
        for limit in self._range if self._has_ranges else ("p_max",):
            if limit not in columns:
                raise columns.error(f"there is no column for {limit}. Name it with {naming(limit)}.")
        self._starts, self._batteries = Starts(columns), read_batteries(columns)
        self.notes = self._starts.notes
        if "ramp" in columns and any(ramp in columns for ramp in _RAMPS):
            raise columns.error(
                "one column gives both ramps and another gives one. Leave one out with --ignore."
            )
        self._fuels = columns.texts("fuel")
        self._zone_cells = {f: columns.texts(f) for f in columns.indices if f.startswith("zones")}
        self._zone_ends = [f.removesuffix(" low") for f in self._zone_cells if f.endswith(" low")]
        ends = [f for f in self._zone_cells if f.endswith((" low", " high"))]
        if set(ends) != {f"{zone} {end}" for zone in self._zone_ends for end in ("low", "high")}:
            raise columns.error("a zone has a column for only one of its ends. Add the other.")
        self._zone_scales = {f: columns.scale(f) for f in self._zone_cells if f not in ends}
        fields = (*_OUTPUTS, "move_cost", "count", *TERMS[::-1], *_VALVE_TERM, *ends)
        self._numbers = {name: columns.numbers(name) for name in fields}
        self._numbers |= {ramp: columns.numbers("ramp" if "ramp" in columns else ramp) for ramp in _RAMPS}
        self._fill_in_minimums()

        self.units: list[UnitRows] = []
        self.out_of_service: list[str] = []
        for unit, rows in self._grouped().items():
            if not (count := self._count(rows[0])):
                self.out_of_service.append(unit)
                continue
            data = self._unit(unit, rows)
            ids = [unit] if count == 1 else [f"{unit}-{number + 1}" for number in range(count)]
            self.units += [UnitRows(rows, data | {"id": each}) for each in ids]

    def _fill_in_minimums(self) -> None:
        """Without a column for it, a unit's lowest output is 0, and a battery charges as it discharges."""
        p_min, p_max = self._numbers["p_min"], self._numbers["p_max"]
        is_missing_column = "p_min" not in self._columns and not self._has_ranges
        for row, mw in enumerate(p_min):
            charging_mw = self._batteries[row].pop("charge_power", None)
            if self._batteries[row] and (charging_mw or mw is None):
                p_min[row] = -((p_max[row] or 0) if charging_mw is None else abs(charging_mw))
            elif is_missing_column:
                p_min[row] = 0.0
        if is_missing_column:
            batteries = ", and a battery's is what it can charge at, or else -p_max" * any(p_min)
            self.notes.append(f"there is no column for the lowest output, so p_min is 0{batteries}.")

    def _count(self, row: int) -> int:
        """How many units in service the row stands for."""
        in_service, count = self._columns.truth("status", row), self._numbers["count"][row]
        if in_service is None and "status" in self._columns:
            raise InputError(f"{self._place(row)}: the status is missing. Write 1 or 0.")
        if count is not None and not (count.is_integer() and 0 <= count <= MAX_UNITS - len(self.units)):
            problem = f"the count must be a whole number, and a case has {MAX_UNITS:,} units at most."
            raise InputError(f"{self._place(row)}: {problem}")
        return 0 if in_service is False else 1 if count is None else int(count)

    def _grouped(self) -> dict[str, list[int]]:
        """An id that is repeated, or left empty below itself, marks a further fuel."""
        # A cell that was pasted or wrapped holds no-break spaces and line breaks.
        names = [" ".join(cell.split()) for cell in self._columns.texts("id")]
        if not any(names):
            if self._has_ranges or self._looks_like_fuels():
                raise self._columns.error(
                    "no column says which rows are one unit's. Name it with --column id=HEADING."
                )
            return {f"G{row + 1}": [row] for row in range(len(self._fuels))}
        units: dict[str, list[int]] = {}
        name = ""
        for row, cell in enumerate(names):
            if not cell and not (name and self._continues(row)):
                raise InputError(f"{self._place(row)}: this row names no unit. Fill in its id, or remove it.")
            name = cell or name
            units.setdefault(name, []).append(row)
        return units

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

    def _unit(self, unit: str, rows: list[int]) -> dict[str, Any]:
        storage = self._batteries[rows[0]] or None
        is_variable = self._columns.truth("variable", rows[0])
        fuels = [self._fuel(unit, row, needs_cost=not (storage or is_variable)) for row in rows]
        ordered = sorted(zip(fuels, rows, strict=True), key=lambda pair: (pair[0]["from"], pair[0]["to"]))
        for (lower, _), (upper, row) in pairwise(ordered):
            if upper["from"] < lower["to"] or upper["to"] == lower["to"]:
                advice = "Give each unit its own id, and each fuel of a unit its own range."
                raise self._error(unit, row, f"has two rows for {upper['from']:g} MW. {advice}")
        data: dict[str, Any] = {"id": unit, "p_min": ordered[0][0]["from"], "p_max": ordered[-1][0]["to"]}
        for name in (*(("p_min", "p_max") if self._has_ranges else ()), "p0", *_RAMPS, "move_cost"):
            given = {self._numbers[name][row] for row in rows} - {None}
            if len(given) > 1:
                raise self._error(unit, rows[-1], f"has rows that differ in {name}. Give it once.")
            if given:
                data[name] = given.pop()
        if zones := [zone for row in rows for zone in self._zones(unit, row, data["p_max"])]:
            data["zones"] = list(dict.fromkeys(zones))
        can_stop = not (storage or is_variable) and data["p_min"] >= 0
        data["commitment"] = self._starts.commitment(rows[0], data.get("p0"), can_stop)
        data |= {"storage": storage, "variable": bool(is_variable)}
        if fuels[0].keys() <= {"fuel", "from", "to"} and (storage or is_variable):
            return data
        if len(fuels) > 1 or "fuel" in fuels[0] or self._has_ranges:
            return data | {"fuels": fuels}
        return data | {"cost": {term: fuels[0][term] for term in fuels[0].keys() - {"from", "to"}}}

    def _fuel(self, unit: str, row: int, needs_cost: bool) -> dict[str, Any]:
        fuel: dict[str, Any] = {} if is_missing(self._fuels[row]) else {"fuel": self._fuels[row]}
        fuel["from"], fuel["to"] = (self._required(unit, row, limit) for limit in self._range)
        if needs_cost and "linear" not in self._columns:
            raise self._error(unit, row, f"has no cost. Name it with {naming('linear')}.")
        terms = [t for t in TERMS[::-1] if t in self._columns and (needs_cost or self._numbers[t][row])]
        fuel |= {term: self._required(unit, row, term) for term in terms}
        if any(self._numbers[term][row] for term in _VALVE_TERM[:2]):
            fuel |= {term: self._required(unit, row, term) for term in _VALVE_TERM[:2]}
        if (origin := self._numbers["valve_origin"][row]) is not None:
            fuel["valve_origin"] = origin
        return fuel

    def _zones(self, unit: str, row: int, p_max: float) -> list[Interval]:
        zones = []
        for name, scale_mw in self._zone_scales.items():
            zones += parse_zones(self._zone_cells[name][row], p_max, scale_mw, self._place(row))
        for name in self._zone_ends:
            low, high = f"{name} low", f"{name} high"
            if self._numbers[low][row] or self._numbers[high][row]:
                zones.append((self._required(unit, row, low), self._required(unit, row, high)))
        return zones

    def _error(self, unit: str, row: int, problem: str) -> InputError:
        return InputError(f"{self._place(row)}: unit {unit[:64]} {problem}")

    def _required(self, unit: str, row: int, name: str) -> float:
        if (value := self._numbers[name][row]) is None:
            problem = f"has no number under {self._columns.heading(name).text!r}."
            raise self._error(unit, row, f"{problem} Fill it in, with 0 if that is meant.")
        return value
