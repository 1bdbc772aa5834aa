"""Better starts and stops: the best chain through many variants of a plan, with the outputs shared anew.

For each variant and step, the generators add up what they would supply at a ladder of prices, and at what
cost. That gives the cost of any load. Without a battery, the root finds a shortest path through the variants.
With one, the battery finds it, over the variants and its own charge at once: a set may then run harder and
stop sooner. The outcome is only a proposal, which closing puts to the test.
"""

from dataclasses import dataclass

import numpy as np

from meritmesh.methods.port import Program
from meritmesh.model.curves import Floats, Indices
from meritmesh.planning.battery import BatteryScheduler
from meritmesh.planning.candidates import Candidates
from meritmesh.planning.generator import GeneratorScheduler
from meritmesh.planning.group import Group, Repeated, Term
from meritmesh.planning.paths import shifted
from meritmesh.planning.scheduler import Scheduler
from meritmesh.planning.shape import Flags
from meritmesh.planning.splice import as_choices, read_crossings, shortest_paths, write_crossings
from meritmesh.planning.survey import CHARGE_WEIGHT, LOAD_WEIGHT, RESERVE_WEIGHT, Survey

LEAST_CELLS, MOST_CELLS = 50, 110
"""The grid of charges is drawn anew each time, so that its rounding does not mislead twice alike."""

ROUNDING_PRICE = 1.2
"""What a shortfall of less than half a cell costs, in typical prices. Closing will find the energy."""


@dataclass(frozen=True, slots=True)
class _Supply:
    """The generators' sums, by step and variant."""

    mw: Floats
    """At each rung, along the last axis."""
    cost: Floats
    reserve_mw: Floats
    """With every generator at its least."""
    free_mw: Floats
    """How far they can rise from there and lose no reserve."""
    variable_mw: Floats

    def serve(
        self, group: Group, fleet: Survey, t: int, load_mw: Floats, rounding_mw: float
    ) -> tuple[Floats, Floats]:
        """The cost of each load in step t, and the most reserve that it leaves: [load, variant]."""
        task, rungs, load_mw = group.task, self.mw[t], load_mw[:, None]
        widths = np.diff(rungs)
        slopes = np.diff(self.cost[t]) / np.maximum(widths, 1e-9 * fleet.mw)
        cost = self.cost[t, :, 0] + ((load_mw[..., None] - rungs[:, :-1]).clip(0.0, widths) * slopes).sum(
            axis=2
        )
        short_mw = np.maximum(load_mw - rungs[:, -1], 0.0)
        outside_mw = np.maximum(short_mw, rungs[:, 0] - load_mw) - rounding_mw
        cost += (
            fleet.penalty(outside_mw, LOAD_WEIGHT) + ROUNDING_PRICE * fleet.price * short_mw
        ) * task.hours
        costly_mw = np.maximum(load_mw - short_mw - rungs[:, 0] - self.free_mw[t], 0.0)
        spared = 1 - task.reserve.share_of_variable if task.reserve else 0.0
        return cost, self.reserve_mw[t] - costly_mw + spared * np.minimum(costly_mw, self.variable_mw[t])


def recommit(group: Group, unit: Scheduler, plan: Candidates, variants: Flags, blur: float) -> Program[Flags]:
    """When the unit runs in the best chain. The first variant is the plan's own, and `blur` is the most
    that a step of any other is favoured by, in $."""
    task, fleet, count = group.task, unit.fleet, len(variants)
    favour = blur * group.shared_draws.uniforms(task.steps, count) * (np.arange(count) > 0)
    reach, pooling = group.shared_draws.uniforms(2).tolist()
    leads = False
    if fleet.batteries:
        lot = group.own_draws.uniforms(1) * isinstance(unit, BatteryScheduler)
        leads = bool(lot == (yield from group.greatest(lot)))
    terms = yield from _terms(group, unit, plan, variants, 1 + 3 * reach**2, leads, pooling < 0.6)

    def decide(sums: list[Floats]) -> Program[Floats]:
        mw, cost = sums[0].swapaxes(0, 1), sums[1].swapaxes(0, 1) - favour[..., None]
        supply = _Supply(mw, cost, *sums[2].transpose(1, 2, 0))
        crossings = read_crossings(sums[3].transpose(2, 0, 1).copy(), fleet)
        if isinstance(unit, BatteryScheduler):
            path = yield from _path_with_charge(group, unit, supply, crossings, sums[4] + _stock(unit, plan))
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
    group: Group, unit: Scheduler, plan: Candidates, variants: Flags, reach: float, leads: bool, pools: bool
) -> Program[list[Term]]:
    """A battery that does not lead either lends its room to the one that does, or keeps to the plan."""
    task, fleet = group.task, unit.fleet
    places: dict[bytes, int] = {}
    kinds = np.array([places.setdefault(row.tobytes(), len(places)) for row in variants])
    running = np.frombuffer(b"".join(places), dtype=bool).reshape(len(places), -1)
    mw, cost = np.zeros((2, *running.shape, fleet.rungs.size))
    reserves, stock = np.zeros((3, *running.shape)), np.zeros((7, task.steps))
    crossings = np.zeros((task.steps, len(running), len(running)))
    if isinstance(unit, GeneratorScheduler):
        low, high = _window(unit, plan, running, reach)
        mw = unit.supply.clip(low[..., None], high[..., None]) * running[..., None]
        cost = unit.shape.over(mw) * running[..., None] * task.hours + unit.change_cost(running)[..., None]
        reserves[0] = unit.reserve(low, running)
        if task.unit.variable:
            reserves[2] = (high - low) * running
        else:
            reserves[1] = (unit.knee_mw.clip(low, high) - low) * running
        if unit.switching is not None:
            crossings = unit.switching.crossings(running)
    elif isinstance(unit, BatteryScheduler) and not leads:
        if pools:
            stock = _stock(unit, plan)
        else:
            mw += plan.mw[..., None]
            reserves[0] = unit.reserve(plan.mw, plan.running)
    if task.losses is not None:
        delivered_mw, _ = yield from group.delivery(plan.mw)
        # Each unit's loss stays as planned, but for the change in a generator's output.
        mw += (delivered_mw - plan.mw)[..., None]
        if isinstance(unit, GeneratorScheduler):
            mw += (plan.delivery - 1)[..., None] * (mw - delivered_mw[..., None])
    pairs = write_crossings(crossings, fleet).reshape(task.steps, -1).T
    yield from group.breathe(30 * task.steps * len(variants) ** 2)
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


def _stock(battery: BatteryScheduler, plan: Candidates) -> Floats:
    """A battery's planned output, its limits, and how far its charge is from each of its marks."""
    energy = battery.energy(plan.mw[0])
    marks = (battery.least_mwh, battery.due_mwh, battery.empty_mwh, battery.most_mwh)
    power = plan.mw[0], np.full(energy.size, battery.shape.low), battery.top_mw
    return np.stack([*power, *(mark - energy for mark in marks)])


def _path(group: Group, fleet: Survey, supply: _Supply, crossings: Floats) -> Program[Indices]:
    task, costs = group.task, []
    for t in range(task.steps):
        cost, reserve_mw = supply.serve(group, fleet, t, task.demand_mw[t : t + 1], 0.0)
        if task.reserve is not None:
            cost += fleet.penalty(task.reserve_mw[t] - reserve_mw, RESERVE_WEIGHT) * task.hours
        costs.append(cost.T)
        yield from group.breathe(100_000)
    paths = yield from shortest_paths(group, np.array(costs), crossings)
    return paths.ravel()


def _path_with_charge(
    group: Group, battery: BatteryScheduler, supply: _Supply, crossings: Floats, stock: Floats
) -> Program[Indices]:
    """The charge is counted in cells from the plan's own, so that the plan itself is judged exactly."""
    task, fleet = group.task, battery.fleet
    planned_mw, low_mw, high_mw, least, due, empty, most = stock
    fall, rise = (
        battery.gain(high_mw) - battery.gain(planned_mw),
        battery.gain(low_mw) - battery.gain(planned_mw),
    )
    cells = LEAST_CELLS + (MOST_CELLS - LEAST_CELLS) * group.own_draws.uniforms(1)[0]
    # With short steps and a deep battery, the grid covers only the charges near the plan's.
    cell = max(min((most - least).max(), 8 * (rise - fall).max()) / cells, 1e-9)
    near = int(cells)

    def options(t: int) -> tuple[Indices, Floats, Floats]:
        """The moves in cells, their costs, and the charge that the reserve then needs: [move, variant]."""
        moves = np.arange(-min(int(1e-6 - fall[t] / cell), near), min(int(1e-6 + rise[t] / cell), near) + 1)
        mw = battery.output_for(battery.gain(planned_mw[t]) + moves * cell)
        cost, reserve_mw = supply.serve(group, fleet, t, task.demand_mw[t] - mw, 0.55 * cell / task.hours)
        scale = max(high_mw[t] / battery.top_mw[t], 1.0) if battery.top_mw[t] > 0 else 1.0
        cost += (battery.shape.over(mw / scale) * scale * task.hours)[:, None]
        return moves, cost, task.reserve_mw[t] - reserve_mw + mw[:, None]

    def reserve_cost(t: int, needed_mw: Floats, offsets: Floats) -> Floats:
        backing_mw = np.minimum(high_mw[t], battery.reserve_rate * (offsets - empty[t]))
        short_mw = needed_mw - (backing_mw + 1e-6 * fleet.mw)
        return np.asarray(np.maximum(short_mw, 0.0) * (RESERVE_WEIGHT * fleet.penalty_price * task.hours))

    first = -min(int(1e-6 - least.min() / cell), near)
    offsets = cell * np.arange(first, min(int(1e-6 + most.max() / cell), near) + 1)
    ahead = np.zeros((offsets.size, crossings.shape[1]))
    steps = []
    for t in range(task.steps - 1, -1, -1):
        holding = fleet.penalty(due[t] - offsets, CHARGE_WEIGHT) - battery.worth[t] * offsets
        holding[(offsets < least[t] - 1e-6 * cell) | (offsets > most[t] + 1e-6 * cell)] = np.inf
        ahead += holding[:, None]
        moves, cost, needed_mw = options(t)
        steps.append((ahead, moves, cost, needed_mw))
        totals = shifted(ahead, moves) + cost[:, None]
        if task.reserve is not None and needed_mw.max() > 0:
            totals += reserve_cost(t, needed_mw[:, None], offsets[:, None] + cell * moves[:, None, None])
        ahead = (totals.min(axis=0).T[:, :, None] + crossings[t].T[:, None]).min(axis=0)
        yield from group.breathe(6 * totals.size + 2 * ahead.size * len(cost.T))

    path, state, variant = np.zeros(task.steps, dtype=np.intp), -first, 0
    for t, (ahead, moves, cost, needed_mw) in enumerate(reversed(steps)):
        totals = shifted(ahead, moves)[:, state] + cost + crossings[t, variant]
        if task.reserve is not None:
            totals += reserve_cost(t, needed_mw, offsets[state] + cell * moves[:, None])
        move, variant = divmod(int(totals.argmin()), totals.shape[1])
        path[t], state = variant, min(max(state + int(moves[move]), 0), offsets.size - 1)
    return path
