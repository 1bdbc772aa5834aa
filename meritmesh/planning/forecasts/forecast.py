"""What a plan is made over: the load, and what the variable units will have, for each step ahead."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

from meritmesh.model.load import LoadCurve
from meritmesh.model.tolerances import AT_S, steps_to_cover


@dataclass(frozen=True, slots=True)
class Present:
    """What the controller sees at one time."""

    at_s: float
    load_mw: float
    available_mw: Mapping[str, float]
    """Of the variable units."""
    derated_mw: Mapping[str, float] = field(default_factory=dict)
    """What the other units have available, where their plants say."""
    firm: tuple[str, ...] = ()
    """The units that can be called on whatever the weather and the charge."""


@dataclass(frozen=True, slots=True)
class Forecast:
    """A mean for each step, from now on."""

    source: str
    load_mw: tuple[float, ...]
    available_mw: dict[str, tuple[float, ...]]
    """A unit that is not named plans with what it has now."""
    trouble: str | None = None
    """Why it is not from the source that was asked for. The operator gets this as an alarm."""


class Forecaster(Protocol):
    @property
    def revision(self) -> int:
        """It changes when a new forecast has come from outside."""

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
    revision: int = 0

    def note(self, present: Present) -> None:
        """It has nothing to learn."""

    def forecast(self, present: Present, step_s: float, steps: int) -> Forecast:
        steps = max(min(steps, steps_to_cover(self.duration_s - present.at_s, step_s)), 1)
        is_on_a_tick = abs(math.remainder(present.at_s, self.interval_s)) < AT_S
        # A plan that begins between two ticks has steps that lie across them.
        ticks = min(max(round(step_s / self.interval_s), 1), 60) if is_on_a_tick else 60
        offsets_s = [step_s * tick / ticks for tick in range(ticks)]
        times_s = [
            [at_s + offset_s for offset_s in offsets_s if not offset_s or at_s + offset_s < self.duration_s]
            for at_s in (present.at_s + step * step_s for step in range(steps))
        ]

        def means(curve: LoadCurve) -> tuple[float, ...]:
            return tuple(sum(map(curve.at, step)) / len(step) for step in times_s)

        return Forecast(
            "perfect", means(self.load), {unit: means(curve) for unit, curve in self.available.items()}
        )
