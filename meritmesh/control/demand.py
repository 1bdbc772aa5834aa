"""The demand to serve: from a load that is known, from a meter, or by hand."""

import math
from dataclasses import dataclass
from typing import Protocol

from meritmesh.control.meter_filter import MeterFilter
from meritmesh.model.load import LoadCurve
from meritmesh.model.quantities import format_duration, format_power

CALM_S = 5.0
"""A refused reading's alarm stands for at least this long, so that a sick meter cannot flood the record."""

AGREES_WITHIN = 0.05
"""A remembered demand that is further than this from what the plants give is out of date."""


class DemandSource(Protocol):
    @property
    def is_known_ahead(self) -> bool: ...

    @property
    def doubt_mw(self) -> float:
        """How far noise alone may move it."""

    def demand_mw(self, at_s: float) -> float | None:
        """None while it is not known."""

    def trouble(self, at_s: float) -> str | None: ...


@dataclass(frozen=True, slots=True)
class KnownDemand:
    curve: LoadCurve
    is_known_ahead: bool = True
    doubt_mw: float = 0.0

    def demand_mw(self, at_s: float) -> float:
        return self.curve.at(at_s)

    def trouble(self, at_s: float) -> None:
        return None


class MeteredDemand:
    """The last good demand stands while the meter is silent. `initial_mw` does until it first speaks."""

    is_known_ahead = False

    def __init__(
        self,
        credible_mw: tuple[float, float],
        stale_s: float,
        at_s: float,
        initial_mw: float | None = None,
        place: str = "",
    ) -> None:
        self.good_at_s: float | None = None
        self.filter = MeterFilter()
        self._credible_mw, self._stale_s = credible_mw, stale_s
        self._initial_mw, self._place = initial_mw, place
        self._heard_at_s, self._refused_at_s = at_s, -math.inf
        self._refusal: str | None = None

    @property
    def doubt_mw(self) -> float:
        return self.filter.doubt_mw

    def hear(self, mw: float, at_s: float) -> None:
        low_mw, high_mw = self._credible_mw
        if low_mw <= mw <= high_mw:
            self.filter.hear(mw, at_s)
            self.good_at_s = self._heard_at_s = at_s
        else:
            self.refuse(f"{mw:,.6g} MW is outside the credible {low_mw:,.6g} to {high_mw:,.6g} MW", at_s)

    def refuse(self, cause: str, at_s: float) -> None:
        self._refusal = self._standing_refusal(at_s) or f"The meter's reading is not followed: {cause}."
        self._refused_at_s = self._heard_at_s = at_s

    def demand_mw(self, at_s: float) -> float | None:
        mw = self.filter.demand_mw(at_s)
        return self._initial_mw if mw is None else mw

    def trouble(self, at_s: float) -> str | None:
        if at_s <= self._heard_at_s + self._stale_s:
            return self._standing_refusal(at_s)
        self._refusal, mw = None, self.demand_mw(at_s)
        sequel = "The units hold"
        if mw is not None:
            sequel = f"The demand stays at {format_power(mw, self._credible_mw[1])}"
        return f"The meter has sent nothing {self._place}for {format_duration(self._stale_s)}. {sequel}."

    def _standing_refusal(self, at_s: float) -> str | None:
        is_over = self._heard_at_s > self._refused_at_s and at_s > self._refused_at_s + CALM_S
        return None if is_over else self._refusal


class Demand:
    """What the controller serves. `remembered_mw` is from its last life, and only if it is still fresh."""

    def __init__(
        self, source: DemandSource, remembered_mw: float | None = None, operator_mw: float | None = None
    ):
        self.source, self.operator_mw = source, operator_mw
        self.found_mw: float | None = None
        """What the plants gave when the controller took over. They keep to it until a demand is known."""
        self._remembered_mw = remembered_mw
        self._last_mw: float | None = None

    def take_over(self, found_mw: float) -> None:
        remembered_mw, self._remembered_mw, self.found_mw = self._remembered_mw, None, found_mw
        if remembered_mw is not None and abs(remembered_mw - found_mw) <= AGREES_WITHIN * abs(remembered_mw):
            self._last_mw = remembered_mw

    def known_mw(self, at_s: float) -> float | None:
        if (mw := self.source.demand_mw(at_s)) is not None:
            self._last_mw = mw
        return self._last_mw if self.operator_mw is None else self.operator_mw

    def served_mw(self, at_s: float) -> float | None:
        mw = self.known_mw(at_s)
        return self.found_mw if mw is None else mw
