"""Tables with a row for each day and a column for each hour, turned into a row for each time."""

import re
from dataclasses import replace

from meritmesh.errors import InputError
from meritmesh.files.profiles.headings import HOUR, PERIOD, SUMMARY, plain
from meritmesh.files.profiles.layout import ProfileLayout
from meritmesh.files.profiles.stamps import has_date, kind
from meritmesh.limits import MAX_TABLE_ROWS

_NUMBERED = re.compile(r"(?:(h|he|hr|hour|hour ending|p|sp|tp|hh|period) )?(\d{1,3})")
_COLUMNS_A_DAY = {24, 25, 48, 50, 96, 100, 288}


def unfold_days(layout: ProfileLayout) -> ProfileLayout:
    """The layout itself, unless its columns are the times of a day."""
    times = {c: h for c, h in enumerate(layout.headings) if kind(h) == "time" and not has_date(h)}
    heading = "time"
    if len(times) < 24:
        numbered = ((c, _NUMBERED.fullmatch(plain(h))) for c, h in enumerate(layout.headings))
        times, heading = {c: match[2] for c, match in numbered if match}, "period"
        numbers = sorted(map(int, times.values()))
        if len(times) not in _COLUMNS_A_DAY or numbers[0] > 1 or numbers[-1] > len(times):
            return layout
    kept = [c for c, h in enumerate(layout.headings) if c not in times and not SUMMARY(h)]
    if any(_tells_time_of_day(layout, c) for c in kept):
        return layout  # Its rows have times of day already, so the numbers are buses or zones.
    if len(times) * len(layout.rows) > MAX_TABLE_ROWS:
        raise InputError(
            f"{layout.table.name} has over {MAX_TABLE_ROWS:,} values. Cut it down to fewer days."
        )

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
    )


def _tells_time_of_day(layout: ProfileLayout, column: int) -> bool:
    heading, sample = layout.headings[column], layout.samples[column]
    if layout.kinds[column] == "number":
        return (HOUR(heading) or PERIOD(heading) or plain(heading) in ("t", "time")) and len(set(sample)) > 1
    return layout.kinds[column] == "time" and any(re.search(r"[1-9]\d?:|:\d?[1-9]", cell) for cell in sample)
