"""How the nodes plan while they run, once a file's keys have been read."""

from dataclasses import dataclass, field
from typing import Literal

from meritmesh.model.load import LoadCurve


@dataclass(frozen=True, slots=True)
class LookAheadOptions:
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
