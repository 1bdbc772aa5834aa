"""Variants of a plan's starts and stops: here and there a set stops, another starts, or both."""

import numpy as np

from meritmesh.methods.port import Program
from meritmesh.model.curves import Floats
from meritmesh.planning.generator import OUT_OF_REACH
from meritmesh.planning.group import SLICE, PlanGroup
from meritmesh.planning.scheduler import Scheduler
from meritmesh.planning.shape import Flags

CHANGES = np.array(
    [[1, 0, 0, 0]] * 3
    + [[0, 0, 1, 0]] * 2
    + [[1, 0, 1, 0]] * 6
    + [[1, 1, 1, 0], [1, 0, 1, 1]] * 2
    + [[1, 1, 1, 1]],
    dtype=bool,
)
"""What may happen in a window, each as often as it is listed: up to two sets stop, and up to two start."""

WINDOW_HOURS, GAP_HOURS = 2.2, 3.0
"""The mean length of a window, and of the time between two, in which the variant can rejoin its plan."""

REGRET = 3.0
"""The loss that makes a set four times less likely to be picked, in a typical unit's costs for a step,
divided by the number of units."""

AT_A_SWITCH = 5.0
"""How much likelier a set is to be picked if it starts or stops in or beside the window anyway."""

LEAST_ODDS = 1e-4
"""No set is ruled out, since prices can mislead."""


def odds_of_switching(
    group: PlanGroup, unit: Scheduler, price: Floats, reserve_price: Floats
) -> Program[Floats]:
    """From 0 to 1, how likely the set is to be picked for a stop, and for a start, in each step: [2, step].

    It falls with what the set would lose at these prices if it had to be off, or on, in that step. The
    larger a fleet, the better its prices tell which sets are marginal, and the more they count.
    """
    steps = group.task.steps
    if unit.as_generator is None or unit.switching is None:
        return np.ones((2, steps))
    running_cost = unit.as_generator.running_cost(price, reserve_price)
    force = OUT_OF_REACH * unit.fleet.money
    forced = running_cost + force * np.vstack([np.eye(steps), -np.eye(steps)])
    totals = []
    for part in np.array_split(forced, min(8 * steps**3 // SLICE + 1, len(forced))):
        totals.append(unit.switching.cheapest(part)[1])
        yield from group.count_work(4 * part.size * steps)
    regrets = np.concatenate(totals).reshape(2, steps) + np.array([[0.0], [force]])
    tolerance = REGRET * unit.fleet.money / group.task.size**2
    return np.asarray(np.maximum(1 / (1 + (regrets - regrets.min()) / tolerance) ** 2, LEAST_ODDS))


def vary(group: PlanGroup, unit: Scheduler, running: Flags, odds: Floats, count: int) -> Program[Flags]:
    """So many variants of one schedule. The windows are drawn by all, and the sets by lot among them."""
    steps, draws = group.task.steps, group.shared_draws
    # A plan of few long steps, or of many short ones, is treated as if it were a day.
    per_hour = min(max(1 / group.task.hours, 1.0), max(steps / 24, 1.0))
    windows = int(steps / per_hour / (WINDOW_HOURS + GAP_HOURS)) + 2
    lengths = -np.log(draws.uniforms(count, windows)) * WINDOW_HOURS * per_hour
    lengths = np.ceil(lengths * np.where(draws.uniforms(count, windows) < 0.1, 4, 1))
    gaps = np.floor(draws.uniforms(count, windows) * 2 * GAP_HOURS * per_hour)
    ends = (lengths + gaps).cumsum(axis=1) - np.floor(draws.uniforms(count, 1) * 2 * GAP_HOURS * per_hour)
    inside = (np.arange(steps) >= (ends - lengths)[..., None]) & (np.arange(steps) < ends[..., None])
    changes = CHANGES[(draws.uniforms(count, windows) * len(CHANGES)).astype(np.intp)]

    lots = np.zeros(changes.shape)
    if unit.switching is not None:
        switches = np.diff(running, prepend=group.task.now.running, append=running[-1])
        weight = np.where((inside & (switches[:-1] | switches[1:])).any(axis=2), AT_A_SWITCH, 1.0)
        # A window is as unwelcome as the worst step that it would change.
        changed = inside[:, :, None] & np.stack([running, ~running])
        willing = np.where(changed, odds, np.inf).min(axis=3).repeat(2, axis=2)
        is_able = changes & np.isfinite(willing)
        lots[is_able] = (willing * weight[..., None] / -np.log(group.own_draws.uniforms(*changes.shape)))[
            is_able
        ]
    has_won = (lots > 0) & (lots == (yield from group.greatest(lots)))

    variants = np.tile(running, (count, 1))
    orders = (inside * (has_won[..., 2:].any(axis=2) * 1.0 - has_won[..., :2].any(axis=2))[..., None]).sum(
        axis=1
    )
    if (rows := orders.any(axis=1)).any():
        variants[rows] = _obey(group, unit, running, orders[rows])
    return variants


def mend(group: PlanGroup, unit: Scheduler, running: Flags, lacking: Floats, count: int) -> Flags:
    """Variants in which ever more sets start around the steps that are short, and stop around a surplus."""
    steps = np.arange(group.task.steps)
    reach = (group.shared_draws.uniforms(count, 1, 1) ** 2 * steps.size / 4).astype(np.intp)
    orders = np.sign((np.abs(steps[:, None] - steps) <= reach) @ lacking)
    takes_part = group.own_draws.uniforms(count, 1) < np.geomspace(1 / group.task.size, 1, count)[:, None]
    return _obey(group, unit, running, orders * takes_part)


def _obey(group: PlanGroup, unit: Scheduler, running: Flags, orders: Floats) -> Flags:
    """Follow the orders as far as the minimum times allow, and change as little else as possible."""
    habit = np.where(running, 1.0, -1.0) * (0.5 + group.own_draws.uniforms(*orders.shape))
    return unit.nearest_running(habit + 100 * orders)
