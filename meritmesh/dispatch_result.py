"""From the units' reports to a result. Every figure comes from the setpoints themselves."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import TypedDict, Unpack

from meritmesh.model.losses import Losses
from meritmesh.model.quantities import format_power
from meritmesh.model.results import PROOF_GAP, Result, Status, negligible_mw
from meritmesh.protocol.messages import Report, Verdict
from meritmesh.protocol.old_releases import status_in

MET_MW = 1e-7
"""Setpoints this near the demand meet it, whatever a verdict on earlier outputs said."""


class Effort(TypedDict):
    method: str
    rounds: int
    messages: int
    seconds: float


def result_of(
    reports: Mapping[str, Report],
    losses: Losses | None,
    demand_mw: float,
    verdict: Verdict | None,
    trouble: str | None = None,
    **effort: Unpack[Effort],
) -> Result:
    """`reports` has every unit, in case order. `trouble` says why not all of them took part.

    The root's `verdict` is believed only as far as the setpoints bear it out. With none, the dispatch failed.
    """
    setpoints = {unit: report.output_mw for unit, report in reports.items()}
    loss_mw = losses.loss_mw(list(setpoints.values())) if losses else 0.0
    imbalance_mw = math.fsum(setpoints.values()) - demand_mw - loss_mw
    cost = math.fsum(report.cost for report in reports.values())
    move_cost = math.fsum(report.move_cost for report in reports.values())
    statuses = {unit: status_in(report) for unit, report in reports.items()}
    future_cost = math.fsum(status.future_cost for status in statuses.values())
    if verdict is not None and verdict.lower_bound is not None and future_cost:
        # The bound was on the cost with the future in it. The gap is the same without.
        verdict = replace(verdict, lower_bound=verdict.lower_bound - future_cost)
    highs_mw = (setpoints[unit] if math.isinf(s.high_mw) else s.high_mw for unit, s in statuses.items())
    size_mw = max(math.fsum(highs_mw), abs(demand_mw))
    power = partial(format_power, capacity_mw=size_mw)
    status, reason = _judge(verdict, trouble, imbalance_mw, demand_mw, cost + move_cost, future_cost, power)
    nearest = None
    if status == "infeasible" and verdict is not None:
        base_mw = losses.B00 if losses else 0.0
        below, above = verdict.nearest_below_mw, verdict.nearest_above_mw
        nearest = (None if below is None else below - base_mw, None if above is None else above - base_mw)
        reason = _why_infeasible(
            demand_mw, nearest, list(reports.values()), loss_mw if losses else None, power
        )
    bound = verdict.lower_bound if verdict and status in ("optimal", "feasible") else None
    return Result(
        status=status,
        cost=cost,
        lower_bound=None if bound is None else min(float(bound), cost + move_cost),
        move_cost=move_cost,
        demand_mw=demand_mw,
        loss_mw=loss_mw,
        imbalance_mw=imbalance_mw,
        setpoints=setpoints,
        fuels={unit: report.fuel for unit, report in reports.items()},
        price=None if verdict is None or verdict.price is None else float(verdict.price),
        **effort,
        nearest_demands_mw=nearest,
        reason=reason,
    )


def _judge(
    verdict: Verdict | None,
    trouble: str | None,
    imbalance_mw: float,
    demand_mw: float,
    objective: float,
    future_cost: float,
    power: Callable[[float], str],
) -> tuple[Status, str | None]:
    if verdict is None or verdict.status == "failed":
        return "failed", trouble or "The method found no balanced dispatch, and the units hold."
    if trouble:
        return "degraded", trouble
    if verdict.status == "infeasible" and abs(imbalance_mw) > MET_MW:
        return "infeasible", None
    if abs(imbalance_mw) > negligible_mw(demand_mw):
        return "failed", f"The setpoints miss the demand by {'+' * (imbalance_mw > 0)}{power(imbalance_mw)}."
    bound, scale = verdict.lower_bound, max(abs(objective), abs(objective + future_cost), 1.0)
    proved = bound is not None and objective - bound <= PROOF_GAP * scale
    return "optimal" if proved and verdict.status == "optimal" else "feasible", None


def _why_infeasible(
    demand_mw: float,
    nearest: tuple[float | None, float | None],
    reports: list[Report],
    loss_mw: float | None,
    power: Callable[[float], str],
) -> str:
    statuses = [status_in(report) for report in reports]
    running = sum(status.running for status in statuses)
    fleet = f"the {running} {'running ' if running < len(reports) else ''}unit{'' if running == 1 else 's'}"
    after = "" if loss_mw is None else " after losses"
    limits = " within the ramp limits" * any(r.ramp_limited and r.plant == "running" for r in reports) + after
    demand, (below, above) = f"Demand {power(demand_mw)}", nearest
    if below is not None and above is not None:
        return (
            f"{demand} falls in a gap that prohibited zones leave{limits}. The nearest that can be met are "
            f"{power(below)} ({power(demand_mw - below)} less) "
            f"and {power(above)} ({power(above - demand_mw)} more)."
        )
    if (reached_mw := above if below is None else below) is None:
        return f"{demand} cannot be met by {fleet}{limits}."
    sign = 1 if above is None else -1
    side = f"above what {fleet} can give" if above is None else f"below the least that {fleet} can give"
    # The ramps are blamed only if the units could meet the demand, given time.
    ends_mw = [status.high_mw if sign > 0 else status.low_mw for status in statuses]
    utmost_mw, sequel = sum(ends_mw) - (loss_mw or 0.0), ""
    if sign * (demand_mw - utmost_mw) > 0:
        limits = after
        if sign * (utmost_mw - reached_mw) > negligible_mw(demand_mw):
            reached_mw, sequel = utmost_mw, f" So far their ramps reach {power(reached_mw)}."
    return (
        f"{demand} is {power(sign * (demand_mw - reached_mw))} {side}{limits} ({power(reached_mw)}).{sequel}"
    )
