"""The first sweeps of a plan: the fleet's scales, and what its units can do."""

from dataclasses import dataclass

import numpy as np

from meritmesh.methods.port import Program
from meritmesh.model.curves import Floats
from meritmesh.model.tolerances import ROUNDING_SHARE
from meritmesh.planning.contract import PlanTask
from meritmesh.planning.group import PlanGroup
from meritmesh.planning.shape import CostShape, thinned

LOAD_WEIGHT, RESERVE_WEIGHT, CHARGE_WEIGHT = 10_000.0, 40.0, 8.0
"""What it costs to give each up, in typical prices. So the final charge goes first, and the load last. One
MWh that is kept in a battery is reserve in every later step, which is why the load weighs so much more."""

NEGLIGIBLE = 2e-7
"""The share of the fleet's capacity that counts as no shortfall."""

FIRST_BITE = 0.05
"""Any shortfall at all counts as this share of the capacity more, so that none is taken to save a start."""

RUNGS, BEYOND_ALL = 18, 1e6
"""The prices at which the units say what they would supply. The two outermost are `BEYOND_ALL` typical
prices, so that every unit is at a limit."""

PRICE_MARKS = np.sinh(np.linspace(-8, 8, 3_201)) / 100
"""Prices up to 15 times the typical one, 0.5% apart, from which the rungs are picked."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Survey:
    mw: float
    """The fleet's capacity."""
    price: float
    """A typical price in $/MWh: the generators' mean cost at full load."""
    penalty_price: float
    """The same, but raised if some unit is far dearer than the rest."""
    money: float
    """What a step at full capacity costs at the typical price."""
    span_mw: float
    """A typical unit's range."""
    rungs: Floats
    switching: int
    """How many units can start and stop."""
    batteries: int
    ramped: int
    nonconvex: int
    without_formula: int
    with_previous: int

    def penalty(self, short: Floats, weight: float) -> Floats:
        """What a shortfall costs: in $/h for MW, and in $ for MWh."""
        counted = np.where(short > NEGLIGIBLE * self.mw, short + FIRST_BITE * self.mw, 0.0)
        return weight * self.penalty_price * counted

    def step_penalty(self, short_mw: Floats, reserve_short_mw: Floats) -> Floats:
        return self.penalty(np.abs(short_mw), LOAD_WEIGHT) + self.penalty(reserve_short_mw, RESERVE_WEIGHT)


def ramps_mw(task: PlanTask) -> tuple[float, float]:
    """How far the unit can rise and fall in a step. Neither is more than its whole range."""
    unit, share = task.unit, task.step_s / 60 / task.ramp_minutes
    span = unit.p_max - unit.p_min
    up, down = (span if ramp is None else min(ramp * share, span) for ramp in (unit.ramp_up, unit.ramp_down))
    return up, down


def is_ramped(task: PlanTask) -> bool:
    return task.fixed_mw is None and min(ramps_mw(task)) < task.unit.p_max - task.unit.p_min


def survey(group: PlanGroup, shape: CostShape) -> Program[Survey]:
    task, kind, is_free = group.task, group.task.kind, group.task.fixed_mw is None
    size_mw, span_mw = max(abs(shape.low), abs(shape.high)), shape.high - shape.low
    full_cost = abs(float(shape.over(np.array([shape.high]))[0]))
    burns_fuel = is_free and kind.store is None and full_cost > 0 and shape.high > 0
    own_price = full_cost / size_mw if size_mw and is_free else 0.0
    largest_mw, dearest = (yield from group.greatest([size_mw, own_price])).tolist()
    largest_mw, dearest = largest_mw or 1.0, dearest or 1.0
    traits = [
        is_free and kind.can_stop,
        is_free and kind.store is not None,
        is_ramped(task),
        not shape.is_convex,
        not shape.has_formula,
        task.previous is not None,
    ]
    sizes, costs, counts = yield from group.add_up(
        ([size_mw, span_mw, size_mw * burns_fuel], largest_mw),
        ([full_cost * burns_fuel], largest_mw * dearest),
        (np.array(traits, dtype=np.float64), 1.0),
    )
    price = float(costs[0] / sizes[2]) if costs[0] and sizes[2] else dearest
    mw = float(sizes[0]) or 1.0
    switching, batteries, ramped, nonconvex, without_formula, with_previous = map(round, counts.tolist())
    return Survey(
        mw=mw,
        price=price,
        penalty_price=max(price, dearest / 2),
        money=mw * price * task.hours,
        span_mw=float(sizes[1]) / task.size or mw,
        rungs=(yield from _rungs(group, shape, price)),
        switching=switching,
        batteries=batteries,
        ramped=ramped,
        nonconvex=nonconvex,
        without_formula=without_formula,
        with_previous=with_previous,
    )


def _rungs(group: PlanGroup, shape: CostShape, price: float) -> Program[Floats]:
    """Prices that are spread over the generators' marginal costs, with one beyond them at each end."""
    marks, used = PRICE_MARKS * price, np.zeros(PRICE_MARKS.size)
    if group.task.kind.store is None:
        grid = shape.grid(60, shape.corners) if shape.is_convex else thinned(shape.corners, 60)
        slopes = np.diff(shape.over(grid)) / np.diff(grid)
        used[marks.searchsorted(slopes + ROUNDING_SHARE * price).clip(max=marks.size - 1)] = 1.0
    inner = thinned(marks[(yield from group.greatest(used)) > 0], RUNGS - 2)
    return np.concatenate([[-BEYOND_ALL * price], inner, [BEYOND_ALL * price]])
