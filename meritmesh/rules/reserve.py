"""Spinning reserve: how much is needed, and what a unit gives towards it."""

from meritmesh.model.durations import Period
from meritmesh.model.fields import Fraction, Model, NonNegativeMegawatts
from meritmesh.units.unit import Unit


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

    def needed_mw(self, demand_mw: float, variable_mw: float) -> float:
        return self.mw + self.share_of_demand * demand_mw + self.share_of_variable * variable_mw

    def given_mw(self, unit: Unit, mw: float, top_mw: float, ramp_minutes: float, soc: float = 0.0) -> float:
        """What a running unit at `mw` gives, if it could reach `top_mw`. `soc` is at the step's end."""
        if unit.variable:
            return 0.0
        if unit.storage is not None:
            return min(top_mw, unit.storage.output_for(min(unit.storage.soc_min - soc, 0.0), self.hold)) - mw
        headroom_mw = max(top_mw - mw, 0.0)
        if unit.ramp_up is None:
            return headroom_mw
        return min(headroom_mw, unit.ramp_up * self.within / (60 * ramp_minutes))
