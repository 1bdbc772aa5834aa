"""Where in a table the headings and the data are, among titles, rows of units, notes and footers."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import zip_longest

from meritmesh.errors import InputError
from meritmesh.files.profiles import headings
from meritmesh.files.profiles.blocks import MOST_TITLE_ROWS, Block, choice_of_tables, find_blocks, has_number
from meritmesh.files.profiles.headings import plain
from meritmesh.files.profiles.options import ProfileOptions
from meritmesh.files.profiles.stamps import CellKind, kind
from meritmesh.files.table_options import chosen_rows, fitting, listed, option
from meritmesh.files.tables import Table
from meritmesh.model.curves import Indices

_SAMPLE_ROWS = 200
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$|#+$)")  # Not a spreadsheet's #REF! or ####.


@dataclass(frozen=True)
class ProfileLayout:
    """The data rows of a table under their headings. A row's index counts among the data rows."""

    table: Table
    options: ProfileOptions
    rows: list[int]
    headings: list[str]
    subheadings: list[str]
    """What stands under each heading or just above it, such as a unit."""
    titles: list[str]
    notes: list[str]
    headed: int | None
    """How many columns have a heading, if some rows have more cells than that."""
    choice_of_tables: Callable[[], InputError | None]

    def place(self, row: int) -> str:
        return self.table.place(self.rows[row])

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.table.name}: {problem}")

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

    @property
    def labels(self) -> list[list[str]]:
        """The samples of the columns of text."""
        return [sample for sample, held in zip(self.samples, self.kinds, strict=False) if held == "text"]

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
        raise self.error(
            f"{name!r} fits {listed(self.headings[c] for c in found)}. Give {option(key)} "
            f"the whole heading, or the column's number: {', '.join(str(c + 1) for c in found[:12])}."
        )

    def find_all(self, names: str, key: str) -> list[int]:
        """The columns that `A+B` names, unless that is itself a heading."""
        whole = any(names.casefold() in heading.casefold() for heading in self.headings)
        return list(dict.fromkeys(self.find(name, key) for name in ([names] if whole else names.split("+"))))

    def where(self, name: str, values: Sequence[str]) -> "ProfileLayout":
        column = self.find(name, "where")
        cells = self.cells(column)
        chosen = chosen_rows(cells, values, self.headings[column], self.table.name)
        taken = listed(dict.fromkeys(cells[index] for index in chosen))
        note = f"Rows: those where {self.headings[column]!r} is {taken}."
        return replace(self, rows=[self.rows[index] for index in chosen], notes=[*self.notes, note])

    def without(self, name: str) -> "ProfileLayout":
        """The layout with a column emptied, so that the others keep their numbers."""
        named = fitting(name, self.headings)
        gone = {c for c, h in enumerate(self.headings) if h in named} or {self.find(name, "ignore")}
        rows = [tuple("" if c in gone else cell for c, cell in enumerate(row)) for row in self.table.rows]
        return replace(
            self,
            table=replace(self.table, rows=rows),
            headings=[f"column {c + 1}" if c in gone else heading for c, heading in enumerate(self.headings)],
        )

    def account_for_extra_cells(self, loads: set[int], times: set[int], trusted: bool) -> list[str]:
        """A note on cells past the last heading, unless they may come from a number that was cut in two.

        An unquoted 1,234 or 12,5 between commas would be read as 1 or 12, and moves what follows it.
        """
        rows = [self.table.rows[row] for row in self.rows] if self.headed else []
        long = [index for index, row in enumerate(rows) if any(row[self.headed :])]
        if not (long and self.headed):
            return []
        last, is_regular = max(loads), len(long) == len(rows)
        beside_times = (sample for c, sample in enumerate(self.samples) if c not in times)
        has_points = any("." in cell for sample in beside_times for cell in sample)
        tail = re.compile(r"\d{3}(\.\d+)?" if has_points and is_regular else r"\d+(\.\d+)?")

        def may_be_cut(column: int) -> bool:
            if self.kinds[column] == "text":
                return not is_regular
            pairs = (rows[index][column : column + 2] for index in long)
            cut = [a.lstrip("-").isdigit() and tail.fullmatch(b) for a, b in pairs]
            return self.table.separator == "," and (all(cut) if is_regular else any(cut))

        up_to_load = (c for c in range(last + 1) if c not in times)
        if not trusted and (last >= self.headed or any(map(may_be_cut, up_to_load))):
            raise InputError(
                f"{self.place(long[0])}: the row has more cells than the {self.headed} headings, so a number "
                "may have been cut at a comma. If so, put it in quotes. If each load is whole and in one "
                f"column, give {option('column')} that column's number."
            )
        return [f"Not read: the cells past the {self.headed} headings, from line {self.line(long[0])}."]

    def _matches(self, name: str) -> list[int]:
        name, words, columns = name.strip(), plain(name), list(enumerate(self.headings))
        spelled = words.replace(" ", "")
        attempts = (
            [c for c, heading in columns if heading == name],
            [c for c, heading in columns if words and plain(heading).replace(" ", "") == spelled],
            [c for c, _ in columns if str(c + 1) == name],
            [c for c, heading in columns if words and plain(re.split(r"[(\[]", heading)[0]) == words],
            [c for c, heading in columns if words and f" {words} " in f" {plain(heading)} "],
            [c for c, heading in columns if len(name) > 3 and name.casefold() in heading.casefold()],
        )
        return next(filter(None, attempts), [])


def find_layout(table: Table, options: ProfileOptions) -> ProfileLayout:
    anchor = _anchor(table)
    blocks = find_blocks(table, anchor)
    block = max(reversed(blocks), key=lambda each: len(each.rows))
    notes = _account_for_strays(table, block, anchor) + _account_for_others(table, block, blocks, anchor)
    above = [table.rows[row] for row in block.above]
    width = max(len(table.rows[row]) for row in block.rows)
    split = above.index(block.heading) if block.heading else len(above)
    headed = len(block.heading)
    if table.separator == ",":
        headed = max((column + 1 for column, cell in enumerate(block.heading) if cell), default=0)
    beside = [row for row in above[:split][-1:] if len(row) >= len(block.heading)] + above[split + 1 :]
    names, subheadings = [], []
    for column in range(max(width, len(block.heading))):
        others = [row[column] for row in beside if column < len(row) and row[column]]
        own = " ".join(block.heading[column].split()) if column < len(block.heading) else ""
        names.append(own or f"column {column + 1}")
        subheadings.append(" ".join(others))
    before = range(block.rows[0]) if block is blocks[0] or block.rows[0] < MOST_TITLE_ROWS else block.above
    titles = [" ".join(table.rows[row]) for row in before[:MOST_TITLE_ROWS]]
    titles = [title for title in titles if title != " ".join(block.heading)]
    choice, overrun = partial(choice_of_tables, table, anchor), headed if width > headed else None
    return ProfileLayout(table, options, block.rows, names, subheadings, titles, notes, overrun, choice)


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
    top = list(zip_longest(*table.rows[:MOST_TITLE_ROWS], fillvalue=""))
    for column, cells in enumerate(top[: len(numbers)]):
        if 2 * numbers[column] >= max(numbers) and any(map(headings.TIME.only, set(cells))):
            return column
    return numbers.index(max(numbers))


def _account_for_strays(table: Table, block: Block, anchor: int) -> list[str]:
    """Refuse a row of data whose time is unreadable, and say which other rows are passed over."""
    above = {table.rows[row] for row in block.above}
    strays = [row for row in block.strays if table.rows[row] not in above]
    for row in strays:
        cells, (cell,) = table.rows[row], table.cells(anchor, [row])
        is_footer = row > block.rows[-1] and not cell[:1].isdigit()
        is_summary = headings.SUMMARY(cell) if cell else any(map(headings.SUMMARY.only, cells))
        if has_number(cells) and not (is_footer or is_summary or _COMMENT.match(cells[0])):
            found = f"{cell[:80]!r} is not a date, a time or a number" if cell else "its time is missing"
            rest = f"1-{table.lines[row] - 1},{table.lines[row] + 1}-"
            raise InputError(
                f"{table.place(row)}: {found}. Correct the row, or leave it out with {option('lines', rest)}."
            )
    if not strays:
        return []
    lines = ", ".join(str(table.lines[row]) for row in strays[:5]) + (", ..." if strays[5:] else "")
    return [f"Not read, for want of a time: line{'s' if strays[1:] else ''} {lines}."]


def _account_for_others(table: Table, block: Block, blocks: list[Block], anchor: int) -> list[str]:
    """A much shorter table in the same file is taken for a summary."""
    notes = []
    for other in (each for each in blocks if each is not block and len(each.rows) > 2):
        lines = f"lines {table.lines[other.rows[0]]} to {table.lines[other.rows[-1]]}"
        if 2 * len(other.rows) > len(block.rows) and (choice := choice_of_tables(table, anchor)):
            raise choice
        notes.append(f"Not read: another table, on {lines}.")
    return notes[:MOST_TITLE_ROWS]
