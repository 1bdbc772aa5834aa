"""From the units' reports to a result. Every figure comes from the setpoints themselves."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from meritmesh.model.losses import Losses
from meritmesh.model.results import BALANCE_MW, PROOF_GAP, Result, Status
from meritmesh.protocol.messages import Report, Verdict


@dataclass(frozen=True, slots=True)
class Effort:
    method: str
    rounds: int
    messages: int
    seconds: float


def tally(
    reports: Mapping[str, Report],
    losses: Losses | None,
    demand_mw: float,
    verdict: Verdict | None,
    effort: Effort,
    *,
    trouble: str | None = None,
) -> Result:
    """`reports` has every unit, in case order. `trouble` says why not all of them took part.

    The root's `verdict` is believed only as far as the setpoints bear it out. With none, the dispatch failed.
    """
    setpoints = {unit: report.output_mw for unit, report in reports.items()}
    loss_mw = losses.loss_mw(list(setpoints.values())) if losses else 0.0
    imbalance_mw = math.fsum(setpoints.values()) - demand_mw - loss_mw
    cost = math.fsum(report.cost for report in reports.values())
    move_cost = math.fsum(report.move_cost for report in reports.values())
    status, reason = _judge(verdict, trouble, imbalance_mw, cost + move_cost)
    nearest = None
    if status == "infeasible" and verdict is not None:
        base_mw = losses.B00 if losses else 0.0
        below, above = verdict.nearest_below_mw, verdict.nearest_above_mw
        nearest = (None if below is None else below - base_mw, None if above is None else above - base_mw)
        running = sum(report.plant == "running" for report in reports.values())
        ramp_limited = any(report.ramp_limited and report.plant == "running" for report in reports.values())
        reason = _why_infeasible(demand_mw, nearest, running, len(reports), ramp_limited, losses is not None)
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
        method=effort.method,
        rounds=effort.rounds,
        messages=effort.messages,
        seconds=effort.seconds,
        nearest_demands_mw=nearest,
        reason=reason,
    )


def _judge(
    verdict: Verdict | None, trouble: str | None, imbalance_mw: float, objective: float
) -> tuple[Status, str | None]:
    if verdict is None or verdict.status == "failed":
        return "failed", trouble or "The method found no balanced dispatch, and the units hold."
    if trouble:
        return "degraded", trouble
    if verdict.status == "infeasible":
        return "infeasible", None
    if abs(imbalance_mw) > BALANCE_MW:
        return "failed", f"The setpoints miss the demand by {imbalance_mw:+,.2f} MW."
    bound = verdict.lower_bound
    proved = bound is not None and objective - bound <= PROOF_GAP * max(abs(objective), 1.0)
    return "optimal" if proved and verdict.status == "optimal" else "feasible", None


def _why_infeasible(
    demand_mw: float,
    nearest: tuple[float | None, float | None],
    running: int,
    units: int,
    ramp_limited: bool,
    lossy: bool,
) -> str:
    fleet = f"the {running} {'running ' if running < units else ''}unit{'' if running == 1 else 's'}"
    limits = " within the ramp limits" * ramp_limited + " after losses" * lossy
    demand, (below, above) = f"Demand {_mw(demand_mw)}", nearest
    if below is not None and above is not None:
        return (
            f"{demand} falls in a gap that prohibited zones leave{limits}. The nearest that can be met are "
            f"{_mw(below)} ({_mw(demand_mw - below)} less) and {_mw(above)} ({_mw(above - demand_mw)} more)."
        )
    if below is not None:
        return f"{demand} is {_mw(demand_mw - below)} above what {fleet} can give{limits} ({_mw(below)})."
    if above is not None:
        least = f"the least that {fleet} can give{limits}"
        return f"{demand} is {_mw(above - demand_mw)} below {least} ({_mw(above)})."
    return f"{demand} cannot be met by {fleet}{limits}."


def _mw(value: float) -> str:
    digits = f"{value:.2g}" if 0 < abs(value) < 0.1 else f"{value:,.2f}".rstrip("0").rstrip(".")
    return f"{digits} MW"
