"""A battery: what it may give or take depends on its charge."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Self

import numpy as np
from pydantic import ValidationInfo, field_validator, model_validator

from meritmesh.errors import FieldError
from meritmesh.model.curves import CostCurve, Surcharge
from meritmesh.model.fields import Coefficient, MegawattHours, Model, NonNegativePrice
from meritmesh.model.line import JUMP_S, Point, with_zeros
from meritmesh.model.plant import Measurement, Ramp, Reading
from meritmesh.units.kind import REVERT_S, Kind, counted
from meritmesh.units.limit import Limit

if TYPE_CHECKING:
    from meritmesh.planning.contract import PlanTask, UnitPlan
    from meritmesh.planning.scheduler import Scheduler
    from meritmesh.planning.shape import CostShape
    from meritmesh.planning.survey import Survey
    from meritmesh.units.unit import Unit

TAPER_S = 600.0
"""Beside units with ramps, a battery prefers what it could keep up for this much beyond the horizon, or for
twice the horizon if that is less. So it has charge left while they take over from it."""

ON_TIME_S = 0.1
"""A battery that would be empty or full this soon before the horizon ends goes on to the end."""

CHARGE_STEP = 0.01
"""A plant may tell its charge in whole percents, so it can step by this between an offer and its move."""

SPARE_CHARGE = Surcharge((), (0.01,))
"""The value of a battery's charge with no plan: next to nothing, but more than solar that is curtailed."""

TILT = 0.02
"""Charge below the planned is worth this share more, and charge above it this share less. The plan's value is
often a running set's marginal cost exactly, and the tie would else leave the battery anywhere."""

LEAST_VALUE = 10.0
"""In $/MWh. Even charge that the plan has no use for gets the tilt of this value, or solar would be curtailed
beside a battery with room."""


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


class Battery(Kind):
    name, key, band = "battery", "storage", "batteries"
    holds_s = REVERT_S
    store: Storage

    def __init__(self, unit: "Unit") -> None:
        super().__init__(unit)
        assert unit.storage is not None
        self.store = unit.storage

    def check(self) -> None:
        self._check_rests_at_zero("a battery")

    def cost(self, fuel: CostCurve) -> CostCurve:
        wear = self.store.wear_cost
        return fuel.plus(Surcharge((0.0,), (0.0, wear))) if wear else fuel

    @classmethod
    def summary(cls, kinds: Sequence[Self], power: Callable[[float], str]) -> str:
        mw, mwh = sum(kind.unit.p_max for kind in kinds), sum(kind.store.capacity_mwh for kind in kinds)
        return f"{counted(len(kinds), 'battery', 'batteries')} of {power(mw)} and {power(mwh)}h."

    def limits(self, reading: Reading, horizon_s: float) -> list[Limit]:
        return [Limit.between("held by its charge", *self._keeps_up_mw(reading, horizon_s))]

    def handover_limits(self, reading: Reading, horizon_s: float) -> list[Limit]:
        ends_mw = self._keeps_up_mw(reading, horizon_s + min(horizon_s, TAPER_S))
        return [Limit.between("tapering off", *ends_mw, hard=False)]

    def lasting_line(
        self, points: list[Point], reading: Reading, ramp: Ramp, horizon_s: float
    ) -> list[Point]:
        """It is brought to 0 MW where the charge would leave its limits."""
        store, soc, points = self.store, self._charge(reading), with_zeros(points)
        for (start_s, start_mw), (end_s, end_mw) in pairwise([*points, (math.inf, points[-1][1])]):
            mean_mw = (start_mw + end_mw) / 2
            if not (change_per_s := store.soc_change(mean_mw, 1.0)):
                continue
            left = self._room(soc)[mean_mw <= 0]
            if left / change_per_s >= end_s - start_s - 2 * JUMP_S and end_s < math.inf:
                soc += change_per_s * (end_s - start_s)
                continue
            peak_mw = max(start_mw, end_mw, key=abs)
            cut_s = start_s + max(left / store.soc_change(peak_mw, 1.0) - ramp.seconds_for(-peak_mw) / 2, 0.0)
            cut_s = horizon_s if 0 < horizon_s - cut_s < ON_TIME_S else cut_s
            mw = float(np.interp(cut_s, [at_s for at_s, _ in points], [out for _, out in points]))
            rests_s = cut_s + max(ramp.seconds_for(-mw), JUMP_S)
            # It takes its line up again where that turns the other way.
            later = [point for point in points if point[0] > rests_s]
            turn = next((at for at, (_, out) in enumerate(later) if out * mean_mw <= 0), len(later))
            return [
                *(point for point in points if point[0] < cut_s),
                (cut_s, mw),
                (rests_s, 0.0),
                *later[turn:],
            ]
        return points

    def objection(self, points: list[Point], reading: Reading, ramp: Ramp) -> str | None:
        """The charge may pass a limit only by what it takes to ramp to 0 MW, and by a step of its reading."""
        store, soc = self.store, self._charge(reading)

        def bound(limit: float, peak_mw: float) -> float:
            stopping = store.soc_change(peak_mw, ramp.seconds_for(-peak_mw) / 2 + 2 * ON_TIME_S)
            return limit + stopping + min(max(limit - soc, -CHARGE_STEP), CHARGE_STEP)

        outputs_mw = [0.0, *(mw for _, mw in points)]
        least = bound(min(store.soc_min, soc), max(outputs_mw))
        most = bound(max(store.soc_max, soc), min(outputs_mw))
        for (start_s, start_mw), (end_s, end_mw) in pairwise(with_zeros(points)):
            soc += store.soc_change((start_mw + end_mw) / 2, end_s - start_s)
            if not least <= soc <= most:
                return f"it would take the charge to {soc:.0%}"
        return None

    def reserve_mw(self, mw: float, top_mw: float, ramp_mw: float, hold_s: float, soc: float) -> float:
        """What its charge can keep up for `hold_s`. One that is charging also counts for stopping that."""
        return min(top_mw, self.store.output_for(self._room(soc)[0], hold_s)) - mw

    def scheduler(self, task: "PlanTask", shape: "CostShape", fleet: "Survey") -> "Scheduler":
        from meritmesh.planning.battery import BatteryScheduler

        return BatteryScheduler(task, shape, fleet, self.store)

    def unplanned_surcharge(self) -> Surcharge:
        return SPARE_CHARGE

    def planned_surcharge(
        self, plan: "UnitPlan", step: int, left_s: float, least_s: float, soc: float | None
    ) -> Surcharge | None:
        """The value of its charge. It has a knee at 0 MW, and one at the output that leads to the plan."""
        if plan.soc is None or plan.charge_value is None:
            return None
        store, knee_mw = self.store, plan.output_mw[step]
        if soc is not None:
            error = plan.soc[step] - store.soc_change(knee_mw, left_s) - soc
            over_s = max(left_s, least_s)
            knee_mw = store.output_for(store.soc_change(knee_mw, over_s) + error, over_s)
        value = plan.charge_value[step]
        margin = TILT * max(value, LEAST_VALUE)
        spare, needed = max(value - margin, margin / 2), value + margin
        charging, discharging = store.charge_efficiency, 1 / store.discharge_efficiency
        if knee_mw < 0:
            return Surcharge((knee_mw, 0.0), (spare * charging, needed * charging, needed * discharging))
        if knee_mw > 0:
            return Surcharge((0.0, knee_mw), (spare * charging, spare * discharging, needed * discharging))
        return Surcharge((0.0,), (spare * charging, needed * discharging))

    def bars(self, mw: float, measurement: Measurement) -> bool:
        soc = measurement.soc
        return soc is not None and (soc <= self.store.soc_min if mw > 0 else soc >= self.store.soc_max)

    def _charge(self, reading: Reading) -> float:
        return self.soc(reading) or 0.0

    def _room(self, soc: float) -> tuple[float, float]:
        """How far the charge may fall, and rise. One that is outside its limits may only come back."""
        return min(self.store.soc_min - soc, 0.0), max(self.store.soc_max - soc, 0.0)

    def _keeps_up_mw(self, reading: Reading, seconds: float) -> tuple[float, float]:
        fall, rise = self._room(self._charge(reading))
        return self.store.output_for(rise, seconds), self.store.output_for(fall, seconds)
