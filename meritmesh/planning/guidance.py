"""From plan to dispatch: what a unit's own plan means for the dispatch that is about to run.

A dispatch stays a one-step problem with its proof, and follows the real load. The plan only says whether the
unit runs, which outputs keep its later steps in reach, and what the future costs.
"""

import math
from dataclasses import dataclass

from meritmesh.model.curves import Surcharge
from meritmesh.planning.contract import UnitPlan
from meritmesh.units.battery import Storage
from meritmesh.units.unit import Unit

TILT = 0.02
"""Charge below the planned is worth this share more, and charge above it this share less. The plan's value is
often a running set's marginal cost exactly, and the tie would else leave the battery anywhere."""

LEAST_VALUE = 10.0
"""In $/MWh. Even charge that the plan has no use for gets the tilt of this value, or solar would be curtailed
beside a battery with room."""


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
    unit: Unit,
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
    steps, step = len(plan.output_mw), math.floor(max(at_s, 0.0) / step_s + 1e-9)
    if step >= steps:
        return None
    running = plan.running[step]
    switch = next((later for later in range(step + 1, steps) if plan.running[later] != running), None)
    low_mw, high_mw = (unit.p_min, unit.p_max) if running else (0.0, 0.0)
    if running and step + 1 < steps and not unit.variable:
        # The plan allows a whole step's ramp between two steps. So the unit must be within that of the next
        # step's output when this one ends, and has the dispatches until then to get there.
        next_mw = max(plan.output_mw[step + 1], unit.p_min)
        share = max((step + 2) * step_s - at_s - dispatch_s, step_s) / 60 / ramp_minutes
        if unit.ramp_up is not None:
            low_mw = max(low_mw, next_mw - unit.ramp_up * share)
        if unit.ramp_down is not None:
            high_mw = min(high_mw, next_mw + unit.ramp_down * share)
    surcharge = None
    if unit.storage is not None and plan.charge_value is not None:
        left_s = (step + 1) * step_s - at_s
        surcharge = _value_of_charge(unit.storage, plan, step, left_s, max(dispatch_s, step_s / 4), soc)
    planned_mw = plan.output_mw[step]
    return Guidance(
        running=running,
        planned_mw=planned_mw,
        low_mw=min(low_mw, planned_mw),
        high_mw=max(high_mw, planned_mw),
        surcharge=surcharge,
        switch_in_s=None if switch is None else switch * step_s - at_s,
    )


def _value_of_charge(
    storage: Storage, plan: UnitPlan, step: int, left_s: float, least_s: float, soc: float | None
) -> Surcharge:
    """Convex, with a knee at 0 MW for the losses, and one at the output that leads back to the plan."""
    assert plan.soc is not None and plan.charge_value is not None
    knee_mw = plan.output_mw[step]
    if soc is not None:
        # An error in the charge is made up over the rest of the step, but never in a rush at its end.
        error = plan.soc[step] - storage.soc_change(knee_mw, left_s) - soc
        over_s = max(left_s, least_s)
        knee_mw = storage.output_for(storage.soc_change(knee_mw, over_s) + error, over_s)
    value = plan.charge_value[step]
    margin = TILT * max(value, LEAST_VALUE)
    spare, needed = max(value - margin, margin / 2), value + margin
    charging, discharging = storage.charge_efficiency, 1 / storage.discharge_efficiency
    if knee_mw < 0:
        return Surcharge((knee_mw, 0.0), (spare * charging, needed * charging, needed * discharging))
    if knee_mw > 0:
        return Surcharge((0.0, knee_mw), (spare * charging, spare * discharging, needed * discharging))
    return Surcharge((0.0,), (spare * charging, needed * discharging))
