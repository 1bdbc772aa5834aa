"""The planner, as every unit of a group runs it.

survey    the fleet's scales, and what its units can do
price     a price for each step, which each unit answers with a dynamic programme of its own
stiffen   many schedules side by side are pulled towards balance
close     with the starts fixed, the cheapest outputs that balance exactly
recommit  better starts and stops, where units have them
trade     neighbours share their output anew, where costs are not convex
splice    each step is taken from the plan that does it best
prove     a lower bound from the prices
"""

from dataclasses import dataclass

import numpy as np

from meritmesh.methods.port import Port, Program
from meritmesh.model.allowed import AllowedSet
from meritmesh.model.curves import Floats, fixed_at
from meritmesh.model.plant import Reading
from meritmesh.model.quantities import format_duration
from meritmesh.model.results import PROOF_GAP
from meritmesh.planning.bodies import BODIES
from meritmesh.planning.candidates import Candidates
from meritmesh.planning.contract import PlanStatus, PlanTask, PlanVerdict, UnitPlan
from meritmesh.planning.generator import GeneratorScheduler
from meritmesh.planning.group import PlanGroup
from meritmesh.planning.pricing import PlanDraft, prove_bound
from meritmesh.planning.scheduler import Scheduler
from meritmesh.planning.search import PlanSearch
from meritmesh.planning.shape import CostShape
from meritmesh.planning.survey import NEGLIGIBLE, survey
from meritmesh.units.limit import narrowed

__all__ = ["BODIES", "run"]

LEAST_COST = 1e-3
"""A plan that costs next to nothing is proved to `PROOF_GAP` of this share of a step at full capacity."""

DEAREST_CHARGE = 3.0
"""A charge's value is capped at this many of the fleet's typical prices. Before a step that is short it is a
penalty, which says nothing of what a dispatch should pay."""

MOST_SPELLS = 3
"""Named in one sentence."""


def run(task: PlanTask, port: Port) -> Program[UnitPlan]:
    group, shape, store = PlanGroup(task, port), _shape(task), task.kind.store
    fleet = yield from survey(group, shape)
    scheduler = task.kind.scheduler if task.fixed_mw is None else GeneratorScheduler
    unit = scheduler(task, shape, fleet)
    plan, priced = yield from PlanSearch(group, unit).run()
    verdict = yield from _judge(group, unit, plan, priced)
    group.report(1.0)

    mw, soc = plan.mw[0] + 0.0, None
    if store is not None:
        changes = [store.soc_change(each, task.step_s) for each in mw.tolist()]
        soc = ((store.soc if task.now.soc is None else task.now.soc) + np.cumsum(changes)).clip(0.0, 1.0)
    charge_value = plan.charge_value[0].clip(0.0, DEAREST_CHARGE * fleet.penalty_price)
    return UnitPlan(
        output_mw=_series(mw),
        running=tuple(plan.running[0].tolist()),
        soc=None if soc is None else _series(soc),
        cost=float(unit.cost(plan.mw, plan.running).sum()),
        price=_series(plan.price[0]),
        reserve_price=_series(plan.reserve_price[0].clip(0.0, None)),
        charge_value=_series(charge_value) if unit.as_store else None,
        verdict=verdict if port.is_root else None,
    )


def _shape(task: PlanTask) -> CostShape:
    """A kind's hard limits hold in every step, but for a store's, which follow its charge."""
    kind, mw, curve, rated = task.kind, task.fixed_mw, task.unit.curve(), task.unit.allowed()
    if mw is not None:
        return CostShape(fixed_at(mw, curve.at(mw) if mw else 0.0), AllowedSet.only(mw))
    limits = [] if kind.store else kind.limits(Reading(task.now.output_mw or 0.0), task.step_s)
    return CostShape(curve, narrowed(rated, (limit for limit in limits if limit.hard)) or rated)


def _judge(group: PlanGroup, unit: Scheduler, plan: Candidates, priced: PlanDraft) -> Program[PlanVerdict]:
    task, fleet, was_late = group.task, unit.fleet, group.is_late
    generators_mw, batteries_mw = np.zeros((2, task.steps))
    missing_mwh = 0.0
    if store := unit.as_store:
        batteries_mw, missing_mwh = store.top_mw, max(store.due_mwh[-1] - store.energy(plan.mw[0])[-1], 0.0)
    elif generator := unit.as_generator:
        generators_mw = generator.top_mw * generator.can_run
    (generators_mw, batteries_mw), missing, cost = yield from group.add_up(
        (np.stack([generators_mw, batteries_mw]), fleet.mw),
        ([missing_mwh], fleet.mw),
        ([unit.cost(plan.mw, plan.running).sum()], fleet.money),
    )

    def counted(short: Floats) -> Floats:
        return np.where(short > NEGLIGIBLE * fleet.mw, short, 0.0)

    lacks = Shortfalls(
        unserved_mw=counted(plan.short_mw[0]),
        surplus_mw=counted(-plan.short_mw[0]),
        reserve_mw=counted(plan.reserve_short_mw[0]),
        charge_mwh=float(counted(missing)[0]),
    )
    status: PlanStatus = "short" if plan.lacking(fleet.mw).any() else "feasible"
    bound = None
    if status == "feasible" and not task.rolling and not lacks.charge_mwh:
        bound = yield from prove_bound(group, unit, plan, priced)
    if bound is not None and abs(cost[0] - bound) <= PROOF_GAP * max(abs(cost[0]), LEAST_COST * fleet.money):
        status, bound = "optimal", min(bound, float(cost[0]))
    return PlanVerdict(
        status=status,
        lower_bound=bound,
        rounds=group.rounds,
        unserved_mw=_series(lacks.unserved_mw),
        reserve_short_mw=_series(lacks.reserve_mw),
        surplus_mw=_series(lacks.surplus_mw),
        spare_reserve_mw=_series(counted(-plan.reserve_short_mw[0])),
        charge_short_mwh=lacks.charge_mwh,
        reason=explain(task, lacks, generators_mw, batteries_mw, was_late),
        late=was_late,
    )


def _series(values: Floats) -> tuple[float, ...]:
    return tuple(values.tolist())


@dataclass(frozen=True, slots=True, kw_only=True)
class Shortfalls:
    unserved_mw: Floats
    surplus_mw: Floats
    reserve_mw: Floats
    charge_mwh: float


def explain(
    task: PlanTask, lacks: Shortfalls, generators_mw: Floats, batteries_mw: Floats, late: bool
) -> str | None:
    """What a plan gives up, if anything: when, by how much and why.

    The two series are the most that all generators and all batteries could give.
    """

    def why(short_mw: Floats, needed_mw: Floats, what: str) -> str:
        t = int(short_mw.argmax())
        at = f"At {_time(task, t)} {what} {_power(needed_mw[t])}"
        if needed_mw[t] > generators_mw[t] + batteries_mw[t]:
            return f"{at}, and all the units together have {_power(generators_mw[t] + batteries_mw[t])}."
        if needed_mw[t] > generators_mw[t]:
            return f"{at}, the generators have {_power(generators_mw[t])}, and the batteries lack the charge."
        limits = "ramps, zones, minimum times" + (" or losses" if task.losses else " or minimum outputs")
        return f"{at}. The generators have {_power(generators_mw[t])}, but their {limits} hold them back."

    sentences = []
    if lacks.unserved_mw.any():
        energy = _power(lacks.unserved_mw.sum() * task.hours)
        sentences.append(f"{energy}h of load is not served: {_when(task, lacks.unserved_mw)}.")
        sentences.append(why(lacks.unserved_mw, task.demand_mw, "the load is"))
    if lacks.reserve_mw.any():
        sentences.append(f"The reserve is short by {_when(task, lacks.reserve_mw)}.")
        sentences.append(why(lacks.reserve_mw, task.demand_mw + task.reserve_mw, "load and reserve come to"))
    if lacks.surplus_mw.any():
        sentences.append(f"Output exceeds the load by {_when(task, lacks.surplus_mw)}.")
        sentences.append("The units cannot go lower or stop in time, and nothing can store the rest.")
    if lacks.charge_mwh:
        sentences.append(
            f"The batteries end {_power(lacks.charge_mwh)}h low, since nothing is left to charge them."
        )
    if sentences and late:
        sentences.append("The deadline cut the search short, so a better plan may exist.")
    return " ".join(sentences) or None


def _when(task: PlanTask, short_mw: Floats) -> str:
    edges = np.flatnonzero(np.diff(short_mw > 0, prepend=False, append=False)).reshape(-1, 2).tolist()
    spells = [f"from {_time(task, first)} to {_time(task, end)}" for first, end in edges[:MOST_SPELLS]]
    more = f" and {len(edges) - MOST_SPELLS} more times" if len(edges) > MOST_SPELLS else ""
    return f"up to {_power(short_mw.max())}, {', '.join(spells)}{more}"


def _time(task: PlanTask, step: int) -> str:
    return format_duration(step * task.step_s) if step else "0h"


def _power(mw: float) -> str:
    return f"{mw * 1000:.4g} kW" if abs(mw) < 1 else f"{mw:,.2f} MW"
