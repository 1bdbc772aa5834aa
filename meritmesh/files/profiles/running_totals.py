"""A meter's running total: how to know one, and the power between its readings."""

import numpy as np

from meritmesh.errors import InputError
from meritmesh.files.profiles import headings
from meritmesh.files.profiles.layout import ProfileLayout
from meritmesh.files.profiles.profile import HUGE, LoadSamples
from meritmesh.files.profiles.units import LoadUnit
from meritmesh.files.profiles.wall_times import DAY_S
from meritmesh.files.table_options import option
from meritmesh.model.curves import Floats, Indices

_LONG_RISE = 12
"""So many rises with no fall are rare in a load, outside a smooth morning."""
_SHORT_DIP = 3
"""The readings within which a total that was misread comes back."""
_LONGEST_DIP = 1_000
"""The readings for which a logger may report 0 or a stale total. Looking further would take too long."""
_SLIGHT = 0.01
"""A misreading that is not a dropout lies within this share of the total."""
_CREEP = 5e-4
"""A load that rises at every step gains more than this share of itself. An old meter's total does not."""
_NEAR_ZERO = 10
"""After a reset, the total is at most this many intervals' energy."""
_MOST_FALLS = 0.1
"""A meter is misread or reset now and then. A column that falls in more of its rows is something else."""
_LEAST_RISES, _RISES_PER_FALL = 0.2, 3
"""A total rises in this share of its rows at least, and this many times as often as it falls."""
_UNEXPLAINED = 0.005
"""The share of its rows in which it may fall by neither a dip nor a reset."""
_GAIN_DECIMALS = 12
"""Gains in MWh that agree this far are the same."""


def is_running_total(layout: ProfileLayout, heading: str, samples: LoadSamples, unit: LoadUnit) -> bool:
    """What the option says. Without it, a column that may be a running total is refused."""
    ask_unit = option("unit", "Wh, kWh or MWh")
    if layout.options.cumulative and not unit.is_energy:
        found = "names no unit" if unit.is_assumed else f"is taken to be in {unit}"
        is_moot = (layout.options.unit or "").lower().endswith("h")  # Each cell names a unit of its own.
        advice = "Leave --cumulative out" if is_moot else f"Give {ask_unit}"
        raise layout.error(f"a running total is energy, and {heading!r} {found}. {advice}.")
    if layout.options.cumulative is not None:
        return layout.options.cumulative
    if _may_be_total(layout, heading, samples, unit):
        raise layout.error(
            f"{heading!r} keeps rising, so it may be a meter's running total. If it is, give "
            f"--cumulative{'' if unit.is_energy else f' and {ask_unit}'}. If not, give --no-cumulative "
            "(`cumulative: true` or `false` in a scenario)."
        )
    return False


def _may_be_total(layout: ProfileLayout, heading: str, samples: LoadSamples, unit: LoadUnit) -> bool:
    values, rises = samples.values, np.diff(samples.values)
    if not (unit.is_energy or unit.is_assumed or layout.options.unit) or not _keeps_rising(values):
        return False
    gains, never_falls = rises[rises >= 0], bool((rises >= 0).all())
    is_long, is_uneven = len(rises) >= _LONG_RISE, len(np.unique(gains.round(_GAIN_DECIMALS))) > 2
    share = np.median(gains) / max(np.median(values), 1 / HUGE)
    # A real load falls within any day. Over a shorter time, the words must help.
    if is_long and is_uneven and (unit.is_energy or np.ptp(samples.utc_s) >= DAY_S):
        return unit.is_energy or never_falls or not headings.POWER(heading)
    if headings.POWER(heading) and not unit.is_energy:
        return False
    labels = [sample[0] for sample in layout.labels]
    creeps = bool(share < _CREEP and len(rises) > 3)
    if unit.is_energy:
        is_named = headings.RUNNING_TOTAL(heading) or any(map(headings.COUNTER, labels))
        is_metered = headings.METER(heading) and share < _SLIGHT
        return bool((is_named and never_falls) or is_metered or creeps)
    is_named = any(headings.ENERGY(text) or headings.COUNTER(text) for text in (heading, *labels))
    return is_named or (unit.is_assumed and (creeps or (is_long and never_falls)))


def _keeps_rising(values: Floats) -> bool:
    """Whether the values rise, but for a few slight dips and falls to nearly nothing."""
    rises = np.diff(values)
    falls = rises < 0
    if (rises > 0).sum() < max(2, _LEAST_RISES * len(rises), _RISES_PER_FALL * falls.sum()):
        return False
    is_dip = -rises < _SLIGHT * values[:-1]
    is_reset = values[1:] < np.minimum(values[:-1] / 4, _NEAR_ZERO * np.median(rises[rises > 0]))
    is_rare = falls.sum() <= max(1, _MOST_FALLS * len(rises))
    return bool(is_rare and (falls & ~is_dip & ~is_reset).mean() < _UNEXPLAINED)


def total_as_power(layout: ProfileLayout, readings: LoadSamples) -> LoadSamples:
    """The mean power from each reading in MWh to the next. A reset leaves a gap."""
    falls = np.flatnonzero(np.diff(readings.values) < 0) + 1
    if len(falls) > max(2, 2 * _MOST_FALLS * len(readings.rows)):
        raise InputError(
            f"{layout.place(readings.rows[falls[0]])}: the values fall here and {len(falls) - 1:,} more "
            "times, so they are not one running total of energy that was drawn. Read one register, with "
            f"{option('column')} or {option('where')}."
        )
    wrong, notes = _misreadings(readings.values, falls), list(readings.notes)
    if len(wrong):
        notes.append(layout.left_out(readings.rows[wrong], "in a dip or a spike of the running total"))
    right = np.delete(np.arange(len(readings.rows)), wrong)
    rows, utc_s, mwh = readings.rows[right], readings.utc_s[right], readings.values[right]
    gains_mwh, lengths_s = np.diff(mwh), np.diff(utc_s)
    kept = np.flatnonzero(gains_mwh >= 0)
    if len(resets := np.flatnonzero(gains_mwh < 0)):
        notes.append(layout.left_out(rows[resets], "after which the running total starts again"))
    mw = gains_mwh[kept] * 3600 / lengths_s[kept]
    return LoadSamples(rows[kept], utc_s[kept], mw, tuple(notes), lengths_s[kept][:-1])


def _misreadings(mwh: Floats, falls: Indices) -> Indices:
    """The readings below or above the course of the total. Any other fall is a reset."""
    wrong: list[int] = []
    for fall in falls.tolist():
        if wrong and fall <= wrong[-1]:
            continue
        before, ahead = mwh[fall - 1], mwh[fall : fall + _LONGEST_DIP]
        length = int((ahead >= before).argmax())
        # After a reset the total climbs back step by step. After a dip, it jumps back.
        is_brief = length <= _SHORT_DIP and before - ahead[0] < _SLIGHT * before
        if length and (is_brief or ahead[length - 1] - ahead[0] < (before - ahead[0]) / 2):
            wrong += range(fall, fall + length)
        elif fall > 1 and mwh[fall] >= mwh[fall - 2] > 0:
            wrong.append(fall - 1)
    return np.array(wrong, np.intp)
