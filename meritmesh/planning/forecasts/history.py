"""A forecast from what the controller has seen: the usual day, and how far today is from it.

The usual day is a weighted mean of the last two weeks, for each quarter of an hour. Today's departure from it
fades over the hours ahead. For the load that departure is in MW. For a variable unit it is a share of the
most that was seen at that time of day, so that a bright noon promises nothing for the night. Wind has no time
of day, and the same rule lets it fade to its mean.

A plan is hedged by leaning on the bright side. Sun that comes to a full battery is lost whole, but sun that
fails to come only makes a set run less efficiently for a while. That holds only if the sets could carry the
load alone. Where they could not, the charge is needed to keep the lights on, and the forecast does not lean.
"""

import math
from collections import deque
from collections.abc import Mapping

import numpy as np

from meritmesh.model.curves import Floats
from meritmesh.model.load import LoadCurve
from meritmesh.model.tolerances import LEAST_DIVISOR
from meritmesh.planning.forecasts.forecast import Forecast, Present

SLOT_S = 900
SLOTS_A_DAY = 86_400 // SLOT_S
DAYS = 14

LOAD_WEIGHTS = np.array([0.7**day + 0.3 * (day % 7 == 6) for day in range(DAYS)])
"""Of each past day, from yesterday back. The same day of the week counts for more, as work has a week."""
WEATHER_WEIGHTS = np.array([0.9**day for day in range(DAYS)])
"""Yesterday's weather says little more of tomorrow's than last week's does."""

LOAD_FADES_S = 8 * 3600.0
WEATHER_FADES_S = 6 * 3600.0
"""How long today's departure from the usual day lasts."""

LEAN = 0.5
"""The hedge goes this share of the way to the best that was seen at each time of day."""
LEAST_LEAN = 0.25
"""Two days show little of what the sky can do, so it adds at least this share. With more days, that falls."""
BRIGHT_SHARE, BRIGHT_DAY_S = 0.8, 16 * 3600.0
"""For the hours that have not been seen yet, the hedge hopes for a long day that begins now, and peaks at
this share of a unit's rating. A flat mean would show no surplus, and so leave no room in the battery."""

DIM = 0.1
"""Below this share of the best that was seen, as at dawn, the light says little of the day."""
CLOUD_S = 300.0
"""What a variable unit has now is taken as its mean over this long, so that one cloud makes no plan."""

Slots = dict[int, tuple[float, float]]
"""By the number of a quarter of an hour: the mean in MW, and for how many seconds of it that was seen."""


class SeriesHistory:
    """One series. A value holds until the next, but for no longer than `hold_s`."""

    def __init__(self, hold_s: float, slots: Slots | None = None) -> None:
        self.slots: Slots = dict(slots or {})
        self._hold_s = hold_s
        self._recent: deque[tuple[float, float]] = deque()

    def note(self, at_s: float, mw: float) -> None:
        recent = self._recent
        if recent:
            from_s, held_mw = recent[-1]
            self._add(from_s, min(at_s, from_s + self._hold_s), held_mw)
            if at_s == from_s:
                recent.pop()
        while recent and not 0 <= at_s - recent[0][0] < CLOUD_S:
            recent.popleft()
        recent.append((at_s, mw))

    @property
    def recent_mw(self) -> float:
        """Each value counts for as long as it has held, and the last is taken to hold a little longer."""
        times_s, values_mw = zip(*self._recent, strict=True)
        return float(np.average(values_mw, weights=np.diff([*times_s, times_s[-1] + CLOUD_S / 5])))

    def days(self, at_s: float) -> Floats:
        """A row for each past day, the last first, that begins at this time of day. NaN is unseen."""
        first = int(at_s // SLOT_S) - DAYS * SLOTS_A_DAY
        means = [self.slots.get(first + slot, (math.nan,))[0] for slot in range(DAYS * SLOTS_A_DAY)]
        return np.array(means).reshape(DAYS, SLOTS_A_DAY)[::-1]

    def _add(self, from_s: float, to_s: float, mw: float) -> None:
        for slot in range(int(from_s // SLOT_S), math.ceil(to_s / SLOT_S)):
            if (more_s := min(to_s, (slot + 1) * SLOT_S) - max(from_s, slot * SLOT_S)) > 0:
                mean_mw, seen_s = self.slots.get(slot, (mw, 0.0))
                self.slots[slot] = (mean_mw + (mw - mean_mw) * more_s / (seen_s + more_s), seen_s + more_s)
        # The first noted go first, whatever their times, so a clock that is wrong for a while erases nothing.
        while len(self.slots) > (DAYS + 1) * SLOTS_A_DAY:
            del self.slots[next(iter(self.slots))]


class HistoryForecaster:
    """`ratings_mw` has each unit's p_max. `load` and `available` are from the controller's earlier lives."""

    revision = 0

    def __init__(
        self,
        interval_s: float,
        ratings_mw: Mapping[str, float],
        load: Slots | None = None,
        available: Mapping[str, Slots] | None = None,
    ) -> None:
        self.ratings_mw = ratings_mw
        self._hold_s = max(2 * interval_s, SLOT_S)
        self.load = SeriesHistory(self._hold_s, load)
        self.available = {
            unit: SeriesHistory(self._hold_s, slots) for unit, slots in (available or {}).items()
        }

    def note(self, present: Present) -> None:
        self.load.note(present.at_s, present.load_mw)
        for unit, mw in present.available_mw.items():
            self.available.setdefault(unit, SeriesHistory(self._hold_s)).note(present.at_s, mw)

    def forecast(self, present: Present, step_s: float, steps: int) -> Forecast:
        self.note(present)
        ahead = _StepsAhead(present.at_s, step_s, steps)
        load_mw, ratings_mw = _load(self.load, present.load_mw, ahead), self.ratings_mw
        firm_mw = sum(min(ratings_mw[unit], present.derated_mw.get(unit, math.inf)) for unit in present.firm)
        leans = bool(present.firm) and firm_mw >= load_mw.max()
        available_mw = {
            unit: tuple(_weather(self.available[unit], ahead, ratings_mw[unit], leans=leans).tolist())
            for unit in present.available_mw
        }
        return Forecast("history", tuple(load_mw.tolist()), available_mw)


class _StepsAhead:
    def __init__(self, at_s: float, step_s: float, steps: int) -> None:
        self.at_s, self._step_s, self._steps = at_s, step_s, steps

    def over(self, day: Floats) -> Floats:
        """Each step's mean of a day that begins with this quarter of an hour, and repeats."""
        slots = math.ceil(self._steps * self._step_s / SLOT_S) + 1
        curve = LoadCurve(SLOT_S * np.arange(slots, dtype=np.float64), np.resize(day, slots))
        return curve.means(self.at_s % SLOT_S, self._step_s, self._steps)

    def fading(self, over_s: float) -> Floats:
        return fading(over_s, self._step_s, self._steps)


def fading(over_s: float, step_s: float, steps: int) -> Floats:
    """How much of a departure that is seen now is left in each step."""
    return np.exp(-step_s * np.arange(steps) / over_s)


def _usual(days: Floats, weights: Floats) -> Floats:
    seen = weights @ ~np.isnan(days)
    return np.where(seen > 0, weights @ np.nan_to_num(days) / np.where(seen > 0, seen, 1.0), math.nan)


def _load(history: SeriesHistory, now_mw: float, ahead: _StepsAhead) -> Floats:
    """A time of day that has not been seen yet gets the mean of those that have."""
    days = history.days(ahead.at_s)
    usual = _usual(days, LOAD_WEIGHTS)
    seen = np.append(days[~np.isnan(days)], now_mw)
    usual = np.nan_to_num(usual, nan=seen.mean())
    mw: Floats = ahead.over(usual) + (now_mw - usual[0]) * ahead.fading(LOAD_FADES_S)
    # A drop at the peak must not take the night below nothing.
    return np.maximum(mw, float(min(seen.min() / 2, seen.min())))


def _weather(history: SeriesHistory, ahead: _StepsAhead, rating_mw: float, *, leans: bool) -> Floats:
    days, now_mw = history.days(ahead.at_s), history.recent_mw
    usual, best = np.nan_to_num(_usual(days, WEATHER_WEIGHTS)), np.nan_to_num(days).max(axis=0)
    counts = (~np.isnan(days)).sum(axis=0)  # How many days have seen each time of day.
    best_mw, lasting = ahead.over(best), ahead.fading(WEATHER_FADES_S)
    scale = best_mw / max(best[0], now_mw, DIM * best.max(), LEAST_DIVISOR)
    mw: Floats = np.maximum(ahead.over(usual) + (now_mw - usual[0]) * scale * lasting, 0.0)
    if leans:
        mw += np.maximum(LEAN * (best_mw - mw), LEAST_LEAN * ahead.over(2 / np.maximum(counts, 2)) * mw)
    daylight = np.sin(np.pi * np.minimum(SLOT_S * np.arange(SLOTS_A_DAY) / BRIGHT_DAY_S, 1.0)) ** 2
    hoped_mw = leans * BRIGHT_SHARE * rating_mw * ahead.over(daylight)
    mw += ahead.over(1.0 * (counts == 0)) * np.maximum(hoped_mw, now_mw * lasting)
    # The first step is what there is now, and as much more or less as is usual within it.
    mw[0] = now_mw + (ahead.over(np.where(counts, usual, usual[0]))[0] - usual[0]) * bool(counts[0])
    return np.clip(mw, 0.0, max(rating_mw, 0.0))
