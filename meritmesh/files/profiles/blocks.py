"""The stretches of data in a file, and the rows of text between them."""

import re
from itertools import groupby
from typing import NamedTuple

from meritmesh.errors import InputError
from meritmesh.files.profiles import headings
from meritmesh.files.profiles.stamps import kind, kind_of_shape, shapes
from meritmesh.files.table_options import flag
from meritmesh.files.tables import Row, Table

MOST_TITLE_ROWS = 100
_TABLES_LISTED = 8


class Block(NamedTuple):
    """Rows of data, and the rows of text that lead into them or stray among them."""

    above: list[int]
    heading: Row
    rows: list[int]
    strays: list[int]


def _runs(table: Table, anchor: int) -> list[Block]:
    """Unbroken data, going by the cells of the `anchor` column. The last has no rows, but the footer."""
    anchors = shapes(table.cells(anchor))
    data_shapes = {shape for shape in set(anchors) if _is_value(shape)}
    runs: list[Block] = []
    text: list[int] = []
    for is_data, run in groupby(range(len(anchors)), key=lambda row: anchors[row] in data_shapes):
        rows = list(run)
        if is_data:
            above = [table.rows[row] for row in text[-MOST_TITLE_ROWS:]]
            runs.append(Block(text, _heading(above, table.rows[rows[0]]), rows, []))
        text = [] if is_data else rows
    return [*runs, Block(text, (), [], [])]


def find_blocks(table: Table, anchor: int) -> list[Block]:
    """The stretches of data that have headings of their own. Headings that merely recur start none."""
    blocks: list[Block] = []
    for text, heading, rows, _ in _runs(table, anchor):
        if not blocks or _starts_anew(heading, blocks[-1]):
            after = [table.rows[row] for row in text].index(heading) + 1 if heading else len(text)
            lost = [row for row in text[after:] if has_number(table.rows[row])]
            blocks.append(Block([row for row in text if row not in lost[:10]], heading, rows, lost))
        else:
            blocks[-1].rows.extend(rows)
            blocks[-1].strays.extend(text)
    return blocks


def choice_of_tables(table: Table, anchor: int) -> InputError | None:
    """A refusal that says how to choose, if the file holds several tables.

    A table starts where the headings change or the times start again.
    """
    parts: list[Block] = []
    seen: set[str] = set()
    for run in (run for run in _runs(table, anchor) if run.rows):
        times = table.cells(anchor, run.rows)
        if not parts or times[0] in seen or run.heading not in ((), parts[-1].heading):
            parts.append(run)
            seen.clear()
        else:
            parts[-1].rows.extend(run.rows)
        seen.update(times)
    parts = [part for part in parts if len(part.rows) > 1]
    if len(parts) < 2:
        return None
    choices = "; ".join(_choice(table, part, parts[0]) for part in parts[:_TABLES_LISTED])
    return InputError(
        f"{table.name} holds {'two' if len(parts) == 2 else f'{len(parts):,}'} tables. Choose one: {choices}"
        f"{'; and so on' if parts[_TABLES_LISTED:] else ''} (`lines` in a scenario)."
    )


def _choice(table: Table, part: Block, first: Block) -> str:
    """The option that reads this part. It keeps what only the first has above it, which may name the unit."""
    shared = first.above[: max(0, len(first.above) - len(part.above))] if part.heading else first.above
    spans = [rows for rows in (shared if part is not first else [], part.above + part.rows) if rows]
    lines = ",".join(f"{table.lines[rows[0]]}-{table.lines[rows[-1]]}" for rows in spans)
    titles = [row for row in map(table.rows.__getitem__, part.above) if row != part.heading] or [part.heading]
    title = " ".join(filter(None, titles[-1]))
    return flag("lines", lines) + (f" for {title[:60]!r}" if title else "")


def has_number(row: Row) -> bool:
    return any(kind(cell) == "number" for cell in row)


def _is_value(shape: str) -> bool:
    """Whether it is a time or a number; `2*` and `02X` count, as the hour that comes twice."""
    return kind_of_shape(shape) in ("time", "number") or bool(re.fullmatch(r"99? ?[*abxABX]", shape))


def _starts_anew(heading: Row, block: Block) -> bool:
    if not heading or heading == block.heading:
        return False
    return (len(block.rows) < 3 and not has_number(heading)) or any(map(headings.TIME.only, heading))


def _heading(text: list[Row], first: Row) -> Row:
    """Which of the rows above the data holds the headings: the fullest, and the lowest of those."""

    def merit(row: Row) -> tuple[bool, bool, bool, int]:
        cells = [cell for cell in row if cell]
        names_time = any(headings.TIME(cell) and len(headings.plain(cell)) > 1 for cell in cells)
        is_telling = names_time or any(map(headings.LOAD, cells))
        is_data = not names_time and has_number(row)
        return not is_data, len(cells) + 1 >= filled, is_telling, min(len(set(cells)), filled)

    filled = sum(map(bool, first))
    return max((row for row in reversed(text) if filled == 1 or any(row[1:])), key=merit, default=())
