"""From plan to dispatch: what a unit's own plan means for the dispatch that is about to run.

A dispatch stays a one-step problem with its proof, and follows the real load. The plan only says whether the
unit runs, which outputs keep its later steps in reach, and what the future costs.
"""

from dataclasses import dataclass

from meritmesh.model.curves import Surcharge
from meritmesh.model.tolerances import steps_passed
from meritmesh.planning.contract import UnitPlan
from meritmesh.units.kind import Kind


@dataclass(frozen=True, slots=True, kw_only=True)
class Guidance:
    running: bool
    """Whether the unit should run in this dispatch."""
    planned_mw: float
    low_mw: float
    high_mw: float
    """The outputs from which the plan's next step is in reach. They may lie outside today's ramp window, and
    the load comes first: a dispatch that cannot balance within them should drop them."""
    surcharge: Surcharge | None
    """To add to the unit's cost. For a battery, it is the value of its charge."""
    switch_in_s: float | None
    """The time until the plan next starts or stops the unit."""


def guide(
    kind: Kind,
    plan: UnitPlan,
    *,
    step_s: float,
    ramp_minutes: float,
    at_s: float,
    dispatch_s: float,
    soc: float | None = None,
) -> Guidance | None:
    """For a dispatch that begins `at_s` into the plan and lasts `dispatch_s`. None once the plan has run out.

    `soc` is a battery's charge now. Without it, the battery is taken to be where the plan has it.
    """
    steps, step = len(plan.output_mw), steps_passed(max(at_s, 0.0), step_s)
    if step >= steps:
        return None
    unit, running = kind.unit, plan.running[step]
    switch = next((later for later in range(step + 1, steps) if plan.running[later] != running), None)
    low_mw, high_mw = (unit.p_min, unit.p_max) if running else (0.0, 0.0)
    if running and step + 1 < steps and not kind.follows_weather:
        # The plan allows a whole step's ramp between two steps. So the unit must be within that of the next
        # step's output when this one ends, and has the dispatches until then to get there.
        next_mw = max(plan.output_mw[step + 1], unit.p_min)
        share = max((step + 2) * step_s - at_s - dispatch_s, step_s) / 60 / ramp_minutes
        if unit.ramp_up is not None:
            low_mw = max(low_mw, next_mw - unit.ramp_up * share)
        if unit.ramp_down is not None:
            high_mw = min(high_mw, next_mw + unit.ramp_down * share)
    # An error in the charge is made up over the rest of the step, but never in a rush at its end.
    left_s = (step + 1) * step_s - at_s
    surcharge = kind.planned_surcharge(plan, step, left_s, max(dispatch_s, step_s / 4), soc)
    planned_mw = plan.output_mw[step]
    return Guidance(
        running=running,
        planned_mw=planned_mw,
        low_mw=min(low_mw, planned_mw),
        high_mw=max(high_mw, planned_mw),
        surcharge=surcharge,
        switch_in_s=None if switch is None else switch * step_s - at_s,
    )
