"""A unit table's columns by what they hold, as numbers in MW, MWh, $/h and hours."""

import math
import re
from dataclasses import replace

from meritmesh.files.numbers import denoised, is_missing, is_number
from meritmesh.files.unit_table.headings import DISPLACED, DURATIONS, SPENT, Heading, Measure, read_measure
from meritmesh.files.unit_table.layout import UnitLayout
from meritmesh.files.unit_table.options import naming
from meritmesh.model.curves import Floats

# The power of MW that divides each coefficient.
_PER_MW = {
    "cubic": 3,
    "quadratic": 2,
    "linear": 1,
    "constant": 0,
    "valve_amplitude": 0,
    "valve_frequency": 1,
    "move_cost": 1,
    "wear_cost": 1,
}
_SUMS_OF_MONEY = ("start_cost", "hot_start_cost", "cold_start_cost")
_SHARES = ("soc", "soc_min", "soc_max", "charge_efficiency", "discharge_efficiency", "round_trip_efficiency")
_ONE_WILL_DO = ("id", "name", "energy", "efficiency")
_WITH_UNIT = re.compile(r"(?:[$€£] ?)?([-+]?[\d.,]*\d) ?((?![eE][-+]?\d)[A-Za-z%$€£]\S{0,15})?")
_SCALED_TITLE = re.compile(r"\b(kW|GW|p\.u|pu|per.unit)\b", re.IGNORECASE)


class Columns:
    """Each field's column, and the columns that were `read`, so that the rest can be named to the user."""

    def __init__(self, layout: UnitLayout) -> None:
        self.table, self.error = layout.table, layout.error
        self._layout = layout
        self.indices: dict[str, int] = {}
        self.read = {index for index, heading in enumerate(layout.headings) if heading.field == SPENT}
        has_limit = any(heading.field == "p_max" for heading in layout.headings)
        for index, (_, field, _) in enumerate(layout.headings):
            is_spare = (field in _ONE_WILL_DO and field in self) or (field == "capacity" and has_limit)
            if field and field not in (SPENT, DISPLACED) and not is_spare and not self._is_area(index):
                self._claim(field, index)
        self.rename("capacity", "p_max")
        for stand_in in ("name", "number"):
            if "id" not in self:
                self.rename(stand_in, "id")
        if "id" not in self:
            self._claim_labels()

    def __contains__(self, field: str) -> bool:
        return field in self.indices

    def heading(self, field: str) -> Heading:
        return self._layout.headings[self.indices[field]]

    def rename(self, field: str, meaning: str) -> None:
        if field in self:
            self._claim(meaning, self.indices.pop(field))

    def discard(self, *fields: str) -> None:
        for field in fields:
            self.read.add(self.indices.pop(field))

    def texts(self, field: str) -> list[str]:
        """The cells, all empty if there is no such column."""
        if field not in self:
            return [""] * len(self.table.rows)
        self.read.add(self.indices[field])
        return self.table.cells(self.indices[field])

    def truth(self, field: str, row: int) -> bool | None:
        """None for an empty cell or a missing column."""
        if field not in self:
            return None
        self.read.add(self.indices[field])
        return self._layout.truth(self.indices[field], row)

    def written(self, field: str) -> Floats:
        """The numbers as they stand, with NaN for an empty cell."""
        return self._figures(field)[0]

    def numbers(self, field: str) -> list[float | None]:
        """The numbers in a case's units, with None for an empty cell or a missing column."""
        if field not in self:
            return [None] * len(self.table.rows)
        written, units = self._figures(field)
        values = written.tolist()
        filled = {unit for unit, value in zip(units, values, strict=True) if not math.isnan(value)}
        scales = {unit: self.scale(field, read_measure(unit) if unit else None) for unit in filled}
        if field.endswith("efficiency") and scales.get("") == 1 and (written > 1).any():
            scales[""] = 0.01  # No efficiency is above 1, so these are in percent.
        return [
            None if math.isnan(v) else v if scales[unit] == 1 else denoised(v * scales[unit])
            for v, unit in zip(values, units, strict=True)
        ]

    def by_row(self, *fields: str) -> list[dict[str, float]]:
        """For each row, the numbers that it has in these columns."""
        rows = zip(*map(self.numbers, fields), strict=True)
        return [{f: value for f, value in zip(fields, row, strict=True) if value is not None} for row in rows]

    def scale(self, field: str, of_cell: Measure | None = None) -> float:
        """What turns the column's figures into a case's units. A cell may name a unit of its own."""
        heading = self.heading(field)
        measure = of_cell or heading.measure
        scale = self._scale(field, measure)
        if scale is None:
            unit = "unit" if of_cell is None else f"unit {of_cell.text!r} in a cell"
            raise self.error(
                f"the {unit} of {heading.text!r} is not read. Work out the plain figures, in MW, $/h or "
                f"hours, in the way of {naming(field, f'{heading.text}*FACTOR')}."
            )
        if field.startswith("ramp"):  # A case's ramps refer to 60 minutes unless it says otherwise.
            return scale * 60 / (measure.period_minutes or heading.measure.period_minutes or 60)
        return scale

    def _scale(self, field: str, measure: Measure) -> float | None:
        if field in DURATIONS:
            return measure.hours
        if field in _SUMS_OF_MONEY:
            return None if re.search(r"w|btu|gj|\d|^[km]\W|\W[km]$", measure.text) else 1.0
        if field == "count" or (field in _SHARES and not measure.is_energy):
            return 0.01 if measure.text == "%" else None if measure.power_mw else 1.0
        text, exponent, limits_mw = self.heading(field).text, _PER_MW.get(field), self.limits_mw()
        if measure.is_scaled or (exponent is None and measure.text and not measure.power_mw):
            return None
        if exponent is not None and field != "move_cost" and measure.power_exponent not in (None, exponent):
            raise self.error(
                f"{text!r} has the wrong unit for the {field} term. Say what it holds, and in which unit, "
                f"with {naming('TERM (UNIT)', text)}."
            )
        if measure.power_mw is None and limits_mw != 1 and exponent:
            example = naming(f"{field} ($/kW{exponent if exponent > 1 else ''}h)", text)
            raise self.error(
                f"the limits are not in MW, and {text!r} names no unit. Give it, as in {example} or with MW."
            )
        return float((measure.power_mw or limits_mw) ** (1 if exponent is None else -exponent))

    def _figures(self, field: str) -> tuple[Floats, list[str]]:
        """Each cell's number, and the unit that follows it, as in `400 kW`."""
        cells = self.texts(field)
        found = {c: match for c in set(cells) if not is_number(c) and (match := _WITH_UNIT.fullmatch(c[:80]))}
        index = self.indices[field]
        bare = self.table.rewritten(index, {cell: match[1] for cell, match in found.items()})
        units = [found[cell][2] or "" if cell in found else "" for cell in cells]
        return replace(self._layout, table=bare).numbers(index), units

    def check_currency(self) -> None:
        costs = [self.heading(field) for field in _PER_MW if field in self and field != "valve_frequency"]
        named = {heading.measure.currency: heading.text for heading in costs if heading.measure.currency}
        if len(named) > 1:
            first, second, *_ = named.values()
            raise self.error(
                f"{first!r} and {second!r} are in different currencies. "
                f"Convert one, in the way of {naming('TERM', 'HEADING*RATE')}."
            )

    def unread(self) -> list[str]:
        """The headings of the columns that hold something but were not read."""
        return [
            repr(heading.text[:40]) if heading.text else f"column {index + 1}"
            for index, heading in enumerate(self._layout.headings)
            if index not in self.read and not all(is_missing(row[index]) for row in self.table.rows)
        ]

    def limits_mw(self) -> float:
        named = [self.heading(field).measure.power_mw for field in ("p_max", "p_min", "to") if field in self]
        if power_mw := next(filter(None, named), None):
            return power_mw
        if found := _SCALED_TITLE.search(" ".join(" ".join(row) for row in self._layout.margins.rows)):
            raise self.error(
                f"a remark speaks of {found[0]}, but the limits name no unit. Give theirs, in the way of "
                f"{naming('p_max (UNIT)', self.heading('p_max' if 'p_max' in self else 'to').text)}."
            )
        return 1.0

    def _is_area(self, index: int) -> bool:
        """A column `Zone` without a range in any cell says where each unit is."""
        heading, cells = self._layout.headings[index], self.table.cells(index)
        is_plain = heading.field == "zones" and heading.text.casefold() == "zone"
        return is_plain and not any(re.match(r"\W*\d[\d.]*\D+\d", cell) for cell in cells)

    def _claim_labels(self) -> None:
        """The first column gives the ids if it has no heading, or an unknown one over distinct names."""
        index = next(index for index, cell in enumerate(self.table.rows[0]) if cell)
        heading, cells = self._layout.headings[index], self.table.cells(index)
        are_names = len(set(cells)) == len(cells) and all(cell and not is_number(cell) for cell in cells)
        if heading.field is None and (are_names or not heading.text):
            self._claim("id", index)

    def _claim(self, field: str, index: int) -> None:
        if field in self:
            first, second = self.heading(field).text, self._layout.headings[index].text
            raise self.error(
                f"the columns {first!r} and {second!r} both give {field}. Say what each holds with "
                f"{naming('FIELD')}, or leave one out with --ignore."
            )
        self.indices[field] = index
