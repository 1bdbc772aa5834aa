"""A unit table's columns by what they hold, as numbers in MW and $/h."""

import re

import numpy as np

from meritmesh.errors import InputError
from meritmesh.files.numbers import DecimalMark, is_missing, is_number
from meritmesh.files.unit_table.headings import Heading
from meritmesh.files.unit_table.layout import UnitLayout
from meritmesh.model.curves import Floats

# The power of MW that divides each coefficient. Every other figure is in MW.
_PER_MW = {
    "quadratic": 2,
    "linear": 1,
    "constant": 0,
    "valve_amplitude": 0,
    "valve_frequency": 1,
    "move_cost": 1,
}
_CHANGES_THE_DISPATCH = re.compile(
    r"""ramp|zone|poz|prohib|valve|cubic|quadr|fuel.*(price|cost)|heat.?rate
    | \b(count|quantity|qty|(no\.?|number)\sof)\b  # Rows that stand for several units.
    | ^p_?[12]\b  # Where fuels change.
    | ^[a-f]_?[i\d]?\b | [$€£]\s*/\s*[km]w  # Further coefficients.""",
    re.IGNORECASE | re.VERBOSE,
)
_SCALED_TITLE = re.compile(r"\b(kW|GW|p\.u|pu|per.unit)\b", re.IGNORECASE)


class Columns:
    """Remembers which columns were read, so that the rest can be named to the user."""

    def __init__(self, layout: UnitLayout, decimal: DecimalMark | None) -> None:
        self.table = layout.table
        self._layout = layout
        self._decimal = decimal
        self._indices: dict[str, int] = {}
        self._read: set[int] = set()
        for index, heading in enumerate(layout.headings):
            if heading.field is None and _CHANGES_THE_DISPATCH.search(heading.text[:200]):
                raise self.error(
                    f"the column {heading.text!r} seems to matter, but is not understood. Give it a heading "
                    "such as UR, DR, zones, valve_amplitude or valve_frequency, or remove it."
                )
            if heading.field and not (heading.field in ("id", "name") and heading.field in self):
                self._claim(heading.field, index)
        if "p_max" not in self:
            self.rename("capacity", "p_max")
        for stand_in in ("name", "number"):
            if "id" not in self:
                self.rename(stand_in, "id")
        if "id" not in self:
            self._claim_labels()

    def __contains__(self, field: str) -> bool:
        return field in self._indices

    def fields(self) -> list[str]:
        return list(self._indices)

    def heading(self, field: str) -> Heading:
        return self._layout.headings[self._indices[field]]

    def rename(self, field: str, meaning: str) -> None:
        if field in self:
            self._claim(meaning, self._indices.pop(field))

    def discard(self, *fields: str) -> None:
        for field in fields:
            self._read.add(self._indices.pop(field))

    def texts(self, field: str) -> list[str]:
        """The cells, all empty if there is no such column."""
        if field not in self:
            return [""] * len(self.table.rows)
        self._read.add(self._indices[field])
        return self.table.cells(self._indices[field], range(len(self.table.rows)))

    def written(self, field: str) -> Floats:
        """The numbers as they stand, with NaN for an empty cell."""
        self._read.add(index := self._indices[field])
        rows = range(len(self.table.rows))
        try:
            return self.table.numbers(index, rows, self._decimal, self.heading(field).text)
        except InputError as error:
            # Of the commands that take a case, only one has the option.
            advice = "meritmesh convert --decimal . or --decimal ,"
            raise InputError(re.sub(r"--decimal \. or .*", advice, str(error))) from None

    def numbers(self, field: str) -> list[float | None]:
        """The numbers in a case's units, with None for an empty cell or a missing column."""
        if field not in self:
            return [None] * len(self.table.rows)
        scale = self.scale(field)
        values = self.written(field).tolist()
        return [None if np.isnan(v) else v if scale == 1 else float(f"{v * scale:.15g}") for v in values]

    def scale(self, field: str) -> float:
        """What turns the column's figures into a case's units."""
        heading, exponent = self.heading(field), _PER_MW.get(field)
        measure, limits_mw = heading.measure, self.limits_mw()
        is_power = exponent is None
        if measure.is_scaled or (is_power and measure.text and not measure.power_mw):
            raise self.error(
                f"the unit of {heading.text!r} is not read. Write the plain figures, in MW and $/h."
            )
        if not is_power and field != "move_cost" and measure.power_exponent not in (None, exponent):
            raise self.error(
                f"{heading.text!r} has the wrong unit for the {field} term. Correct the heading."
            )
        if measure.power_mw is None and limits_mw != 1 and exponent:
            raise self.error(
                f"the limits are not in MW, and {heading.text!r} names no unit. Add it, as in b ($/kWh)."
            )
        return float((measure.power_mw or limits_mw) ** (1 if exponent is None else -exponent))

    def check_currency(self) -> None:
        costs = [self.heading(field) for field in _PER_MW if field in self and field != "valve_frequency"]
        named = {heading.measure.currency: heading.text for heading in costs if heading.measure.currency}
        if len(named) > 1:
            first, second, *_ = named.values()
            raise self.error(f"{first!r} and {second!r} are in different currencies. Give both in one.")

    def unread(self) -> list[str]:
        """The headings of the columns that hold something but were not read."""
        return [
            repr(heading.text[:40]) if heading.text else f"column {index + 1}"
            for index, heading in enumerate(self._layout.headings)
            if index not in self._read and not all(is_missing(row[index]) for row in self.table.rows)
        ]

    def error(self, problem: str) -> InputError:
        return InputError(f"{self._layout.heading_place}: {problem}")

    def limits_mw(self) -> float:
        named = [self.heading(field).measure.power_mw for field in ("p_max", "p_min", "to") if field in self]
        if power_mw := next(filter(None, named), None):
            return power_mw
        if found := _SCALED_TITLE.search(" ".join(" ".join(row) for row in self._layout.margins.rows)):
            raise self.error(
                f"a remark speaks of {found[0]}, but the limits name no unit. Add it, as in Pmax (MW)."
            )
        return 1.0

    def _claim_labels(self) -> None:
        """The first column gives the ids if it has no heading, or an unknown one over distinct names."""
        index = next(index for index, cell in enumerate(self.table.rows[0]) if cell)
        heading, cells = self._layout.headings[index], [row[index] for row in self.table.rows]
        are_names = len(set(cells)) == len(cells) and all(cell and not is_number(cell) for cell in cells)
        if heading.field is None and (are_names or not heading.text):
            self._claim("id", index)

    def _claim(self, field: str, index: int) -> None:
        if field in self:
            first, second = self.heading(field).text, self._layout.headings[index].text
            raise self.error(f"the columns {first!r} and {second!r} both give {field}. Keep one.")
        self._indices[field] = index
