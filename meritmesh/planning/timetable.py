"""From plan to dispatch: what a unit's own part of the last plan means now, on its plant's clock.

A dispatch stays a one-step problem with its proof, and follows the real load. The plan only says whether the
unit runs, which outputs keep its later steps in reach, and what the future costs.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from meritmesh.model.curves import Surcharge
from meritmesh.model.tolerances import AT_S, steps_passed
from meritmesh.planning.contract import UnitPlan
from meritmesh.units.kind import Kind
from meritmesh.units.limit import Aim


class Guidance(NamedTuple):
    limit: Aim | None
    """The outputs from which the plan's next step is in reach. None while the unit is to be off."""
    surcharge: Surcharge | None


@dataclass(frozen=True, slots=True)
class Timetable:
    kind: Kind
    ramp_minutes: float
    plan: UnitPlan
    starts_at_s: float
    step_s: float

    def guidance(self, at_s: float, horizon_s: float, soc: float | None = None) -> Guidance | None:
        """For a dispatch that lasts `horizon_s`. None once the plan has run out."""
        plan, step_s, into_s = self.plan, self.step_s, at_s - self.starts_at_s
        if (step := self._step_at(at_s)) >= len(plan.output_mw):
            return None
        # An error in the charge is made up over the rest of the step, but never in a rush at its end.
        left_s = (step + 1) * step_s - into_s
        surcharge = self.kind.planned_surcharge(plan, step, left_s, max(horizon_s, step_s / 4), soc)
        if not plan.running[step]:
            return Guidance(None, surcharge)
        unit, planned_mw = self.kind.unit, plan.output_mw[step]
        low_mw, high_mw = unit.p_min, unit.p_max
        if step + 1 < len(plan.output_mw) and not self.kind.follows_weather:
            # The plan allows a whole step's ramp between two steps. So the unit must be within that of the
            # next step's output when this one ends, and has the dispatches until then to get there.
            next_mw = max(plan.output_mw[step + 1], unit.p_min)
            share = max((step + 2) * step_s - into_s - horizon_s, step_s) / 60 / self.ramp_minutes
            if unit.ramp_up is not None:
                low_mw = max(low_mw, next_mw - unit.ramp_up * share)
            if unit.ramp_down is not None:
                high_mw = min(high_mw, next_mw + unit.ramp_down * share)
        ends_mw = min(low_mw, planned_mw), max(high_mw, planned_mw)
        return Guidance(Aim.between("held by the plan", *ends_mw, hard=False), surcharge)

    def runs_at(self, at_s: float) -> tuple[bool | None, float]:
        """Whether the unit should run or be starting, and when that next changes."""
        running, lead_s = self.plan.running, self.kind.start_time_s
        if (first := self._step_at(at_s)) >= len(running):
            return None, math.inf
        switch = next((step for step in range(first, len(running)) if running[step] != running[first]), None)
        switch_s = self.starts_at_s + self.step_s * (len(running) if switch is None else switch)
        if running[first] or switch is None:
            return running[first], switch_s
        return (True, switch_s) if at_s >= switch_s - lead_s - AT_S else (False, switch_s - lead_s)

    def _step_at(self, at_s: float) -> int:
        return steps_passed(max(at_s - self.starts_at_s, 0.0), self.step_s)
