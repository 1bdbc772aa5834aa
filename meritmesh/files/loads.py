"""A power over time, as a curve: the `load` of a scenario or a site, or what is `available`."""

from os.path import isfile

import numpy as np

from meritmesh.files.bundled import PROFILES
from meritmesh.files.document import Document
from meritmesh.files.problems import KeyPath
from meritmesh.files.profiles import read_profile
from meritmesh.files.scenario_format import Load, ProfileSource
from meritmesh.model.durations import format_duration
from meritmesh.model.load import LoadCurve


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
        steps[step.at] = step.mw
    if 0.0 not in steps:
        if first_mw is None:
            raise document.error("no value is given for the start. Add a step at 0s.", *key, "steps")
        steps[0.0] = first_mw
    seconds, mw = np.array(sorted(steps.items())).T
    return LoadCurve(np.ascontiguousarray(seconds), mw, load.interpolate), ()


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
    return LoadCurve(seconds, mw, interpolate, float(seconds[-1]) + profile.step_s), profile.notes
