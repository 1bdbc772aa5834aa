"""A site's forecasts. They are in Unix time, so that what one life of the controller saw serves the next."""

import math
import time
from dataclasses import replace
from pathlib import Path
from typing import Literal

from pydantic import Field

from controller.site.config import ControllerSetup
from controller.site.forecast_topic import ForecastTopic
from controller.site.memory import KeptFile
from meritmesh.model.fields import Megawatts, Model, NonNegative
from meritmesh.planning.forecasts.forecast import Forecast, Present
from meritmesh.planning.forecasts.given import GivenForecaster
from meritmesh.planning.forecasts.history import SLOT_S, HistoryForecaster

FILE = "forecast-history.json"

LOOK_EVERY_S = 2.0
"""How often a forecast's files are looked at."""

SavedSlots = dict[int, tuple[Megawatts, NonNegative]]


class SavedHistory(Model):
    format: Literal[1] = 1
    load: SavedSlots = Field(default_factory=dict)
    """By the quarter of an hour since 1970: the mean in MW, and for how many seconds it was seen."""
    available: dict[str, SavedSlots] = Field(default_factory=dict)


class SiteForecaster:
    """`load_start` is the Unix time from which a forecast with no dates counts, unless it says."""

    def __init__(self, setup: ControllerSetup, folder: Path, load_start: float) -> None:
        config = setup.config
        assert config.look_ahead is not None
        self._file = KeptFile(folder / FILE, SavedHistory(), "Forecasts from history start afresh.")
        kept = self._file.kept
        available = {unit: slots for unit, slots in kept.available.items() if unit in setup.graph}
        ratings_mw = {unit.id: unit.p_max for unit in config.units}
        self._history = HistoryForecaster(config.interval, ratings_mw, kept.load, available)
        source = config.look_ahead.options().forecast
        self.topic = ForecastTopic(setup.graph, config.look_ahead.stale_after) if source == "topic" else None
        if setup.forecast_files is not None:
            setup.forecast_files.count_from(load_start)
        self._source = self.topic or setup.forecast_files
        self._given = GivenForecaster(source, self._history, config.credible_mw)
        self._look_s, self._save_s = -math.inf, float(SLOT_S)

    @property
    def revision(self) -> int:
        return self._given.revision

    def keep_time(self, at_s: float) -> None:
        if self._source is not None and (self._source is self.topic or at_s >= self._look_s):
            self._look_s = at_s + LOOK_EVERY_S
            if news := self._source.news(time.time()):
                self._given.give(*news)
        if at_s >= self._save_s:
            self._save_s = at_s + SLOT_S
            self.save()

    def note(self, present: Present) -> None:
        self._given.note(replace(present, at_s=time.time()))

    def forecast(self, present: Present, step_s: float, steps: int) -> Forecast:
        return self._given.forecast(replace(present, at_s=time.time()), step_s, steps)

    def save(self) -> None:
        available = {unit: dict(series.slots) for unit, series in self._history.available.items()}
        load = dict(self._history.load.slots)
        self._file.keep(SavedHistory.model_construct(load=load, available=available))
