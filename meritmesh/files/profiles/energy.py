"""The energy of each interval, as power.

Where the rows are not evenly spaced, a wide spacing may be a gap or a long row, and a row's time may be the
start of its interval or the end. A wrong reading makes the power jump exactly where the spacing changes, and
real load does not. So the usual reading stands unless another is clearly smoother.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from meritmesh.files.profiles import headings
from meritmesh.files.profiles.paces import JITTER, RowPace, covered, stated_lengths
from meritmesh.files.profiles.profile import LoadSamples, span_text
from meritmesh.files.profiles.timeline import Timeline
from meritmesh.files.table_options import option
from meritmesh.model.curves import Floats

_DEVIATIONS = 4
"""One reading is clearly smoother than another if it gains this many times what the load's noise might."""
_LEAST_GAIN = 0.1
"""It must also gain about 10% at each place where they differ, or a made-up flat load would decide all."""
_SAME_JUMP = 1e-9
"""Two readings whose jumps are this close differ only by rounding."""


class _Reading(NamedTuple):
    lengths_s: Floats
    """NaN where a row's length is not known."""
    marks: str = "start"


def energy_as_power(timeline: Timeline, energy: LoadSamples) -> LoadSamples:
    """The mean power of each interval, from its energy in MWh."""
    rows, utc_s, layout = energy.rows, energy.utc_s, timeline.layout
    notes = []
    stated_s = stated_lengths(timeline, rows, utc_s)
    if stated_s is not None and (np.ptp(stated_s) or not layout.options.step_minutes):
        lengths_s = stated_s
    else:  # Rows without a value show the pace too.
        every_s = timeline.utc_s(np.zeros(len(layout.rows), np.intp))
        grid_s = np.union1d(utc_s, every_s[~np.isnan(every_s)])
        at, mwh = np.searchsorted(grid_s, utc_s), np.full(len(grid_s), np.nan)
        mwh[at] = energy.values
        reading = _likeliest(timeline, RowPace(grid_s), mwh)
        lengths_s = reading.lengths_s[at]
        shortest_s, longest_s = np.nanmin(reading.lengths_s), np.nanmax(reading.lengths_s)
        if longest_s > (1 + JITTER) * shortest_s:
            how = "" if layout.options.time_marks else f" To choose, give {option('time_marks')}."
            notes.append(
                f"Intervals: {span_text(shortest_s)} to {span_text(longest_s)} long, with each time taken "
                f"as the {reading.marks} of its own.{how}"
            )
    known = ~np.isnan(lengths_s)
    if not known.all():
        notes.append(layout.left_out(rows[~known], "of unknown length"))
    rows, utc_s, lengths_s = rows[known], utc_s[known], lengths_s[known]
    mw = energy.values[known] * (3600 / lengths_s)
    return LoadSamples(rows, utc_s, mw, (*energy.notes, *notes), covered(lengths_s, np.diff(utc_s)))


def _likeliest(timeline: Timeline, pace: RowPace, mwh: Floats) -> _Reading:
    layout, options = timeline.layout, timeline.layout.options
    says_end = any(headings.END(layout.headings[column]) for column in timeline.times.columns)
    sides = [options.time_marks] if options.time_marks else ["end", "start"] if says_end else ["start", "end"]
    readings = _readings(pace, sides)
    best = readings[0]
    for other in readings[1:]:
        best = other if _is_smoother(other, best, mwh) else best

    even = _Reading(np.full(len(mwh), options.step_minutes * 60 if options.step_minutes else pace.step_s))
    if options.step_minutes:
        if _is_smoother(best, even, mwh):
            raise layout.error(
                f"the energy in each row grows and shrinks with the time between the rows, so they "
                f"do not all cover {span_text(even.lengths_s[0])}. Leave {option('step_minutes')} out."
            )
        return even
    if (pace.is_steady and pace.is_single) or options.time_marks:
        return best
    if _is_smoother(even, best, mwh):
        raise layout.error(
            f"the values are energy, and do not change where the time between the rows does. If "
            f"each covers the same time, give {option('step_minutes')}. If each reaches to its neighbour, "
            f"give {option('time_marks', 'start or end')}."
        )
    if not (pace.is_steady or says_end or any(_is_smoother(best, other, mwh) for other in readings)):
        raise layout.error(
            f"the values are energy, in rows of differing length. Say whether a row's time is the "
            f"start or the end of its interval, with {option('time_marks', 'start or end')}."
        )
    return best


def _readings(pace: RowPace, sides: Sequence[str]) -> list[_Reading]:
    """The usual reading first: each row keeps the pace, so a gap does not lengthen it.

    Or each row reaches to its neighbour. The one without is then as long as the next, or keeps the pace.
    """

    def reading(side: str, inner_s: Floats, outer_like_s: Floats) -> _Reading:
        outer_s = outer_like_s[-1 if side == "start" else 0] if pace.is_steady else np.nan
        outer_s = pace.step_s if abs(outer_s / pace.step_s - 1) < JITTER else outer_s
        return _Reading(np.insert(inner_s, len(inner_s) if side == "start" else 0, outer_s), side)

    paced_s, spacing_s = {side: pace.without_gaps(backwards=side == "end") for side in sides}, pace.spacing_s
    usual = [reading(side, paced_s[side], paced_s[side]) for side in sides if pace.is_steady]
    return usual + [reading(side, spacing_s, like) for side in sides for like in (spacing_s, paced_s[side])]


def _is_smoother(one: _Reading, other: _Reading, mwh: Floats) -> bool:
    with np.errstate(all="ignore"):
        jumps = np.abs(np.diff(np.log(np.abs(mwh) / np.array([one.lengths_s, other.lengths_s]))))
    own, others = jumps[:, np.isfinite(jumps).all(axis=0)]
    places = np.count_nonzero(np.abs(own - others) > _SAME_JUMP)
    if not places:
        return False
    gain = others.sum() - own.sum()
    return bool(gain > max(_DEVIATIONS * own.mean() * np.sqrt(places), _LEAST_GAIN * places))
