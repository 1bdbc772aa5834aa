"""Energy for each interval, or a meter's running total, as power."""

import numpy as np

from meritmesh.errors import InputError
from meritmesh.files.profiles import headings
from meritmesh.files.profiles.options import ProfileOptions, option
from meritmesh.files.profiles.profile import span_text, typical_step
from meritmesh.files.profiles.timeline import Timeline
from meritmesh.files.profiles.wall_times import DAY_S
from meritmesh.model.curves import Floats, Indices

_JITTER = 0.1


def as_power(
    timeline: Timeline, rows: Indices, utc_s: Floats, mwh: Floats, heading: str, options: ProfileOptions
) -> tuple[Indices, Floats, Floats]:
    """The rows, times and mean power of the intervals. A gap after a row does not lengthen its interval."""
    layout, stated_s = timeline.layout, timeline.times.length_s
    if _is_running_total(mwh, heading, layout.table.name, options):
        for sample in np.flatnonzero(np.diff(mwh) < 0)[:1]:
            raise InputError(f"{layout.place(rows[sample + 1])}: the running total falls. Split the file.")
        return rows[:-1], utc_s[:-1], np.diff(mwh) * 3600 / np.diff(utc_s)

    if options.step_minutes:
        lengths_s = np.full(len(rows), options.step_minutes * 60)
    elif stated_s is not None and np.median(stated_s[rows]) > 0:
        lengths_s = _lengths_from_ends(utc_s, stated_s[rows])
    else:  # Rows without a value show the pace too.
        every_s = timeline.utc_s(np.zeros(len(layout.rows), np.intp))
        grid_s = np.union1d(utc_s, every_s[~np.isnan(every_s)])
        lengths_s = _lengths_from_pace(grid_s, layout.table.name)[np.searchsorted(grid_s, utc_s)]
    return rows, utc_s, mwh * (3600 / lengths_s)


def _is_running_total(mwh: Floats, heading: str, name: str, options: ProfileOptions) -> bool:
    if options.cumulative is not None:
        return options.cumulative
    rises = np.diff(mwh)
    # A meter may be reset or replaced now and then.
    keeps_rising = len(rises) > 1 and (rises < 0).mean() < 0.005 and (rises > 0).mean() > 0.2
    like_a_meter = len(rises) >= 12 and len(np.unique(rises[rises >= 0].round(9))) > 2
    if keeps_rising and (like_a_meter or headings.RUNNING_TOTAL(heading)):
        raise InputError(
            f"{name}: {heading!r} keeps rising, so it may be a meter's running total. Give --cumulative "
            "if it is and --no-cumulative if not (`cumulative: true` or `false` in a scenario)."
        )
    return False


def _lengths_from_ends(utc_s: Floats, stated_s: Floats) -> Floats:
    # An interval may be said to end at 00:14 or 00:14:59.
    stated_s = np.where(np.isin(stated_s % 300, (240, 299)), np.ceil(stated_s / 300) * 300, stated_s)
    # Across a change of the clocks, the written end is an hour out.
    spacing_s = np.diff(utc_s)
    to_next_s = np.append(spacing_s, spacing_s[-1])
    an_hour_out = np.isin((stated_s - to_next_s) % DAY_S, (3600, DAY_S - 3600)) | (stated_s <= 0)
    across_change = an_hour_out & (to_next_s < 1.5 * np.append(stated_s[1], stated_s[:-1]))
    return np.where(across_change | (stated_s <= 0), to_next_s, stated_s)


def _lengths_from_pace(utc_s: Floats, name: str) -> Floats:
    step_s = typical_step(utc_s)
    steps = np.diff(utc_s) / step_s
    new_pace = (np.abs(steps[2:] - 1) > _JITTER) & (steps[2:] == steps[1:-1]) & (steps[2:] == steps[:-2])
    off_grid = (np.abs(steps - np.round(steps)) > _JITTER) | (steps < 0.5)
    if new_pace.any() or off_grid.any() or step_s > 7 * DAY_S:
        raise InputError(
            f"{name}: the values are energy, but the rows are not all {span_text(step_s)} apart, so the "
            f"power is in doubt. If every value covers the same time, give {option('step_minutes')}; "
            "if not, add a column with each interval's end."
        )
    steps = np.append(steps, 1)
    is_day = (step_s >= DAY_S - 3600) & (np.abs(steps - 1) < _JITTER)  # Of 23, 24 or 25 hours.
    return np.where(is_day, steps * step_s, step_s)
