"""A table of loss coefficients: a square B, then perhaps a row for B0 and a cell for B00."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from meritmesh.errors import InputError
from meritmesh.files.numbers import DecimalMark, evident_mark, is_number, parse_numbers
from meritmesh.files.problems import validated
from meritmesh.files.tables import Table
from meritmesh.files.unit_table.headings import names_a_factor
from meritmesh.limits import MAX_UNITS_WITH_LOSSES
from meritmesh.model.losses import Losses

_PARTS = {"b0": "B0", "b0i": "B0", "bi0": "B0", "bo": "B0", "boi": "B0", "b00": "B00", "boo": "B00"}


class _Row(NamedTuple):
    label: str
    values: list[float]
    place: str


def read_losses(table: Table, ids: Sequence[str], decimal: DecimalMark | None = None) -> Losses:
    """The losses of these units. Where rows or columns are headed by the ids, their order counts."""
    size = len(ids)
    if size > MAX_UNITS_WITH_LOSSES:
        raise InputError(f"{table.name}: a loss matrix can cover {MAX_UNITS_WITH_LOSSES} units at most.")
    top, column_names = _column_names(table, ids)
    parts: dict[str, list[_Row]] = {"B": [], "B0": [], "B00": []}
    for row in _rows(table, top, ids, decimal):
        by_position = "B" if len(parts["B"]) < size else "B00" if parts["B0"] else "B0"
        part = _part(row.label, ids) or by_position
        height, width = {"B": (size, size), "B0": (1, size), "B00": (1, 1)}[part]
        if len(row.values) != width or len(parts[part]) == height:
            raise _wrong_shape(row.place, size)
        parts[part].append(row)
    if len(parts["B"]) < size:
        raise _wrong_shape(table.name, size)

    row_names = [row.label for row in parts["B"]]
    if sorted(row_names) != sorted(ids):
        row_names = column_names or list(ids)
    columns = [(column_names or row_names).index(unit) for unit in ids]
    data = {
        "B": [[parts["B"][row_names.index(unit)].values[column] for column in columns] for unit in ids],
        "B0": [parts["B0"][0].values[column] for column in columns] if parts["B0"] else None,
        "B00": parts["B00"][0].values[0] if parts["B00"] else 0.0,
    }
    return validated(Losses, data, lambda _: table.name)


def _column_names(table: Table, ids: Sequence[str]) -> tuple[int | None, list[str] | None]:
    """The row that heads the columns with the ids or with 1, 2, 3, and the ids if it has them."""
    for index, row in enumerate(table.rows):
        cells = [cell for cell in row if cell][-len(ids) :]
        if sorted(cells) == sorted(ids):
            return index, cells
        if cells == [str(number + 1) for number in range(len(ids))]:
            return index, None
        if any(map(is_number, cells)):
            break
    return None, None


def _rows(table: Table, top: int | None, ids: Sequence[str], decimal: DecimalMark | None) -> Iterator[_Row]:
    """The rows of numbers. A label such as B0 may also stand alone, above its row."""
    usual: DecimalMark | None = "." if table.separator == "," else None
    decimal = decimal or evident_mark(table.rows[: len(ids) + 10]) or usual
    above = ""
    for index, row in enumerate(table.rows):
        place, cells = table.place(index), [cell for cell in row if cell]
        if any(names_a_factor(cell) for cell in cells if not is_number(cell)):
            raise InputError(f"{place}: this row gives a common factor. Multiply the entries by it instead.")
        if index == top or not any(map(is_number, cells)):
            above = cells[0] if _part(cells[0], ids) else ""
            continue
        is_labelled = not is_number(cells[0]) or (len(cells) == len(ids) + 1 and cells[0].isdigit())
        label, above = cells.pop(0) if is_labelled else above, ""
        yield _Row(label, parse_numbers(cells, ([place] * len(cells)).__getitem__, decimal).tolist(), place)


def _part(label: str, ids: Sequence[str]) -> str | None:
    name = re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", label).partition("(")[0]).casefold()
    return None if label in ids else _PARTS.get(name)


def _wrong_shape(place: str, size: int) -> InputError:
    return InputError(
        f"{place}: the loss table does not fit {size} units. Give {size} rows of {size} numbers for B, and "
        f"then, if there are any, a row B0 of {size} numbers and a row B00 of one."
    )
