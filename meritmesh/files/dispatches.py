"""A dispatch from a file: JSON or YAML with `setpoints`, or a table as papers print them.

In a table the units run down or across, perhaps in several blocks side by side. A row that names no unit,
such as a total, a loss or a cost, is passed over, since `evaluate` works those out for itself.
"""

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
from pydantic import ConfigDict

from meritmesh.case import Case
from meritmesh.errors import InputError
from meritmesh.files.document import Document
from meritmesh.files.numbers import DecimalMark, is_missing, is_number, parse_numbers
from meritmesh.files.table_options import TableOptions, listed
from meritmesh.files.tables import Table, read_table
from meritmesh.files.text import decode, read_bytes
from meritmesh.files.workbooks import is_workbook
from meritmesh.limits import MAX_DOCUMENT_BYTES
from meritmesh.model.fields import Megawatts, Model, UnitId
from meritmesh.model.quantities import POWER
from meritmesh.model.topology import name_some

MOST_CELLS = 1_000_000
"""Ten for each unit of the largest fleet."""

# A lone W counts only after a figure or a bracket, since methods have names such as PSO-w.
_POWER_UNIT = re.compile(
    r"[ ,/(\[]{0,3}(?<![a-z])([kmg]w|(?:(?<=[\d(\[])|(?<=\d ))w(?!/)|p\.?u\b\.?)(?![a-z]) ?[)\]]?",
    re.IGNORECASE,
)
# A title such as `Dispatch at 2.5 GW` says nothing of how its table is written.
_NAMES_A_FIGURE = re.compile(r"\d\s*[kmg]?w", re.IGNORECASE)
_NUMBERED = re.compile(r"(p?g?|p?gen|generator|unit|u)(?:no)?(\d{1,6})")
_DECORATION = re.compile(r"[\s_${}.#:=-]")
_NOT_AN_OUTPUT = re.compile(r"fuel|cost|\$|emission|p?[ _]?(min|max)(imum)?\s*($|[(\[])", re.IGNORECASE)


class DispatchFile(Model):
    """The keys that are read of a file such as `solve --json` writes."""

    model_config = ConfigDict(extra="ignore")

    format: Literal[1] = 1
    setpoints: dict[UnitId, Megawatts]
    demand_mw: Megawatts | None = None


class Cell(NamedTuple):
    text: str
    row: int
    """In the table, whichever way the units run."""


Grid = list[list[Cell]]
"""A list for each column, once the units run down."""


class OutputColumn(NamedTuple):
    headings: list[str]
    cells: dict[str, tuple[Cell, str]]
    """By unit id: the output, and the label beside it."""

    @property
    def name(self) -> str:
        return " ".join(self.headings)

    def is_headed(self, wanted: str) -> bool:
        """By any one of its headings or all of them, with or without the unit of measure."""
        headings = [heading.casefold() for heading in (self.name, *self.headings)]
        return wanted.casefold() in {*headings, *(_POWER_UNIT.sub("", heading) for heading in headings)}


def read_dispatch(
    path: Path, case: Case, column: str | None = None, options: TableOptions | None = None
) -> DispatchFile:
    """A setpoint for every unit of the case. `column` chooses among several dispatches in a table."""
    data, options = read_bytes(path, MAX_DOCUMENT_BYTES), options or TableOptions()
    text = "" if is_workbook(data) else decode(data, str(path), options.encoding)[0]
    if path.suffix.lower() not in (".json", ".yaml", ".yml") and not text.lstrip().startswith("{"):
        return DispatchFile.model_construct(setpoints=_from_table(read_table(path, options), case, column))
    if column is not None or options.sheet is not None:
        raise InputError(f"{path} is not a table. Leave --column and --sheet out.")
    document = Document(path, text)
    given: Any = document.data.get("setpoints")
    if isinstance(given, list):
        if len(given) != len(case.units):
            problem = f"there are {len(given):,} setpoints for {len(case.units):,} units. Give one each."
            raise document.error(problem, "setpoints")
        document.data["setpoints"] = dict(zip(case.ids, given, strict=True))
    dispatch = document.validate(DispatchFile)
    if unfit := mismatch(case, dispatch.setpoints):
        raise document.error(unfit, "setpoints")
    return dispatch


def mismatch(case: Case, units: Iterable[str]) -> str | None:
    """Why these are not the case's units, if they are not."""
    ids, given = set(case.ids), dict.fromkeys(units)
    if unknown := [repr(unit[:64]) for unit in given if unit not in ids]:
        return f"{case.name} has no unit {name_some(unknown)}. Its units are {name_some(case.ids)}."
    if missing := [unit for unit in case.ids if unit not in given]:
        return f"there is no setpoint for {name_some(missing)}. Give one for each unit, with 0 if it is off."
    return None


class UnitLabels:
    """Which unit a cell names: by its id, or by its number, as in P3, Pg3 (MW), Unit 3 or a bare 3."""

    def __init__(self, ids: Sequence[str]) -> None:
        self._by_name = {unit.casefold(): unit for unit in ids} | {unit: unit for unit in ids}
        # Where the ids are numbered themselves, P3 is G3 even if that is not the third unit.
        numbers = [_number_in(unit) for unit in ids]
        numbered = None not in numbers and len(set(numbers)) == len(ids)
        self._by_number = dict(zip(numbers if numbered else range(1, len(ids) + 1), ids, strict=True))

    def unit(self, text: str) -> str | None:
        for name in (text, text.casefold(), _POWER_UNIT.sub("", text).casefold()):
            if name in self._by_name:
                return self._by_name[name]
        number = _number_in(text)
        return None if number is None else self._by_number.get(number)


def _number_in(label: str) -> int | None:
    if is_number(label):
        return int(label) if label.isdecimal() else None
    found = _NUMBERED.fullmatch(_DECORATION.sub("", _POWER_UNIT.sub("", label)).casefold())
    return int(found[2]) if found and found[1] else None


def _from_table(table: Table, case: Case, wanted: str | None) -> dict[str, float]:
    width = max(map(len, table.rows))
    if width * len(table.rows) > MOST_CELLS:
        raise InputError(f"{table.name} has over {MOST_CELLS:,} cells. Cut it down to one dispatch.")
    columns = [list(map(Cell, table.cells(column), range(len(table.rows)))) for column in range(width)]
    rows = [list(row) for row in zip(*columns, strict=True)]
    labels = UnitLabels(case.ids)
    blocks = _blocks(columns, rows, labels, table) or [[_unlabelled(columns, rows, case, table)]]
    cells: dict[str, tuple[Cell, str]] = {}
    for block in blocks:
        chosen = _choose(block, wanted, table)
        # A title may be the only place that names the unit of measure.
        above = table.rows[: min(cell.row for cell, _ in chosen.cells.values())]
        titles = [row[0] for row in above if not any(row[1:]) and not _NAMES_A_FIGURE.search(row[0])]
        for unit, (cell, label) in chosen.cells.items():
            measures = map(_POWER_UNIT.search, [cell.text, label, *reversed(chosen.headings), *titles])
            cells[unit] = cell, next((found[1] for found in measures if found), "MW")
    if problem := mismatch(case, cells):
        raise InputError(f"{table.name}: {problem}")
    return _outputs_mw([cells[unit] for unit in case.ids], case, table)


def _blocks(columns: Grid, rows: Grid, labels: UnitLabels, table: Table) -> list[list[OutputColumn]]:
    """For each column of labels, the columns of numbers between it and the next."""

    def merit(line: list[Cell]) -> tuple[int, int]:
        """A fuel or an output can look like a bare number, so those count only if they number the line."""
        named = {labels.unit(cell.text) for cell in line if not is_number(cell.text)} - {None}
        bare = [labels.unit(cell.text) for cell in line if is_number(cell.text)]
        return len(named), len(bare) if None not in bare and len(set(bare)) == len(bare) else 0

    def fitness(lines: Grid) -> tuple[tuple[int, int], int]:
        """The units run the way that has the most labels in a line, or else the most beside a number."""
        pairs = (pair for left, right in pairwise(lines) for pair in zip(left, right, strict=True))
        beside = sum(labels.unit(label.text) is not None and is_number(cell.text) for label, cell in pairs)
        return max(map(merit, lines[:-1]), default=(0, 0)), beside

    def labels_first(lines: Grid) -> Grid:
        """Labels that stand only in the last line have their outputs before them."""
        only_last = merit(lines[-1])[0] and not any(merit(line)[0] for line in lines[:-1])
        return lines[::-1] if only_last else lines

    grid = max(labels_first(columns), labels_first(rows), key=fitness)
    merits = [merit(line) for line in grid[:-1]]
    by_name = any(named for named, _ in merits)
    starts: list[int] = []
    seen: set[str | None] = set()
    for index, (named, bare) in enumerate(merits):
        units = {labels.unit(cell.text) for cell in grid[index]} - {None}
        follows = not starts or index > starts[-1] + 1
        if named if by_name else (bare and follows and seen.isdisjoint(units)):
            starts.append(index)
            seen |= units
    blocks, taken = [], set[str]()
    for start, end in zip(starts, [*starts[1:], len(grid)], strict=False):
        places = _places(grid[start], labels, taken, by_name, table)
        blocks.append(_output_columns(grid[start], grid[start + 1 : end], places))
    return [block for block in blocks if block]


def _places(
    line: list[Cell], labels: UnitLabels, taken: set[str], by_name: bool, table: Table
) -> dict[str, int]:
    """Where in a column of labels each unit stands."""
    places = {}
    for place, cell in enumerate(line):
        if by_name and is_number(cell.text):
            continue
        unit = labels.unit(cell.text)
        if unit is None and _number_in(cell.text) is not None:
            raise InputError(
                f"{table.place(cell.row)}: the case has no unit {cell.text!r}. Is it the right case?"
            )
        if unit in taken:
            raise InputError(f"{table.place(cell.row)}: {unit} has a second output here. Keep one.")
        if unit is not None:
            taken.add(unit)
            places[unit] = place
    return places


def _output_columns(label_line: list[Cell], lines: Grid, places: dict[str, int]) -> list[OutputColumn]:
    top, found = min(places.values()), []
    above = [""] * top
    for line in lines:
        # A heading over several columns is written once, over the first.
        above = [cell.text or left for cell, left in zip(line[:top], [*above[:-1], ""], strict=False)]
        cells = {unit: (line[place], label_line[place].text) for unit, place in places.items()}
        if any(is_number(_figure(cell.text)) for cell, _ in cells.values()):
            found.append(OutputColumn([heading for heading in above if heading], cells))
    return found


def _unlabelled(columns: Grid, rows: Grid, case: Case, table: Table) -> OutputColumn:
    """A lone column or row of outputs, in the case's order."""
    count = sum(is_number(_figure(cell.text)) for row in rows for cell in row)
    for line in (*columns, *rows):
        numbers = [cell for cell in line if is_number(_figure(cell.text))]
        if len(numbers) == count == len(case.units):
            headings = [cell.text for cell in line[: line.index(numbers[0])] if cell.text]
            cells = {unit: (cell, "") for unit, cell in zip(case.ids, numbers, strict=True)}
            return OutputColumn(headings, cells)
    raise InputError(
        f"{table.name}: found no outputs for the {len(case.units):,} units of {case.name}. "
        f"Write a row for each, such as `{case.ids[0]},{case.units[0].p_max:g}`."
    )


def _choose(block: list[OutputColumn], wanted: str | None, table: Table) -> OutputColumn:
    fitting = block
    if wanted is not None:
        fitting = [column for column in block if column.is_headed(wanted)]
        if not fitting:
            raise InputError(
                f"{table.name}: no dispatch is headed {wanted[:60]!r}. There are "
                f"{listed(c.name for c in block)}."
            )
    fitting = [c for c in fitting if not any(map(_NOT_AN_OUTPUT.match, c.headings[-1:]))] or fitting
    if len(fitting) > 1 and not all(column.headings for column in fitting):
        raise InputError(
            f"{table.place(next(iter(fitting[-1].cells.values()))[0].row)}: a unit has several numbers here. "
            "Head each column, and choose one with --column."
        )
    if len(fitting) > 1:
        names = listed(column.name for column in fitting)
        raise InputError(f"{table.name} has the dispatches {names}. Choose one with --column.")
    return fitting[0]


def _figure(text: str) -> str:
    """The cell without its unit of measure."""
    if text.casefold() == "off":
        return "0"
    return _POWER_UNIT.sub("", text) if _POWER_UNIT.search(text) else text


def _outputs_mw(cells: list[tuple[Cell, str]], case: Case, table: Table) -> dict[str, float]:
    per_mw = {name.casefold(): 10.0**-exponent for name, exponent in POWER.units.items()}
    for unit, (cell, measure) in zip(case.ids, cells, strict=True):
        if measure.casefold() not in per_mw:
            raise InputError(f"{table.place(cell.row)}: the output of {unit} is per unit. Write it in MW.")
        if is_missing(figure := _figure(cell.text)):
            raise InputError(f"{table.place(cell.row)}: {unit} has no output. Write 0 if it is off.")
        if not is_number(figure):
            raise InputError(f"{table.place(cell.row)}: {cell.text[:60]!r} is not a number. Correct it.")
    figures = [_figure(cell.text) for cell, _ in cells]
    divisors = np.array([per_mw[measure.casefold()] for _, measure in cells])
    readings, refusals = [], []
    for mark in get_args(DecimalMark):
        try:
            readings.append(parse_numbers(figures, lambda i: table.place(cells[i][0].row), mark) / divisors)
        except InputError as refusal:
            refusals.append(refusal)
    if not readings:
        raise refusals[0]
    # 447.504 reads either way, but the two are a thousand times apart, and the unit's limits tell which.
    lows, highs = np.array([(unit.p_min, unit.p_max) for unit in case.units]).T
    beyond = [float(np.abs(mw - np.clip(mw, lows, highs)).sum()) for mw in readings]
    if len(readings) == 2 and beyond[0] == beyond[1] and (differ := readings[0] != readings[1]).any():
        cell = cells[int(differ.argmax())][0]
        raise InputError(
            f"{table.place(cell.row)}: the mark in {cell.text!r} may stand before decimals or thousands. "
            "Add a zero to the decimals, or take the mark out."
        )
    return dict(zip(case.ids, readings[int(np.argmin(beyond))].tolist(), strict=True))
