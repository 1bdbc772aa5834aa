"""A site's forecast from files or steps, on the wall clock. A file that is rewritten is read again."""

from dataclasses import dataclass

from controller.site.forecast_topic import stale_text
from meritmesh.errors import InputError
from meritmesh.files.document import Document
from meritmesh.files.loads import read_forecast
from meritmesh.files.scenario_format import ForecastSeries, GivenForecast
from meritmesh.model.load import LoadCurve
from meritmesh.scenario import ForecastCurves

Stamp = tuple[float, int, int] | None
"""A file's time of writing, its size and its inode. None for steps, and for a file that is not there."""


@dataclass(slots=True, eq=False)
class WatchedSeries:
    unit: str | None
    """None for the load."""
    series: ForecastSeries
    curve: LoadCurve | None = None
    written_at: float | None = None
    """When the file of that curve was written."""
    failure: str | None = None
    read: Stamp = None
    seen: Stamp = None


class ForecastFiles:
    """Another program writes the files, so a missing or damaged one stops nothing. The last good stands."""

    def __init__(self, given: GivenForecast, stale_after_s: float | None, document: Document) -> None:
        self._document, self._stale_after_s = document, stale_after_s
        self._start = given.start.timestamp() if given.start else None
        self._watched = [WatchedSeries(None, given.load)] if given.load else []
        self._watched += [WatchedSeries(unit, series) for unit, series in given.available.items()]
        self.notes = tuple(note for each in self._watched for note in self._read(each))
        self._stale: list[WatchedSeries] | None = None

    def count_from(self, start: float) -> None:
        """Time 0 of the series with no dates, unless the configuration gives it."""
        self._start = start if self._start is None else self._start

    def news(self, now: float) -> tuple[ForecastCurves, str | None] | None:
        """The forecast and its trouble, if either has changed."""
        for each in self._watched:
            before, each.seen = each.seen, self._stamp(each)
            # One that is the same at two looks is no longer being written.
            if before == each.seen != each.read:
                self._read(each)
                self._stale = None
        oldest = now - (self._stale_after_s or now)
        stale = [each for each in self._watched if each.written_at is not None and each.written_at < oldest]
        if stale == self._stale:
            return None
        self._stale = stale
        troubles = [each.failure for each in self._watched]
        troubles += [stale_text(each.unit, self._stale_after_s or 0.0) for each in stale]
        curves = {each.unit: self._on_wall_clock(each) for each in self._watched if each not in stale}
        available = {unit: curve for unit, curve in curves.items() if unit and curve}
        return ForecastCurves(curves.get(None), available), " ".join(filter(None, troubles)) or None

    def _read(self, each: WatchedSeries) -> list[str]:
        """Returns the reader's notes."""
        key = ("available", each.unit) if each.unit else ("load",)
        name = f"The forecast of {each.unit or 'the load'}"
        each.read = each.seen = self._stamp(each)
        try:
            each.curve, notes = read_forecast(each.series, self._document, ("look_ahead", "forecast", *key))
        except InputError as error:
            if each.series.profile is None:
                raise
            each.failure = f"{name} cannot be read. {error}"
            return [each.failure]
        each.failure, each.written_at = None, each.read[0] if each.read else None
        return [f"{name}: {note}" for note in notes]

    def _stamp(self, each: WatchedSeries) -> Stamp:
        if each.series.profile is None:
            return None
        try:
            found = (self._document.path.parent / each.series.profile.file).stat()
        except (OSError, ValueError):
            return None
        return found.st_mtime, found.st_size, found.st_ino

    def _on_wall_clock(self, each: WatchedSeries) -> LoadCurve | None:
        if (curve := each.curve) is None:
            return None
        start = curve.start.timestamp() if curve.start and not each.series.ignore_dates else self._start
        assert start is not None, "count_from comes first"
        return curve.delayed(start)
