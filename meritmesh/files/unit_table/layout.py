"""Where the units stand in a table: the row of headings, the columns, and the rows of values."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np

from meritmesh.errors import InputError
from meritmesh.files.numbers import ExactNumber, is_missing, is_number
from meritmesh.files.table_options import flag, listed
from meritmesh.files.tables import Row, Table
from meritmesh.files.unit_table.headings import Heading, names_a_factor, read_heading
from meritmesh.files.unit_table.options import UnitTableOptions, naming
from meritmesh.limits import MAX_UNIT_TABLE_COLUMNS, MAX_UNITS
from meritmesh.model.curves import Floats

_TITLE_ROWS = 50
_YES = {"1", "1.0", "yes", "y", "x", "on", "true", "online", "in service", "running"}
_NO = {"0", "0.0", "no", "n", "off", "false", "offline", "out of service"}
_MEASURE = re.compile(r"[kmg]w|p\.?u\b|/h", re.IGNORECASE)
_TOTAL = re.compile(
    r"(grand )?(total[es]?|sum|summe|suma|somme|gesamt|average|mean)\b(?! ?\d).{0,12}", re.IGNORECASE
)
_DEMAND = re.compile(r"(total |system )?(demand|load|load demand|power demand|p_?d)\b.*", re.IGNORECASE)


@dataclass(frozen=True)
class UnitLayout:
    """`table` holds the rows of values alone, and `margins` the titles and footers around them."""

    table: Table
    options: UnitTableOptions
    headings: tuple[Heading, ...]
    heading_place: str
    margins: Table

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.heading_place}: {problem}")

    def demand_row(self) -> int | None:
        """The one row of the margins that is like `Demand (MW), 850`."""
        rows = [index for index, row in enumerate(self.margins.rows) if _is_demand(row)]
        return rows[0] if len(rows) == 1 else None

    def numbers(self, column: int) -> Floats:
        """A column as it is written, with NaN for an empty cell."""
        rows = range(len(self.table.rows))
        return self.table.numbers(column, rows, self.options.decimal, self.headings[column].text)

    def truth(self, column: int, row: int) -> bool | None:
        """What a cell of yes or no says, if it is not empty."""
        cell = self.table.rows[row][column]
        if cell.casefold() in _YES | _NO:
            return cell.casefold() in _YES
        if cell and cell.strip("-"):
            heading = self.headings[column].text
            raise InputError(
                f"{self.table.place(row)}: {cell[:40]!r} under {heading!r} is not clear. "
                f"Write 1 or 0, or choose the rows with --where and give {flag('ignore', heading)}."
            )
        return None

    def marked(self, columns: Collection[int], field: str) -> "UnitLayout":
        headings = (h._replace(field=field) if c in columns else h for c, h in enumerate(self.headings))
        return replace(self, headings=tuple(headings))

    def with_columns(self, added: Sequence[tuple[Heading, Sequence[str]]]) -> "UnitLayout":
        rows = [(*row, *(cells[index] for _, cells in added)) for index, row in enumerate(self.table.rows)]
        headings = (*self.headings, *(heading for heading, _ in added))
        return replace(self, table=replace(self.table, rows=rows), headings=headings)

    @staticmethod
    def as_cells(values: Floats) -> list[str]:
        return ["" if np.isnan(value) else ExactNumber(f"{value:.15g}") for value in values.tolist()]


def find_units(table: Table, options: UnitTableOptions) -> tuple[Table, int] | None:
    """The table with a row for each unit, and the row of its headings. None if it has no such headings."""
    if options.transpose:
        table = table.turned()
    if (top := _find_headings(table)) is not None:
        return table, top
    first_cells = {read_heading(row[0]).field for row in table.rows[:_TITLE_ROWS]}
    if not options.transpose and first_cells & {"p_max", "capacity"} and len(first_cells - {None}) > 2:
        return find_units(table, options.model_copy(update={"transpose": True}))
    return _by_the_options(table, options) if options.column else None


def no_headings(table: Table, options: UnitTableOptions) -> InputError:
    """The refusal of a table that `find_units` found nothing in."""
    if options.column:
        return InputError(
            f"{table.name}: no row has the numbers of a unit. Give at least a limit and a cost."
        )
    numbers = _first_numbers(table)
    has = f" Its columns are {listed(table.rows[numbers - 1])}." if numbers else ""
    turning = "" if options.transpose else " If the units stand in columns, give --transpose."
    return InputError(
        f"{table.name}: no row has the headings of a unit table, such as Unit, Pmin, Pmax, quadratic, "
        f"linear, constant.{has} Say which column is which, by its heading or its number N: "
        f"{naming('p_max', 'N')} {naming('linear', 'N')}, and so on.{turning}"
    )


def _find_headings(table: Table) -> int | None:
    """The row that names the upper limit and something else that a unit table holds."""
    for index, row in enumerate(table.rows[:_TITLE_ROWS]):
        fields = {read_heading(cell).field for cell in row[:MAX_UNIT_TABLE_COLUMNS] if cell} - {None}
        if fields & {"p_max", "capacity", "to"} and len(fields) > 1:
            return index
    return None


def _first_numbers(table: Table) -> int | None:
    rows = enumerate(table.rows[:_TITLE_ROWS])
    return next((index for index, row in rows if sum(map(is_number, row)) > 1), None)


def _by_the_options(table: Table, options: UnitTableOptions) -> tuple[Table, int] | None:
    """The headings are the row that `column` names, or else the one above the numbers, or else none."""
    if (first := _first_numbers(table)) is None:
        return None
    names = {name.casefold() for name in options.column.values()}
    above = [index for index in range(first) if 2 * len(table.rows[index]) > len(table.rows[first])]
    named = [index for index in above if names.intersection(map(str.casefold, table.rows[index]))]
    if above:
        return table, (named or above)[-1]
    rows, lines = list(table.rows), list(table.lines)
    rows.insert(first, tuple(f"column {c + 1}" for c in range(len(_trimmed(rows[first])))))
    lines.insert(first, lines[first])
    return replace(table, rows=rows, lines=lines), first


def lay_out(table: Table, top: int, options: UnitTableOptions) -> UnitLayout:
    """The layout below the headings in row `top`."""
    if len(table.rows) > 2 * MAX_UNITS or len(_trimmed(table.rows[top])) > MAX_UNIT_TABLE_COLUMNS:
        raise InputError(
            f"{table.name}: a unit table may have {2 * MAX_UNITS:,} rows, {MAX_UNIT_TABLE_COLUMNS} columns."
        )
    texts, first = _heading_texts(table, top)
    headings = tuple(map(read_heading, texts))
    values: list[int] = []
    margins = list(range(top))
    footer = None
    for index in range(first, len(table.rows)):
        row = table.rows[index]
        if row in table.rows[top:first]:  # A long table repeats its headings on each page.
            continue
        if _is_margin(row, headings):
            margins.append(index)
            footer = footer or (index if values and not row[0].startswith(("%", "//")) else None)
        elif footer:
            raise InputError(
                f"{table.place(footer)}: this row is not a unit's, but numbers follow it on line "
                f"{table.lines[index]}. Complete it. Or, if the units end above it, give "
                f"{flag('lines', f'1-{table.lines[footer] - 1}')}; if they go on, add the "
                "lines that hold them."
            )
        else:
            values.append(index)
    is_factored = any("*" in source for source in options.column.values())
    for index in margins:
        if not is_factored and any(names_a_factor(cell) for cell in table.rows[index] if not is_number(cell)):
            raise InputError(
                f"{table.place(index)}: this row gives a factor. Apply it to its columns, in the way of "
                f"{naming('TERM', 'HEADING*FACTOR')}."
            )
    rows, width = {index: _fitted(table, index, headings) for index in values}, _block_width(headings)
    # Papers print a long fleet in blocks side by side, and the last block may be shorter.
    stacked = [
        (index, (row + ("",) * width)[start : start + width])
        for start in range(0, len(headings), width)
        for index, row in rows.items()
        if not all(map(is_missing, row[start : start + width]))
    ]
    if not stacked:
        raise InputError(f"{table.place(top)}: no row of numbers follows the headings. Add the units.")
    units = replace(table.only([index for index, _ in stacked]), rows=[row for _, row in stacked])
    return UnitLayout(units, options, headings[:width], table.place(top), table.only(margins))


def _heading_texts(table: Table, top: int) -> tuple[Row, int]:
    """The headings, and the first row after them. A second row may hold units, or the names in a group."""
    upper = _trimmed(table.rows[top])
    lower = _trimmed(table.rows[top + 1]) if top + 1 < len(table.rows) else ()
    if table.separator in (" ", "\t") and upper[0] in ("%", "%%", "//", "#") and len(upper) > len(lower):
        upper = upper[1:]  # The mark of a comment heads no column.
    if (
        any(re.match(r"[-+.,]?\d+\b(?!/|\^)", cell) for cell in lower[1:])
        or any(map(is_number, lower))
        or len(lower) > MAX_UNIT_TABLE_COLUMNS
        or not any(read_heading(cell).field or _MEASURE.search(cell) for cell in lower)
    ):
        return upper, top + 1
    return tuple(_joined(*pair) for pair in zip_longest(upper, lower, fillvalue="")), top + 2


def _joined(upper: str, lower: str) -> str:
    if is_missing(lower) or f"({lower.strip('()[]')})" in upper:
        return upper
    if read_heading(lower).field:
        return lower + (upper[upper.index("(") :] if "(" in upper and "(" not in lower else "")
    return f"{upper} ({lower.strip('()[]')})"


def _is_margin(row: Row, headings: tuple[Heading, ...]) -> bool:
    """A total, the demand, or a remark."""
    filled = [cell for cell in row if cell]
    linear = ("b", "beta", "linear")
    has_cost = any(cell and heading.field in linear for cell, heading in zip(row, headings, strict=False))
    is_total = bool(_TOTAL.fullmatch(filled[0])) and (not has_cost or " " not in filled[0])
    has_figures = has_cost or sum(map(is_number, filled)) > 1
    is_prose = not has_figures and (":" in filled[0] or filled[0].count(" ") > 2)
    return (
        is_total
        or is_prose
        or filled[0].startswith(("%", "//"))
        or _is_demand(row)
        or not any(re.match(r"[-+.,]?\d", cell) for cell in filled[1:])
    )


def _is_demand(row: Row) -> bool:
    filled = [cell for cell in row if cell]
    return len(filled) == 2 and bool(_DEMAND.fullmatch(filled[0])) and is_number(filled[1])


def _fitted(table: Table, index: int, headings: tuple[Heading, ...]) -> Row:
    """The row, with a cell for each heading."""
    row, width = _trimmed(table.rows[index]), len(headings)
    ends_in_zones = (headings[-1].field or "").startswith("zones")
    if len(row) > width and ends_in_zones and re.match(r"[\[(]|[\d.]+ ?[^\d.]", row[width - 1]):
        return (*row[: width - 1], " ".join(row[width - 1 :]))
    # With spaces between the cells, an empty one moves the rest to the left.
    if len(row) > width or (table.separator == " " and len(row) < width - ends_in_zones):
        raise InputError(
            f"{table.place(index)}: this row has {len(row)} cells under {width} headings. Give each cell a "
            "heading, write - in an empty one, and put one that holds the separator in quotes."
        )
    return row + ("",) * (width - len(row))


def _block_width(headings: tuple[Heading, ...]) -> int:
    texts = [heading.text for heading in headings]
    repeats = (width for width in range(2, len(texts) + 1) if texts[width:] == texts[: len(texts) - width])
    # The last block may lack nothing but the empty columns between blocks.
    return next(w for w in repeats if len(texts) % w == 0 or not any(texts[len(texts) % w : w]))


def _trimmed(row: Row) -> Row:
    return row[: max(index for index, cell in enumerate(row) if cell) + 1]
