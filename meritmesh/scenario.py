"""A scenario and its parts, made ready to play: its files read, and its names checked."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from meritmesh.case import Case
from meritmesh.model.conditions import Change
from meritmesh.model.fields import (
    Coefficient,
    Fraction,
    Megawatts,
    Model,
    NonNegativeMegawatts,
    Period,
    Seconds,
    UnitId,
)
from meritmesh.model.load import LoadCurve
from meritmesh.model.quantities import format_duration
from meritmesh.model.results import Status
from meritmesh.model.topology import Graph
from meritmesh.rules.reserve import Reserve


class PlantBehaviour(Model):
    """A plant that is read and written once a second, by the same monitor as a real one."""

    lag: Seconds = 0.5
    """The time constant by which the output trails its ramp."""
    noise: Fraction = 0.0
    """The standard deviation of its readings, as a fraction of its rating."""
    watchdog: Period | None = None
    """It falls back when this long has passed with no write."""
    fallback_mw: Megawatts = 0.0
    """The output that it falls back to."""


class MeterBehaviour(Model):
    """A meter between the load and the controller, which then knows the load only as a site's does."""

    every: Period = 1.0
    """The time between readings."""
    noise: Fraction = 0.0
    """The standard deviation of its readings, as a fraction of the load."""
    stale_after: Period = 60.0
    """This long without a reading raises an alarm."""


@dataclass(frozen=True, slots=True)
class LookAheadOptions:
    """How the nodes plan while they run."""

    horizon_s: float
    step_s: float
    every_s: float
    deadline_s: float
    forecast: Literal["perfect", "history", "file", "topic"]


@dataclass(frozen=True, slots=True)
class ForecastCurves:
    """A forecast that is given from outside. Its times are a replay's own, or at a site Unix time."""

    load: LoadCurve | None = None
    available: dict[str, LoadCurve] = field(default_factory=dict)


class ExpectedDispatch(Model):
    """What must hold of the last dispatch at one time."""

    at: Seconds
    """The scenario time."""
    status: Status | None = None
    """The status that it must have."""
    unreachable: tuple[UnitId, ...] | None = None
    """The units that must be out of reach."""
    max_imbalance_mw: NonNegativeMegawatts | None = None
    """The largest imbalance allowed."""
    max_cost: Coefficient | None = None
    """The highest cost allowed, in $/h."""


class Expect(Model):
    """What must hold of a run, or it exits with 1."""

    max_imbalance_mw: NonNegativeMegawatts | None = None
    """The largest imbalance allowed in any dispatch, failed ones included."""
    final_status: Status | None = None
    """The status that the last dispatch must have."""
    dispatches: tuple[ExpectedDispatch, ...] = ()
    """Checks of single dispatches."""


@dataclass(frozen=True, slots=True, kw_only=True)
class LoadedScenario:
    name: str
    description: str | None
    case: Case
    graph: Graph
    method: str
    rounds: int | None
    seed: int
    interval_s: float
    duration_s: float
    move_cost: float
    load: LoadCurve
    available: dict[str, LoadCurve]
    reserve: Reserve | None
    behaviours: dict[str, PlantBehaviour]
    """Of the plants that are not ideal."""
    meter: MeterBehaviour | None
    dead_band_mw: float | None
    deadline_s: float
    look_ahead: LookAheadOptions | None
    forecast: ForecastCurves | None
    """If `look_ahead` gives one."""
    changes: tuple[tuple[float, Change], ...]
    """Each with its time, in order."""
    expect: Expect
    notes: tuple[str, ...]
    """What the readers assumed or left out, for the user."""
    written: dict[str, Any]
    """The scenario file's own keys."""
    with_keys: Callable[[Mapping[str, Any]], "LoadedScenario"] = field(repr=False, compare=False)
    """Reads it again, with these keys in place of the file's."""

    def to_document(self) -> dict[str, Any]:
        """A scenario that plays the same, and needs no other file."""
        return {
            "format": 1,
            **{key: value for key, value in self.written.items() if key not in ("a_is", "unit_table")},
            "name": self.name,
            "case": self.case.model_dump(mode="json", by_alias=True, exclude_defaults=True),
            "method": self.method,
            "seed": self.seed,
            "rounds": self.rounds,
            "duration": format_duration(self.duration_s),
            "dead_band_mw": self.dead_band_mw,
            "load": _as_steps(self.load, self.duration_s),
            "available": {unit: _as_steps(curve, self.duration_s) for unit, curve in self.available.items()},
            **self._forecast_as_steps(),
        }

    def _forecast_as_steps(self) -> dict[str, Any]:
        if self.look_ahead is None or self.forecast is None:
            return {}
        load = self.forecast.load
        until_s = self.duration_s + self.look_ahead.horizon_s + self.look_ahead.step_s
        forecast = {
            "load": load and _as_steps(load, until_s),
            "available": {unit: _as_steps(curve, until_s) for unit, curve in self.forecast.available.items()},
        }
        return {"look_ahead": self.written["look_ahead"] | {"forecast": forecast}}


def _as_steps(curve: LoadCurve, until_s: float) -> dict[str, Any]:
    end = int(curve.seconds.searchsorted(until_s)) + 1
    samples = zip(curve.seconds[:end].tolist(), curve.mw[:end].tolist(), strict=True)
    steps = [{"at": format_duration(at_s), "mw": None if math.isnan(mw) else mw} for at_s, mw in samples]
    return {"steps": steps, "interpolate": curve.interpolate}
