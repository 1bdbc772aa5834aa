"""From a file to a profile: find the table, the time and the load, then put the samples in order."""

from dataclasses import replace
from datetime import UTC, timedelta, timezone
from pathlib import Path

import numpy as np

from meritmesh.errors import InputError
from meritmesh.files.profiles.areas import add_up, find_areas
from meritmesh.files.profiles.clocks import EPOCH
from meritmesh.files.profiles.day_rows import unfold_days
from meritmesh.files.profiles.energy import as_power
from meritmesh.files.profiles.headings import listed
from meritmesh.files.profiles.layout import ProfileLayout, find_layout
from meritmesh.files.profiles.load_column import find_load_columns
from meritmesh.files.profiles.options import ProfileOptions, option
from meritmesh.files.profiles.profile import Profile, span_text, typical_step
from meritmesh.files.profiles.time_columns import find_time_columns
from meritmesh.files.profiles.timeline import ASK_FOR_ZONE, Timeline, find_timeline
from meritmesh.files.profiles.units import LoadUnit, read_quantity
from meritmesh.files.profiles.wall_times import read_wall_times
from meritmesh.files.tables import read_tables
from meritmesh.limits import MAX_MW
from meritmesh.model.curves import Floats, Indices

_GAPS_LISTED = 5


def read_profile(path: Path, options: ProfileOptions | None = None) -> Profile:
    """The load in a CSV, TSV or Excel file. What the file leaves in doubt raises `InputError`."""
    options = options or ProfileOptions()
    layout = _open(path, options)
    for name, value in options.where.items():
        layout = layout.where(name, value)
    time_columns = find_time_columns(layout, options)
    timeline = find_timeline(layout, time_columns, read_wall_times(layout, time_columns, options), options)
    load_columns = find_load_columns(layout, time_columns.all, options)
    heading = " + ".join(layout.headings[column] for column in load_columns)
    values, unit, unit_note = _read_values(layout, load_columns, options)

    taken = time_columns.all.union(load_columns)
    rows, utc_s, values, row_notes = _one_row_for_each_time(timeline, values, taken, options)
    if unit.is_energy and len(rows) > 1:
        rows, utc_s, values = as_power(timeline, rows, utc_s, values, heading, options)
    if len(rows) < 2:
        raise InputError(
            f"{layout.table.name}: {heading!r} has a value at fewer than two times. Add more rows."
        )
    for sample in np.flatnonzero(np.abs(values) > MAX_MW)[:1]:
        raise InputError(
            f"{layout.place(rows[sample])}: {values[sample]:,.0f} MW is more than any grid carries. "
            f"Correct it, or give {option('unit')}."
        )
    timeline.refuse_unexplained_change(utc_s, values, rows)

    offsets_s = timeline.shown_offsets_s(utc_s, rows)
    start = EPOCH.replace(tzinfo=UTC) + timedelta(seconds=utc_s[0])
    start = start.astimezone(timezone(timedelta(seconds=offsets_s[0])))
    profile = Profile(heading, start, (utc_s - utc_s[0]).round(3), values, typical_step(utc_s), (), offsets_s)
    notes = [f"Column: {heading!r}.", unit_note, *timeline.notes(), *layout.notes, *row_notes]
    return replace(profile, notes=(*notes, *_doubtful_samples(profile), _gaps(profile)))


def _open(path: Path, options: ProfileOptions) -> ProfileLayout:
    """The file's table; of a workbook, the one sheet that has times."""
    tables = read_tables(path, options.sheet)
    if len(tables) == 1:
        return unfold_days(find_layout(tables[0]))
    layouts: list[ProfileLayout] = []
    for table in tables:
        try:
            layout = unfold_days(find_layout(table))
        except InputError:
            if len(table.rows) > 20:  # Too long for a sheet of notes, so it may be the one that is meant.
                layouts.clear()
                break
            continue
        if len(layout.rows) > 1 and find_time_columns(layout, ProfileOptions()).all:
            layouts.append(replace(layout, notes=[f"Sheet: {table.sheet!r}.", *layout.notes]))
    if len(layouts) != 1:
        titles = listed(table.sheet or "" for table in tables)
        raise InputError(f"{path} has the sheets {titles}. Choose one with {option('sheet')}.")
    return layouts[0]


def _read_values(
    layout: ProfileLayout, columns: list[int], options: ProfileOptions
) -> tuple[Floats, LoadUnit, str]:
    """Each row's value in MW or MWh, the unit that the file has, and a note on it."""
    total, units = np.zeros(len(layout.rows)), {}
    for column in columns:
        values, unit, source = read_quantity(layout, column, options)
        units[unit] = source
        total += values
    if len({each.is_energy for each in units}) > 1:
        raise InputError(f"{layout.table.name}: power and energy cannot be added. Change {option('column')}.")
    names = " and ".join(map(str, units)) + (" for each interval, turned into MW" if unit.is_energy else "")
    return total, unit, f"Unit: {names}, {source}."


def _one_row_for_each_time(
    timeline: Timeline, values: Floats, taken: set[int], options: ProfileOptions
) -> tuple[Indices, Floats, Floats, list[str]]:
    """The rows that give the samples, in order of time; their times and values; and notes."""
    layout, series = timeline.layout, np.zeros(len(values), np.intp)
    utc_s = timeline.utc_s(series)
    wall_s = timeline.times.seconds
    areas = find_areas(layout, taken, np.where(np.isnan(utc_s), -wall_s, utc_s), options)
    if areas:
        series = areas.of_row
        utc_s = timeline.utc_s(series)
    notes = timeline.skipped_rows(utc_s, values, series, options.drop_skipped_hour)
    if len(empty := np.flatnonzero(np.isnan(values) & ~np.isnan(utc_s))):
        notes.append(layout.left_out(empty, "with no value"))

    rows = np.flatnonzero(~np.isnan(utc_s) & ~np.isnan(values))
    rows = rows[np.lexsort((series[rows], utc_s[rows]))]
    again = np.flatnonzero((np.diff(utc_s[rows]) == 0) & (np.diff(series[rows]) == 0)) + 1
    for index in again[values[rows[again]] != values[rows[again - 1]]][:1]:
        raise InputError(
            f"{layout.place(rows[index])}: {timeline.written(rows[index])} is also on line "
            f"{layout.line(rows[index - 1])}, with another load. {ASK_FOR_ZONE} "
            f"If the rows are of different things, choose with {option('where', 'COLUMN=VALUE')}."
        )
    if len(again):
        notes.append(layout.left_out(rows[again], "given twice"))
    rows = np.delete(rows, again)
    if not areas or not len(rows):
        return rows, utc_s[rows], values[rows], notes
    rows, sums, note = add_up(areas, rows, utc_s, values, forced=bool(options.sum_over))
    return rows, utc_s[rows], sums, [note, *notes]


def _doubtful_samples(profile: Profile) -> list[str]:
    low = np.flatnonzero(profile.mw <= 0)
    first = profile.time(low[0]).isoformat(" ") if len(low) else ""
    return [f"Zero or below: {len(low):,} of the samples, from {first}. They are kept."] if first else []


def _gaps(profile: Profile) -> str:
    spacing_s = np.diff(profile.seconds)
    gaps = np.flatnonzero(spacing_s > 1.5 * profile.step_s)
    places = [
        f"{span_text(spacing_s[gap])} from {profile.time(gap).isoformat(' ')} to the next sample"
        for gap in gaps[:_GAPS_LISTED]
    ]
    more = f"; and {len(gaps) - _GAPS_LISTED:,} more" if len(gaps) > _GAPS_LISTED else ""
    return f"Gaps: {'; '.join(places) or 'none'}{more}."
