"""Tables whose times run across the columns, turned into a row for each time."""

import re
from dataclasses import replace

from meritmesh.errors import InputError
from meritmesh.files.profiles.headings import HOUR, PERIOD, SUMMARY, TIME, plain
from meritmesh.files.profiles.layout import ProfileLayout, find_layout
from meritmesh.files.profiles.options import ProfileOptions
from meritmesh.files.profiles.stamps import CellKind, has_date, kind
from meritmesh.files.tables import Row, Table
from meritmesh.limits import MAX_TABLE_ROWS

_NUMBERED = re.compile(r"(\D*?) ?(\d{1,3}) ?(\D*)")
_PERIOD_WORDS = ("", "p", "tp", "hour ending")
_COLUMNS_A_DAY = {24, 25, 48, 50, 96, 100, 288}
_MOST_SERIES = 200
"""A table with a row for each series is short. Looking through a longer one would only take time."""


def upright_layout(table: Table, options: ProfileOptions) -> ProfileLayout:
    """The table's layout, with a row for each time."""
    if (times := _row_of_times(table)) is not None:
        rows = [_with_dates(row) if index == times else row for index, row in enumerate(table.rows)]
        return _turned(replace(table, rows=rows), options)
    layout = find_layout(table, options)
    unfolded = _unfold_days(layout)
    return _turned(table, options) if options.transpose and unfolded is layout else unfolded


def _turned(table: Table, options: ProfileOptions) -> ProfileLayout:
    layout = find_layout(table.turned(), options)
    return replace(layout, notes=["Layout: turned, as the times run across the columns.", *layout.notes])


def _row_of_times(table: Table) -> int | None:
    """The row that tells the time, if each row below it is a series with a name and no time of its own."""
    for index, (corner, *cells) in enumerate(table.rows if len(table.rows) <= _MOST_SERIES else ()):
        kinds = [kind(cell) for cell in cells[:_MOST_SERIES] if cell]
        wanted: CellKind = "number" if TIME.only(corner) and "time" not in kinds else "time"
        if kinds.count(wanted) >= max(3, len(kinds) - 1):
            below = [row for row in table.rows[index + 1 :] if any(row[1:])]
            named = all(kind(row[0]) == "text" and "time" not in map(kind, row[1:4]) for row in below)
            return index if below and named else None
    return None


def _with_dates(times: Row) -> Row:
    """A date in the corner belongs to each time of day. A second midnight at the end closes the day."""
    corner, *cells = times
    last = max(index for index, cell in enumerate(cells) if cell)
    if cells[last] == cells[0] and cells[0] in ("0:00", "00:00"):
        cells[last] = "24:00"
    if not has_date(corner):
        return corner, *cells
    return "time", *(f"{corner} {cell}" if _is_clock(cell) else cell for cell in cells)


def _is_clock(cell: str) -> bool:
    return kind(cell) == "time" and not has_date(cell)


def _unfold_days(layout: ProfileLayout) -> ProfileLayout:
    """The layout itself, unless it has a row for each day and a column for each time of the day."""
    times, heading = _columns_of_times(layout, layout.options.transpose)
    kept = [c for c, h in enumerate(layout.headings) if c not in times and not SUMMARY(h)]
    # If the rows have times of day already, the numbers are buses or zones.
    if not times or any(_tells_time_of_day(layout, c) for c in kept):
        return layout
    if any(layout.headings[c] == layout.options.column for c in times):
        return layout
    if len(times) * len(layout.rows) > MAX_TABLE_ROWS:
        raise InputError(
            f"{layout.table.name} has over {MAX_TABLE_ROWS:,} values. Cut it down to fewer days."
        )
    layout.account_for_extra_cells(set(times), set(), trusted=False)

    rows, lines = [], []
    for index, row in enumerate(layout.rows):
        cells = layout.table.rows[row] + ("",) * len(layout.headings)
        labels = tuple(cells[c] for c in kept)
        day = [(*labels, time, cells[c]) for c, time in times.items() if cells[c]]
        rows += day
        lines += [layout.line(index)] * len(day)
    if not rows:
        return layout
    return replace(
        layout,
        table=replace(layout.table, rows=rows, lines=lines),
        rows=list(range(len(rows))),
        headings=[*(layout.headings[c] for c in kept), heading, "load"],
        subheadings=[*(layout.subheadings[c] for c in kept), "", layout.subheadings[min(times)]],
        notes=[*layout.notes, f"Layout: a row for each day, with {len(times)} columns of times."],
        headed=None,
    )


def _columns_of_times(layout: ProfileLayout, is_told: bool) -> tuple[dict[int, str], str]:
    """Each such column's time or number, and a heading for these. Untold, they must fill a day."""
    clocks = {c: h for c, h in enumerate(layout.headings) if _is_clock(h)}
    has_days = is_told and "time" in layout.kinds
    if len(clocks) >= (2 if has_days else 24):
        return clocks, "time"
    found = {c: m for c, h in enumerate(layout.headings) if (m := _NUMBERED.fullmatch(plain(h)))}
    periods = {c: m[2] for c, m in found.items() if has_days or all(map(_names_period, (m[1], m[3])))}
    numbers = sorted(map(int, periods.values()))
    fills_day = len(numbers) in _COLUMNS_A_DAY and numbers[0] <= 1 and numbers[-1] <= len(numbers)
    return periods if fills_day or has_days else {}, "period"


def _names_period(words: str) -> bool:
    return words in _PERIOD_WORDS or HOUR.only(words) or PERIOD.only(words)


def _tells_time_of_day(layout: ProfileLayout, column: int) -> bool:
    heading, sample = layout.headings[column], layout.samples[column]
    if layout.kinds[column] == "number":
        return (HOUR(heading) or PERIOD(heading) or plain(heading) in ("t", "time")) and len(set(sample)) > 1
    return layout.kinds[column] == "time" and any(re.search(r"[1-9]\d?:|:\d?[1-9]", cell) for cell in sample)
