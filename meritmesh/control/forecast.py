"""What a plan is made over: the load, and what the variable units will have, for each step ahead."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

from meritmesh.model.load import LoadCurve


@dataclass(frozen=True, slots=True)
class Present:
    """What the controller sees at one time."""

    at_s: float
    load_mw: float
    available_mw: Mapping[str, float]


@dataclass(frozen=True, slots=True)
class Forecast:
    """A mean for each step, from now on."""

    source: str
    load_mw: tuple[float, ...]
    available_mw: dict[str, tuple[float, ...]]
    trouble: str | None = None
    """Why it is not from the source that was asked for. The operator gets this as an alarm."""


class Forecaster(Protocol):
    def note(self, present: Present) -> None:
        """Called at every dispatch."""

    def forecast(self, present: Present, step_s: float, steps: int) -> Forecast:
        """It may have fewer steps than are asked for, but not none."""


@dataclass(frozen=True, slots=True)
class PerfectForecaster:
    """What a replay will do, up to its end. A step's mean is over the ticks in it."""

    load: LoadCurve
    available: Mapping[str, LoadCurve]
    interval_s: float
    duration_s: float

    def note(self, present: Present) -> None:
        """It has nothing to learn."""

    def forecast(self, present: Present, step_s: float, steps: int) -> Forecast:
        steps = max(min(steps, math.ceil((self.duration_s - present.at_s) / step_s - 1e-9)), 1)
        ticks = min(max(round(step_s / self.interval_s), 1), 60)

        def means(curve: LoadCurve) -> tuple[float, ...]:
            starts_s = (present.at_s + step * step_s for step in range(steps))
            return tuple(
                sum(curve.at(at_s + step_s * tick / ticks) for tick in range(ticks)) / ticks
                for at_s in starts_s
            )

        return Forecast(
            "perfect", means(self.load), {unit: means(curve) for unit, curve in self.available.items()}
        )


class HistoryForecaster:
    def note(self, present: Present) -> None:
        """It keeps nothing yet."""

    def forecast(self, present: Present, step_s: float, steps: int) -> Forecast:
        available_mw = {unit: (mw,) * steps for unit, mw in present.available_mw.items()}
        return Forecast("history", (present.load_mw,) * steps, available_mw)
