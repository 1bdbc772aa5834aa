"""A power over time, as a curve: the `load` of a scenario or a site, what is `available`, or a forecast."""

import math
from dataclasses import replace
from os.path import isfile

import numpy as np

from meritmesh.files.bundled import PROFILES
from meritmesh.files.document import Document
from meritmesh.files.problems import KeyPath
from meritmesh.files.profiles import read_profile
from meritmesh.files.scenario_format import ForecastSeries, Load, ProfileSource
from meritmesh.model.durations import format_duration
from meritmesh.model.load import LoadCurve

UNDATED_BEFORE = 1972
"""The times of a profile with no dates count from 1970."""

HOLE_SPACINGS = 3.0
"""In a forecast, samples that are this many times further apart than those before and after have a hole
between them, unless they are within an hour of each other."""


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
    mw = np.asarray(profile.mw, dtype=np.float64)
    if source.scale_peak_to is not None:
        if mw.max() <= 0:
            problem = "the profile never rises above 0 MW, so it has no peak to scale."
            raise document.error(problem, *key, "profile", "scale_peak_to")
        mw = mw / mw.max() * source.scale_peak_to
    seconds = np.asarray(profile.seconds, dtype=np.float64)
    start = profile.start if profile.start.year >= UNDATED_BEFORE else None
    return LoadCurve(seconds, mw, interpolate, float(seconds[-1]) + profile.step_s, start), profile.notes
