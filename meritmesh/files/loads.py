"""A power over time, as a curve: the `load` of a scenario or a site, what is `available`, or a forecast."""

import math
from dataclasses import replace
from datetime import datetime, timedelta
from os.path import isfile

import numpy as np

from meritmesh.files.bundled import PROFILES
from meritmesh.files.document import Document
from meritmesh.files.problems import KeyPath
from meritmesh.files.profiles import read_profile
from meritmesh.files.scenario_format import Availability, ForecastSeries, GivenForecast, Load, ProfileSource
from meritmesh.model.load import LoadCurve
from meritmesh.model.quantities import format_duration
from meritmesh.scenario import ForecastCurves

UNDATED_BEFORE = 1972
"""The times of a profile with no dates count from 1970."""

HOLE_SPACINGS = 3.0
"""In a forecast, samples that are this many times further apart than those before and after have a hole
between them, unless they are within an hour of each other."""

_ADVICE = (
    "Check each file's timezone. To put its first row at the start whatever its date, add ignore_dates: true."
)


def read_load(
    load: Load, document: Document, first_mw: float | None, key: KeyPath = ("load",)
) -> tuple[LoadCurve, tuple[str, ...]]:
    """The curve, and notes on how a profile was read. `first_mw` holds until the first step.

    `key` is where the series stands in the document.
    """
    if load.profile is not None:
        return _profile(load.profile, load.interpolate, document, key)
    steps: dict[float, float] = {}
    for index, step in enumerate(load.steps):
        if step.at in steps:
            problem = f"two steps are at {format_duration(step.at)}. Keep one."
            raise document.error(problem, *key, "steps", index)
        steps[step.at] = math.nan if step.mw is None else step.mw
    if 0.0 not in steps:
        if first_mw is None:
            raise document.error("no value is given for the start. Add a step at 0s.", *key, "steps")
        steps[0.0] = first_mw
    seconds, mw = np.array(sorted(steps.items())).T
    return LoadCurve(np.ascontiguousarray(seconds), mw, load.interpolate), ()


def read_forecast(
    series: ForecastSeries, document: Document, key: KeyPath
) -> tuple[LoadCurve, tuple[str, ...]]:
    """As `read_load`, but no value holds before the first sample, across a hole, or past a profile's end."""
    curve, notes = read_load(series, document, math.nan, key)
    if curve.length_s is None:
        return curve, notes
    spacings_s = np.diff(curve.seconds)
    beside_s = np.maximum(np.append(0.0, spacings_s[:-1]), np.append(spacings_s[1:], 0.0))
    holes = np.flatnonzero((spacings_s > np.maximum(HOLE_SPACINGS * beside_s, 3600)) & (beside_s > 0))
    places = np.append(holes + 1, curve.seconds.size)
    ends_s = np.append(curve.seconds[holes] + beside_s[holes], curve.length_s)
    seconds, mw = np.insert(curve.seconds, places, ends_s), np.insert(curve.mw, places, math.nan)
    return replace(curve, seconds=seconds, mw=mw), notes


def _profile(
    source: ProfileSource, interpolate: bool, document: Document, key: KeyPath
) -> tuple[LoadCurve, tuple[str, ...]]:
    bundled = {name: path for path in PROFILES.glob("*.csv") for name in (path.name, path.stem)}
    path = document.path.parent / source.file
    if not isfile(path):  # noqa: PTH113 (pathlib's raises for a name that is too long)
        if source.file not in bundled:
            raise document.error(f"there is no profile {str(path)[:300]}.", *key, "profile", "file")
        path = bundled[source.file]
    profile = read_profile(path, source)
    seconds, mw = profile.seconds, profile.mw
    if source.scale_peak_to is not None:
        if mw.max() <= 0:
            problem = "the profile never rises above 0 MW, so it has no peak to scale."
            raise document.error(problem, *key, "profile", "scale_peak_to")
        mw = mw / mw.max() * source.scale_peak_to
    start = profile.start if profile.start.year >= UNDATED_BEFORE else None
    return LoadCurve(seconds, mw, interpolate, float(seconds[-1]) + profile.step_s, start), profile.notes


class TimeAxis:
    """A scenario's series, lined up by their timestamps.

    Time 0 is the load's first row. If the load has no dates, it is that of the first series with some.
    """

    def __init__(self, load: LoadCurve, duration_s: float, interval_s: float, document: Document) -> None:
        self.notes: list[str] = []
        self._start, self._document = load.start, document
        self._duration_s, self._interval_s = duration_s, interval_s

    def available(self, unit: str, series: Availability) -> LoadCurve:
        """It must cover the whole scenario."""
        key, subject = ("available", unit), f"what {unit} has available"
        curve, notes = read_load(series, self._document, None, key)
        self.notes += [f"{unit}: {note}" for note in notes]
        delay_s = self._delay_s(unit, series, curve)
        if delay_s > 0 or (curve.length_s is not None and curve.length_s + delay_s <= 0):
            raise self._document.error(f"{subject} {self._spans(curve)} {_ADVICE}", *key)
        curve = curve.delayed(delay_s)
        if curve.length_s is not None and self._duration_s - self._interval_s >= curve.length_s:
            length, duration = format_duration(curve.length_s), format_duration(self._duration_s)
            problem = f"{subject} ends after {length}, and the scenario lasts {duration}."
            raise self._document.error(f"{problem} Shorten the duration.", *key)
        return curve

    def forecast(self, given: GivenForecast) -> ForecastCurves:
        """It need not cover the scenario, as history stands in."""
        return ForecastCurves(
            self._forecast("the load", given.load, ("load",)) if given.load else None,
            {unit: self._forecast(unit, each, ("available", unit)) for unit, each in given.available.items()},
        )

    def _forecast(self, subject: str, series: ForecastSeries, key: KeyPath) -> LoadCurve:
        name = f"The forecast of {subject}"
        curve, notes = read_forecast(series, self._document, ("look_ahead", "forecast", *key))
        self.notes += [f"{name}: {note}" for note in notes]
        delay_s = self._delay_s(name, series, curve)
        if delay_s >= self._duration_s or (curve.length_s is not None and curve.length_s + delay_s <= 0):
            self.notes.append(f"{name} {self._spans(curve)} History stands in for it. {_ADVICE}")
        return curve.delayed(delay_s)

    def _delay_s(self, name: str, series: Availability, curve: LoadCurve) -> float:
        """How long after time 0 its first row is."""
        if series.profile is None or series.ignore_dates:
            return 0.0
        if curve.start is None:
            if self._start is not None:
                self.notes.append(
                    f"{name}: It has no dates, so its first row is put at {_shown(self._start)}."
                )
            return 0.0
        self._start = self._start or curve.start
        if _shown(curve.start) != _shown(self._start):
            times = f"from {_shown(curve.start)}, with the scenario's start at {_shown(self._start)}"
            self.notes.append(f"{name}: Lined up by its timestamps, {times}.")
        return (curve.start - self._start).total_seconds()

    def _spans(self, curve: LoadCurve) -> str:
        assert curve.start is not None and curve.length_s is not None and self._start is not None
        end = curve.start + timedelta(seconds=curve.length_s)
        span = f"runs from {_shown(curve.start)} to {_shown(end)}"
        return f"{span}, and the scenario starts at {_shown(self._start)}."


def _shown(moment: datetime) -> str:
    return moment.isoformat(" ", "seconds")
