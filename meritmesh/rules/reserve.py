"""Spinning reserve: how much is needed, what a unit gives towards it, and how a group keeps it.

A unit's *cover* is its output and its reserve together, less the reserve that its output calls for. The rule
is met when the covers add up to the load and the reserve that is ordered.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

from meritmesh.model.allowed import AllowedSet
from meritmesh.model.fields import Fraction, Model, NonNegativeMegawatts, Period
from meritmesh.model.tolerances import AT_MW
from meritmesh.protocol.messages import ReserveOrder
from meritmesh.protocol.sums import Assessment, Capacity
from meritmesh.rules.rule import Rule, Standing
from meritmesh.units.kind import Kind
from meritmesh.units.unit import Unit, kind_of

HALVINGS = 50
"""Of a unit's range, in the search for an output. That is as fine as floating point goes."""

ROUNDING_MW = 1e-12
"""An output that covers this much too little is only rounded."""


class Reserve(Model):
    """The reserve that is needed: the sum of `mw` and the two shares."""

    mw: NonNegativeMegawatts = 0.0
    """A fixed amount."""
    share_of_demand: Fraction = 0.0
    """A fraction of the demand."""
    share_of_variable: Fraction = 0.0
    """A fraction of the variable units' output."""
    within: Period = 600.0
    """A running unit counts for what it can add in this time."""
    hold: Period = 1800.0
    """A battery counts for what it can keep up for this long."""

    @staticmethod
    @lru_cache(maxsize=4)
    def of(order: ReserveOrder | None) -> "Reserve":
        """How a node counts its reserve. Where none is ordered, the defaults hold."""
        if order is None:
            return Reserve.model_construct()
        share = order.share_of_variable
        return Reserve.model_construct(within=order.within_s, hold=order.hold_s, share_of_variable=share)

    def order(self, demand_mw: float) -> ReserveOrder:
        """What the nodes are told. They add the share of the variable units themselves."""
        return ReserveOrder(
            mw=max(self.needed_mw(demand_mw, 0.0), 0.0),
            share_of_variable=self.share_of_variable,
            within_s=self.within,
            hold_s=self.hold,
        )

    def needed_mw(self, demand_mw: float, variable_mw: float) -> float:
        return self.mw + self.share_of_demand * demand_mw + self.share_of_variable * variable_mw

    def called_for(self, kind: Kind) -> float:
        """The reserve that is needed for each MW of this unit's output."""
        return self.share_of_variable if kind.follows_weather else 0.0

    def given_mw(self, unit: Unit, mw: float, top_mw: float, ramp_minutes: float, soc: float = 0.0) -> float:
        """What a running unit at `mw` gives, if it could reach `top_mw`. `soc` is at the step's end."""
        ramp_mw = math.inf if unit.ramp_up is None else unit.ramp_up * self.within / (60 * ramp_minutes)
        return kind_of(unit).reserve_mw(mw, top_mw, ramp_mw, self.hold, soc)

    def left_mw(self, unit: Standing, mw: float) -> float:
        """What it gives after a whole dispatch at `mw`."""
        kind = unit.kind
        soc = (unit.soc or 0.0) + (kind.store.soc_change(mw, unit.horizon_s) if kind.store else 0.0)
        return self.given_mw(kind.unit, mw, unit.top_mw, unit.ramp_minutes, soc)


class SpinningReserve(Rule):
    """With no order, a unit's cover is its output, and the rule is that the load is met."""

    def __init__(self, order: ReserveOrder | None) -> None:
        self._terms = Reserve.of(order) if order else None
        self._ordered_mw, self.hold_s = (order.mw, order.hold_s) if order else (0.0, 0.0)

    def enter_capacity(self, own: Capacity, unit: Standing) -> Capacity:
        return replace(own, cover_mw=self._best_cover_mw(unit) if unit.runs else own.high_mw)

    def enter_proposal(self, own: Assessment, unit: Standing) -> Assessment:
        mw = own.output_mw
        return replace(own, cover_mw=self._cover_mw(unit, mw), spare_cover_mw=self._spare_mw(unit, mw))

    def short_mw(self, fleet: Capacity | Assessment, load_mw: float) -> float:
        return load_mw + self._ordered_mw - fleet.cover_mw

    def holds_without(self, own: Capacity, fleet: Capacity, load_mw: float, margin_mw: float) -> bool:
        return fleet.cover_mw - own.cover_mw >= load_mw + self._ordered_mw + margin_mw

    def mended(self, fleet: Assessment, unit: Standing, mw: float, tried: AllowedSet) -> AllowedSet | None:
        """Each unit finds its part of what is short: a battery keeps more charge, a slow set takes load."""
        short_mw = self.short_mw(fleet, fleet.output_mw)
        if not AT_MW < short_mw <= fleet.spare_cover_mw:
            return None
        if not (unit.dispatched and unit.runs):
            return tried
        least_mw = self._cover_mw(unit, mw) + self._spare_mw(unit, mw) * short_mw / fleet.spare_cover_mw
        return _where_at_least(lambda at_mw: self._cover_mw(unit, at_mw), least_mw, unit.outputs) or tried

    def _cover_mw(self, unit: Standing, mw: float) -> float:
        if self._terms is None or not unit.dispatched:
            return mw
        return mw * (1 - self._terms.called_for(unit.kind)) + self._terms.left_mw(unit, mw)

    def _best_cover_mw(self, unit: Standing) -> float:
        return max(self._cover_mw(unit, mw) for mw in (unit.outputs.low, unit.outputs.high))

    def _spare_mw(self, unit: Standing, mw: float) -> float:
        """How far its cover could rise. More from the weather is no way to keep a reserve."""
        if self._terms is None or not (unit.dispatched and unit.runs) or unit.kind.follows_weather:
            return 0.0
        return max(self._best_cover_mw(unit) - self._cover_mw(unit, mw), 0.0)


def _where_at_least(function: Callable[[float], float], least: float, outputs: AllowedSet) -> AllowedSet:
    """The outputs at which a function that only rises, or only falls, is at least this."""
    bad, good = sorted((outputs.low, outputs.high), key=function)
    if function(bad) >= least - ROUNDING_MW:
        return outputs
    best = good
    for _ in range(HALVINGS):
        middle = (bad + good) / 2
        bad, good = (bad, middle) if function(middle) >= least - ROUNDING_MW else (middle, good)
    return outputs.within(min(good, best), max(good, best))
