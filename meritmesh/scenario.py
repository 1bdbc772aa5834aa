"""A scenario made ready to play: its files read, and its names checked."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from meritmesh.case import Case
from meritmesh.model.behaviour import MeterBehaviour, PlantBehaviour
from meritmesh.model.conditions import Change
from meritmesh.model.durations import format_duration
from meritmesh.model.expect import Expect
from meritmesh.model.load import LoadCurve
from meritmesh.model.look_ahead import ForecastCurves, LookAheadOptions
from meritmesh.model.topology import Graph
from meritmesh.rules.reserve import Reserve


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
        load, until_s = (
            self.forecast.load,
            self.duration_s + self.look_ahead.horizon_s + self.look_ahead.step_s,
        )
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
