"""Where in a table the headings and the data are, among titles, rows of units, notes and footers."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby, zip_longest

from meritmesh.errors import InputError
from meritmesh.files.profiles import headings
from meritmesh.files.profiles.headings import listed, plain
from meritmesh.files.profiles.options import option
from meritmesh.files.profiles.stamps import CellKind, kind, kind_of_shape, shapes
from meritmesh.files.tables import Row, Table
from meritmesh.model.curves import Indices

_SAMPLE_ROWS = 200
_MOST_TITLE_ROWS = 100
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$|#+$)")  # Not a spreadsheet's #REF! or ####.


@dataclass(frozen=True)
class ProfileLayout:
    """The data rows of a table under their headings. A row's index counts among the data rows."""

    table: Table
    rows: list[int]
    headings: list[str]
    subheadings: list[str]
    """What stands under each heading or just above it, such as a unit."""
    titles: list[str]
    notes: list[str]

    def place(self, row: int) -> str:
        return self.table.place(self.rows[row])

    def line(self, row: int) -> int:
        return self.table.lines[self.rows[row]]

    def left_out(self, rows: Indices, reason: str) -> str:
        count = "1 row" if len(rows) == 1 else f"{len(rows):,} rows"
        return f"Left out: {count} {reason}, from line {self.line(rows.min())}."

    def cells(self, column: int) -> list[str]:
        return self.table.cells(column, self.rows)

    @cached_property
    def samples(self) -> list[list[str]]:
        """For each column, some of its cells from all over the table, without the empty ones."""
        rows = [self.table.rows[row] for row in _spread(self.rows)]
        columns = zip_longest(self.headings, *rows, fillvalue="")
        return [[cell for cell in column[1:] if kind(cell) != "empty"] for column in columns]

    @cached_property
    def kinds(self) -> list[CellKind]:
        """What each column mostly holds."""
        counts = (Counter(map(kind, sample)) for sample in self.samples[: len(self.headings)])
        return [count.most_common(1)[0][0] if count else "empty" for count in counts]

    def find(self, name: str, key: str) -> int:
        """The column that the option `key` names."""
        found = self._matches(name)
        if len(found) == 1:
            return found[0]
        if not found:
            raise InputError(
                f"{self.table.name} has no column {name!r}. "
                f"Give {option(key)} one of {listed(self.headings)}."
            )
        raise InputError(
            f"{self.table.name}: {name!r} fits {listed(self.headings[c] for c in found)}. Give {option(key)} "
            f"the whole heading, or the column's number: {', '.join(str(c + 1) for c in found[:12])}."
        )

    def find_all(self, names: str, key: str) -> list[int]:
        """The columns that `A+B` names, unless that is itself a heading."""
        whole = any(names.casefold() in heading.casefold() for heading in self.headings)
        return list(dict.fromkeys(self.find(name, key) for name in ([names] if whole else names.split("+"))))

    def where(self, name: str, value: str) -> "ProfileLayout":
        column = self.find(name, "where")
        cells = self.cells(column)
        wanted = {cell for cell in set(cells) if cell.casefold() == value.strip().casefold()}
        if not wanted:
            raise InputError(
                f"{self.table.name}: no row has {value!r} in the column {self.headings[column]!r}. "
                f"Give {option('where')} one of {listed(dict.fromkeys(cells))}."
            )
        rows = [row for row, cell in zip(self.rows, cells, strict=True) if cell in wanted]
        note = f"Rows: those where {self.headings[column]!r} is {value!r}."
        return replace(self, rows=rows, notes=[*self.notes, note])

    def _matches(self, name: str) -> list[int]:
        name, words, columns = name.strip(), plain(name), list(enumerate(self.headings))
        attempts = (
            [c for c, heading in columns if heading == name],
            [
                c
                for c, heading in columns
                if words and plain(heading).replace(" ", "") == words.replace(" ", "")
            ],
            [c for c, _ in columns if str(c + 1) == name],
            [c for c, heading in columns if words and plain(re.split(r"[(\[]", heading)[0]) == words],
            [c for c, heading in columns if words and f" {words} " in f" {plain(heading)} "],
            [c for c, heading in columns if len(name) > 3 and name.casefold() in heading.casefold()],
        )
        return next(filter(None, attempts), [])


@dataclass
class _Block:
    above: list[int]
    """The rows of text that lead into it."""
    heading: Row
    rows: list[int]
    strays: list[int]


def find_layout(table: Table) -> ProfileLayout:
    anchor = _anchor(table)
    blocks = _blocks(table, anchor)
    block = max(reversed(blocks), key=lambda each: len(each.rows))
    notes = _account_for_strays(table, block, anchor) + _account_for_others(table, block, blocks)
    above = [table.rows[row] for row in block.above]
    width = max(len(table.rows[row]) for row in block.rows)
    split = above.index(block.heading) if block.heading else len(above)
    if block.heading:
        _refuse_overlong_rows(table, block, width)
    beside = [row for row in above[:split][-1:] if len(row) >= len(block.heading)] + above[split + 1 :]
    names, subheadings = [], []
    for column in range(max(width, len(block.heading))):
        others = [row[column] for row in beside if column < len(row) and row[column]]
        own = " ".join(block.heading[column].split()) if column < len(block.heading) else ""
        names.append(own or f"column {column + 1}")
        subheadings.append(" ".join(others))
    before = range(block.rows[0]) if block is blocks[0] or block.rows[0] < _MOST_TITLE_ROWS else block.above
    titles = [" ".join(table.rows[row]) for row in before[:_MOST_TITLE_ROWS]]
    titles = [title for title in titles if title != " ".join(block.heading)]
    return ProfileLayout(table, block.rows, names, subheadings, titles, notes)


def _spread(rows: list[int]) -> list[int]:
    """A sample that no period in the table can keep in step with: it strides by the golden ratio."""
    if len(rows) <= _SAMPLE_ROWS:
        return rows
    return sorted({rows[int(n * 0.618033988749895 % 1 * len(rows))] for n in range(_SAMPLE_ROWS)})


def _anchor(table: Table) -> int:
    """The column that tells a data row from the rest: the fullest one of times, or else of numbers."""
    rows = [table.rows[row] for row in _spread(list(range(len(table.rows))))]
    ordinary = [row for row in rows if not any(map(headings.SUMMARY.only, row))]
    rows = ordinary if 2 * len(ordinary) > len(rows) else rows
    counts = [Counter(map(kind, column)) for column in zip_longest(*rows, fillvalue="")]
    times, numbers = ([count[wanted] for count in counts] for wanted in ("time", "number"))
    if not any(times) and not any(numbers):
        raise InputError(f"{table.name} has no rows of data. A profile needs a time and a load in each row.")
    if 2 * max(times) > max(numbers):
        return times.index(max(times))
    top = list(zip_longest(*table.rows[:_MOST_TITLE_ROWS], fillvalue=""))
    for column, cells in enumerate(top[: len(numbers)]):
        if 2 * numbers[column] >= max(numbers) and any(map(headings.TIME.only, set(cells))):
            return column
    return numbers.index(max(numbers))


def _blocks(table: Table, anchor: int) -> list[_Block]:
    """The stretches of data that have headings of their own. Headings that merely recur start none."""
    anchors = shapes(table.cells(anchor, range(len(table.rows))))
    data_shapes = {shape for shape in set(anchors) if _is_value(shape)}
    blocks: list[_Block] = []
    text: list[int] = []
    for is_data, run in groupby(range(len(anchors)), key=lambda row: anchors[row] in data_shapes):
        if not is_data:
            text = list(run)
            continue
        rows = list(run)
        heading = _heading([table.rows[row] for row in text[-_MOST_TITLE_ROWS:]], table.rows[rows[0]])
        if not blocks or _starts_anew(heading, blocks[-1]):
            after = [table.rows[row] for row in text].index(heading) + 1 if heading else len(text)
            lost = [row for row in text[after:] if _has_number(table.rows[row])]
            blocks.append(_Block([row for row in text if row not in lost[:10]], heading, rows, lost))
        else:
            blocks[-1].rows += rows
            blocks[-1].strays += text
        text = []
    blocks[-1].strays += text
    return blocks


def _is_value(shape: str) -> bool:
    """Whether it is a time or a number; `2*` and `02X` count, as the hour that comes twice."""
    return kind_of_shape(shape) in ("time", "number") or bool(re.fullmatch(r"99? ?[*abxABX]", shape))


def _starts_anew(heading: Row, block: _Block) -> bool:
    if not heading or heading == block.heading:
        return False
    return (len(block.rows) < 3 and not _has_number(heading)) or any(map(headings.TIME.only, heading))


def _heading(text: list[Row], first: Row) -> Row:
    """Which of the rows above the data holds the headings: the fullest, and the lowest of those."""

    def merit(row: Row) -> tuple[bool, bool, bool, int]:
        cells = [cell for cell in row if cell]
        names_time = any(headings.TIME(cell) and len(plain(cell)) > 1 for cell in cells)
        is_telling = names_time or any(map(headings.LOAD, cells))
        is_data = not names_time and _has_number(row)
        return not is_data, len(cells) + 1 >= filled, is_telling, min(len(set(cells)), filled)

    filled = sum(map(bool, first))
    return max((row for row in reversed(text) if filled == 1 or any(row[1:])), key=merit, default=())


def _has_number(row: Row) -> bool:
    return any(kind(cell) == "number" for cell in row)


def _account_for_strays(table: Table, block: _Block, anchor: int) -> list[str]:
    """Refuse a row of data whose time is unreadable, and say which other rows are passed over."""
    above = {table.rows[row] for row in block.above}
    strays = [row for row in block.strays if table.rows[row] not in above]
    for row in strays:
        cells, (cell,) = table.rows[row], table.cells(anchor, [row])
        is_footer = row > block.rows[-1] and not cell[:1].isdigit()
        is_summary = headings.SUMMARY(cell) if cell else any(map(headings.SUMMARY.only, cells))
        if _has_number(cells) and not (is_footer or is_summary or _COMMENT.match(cells[0])):
            found = f"{cell[:80]!r} is not a date, a time or a number" if cell else "its time is missing"
            raise InputError(f"{table.place(row)}: {found}. Correct the row, or remove it.")
    if not strays:
        return []
    lines = ", ".join(str(table.lines[row]) for row in strays[:5]) + (", ..." if strays[5:] else "")
    return [f"Not read, for want of a time: line{'s' if strays[1:] else ''} {lines}."]


def _account_for_others(table: Table, block: _Block, blocks: list[_Block]) -> list[str]:
    """A much shorter table in the same file is taken for a summary."""
    notes = []
    for other in (each for each in blocks if each is not block and len(each.rows) > 2):
        lines = f"lines {table.lines[other.rows[0]]} to {table.lines[other.rows[-1]]}"
        if 2 * len(other.rows) > len(block.rows):
            raise InputError(
                f"{table.name}: {lines} hold another table, under other headings. Give each its own file."
            )
        notes.append(f"Not read: another table, on {lines}.")
    return notes[:_MOST_TITLE_ROWS]


def _refuse_overlong_rows(table: Table, block: _Block, width: int) -> None:
    """An unquoted 1,234 or 12,5 between commas would otherwise be read as 1 or 12."""
    named = len(block.heading)
    if table.separator == ",":
        named = max(column + 1 for column, cell in enumerate(block.heading) if cell)
    for row in block.rows if width > named else ():
        if any(table.rows[row][named:]):
            raise InputError(
                f"{table.place(row)}: the row has more cells than the {named} headings. "
                "Give each column a heading, and put a value that holds the separator in quotes."
            )
