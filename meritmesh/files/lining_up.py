"""A scenario's series on one time axis: those from files with dates line up by their timestamps."""

from datetime import datetime, timedelta

from meritmesh.files.document import Document
from meritmesh.files.loads import read_forecast, read_load
from meritmesh.files.problems import KeyPath
from meritmesh.files.scenario_format import Availability, ForecastSeries, GivenForecast
from meritmesh.model.durations import format_duration
from meritmesh.model.load import LoadCurve
from meritmesh.model.look_ahead import ForecastCurves

ADVICE = (
    "Check each file's timezone. To put its first row at the start whatever its date, add ignore_dates: true."
)


class TimeAxis:
    """Time 0 is the load's first row. If the load has no dates, it is that of the first series with some."""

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
            raise self._document.error(f"{subject} {self._spans(curve)} {ADVICE}", *key)
        curve = curve.delayed(delay_s)
        if curve.length_s is not None and self._duration_s - self._interval_s >= curve.length_s:
            problem = f"{subject} ends after {format_duration(curve.length_s)}"
            raise self._document.error(
                f"{problem}, and the scenario lasts {format_duration(self._duration_s)}. "
                "Shorten the duration.",
                *key,
            )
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
            self.notes.append(f"{name} {self._spans(curve)} History stands in for it. {ADVICE}")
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
