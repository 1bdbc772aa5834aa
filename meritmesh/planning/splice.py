"""Splicing: new plans that take each step whole from one of the plans at hand, by a shortest path."""

import numpy as np

from meritmesh.errors import PeerError
from meritmesh.methods.port import Program
from meritmesh.model.curves import Floats, Indices
from meritmesh.planning.candidates import Candidates, appraise
from meritmesh.planning.group import PlanGroup
from meritmesh.planning.scheduler import Scheduler
from meritmesh.planning.survey import Survey

BARRED = 2.0**14
"""What a unit sends for a crossing that it cannot make, in steps of the whole fleet."""

BLUR = 2e-3
"""The most noise on a step's cost, in steps of the whole fleet. It makes all splices but the first differ."""


def splice(group: PlanGroup, unit: Scheduler, plans: Candidates, count: int) -> Program[Candidates]:
    """The first is the cheapest splice there is, and so no dearer than any of the plans."""
    steps = group.task.steps
    blur = BLUR * unit.fleet.money / np.sqrt(group.task.size) * np.linspace(0, 1, count)
    costs = plans.merit.T[:, :, None] + blur * group.shared_draws.uniforms(steps, len(plans), count)

    def decide(sums: list[Floats]) -> Program[Floats]:
        paths = yield from shortest_paths(group, costs, read_crossings(sums[0], unit.fleet))
        return paths.astype(np.float64)

    term = write_crossings(unit.crossings(plans.mw, plans.running), unit.fleet), unit.fleet.money
    decision = yield from group.ask_root([term], decide, count * steps)
    picked = as_choices(decision, len(plans)).reshape(count, steps), np.arange(steps)
    duals = plans.price[picked], plans.reserve_price[picked], plans.charge_value[picked]
    return (yield from appraise(group, unit, plans.mw[picked], plans.running[picked], duals))


def write_crossings(crossings: Floats, fleet: Survey) -> Floats:
    return np.minimum(crossings, BARRED * fleet.money)


def read_crossings(total: Floats, fleet: Survey) -> Floats:
    return np.where(total > BARRED * fleet.money / 2, np.inf, total)


def as_choices(decision: Floats, options: int) -> Indices:
    if decision.min() < 0 or decision.max() >= options:
        raise PeerError(f"a neighbour chose a plan that is not among the {options} at hand")
    return decision.astype(np.intp)


def shortest_paths(group: PlanGroup, costs: Floats, crossings: Floats) -> Program[Indices]:
    """For costs as [step, plan, case], the plan that each step is taken from: [case, step]."""
    steps, _, count = costs.shape
    totals = costs.copy()
    totals[0] += crossings[0, 0, :, None]
    for t in range(1, steps):
        totals[t] += (totals[t - 1, :, None] + crossings[t, :, :, None]).min(axis=0)
        yield from group.count_work(2 * crossings[t].size * count)
    paths = np.empty((steps, count), dtype=np.intp)
    paths[-1] = totals[-1].argmin(axis=0)
    for t in range(steps - 1, 0, -1):
        paths[t - 1] = (totals[t - 1] + crossings[t][:, paths[t]]).argmin(axis=0)
    return paths.T
