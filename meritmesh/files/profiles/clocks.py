"""From the clock on the wall to UTC, through the days of 23 and 25 hours."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from meritmesh.files.profiles.profile import GAP_STEPS, typical_step
from meritmesh.files.profiles.wall_times import DAY_S, WallTimes
from meritmesh.model.curves import Floats, Indices

EPOCH = datetime(1970, 1, 1)
_CHANGING_CLOCKS = ("America/New_York", "Europe/Berlin", "Australia/Sydney", "Pacific/Auckland")


def to_utc(times: WallTimes, zone: tzinfo, series: Indices, is_blank: NDArray[np.bool_] | None) -> Floats:
    """Each row's time in seconds since 1970, with NaN for one that the clocks skip.

    `series` numbers the areas of a long table, each of which goes through the repeated hour by itself.
    A row that `is_blank` is no loss.
    """
    wall_s = times.seconds
    if isinstance(zone, timezone):
        return wall_s - zone.utcoffset(None).total_seconds()
    as_written = _on_the_clock(wall_s, zone, series)
    if times.numbered:
        as_written[times.clock_s >= DAY_S] = np.nan
    step_s = typical_step(wall_s)
    matters = np.ones(len(wall_s), bool) if is_blank is None else ~is_blank

    def flaws(utc_s: Floats, rows: Indices | slice = slice(None), holes: bool = True) -> int:
        """How many loads are lost, and how many times come twice or are followed by a hole."""
        utc_s, areas = utc_s[rows], series[rows]
        order = np.lexsort((utc_s, areas))
        spacing_s = np.diff(utc_s[order])[np.diff(areas[order]) == 0]
        lost = (np.isnan(utc_s) & matters[rows]).sum()
        return int(lost + (spacing_s == 0).sum() + holes * (spacing_s > GAP_STEPS * step_s).sum())

    if not 0 < step_s <= 3600 or not flaws(as_written, holes=times.numbered):
        return as_written

    # Publishers label a change of the clocks in more ways than one. The right way leaves no hole or overlap.
    if not times.numbered:
        # The label may be the interval's end, on the clock that ran at its start.
        return min(as_written, _on_the_clock(wall_s - step_s, zone, series) + step_s, key=flaws)
    # A period's number may count the time since midnight, or tell the clock at the period's end.
    elapsed = times.midnight_s - _wall_offsets(times.midnight_s, zone, 0) + times.clock_s
    tomorrow_s = times.midnight_s + DAY_S
    elapsed[elapsed >= tomorrow_s - _wall_offsets(tomorrow_s, zone, 0)] = np.nan
    by_its_end = _on_the_clock(wall_s + step_s, zone, series) - step_s
    by_its_end[times.clock_s >= DAY_S] = np.nan
    # One file may number the spring's change in one way and the autumn's in another.
    changes = _wall_offsets(times.midnight_s, zone, 0) != _wall_offsets(tomorrow_s, zone, 0)
    for midnight_s in np.unique(times.midnight_s[changes]):
        near = np.flatnonzero(np.abs(times.midnight_s - midnight_s) <= DAY_S)
        readings = (as_written, elapsed, by_its_end)
        scores = [(flaws(each, near), np.isnan(each[near]).sum()) for each in readings]
        as_written[near] = readings[scores.index(min(scores))][near]
    return as_written


def utc_offsets(utc_s: Floats, zone: tzinfo) -> Floats:
    return _by_day(utc_s, lambda moment: moment.replace(tzinfo=UTC).astimezone(zone))


def clocks_go_forward(wall_s: float) -> bool:
    """Whether summer time begins on this day in one of the large regions that have it."""
    ends_s = np.array([0, DAY_S]) + wall_s // DAY_S * DAY_S
    return any(np.diff(_wall_offsets(ends_s, ZoneInfo(key), 0))[0] > 0 for key in _CHANGING_CLOCKS)


def _on_the_clock(wall_s: Floats, zone: tzinfo, series: Indices) -> Floats:
    before, after = (_wall_offsets(wall_s, zone, fold) for fold in (0, 1))
    utc_s = np.where(before < after, np.nan, wall_s - before)
    twice = np.flatnonzero(before > after)
    steps = np.diff(wall_s)
    if (steps < 0).sum() > (steps > 0).sum():  # The newest row comes first.
        twice = twice[::-1]
    passes: dict[tuple[int, float], list[int]] = {}
    for row in twice.tolist():
        passes.setdefault((series[row], (wall_s[row] + DAY_S / 2) // DAY_S), []).append(row)
    for rows in passes.values():
        late = np.array(rows)[_second_pass(wall_s[rows])]
        utc_s[late] = wall_s[late] - after[late]
    return utc_s


def _second_pass(wall_s: Floats) -> Indices:
    """Which rows of the repeated hour come after the clocks went back. Only their order can tell."""
    turns = np.flatnonzero(np.diff(wall_s) <= 0)
    if len(turns) == 1:
        return np.arange(turns[0] + 1, len(wall_s))
    return np.setdiff1d(np.arange(len(wall_s)), np.unique(wall_s, return_index=True)[1])


def _wall_offsets(wall_s: Floats, zone: tzinfo, fold: int) -> Floats:
    return _by_day(wall_s, lambda moment: moment.replace(tzinfo=zone, fold=fold))


def _by_day(seconds: Floats, localise: Callable[[datetime], datetime]) -> Floats:
    """Each time's offset from UTC. The zone is asked about single times only on the days that it changes."""

    def offsets(moments_s: Floats) -> Floats:
        local = (localise(EPOCH + timedelta(seconds=moment_s)) for moment_s in moments_s.tolist())
        return np.array([(moment.utcoffset() or timedelta()).total_seconds() for moment in local])

    days, day_of_row = np.unique(seconds // DAY_S, return_inverse=True)
    at_start, at_end = offsets(days * DAY_S - 1), offsets((days + 1) * DAY_S)
    result: Floats = at_start[day_of_row]
    changing = (at_start != at_end)[day_of_row]
    moments_s, moment_of_row = np.unique(seconds[changing], return_inverse=True)
    result[changing] = offsets(moments_s)[moment_of_row]
    return result
