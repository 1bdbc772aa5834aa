"""A column of text as numbers.

`1.234` is a little over one in London and over a thousand in Berlin. One cell cannot tell, but a column
mostly can: the marks are settled for the whole column, and a column that leaves them open is refused.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Literal

import numpy as np

from meritmesh.errors import InputError
from meritmesh.model.curves import Floats

DecimalMark = Literal[".", ","]

_MISSING = {"", "na", "n/a", "n.a.", "n/e", "nd", "n/d", "nan", "null", "none", "#n/a", "#nv", "?"}
_MISSING |= {"unavailable", "unknown", "undefined", "missing", "no data", "nodata", "not available"}
_DASHES = "-\N{EN DASH}\N{EM DASH}\N{MINUS SIGN}"
_TO_FULL_WIDTH = 0xFEE0
_LOOKALIKES = str.maketrans(
    dict.fromkeys(_DASHES, "-")
    | dict.fromkeys("\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}", " ")
    | {"\N{RIGHT SINGLE QUOTATION MARK}": "'"}
    | {chr(ord(narrow) + _TO_FULL_WIDTH): narrow for narrow in "0123456789+-.,"}
)
_TO_SHAPE = str.maketrans("12345678", "9" * 8)
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_CLOCK_TIME = re.compile(r"0\d\.\d\d")
_LONGEST = 64


class NotANumberError(InputError):
    """A cell holds text where a number belongs."""

    def __init__(self, place: str, cell: str) -> None:
        self.problem, self.cell = f"{place}: {cell[:_LONGEST]!r} is not a number.", cell
        super().__init__(f"{self.problem} Correct it, or leave the cell empty.")


class ExactNumber(str):
    """A cell that a workbook stores as a number, so its point is a decimal point whatever the locale."""

    __slots__ = ()


def _spelling(decimal: str, thousands: str) -> re.Pattern[str]:
    threes = (rf"[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+" for mark in (thousands, " ", "'"))
    lakhs = rf"[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"  # India's 1,23,456.
    grouped = "|".join([*threes, lakhs])
    return re.compile(
        rf"[+-]?(?:(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?", re.ASCII
    )


_SPELLINGS: dict[DecimalMark, re.Pattern[str]] = {".": _spelling(".", ","), ",": _spelling(",", ".")}
_TO_PLAIN: dict[DecimalMark, dict[int, int | None]] = {
    ".": str.maketrans("", "", ", '"),
    ",": str.maketrans(",", ".", ". '"),
}


def is_missing(cell: str) -> bool:
    """Whether the cell is empty or says that there is no value."""
    return cell.lower() in _MISSING or not cell.strip(_DASHES + ".")


def is_number(cell: str) -> bool:
    """Whether the cell is a number with either decimal mark."""
    return bool(_marks_that_fit(_plain_characters(cell)))


def denoised(value: float) -> float:
    """To the 15 figures that a float always holds, so that 0.07 * 100 is 7 and a saved case reads well."""
    return float(f"{value:.15g}")


def evident_mark(columns: Iterable[Sequence[str]]) -> DecimalMark | None:
    """The decimal mark that these columns show, if some do and they agree."""
    shown: set[DecimalMark] = set()
    for column in columns:
        if not any(map(_CLOCK_TIME.fullmatch, column)):
            texts = [_plain_characters(cell) for cell in _written(column)]
            shown.update(marks[0] for marks in map(_marks_that_fit, texts) if len(marks) == 1)
            if _crosses_a_thousand(texts) and any("," in t and _EITHER_WAY.fullmatch(t) for t in texts):
                shown.add(".")
    return shown.pop() if len(shown) == 1 else None


def parse_numbers(
    cells: Sequence[str],
    place: Callable[[int], str],
    decimal: DecimalMark | None = None,
    likely: Callable[[str], DecimalMark | None] = lambda _: None,
) -> Floats:
    """The cells as numbers, with NaN where a value is missing.

    `place` names a cell, by its index, in an error. `decimal` is the user's choice of mark. `likely` is
    asked, with a cell that reads either way, when the column does not show its mark.
    """
    if not cells:
        return np.empty(0)
    text = _plain_characters("\0".join("" if type(cell) is ExactNumber else cell for cell in cells))
    # A million cells have a few hundred shapes, such as 90.999,09. Checking each shape once will do.
    shapes = text.translate(_TO_SHAPE).split("\0")
    if len(shapes) != len(cells):
        return parse_numbers([cell.replace("\0", "\N{REPLACEMENT CHARACTER}") for cell in cells], place)
    first = dict(zip(reversed(shapes), reversed(range(len(cells))), strict=True))
    present = {shape: first[shape] for shape in sorted(first, key=first.__getitem__) if not is_missing(shape)}

    mark = decimal or _settle_mark(cells, present, place, likely)
    for shape, index in present.items():
        if mark not in _marks_that_fit(shape):
            raise _misfit(place(index), cells[index], mark)
    plain = text.translate(_TO_PLAIN[mark]).split("\0")
    values = np.array([float(p) if s in present else np.nan for p, s in zip(plain, shapes, strict=True)])
    for index in np.flatnonzero(np.isnan(values)).tolist():
        if type(cells[index]) is ExactNumber:
            values[index] = float(cells[index])
    for index in np.flatnonzero(np.isinf(values))[:1].tolist():
        raise InputError(f"{place(index)}: {cells[index]!r} is too large. Correct it.")
    return values


def _written(cells: Sequence[str]) -> list[str]:
    return [cell for cell in cells if type(cell) is not ExactNumber]


def _plain_characters(cell: str) -> str:
    return cell if cell.isascii() else cell.translate(_LOOKALIKES)


def _marks_that_fit(text: str) -> list[DecimalMark]:
    if len(text) > _LONGEST:
        return []
    return [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(text)]


def _settle_mark(
    cells: Sequence[str],
    shapes: dict[str, int],
    place: Callable[[int], str],
    likely: Callable[[str], DecimalMark | None],
) -> DecimalMark:
    for shape in shapes:
        if len(marks := _marks_that_fit(shape)) == 1:
            return marks[0]
    index = next((index for shape, index in shapes.items() if _EITHER_WAY.fullmatch(shape)), None)
    if index is None:
        return "."
    doubtful = _plain_characters(cells[index])
    mark = likely(doubtful)
    if not _crosses_a_thousand(_written(cells)):
        if mark:
            return mark
    elif not (mark and mark in doubtful):
        return "," if "." in doubtful else "."
    raise InputError(
        f"{place(index)}: {doubtful!r} may be {doubtful.replace(',', '.')} or "
        f"{re.sub('[.,]', '', doubtful)}, and no other value tells which. "
        "Name the decimal mark with --decimal . or --decimal , (`decimal` in a scenario)."
    )


def _crosses_a_thousand(texts: Iterable[str]) -> bool:
    """Whether the column is like 870, 950, 1.036, 1.110: hundreds without a mark, and a mark above them."""
    lengths = [len(text) for text in texts if text.isdigit() and text != "0"]
    return bool(lengths) and max(lengths) == 3 and lengths.count(3) > len(lengths) / 2


def _misfit(place: str, cell: str, mark: DecimalMark) -> InputError:
    if not is_number(cell):
        return NotANumberError(place, cell)
    name = "point" if mark == "." else "comma"
    return InputError(
        f"{place}: {cell!r} does not fit the column's decimal {name}. Write the whole column in one way."
    )
