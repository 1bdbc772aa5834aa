"""From a file to a profile: find the table, the time and the load, then put the samples in order."""

from dataclasses import replace
from datetime import UTC, timedelta, timezone
from pathlib import Path

import numpy as np

from meritmesh.errors import InputError
from meritmesh.files.profiles.areas import add_up, find_areas
from meritmesh.files.profiles.clocks import EPOCH
from meritmesh.files.profiles.energy import energy_as_power
from meritmesh.files.profiles.layout import ProfileLayout
from meritmesh.files.profiles.load_column import find_load_columns
from meritmesh.files.profiles.options import ProfileOptions
from meritmesh.files.profiles.paces import RowPace, covered, stated_lengths
from meritmesh.files.profiles.profile import TIME_DECIMALS, LoadSamples, Profile, span_text, typical_step
from meritmesh.files.profiles.running_totals import is_running_total, total_as_power
from meritmesh.files.profiles.time_columns import find_time_columns
from meritmesh.files.profiles.timeline import Timeline, find_timeline
from meritmesh.files.profiles.turning import upright_layout
from meritmesh.files.profiles.units import LoadUnit, read_quantity
from meritmesh.files.profiles.wall_times import read_wall_times
from meritmesh.files.table_options import listed, option
from meritmesh.files.tables import read_tables
from meritmesh.limits import MAX_MW
from meritmesh.model.curves import Floats

_GAPS_LISTED = 5


def read_profile(path: Path, options: ProfileOptions | None = None) -> Profile:
    """The load in a CSV, TSV or Excel file. What the file leaves in doubt raises `InputError`."""
    options = options or ProfileOptions()
    layout = _open(path, options)
    for name, wanted in options.where.items():
        layout = layout.where(name, wanted)
    for name in options.ignore:
        layout = layout.without(name)
    time_columns = find_time_columns(layout)
    timeline = find_timeline(layout, time_columns, read_wall_times(layout, time_columns))
    load_columns = find_load_columns(layout, time_columns.all)
    heading = " + ".join(layout.headings[column] for column in load_columns)
    is_by_number = (options.column or "").replace("+", "").isdigit()
    extra_notes = layout.account_for_extra_cells(set(load_columns), time_columns.all, trusted=is_by_number)
    values, unit, unit_source = _read_values(layout, load_columns)

    timeline = replace(timeline, is_blank=np.nan_to_num(values) == 0)
    samples = _one_row_for_each_time(timeline, values, time_columns.all.union(load_columns))
    if len(samples.rows) > 1 and is_running_total(layout, heading, samples, unit):
        samples = total_as_power(layout, samples)
    elif len(samples.rows) > 1 and unit.is_energy:
        samples = energy_as_power(timeline, samples)
    profile = _profile(timeline, samples, heading)

    notes = [f"Column: {heading!r}.", f"Unit: {unit_source}.", *timeline.notes(), *layout.notes, *extra_notes]
    if (page := layout.table.code_page) and (encoding := page.note()):
        notes.append(f"Encoding: {encoding}")
    notes += samples.notes
    if len(low := np.flatnonzero(profile.mw <= 0)):
        first = profile.time(low[0]).isoformat(" ")
        notes.append(f"Zero or below: {len(low):,} of the samples, from {first}. They are kept.")
    return replace(profile, notes=(*notes, _gaps(profile, _covered_s(timeline, samples))))


def _profile(timeline: Timeline, samples: LoadSamples, heading: str) -> Profile:
    layout, rows, utc_s, mw = timeline.layout, samples.rows, samples.utc_s, samples.values
    if len(rows) < 2:
        raise layout.error(f"{heading!r} has a value at fewer than two times. Add more rows.")
    for sample in np.flatnonzero(np.abs(mw) > MAX_MW)[:1]:
        advice = "Check the unit" if layout.options.unit else f"Give {option('unit')}"
        raise InputError(
            f"{layout.place(rows[sample])}: {mw[sample]:,.0f} MW is more than any grid carries. {advice}, "
            f"or, if the cell stands for no reading, give its text to {option('missing')}."
        )
    timeline.refuse_unexplained_change(utc_s, mw, rows)
    offsets_s = timeline.shown_offsets_s(utc_s, rows)
    start = EPOCH.replace(tzinfo=UTC) + timedelta(seconds=utc_s[0])
    start = start.astimezone(timezone(timedelta(seconds=offsets_s[0])))
    seconds = (utc_s - utc_s[0]).round(TIME_DECIMALS)
    return Profile(heading, start, seconds, mw, typical_step(utc_s), (), offsets_s)


def _open(path: Path, options: ProfileOptions) -> ProfileLayout:
    """The file's table; of a workbook, the one sheet that has times."""
    tables = read_tables(path, options)
    if len(tables) == 1:
        return upright_layout(tables[0], options)
    layouts: list[ProfileLayout] = []
    for table in tables:
        try:
            layout = upright_layout(table, options)
        except InputError:
            if len(table.rows) > 20:  # Too long for a sheet of notes, so it may be the one that is meant.
                layouts.clear()
                break
            continue
        if len(layout.rows) > 1 and find_time_columns(replace(layout, options=ProfileOptions())).all:
            layouts.append(replace(layout, notes=[f"Sheet: {table.sheet!r}.", *layout.notes]))
    if len(layouts) != 1:
        titles = listed(table.sheet or "" for table in tables)
        raise InputError(f"{path} has the sheets {titles}. Choose one with {option('sheet')}.")
    return layouts[0]


def _read_values(layout: ProfileLayout, columns: list[int]) -> tuple[Floats, LoadUnit, str]:
    """Each row's value in MW or MWh, the unit that the file has, and words on where it is from."""
    total, units = np.zeros(len(layout.rows)), {}
    for column in columns:
        values, unit, source = read_quantity(layout, column)
        units[unit] = source
        total += values
    if len({each.is_energy for each in units}) > 1:
        raise layout.error(f"power and energy cannot be added. Change {option('column')}.")
    each = ", a running total" if layout.options.cumulative else " for each interval"
    names = " and ".join(map(str, units)) + (f"{each}, turned into MW" if unit.is_energy else "")
    return total, unit, f"{names}, {source}"


def _one_row_for_each_time(timeline: Timeline, values: Floats, taken: set[int]) -> LoadSamples:
    layout, series = timeline.layout, np.zeros(len(values), np.intp)
    utc_s = timeline.utc_s(series)
    wall_s = timeline.times.seconds
    areas = find_areas(layout, taken, np.where(np.isnan(utc_s), -wall_s, utc_s))
    if areas:
        series = areas.of_row
        utc_s = timeline.utc_s(series)
    notes = timeline.skipped_rows(utc_s, values, series)
    if len(empty := np.flatnonzero(np.isnan(values) & ~np.isnan(utc_s))):
        notes.append(layout.left_out(empty, "with no value"))

    rows = np.flatnonzero(~np.isnan(utc_s) & ~np.isnan(values))
    rows = rows[np.lexsort((series[rows], utc_s[rows]))]
    again = np.flatnonzero((np.diff(utc_s[rows]) == 0) & (np.diff(series[rows]) == 0)) + 1
    for index in again[values[rows[again]] != values[rows[again - 1]]][:1]:
        raise layout.choice_of_tables() or InputError(
            f"{layout.place(rows[index])}: {timeline.written(rows[index])} is also on line "
            f"{layout.line(rows[index - 1])}, with another load. {timeline.ask_for_zone()}If the rows are of "
            f"different things, choose with {option('where', 'COLUMN=VALUE')} or {option('lines')}."
        )
    if len(again):
        notes.append(layout.left_out(rows[again], "given twice"))
    rows = np.delete(rows, again)
    if not areas or not len(rows):
        return LoadSamples(rows, utc_s[rows], values[rows], tuple(notes))
    rows, sums, note = add_up(areas, rows, utc_s, values, forced=bool(layout.options.sum_over))
    return LoadSamples(rows, utc_s[rows], sums, (note, *notes))


def _covered_s(timeline: Timeline, samples: LoadSamples) -> Floats:
    if samples.covered_s is not None:
        return samples.covered_s
    pace, stated_s = RowPace(samples.utc_s), stated_lengths(timeline, samples.rows, samples.utc_s)
    if stated_s is not None and np.ptp(stated_s):
        return covered(stated_s, np.diff(samples.utc_s))
    return pace.without_gaps()


def _gaps(profile: Profile, covered_s: Floats) -> str:
    spacing_s = np.diff(profile.seconds)
    gaps = np.flatnonzero(spacing_s > covered_s + np.minimum(covered_s, profile.step_s) / 2)
    places = [
        f"{span_text(spacing_s[gap])} from {profile.time(gap).isoformat(' ')} to the next sample"
        for gap in gaps[:_GAPS_LISTED]
    ]
    more = f"; and {len(gaps) - _GAPS_LISTED:,} more" if len(gaps) > _GAPS_LISTED else ""
    return f"Gaps: {'; '.join(places) or 'none'}{more}."
