"""A variable unit: solar or wind, which gives anything up to what is available."""

from collections.abc import Callable, Sequence
from typing import Self

from meritmesh.model.plant import Measurement
from meritmesh.units.kind import REVERT_S, Kind, counted


class Variable(Kind):
    name = key = band = "variable"
    follows_weather = True
    holds_s = REVERT_S

    def check(self) -> None:
        self._check_rests_at_zero("a variable unit")

    @classmethod
    def summary(cls, kinds: Sequence[Self], power: Callable[[float], str]) -> str:
        count = counted(len(kinds), "variable unit", "variable units")
        return f"{count} of {power(sum(kind.unit.p_max for kind in kinds))}."

    def reserve_mw(self, mw: float, top_mw: float, ramp_mw: float, hold_s: float, soc: float) -> float:
        """What is curtailed now may be gone when it is needed."""
        return 0.0

    def is_asleep(self, measurement: Measurement) -> bool:
        return not measurement.running and not measurement.fault
