"""A battery's charge, and how its output changes it."""

from typing import Self

from pydantic import ValidationInfo, field_validator, model_validator

from meritmesh.errors import FieldError
from meritmesh.model.fields import Coefficient, MegawattHours, Model, NonNegativePrice


class Storage(Model):
    """Makes a unit a battery. It has one output, which is negative while it charges."""

    capacity_mwh: MegawattHours
    """The energy that it holds when full."""
    soc: Coefficient = 0.5
    """The charge before the first dispatch, from 0 to 1. At a site, the plant says."""
    soc_min: Coefficient = 0.0
    """The lowest charge allowed."""
    soc_max: Coefficient = 1.0
    """The highest charge allowed."""
    charge_efficiency: Coefficient = 1.0
    """The share of the energy drawn that is stored."""
    discharge_efficiency: Coefficient = 1.0
    """The share of the stored energy that is delivered."""
    wear_cost: NonNegativePrice = 0.0
    """$ for each MWh discharged."""

    def soc_change(self, mw: float, seconds: float) -> float:
        """How the charge changes while the battery gives `mw` for this long."""
        drawn_mw = mw / self.discharge_efficiency if mw > 0 else mw * self.charge_efficiency
        return -drawn_mw * seconds / 3600 / self.capacity_mwh

    def output_for(self, soc_change: float, seconds: float) -> float:
        """The output in MW that changes the charge by this much in this time."""
        drawn_mw = -soc_change * self.capacity_mwh * 3600 / seconds
        return drawn_mw * self.discharge_efficiency if drawn_mw > 0 else drawn_mw / self.charge_efficiency

    @field_validator("soc", "soc_min", "soc_max", "charge_efficiency", "discharge_efficiency")
    @classmethod
    def _check_fraction(cls, value: float, info: ValidationInfo) -> float:
        if not 0 <= value <= 1:
            hint = f" For {value:g}%, write {value / 100:g}." if 1 < value <= 100 else ""
            raise FieldError(f"{value:g} is outside 0 to 1.{hint}")
        if value == 0 and str(info.field_name).endswith("efficiency"):
            raise FieldError("an efficiency must be above 0.")
        return value

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.soc_min > self.soc_max:
            problem = f"soc_min {self.soc_min:g} is above soc_max {self.soc_max:g}."
            raise FieldError(f"{problem} Are they swapped?", "soc_min")
        return self
