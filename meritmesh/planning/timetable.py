"""A unit's own part of the last plan, on its plant's clock."""

import math
from dataclasses import dataclass

from meritmesh.model.tolerances import AT_S, steps_passed
from meritmesh.planning.contract import UnitPlan
from meritmesh.planning.guidance import Guidance, guide
from meritmesh.units.kind import Kind


@dataclass(frozen=True, slots=True)
class Timetable:
    kind: Kind
    ramp_minutes: float
    plan: UnitPlan
    starts_at_s: float
    step_s: float

    def guidance(self, at_s: float, horizon_s: float, soc: float | None = None) -> Guidance | None:
        """None once the plan has run out."""
        return guide(
            self.kind,
            self.plan,
            step_s=self.step_s,
            ramp_minutes=self.ramp_minutes,
            at_s=at_s - self.starts_at_s,
            dispatch_s=horizon_s,
            soc=soc,
        )

    def runs_at(self, at_s: float) -> tuple[bool | None, float]:
        """Whether the unit should run or be starting, and when that next changes."""
        running, lead_s = self.plan.running, self.kind.start_time_s
        first = steps_passed(max(at_s - self.starts_at_s, 0.0), self.step_s)
        if first >= len(running):
            return None, math.inf
        switch = next((step for step in range(first, len(running)) if running[step] != running[first]), None)
        switch_s = self.starts_at_s + self.step_s * (len(running) if switch is None else switch)
        if running[first] or switch is None:
            return running[first], switch_s
        return (True, switch_s) if at_s >= switch_s - lead_s - AT_S else (False, switch_s - lead_s)
