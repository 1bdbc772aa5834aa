"""Better starts and stops: the best chain through many variants of a plan, with the outputs shared anew.

For each variant and step, the generators add up what they would supply at a ladder of prices, and at what
cost. That gives the cost of any load. Without a battery, the root finds a shortest path through the variants.
With one, the battery finds it, over the variants and its own charge at once: a set may then run harder and
stop sooner. The outcome is only a proposal, which closing puts to the test.
"""

import numpy as np

from meritmesh.methods.port import Program
from meritmesh.model.curves import Floats, Indices
from meritmesh.planning.candidates import Candidates
from meritmesh.planning.generator import GeneratorScheduler
from meritmesh.planning.group import PlanGroup, Repeated, Term
from meritmesh.planning.scheduler import Scheduler
from meritmesh.planning.shape import Flags
from meritmesh.planning.splice import as_choices, read_crossings, shortest_paths, write_crossings
from meritmesh.planning.supply import SupplyCurves, path_with_charge, stock_of
from meritmesh.planning.survey import RESERVE_WEIGHT, Survey


def recommit(
    group: PlanGroup, unit: Scheduler, plan: Candidates, variants: Flags, blur: float, *, rounds_up: bool
) -> Program[Flags]:
    """When the unit runs in the best chain. The first variant is the plan's own, and `blur` is the most
    that a step of any other is favoured by, in $."""
    task, fleet, count = group.task, unit.fleet, len(variants)
    favour = blur * group.shared_draws.uniforms(task.steps, count) * (np.arange(count) > 0)
    reach, pooling = group.shared_draws.uniforms(2).tolist()
    leads = False
    if fleet.batteries:
        lot = group.own_draws.uniforms(1) * (unit.as_store is not None)
        leads = bool(lot == (yield from group.greatest(lot)))
    terms = yield from _terms(group, unit, plan, variants, 1 + 3 * reach**2, leads, pooling < 0.6)

    def decide(sums: list[Floats]) -> Program[Floats]:
        mw, cost = sums[0].swapaxes(0, 1), sums[1].swapaxes(0, 1) - favour[..., None]
        supply = SupplyCurves(mw, cost, *sums[2].transpose(1, 2, 0))
        crossings = read_crossings(sums[3].transpose(2, 0, 1).copy(), fleet)
        if store := unit.as_store:
            stock = sums[4] + stock_of(store, plan)
            path = yield from path_with_charge(group, store, supply, crossings, stock, rounds_up=rounds_up)
        else:
            path = yield from _path(group, fleet, supply, crossings)
        return path.astype(np.float64)

    if fleet.batteries:
        sums = yield from group.add_up_for(terms, leads)
        decision = yield from group.greatest(
            np.zeros(task.steps) if sums is None else (yield from decide(sums))
        )
    else:
        decision = yield from group.ask_root(terms, decide, task.steps)
    return variants[as_choices(decision, count), np.arange(task.steps)]


def _terms(
    group: PlanGroup,
    unit: Scheduler,
    plan: Candidates,
    variants: Flags,
    reach: float,
    leads: bool,
    pools: bool,
) -> Program[list[Term]]:
    """A battery that does not lead either lends its room to the one that does, or keeps to the plan."""
    task, fleet = group.task, unit.fleet
    places: dict[bytes, int] = {}
    kinds = np.array([places.setdefault(row.tobytes(), len(places)) for row in variants])
    running = np.frombuffer(b"".join(places), dtype=bool).reshape(len(places), -1)
    mw, cost = np.zeros((2, *running.shape, fleet.rungs.size))
    reserves, stock = np.zeros((3, *running.shape)), np.zeros((7, task.steps))
    crossings = np.zeros((task.steps, len(running), len(running)))
    if generator := unit.as_generator:
        low, high = _window(generator, plan, running, reach)
        mw = generator.supply.clip(low[..., None], high[..., None]) * running[..., None]
        cost = (
            unit.shape.over(mw) * running[..., None] * task.hours + generator.change_cost(running)[..., None]
        )
        reserves[0] = unit.reserve(low, running)
        if task.kind.follows_weather:
            reserves[2] = (high - low) * running
        else:
            reserves[1] = (generator.knee_mw.clip(low, high) - low) * running
        if unit.switching is not None:
            crossings = unit.switching.crossings(running)
    elif unit.as_store and not leads:
        if pools:
            stock = stock_of(unit.as_store, plan)
        else:
            mw += plan.mw[..., None]
            reserves[0] = unit.reserve(plan.mw, plan.running)
    if task.losses is not None:
        delivered_mw, _ = yield from group.delivery(plan.mw)
        # Each unit's loss stays as planned, but for the change in a generator's output.
        mw += (delivered_mw - plan.mw)[..., None]
        if generator:
            mw += (plan.delivery - 1)[..., None] * (mw - delivered_mw[..., None])
    pairs = write_crossings(crossings, fleet).reshape(task.steps, -1).T
    yield from group.count_work(30 * task.steps * len(variants) ** 2)
    return [
        (Repeated(mw, kinds), fleet.mw),
        (Repeated(cost, kinds), fleet.money),
        (Repeated(reserves.swapaxes(0, 1), kinds), fleet.mw),
        (Repeated(pairs, kinds[:, None] * len(running) + kinds), fleet.money),
        (stock, fleet.mw),
    ]


def _window(
    unit: GeneratorScheduler, plan: Candidates, running: Flags, reach: float
) -> tuple[Floats, Floats]:
    """A step is judged alone, so it stays within `reach` ramps of the plan's steps on either side."""
    low, high = unit.reach(running)
    if not unit.is_ramped:
        return low, high
    mw = np.pad(np.where(plan.running[0], plan.mw[0], np.nan), 1, constant_values=np.nan)
    up, down = reach * unit.up_mw, reach * unit.down_mw
    least, most = np.fmax(mw[:-2] - down, mw[2:] - up), np.fmin(mw[:-2] + up, mw[2:] + down)
    return np.fmin(np.fmax(low, least), high), np.fmax(np.fmin(high, most), low)


def _path(group: PlanGroup, fleet: Survey, supply: SupplyCurves, crossings: Floats) -> Program[Indices]:
    task, costs = group.task, []
    for t in range(task.steps):
        cost, reserve_mw = supply.serve(group, fleet, t, task.demand_mw[t : t + 1], (0.0, 0.0))
        if task.reserve is not None:
            cost += fleet.penalty(task.reserve_mw[t] - reserve_mw, RESERVE_WEIGHT) * task.hours
        costs.append(cost.T)
        yield from group.count_work(100_000)
    paths = yield from shortest_paths(group, np.array(costs), crossings)
    return paths.ravel()
