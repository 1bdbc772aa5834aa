"""The generators' summed supply curves, and a battery's cheapest path through them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from meritmesh.methods.port import Program
from meritmesh.model.curves import Floats, Indices
from meritmesh.model.tolerances import LEAST_DIVISOR, ROUNDING_SHARE
from meritmesh.planning.battery import BatteryScheduler
from meritmesh.planning.candidates import Candidates
from meritmesh.planning.group import PlanGroup
from meritmesh.planning.survey import CHARGE_WEIGHT, LOAD_WEIGHT, RESERVE_WEIGHT, Survey

Singles = NDArray[np.float32]
"""Twice as quick, and exact enough for a proposal."""

LEAST_CELLS, MOST_CELLS = 50, 110
"""The grid of charges is drawn anew each time, so that its rounding does not mislead twice alike."""

WIDEST_GRID = 8
"""In steps from full charging to full discharging. A deeper battery gets a grid around the plan's charge."""

ROUNDING_CELLS, ROUNDING_PRICE = 0.55, 1.2
"""A step may be out of balance by so many cells, at so many typical prices. Closing mostly finds the energy.
Where it has not, a search that `rounds_up` allows only a surplus, and so never counts on charge that is not
there."""

SINGLE_ROUNDING = 1e-6
"""The share of a cell, or of the capacity, that single precision may lose."""


@dataclass(frozen=True, slots=True)
class SupplyCurves:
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
        self, group: PlanGroup, fleet: Survey, t: int, load_mw: Floats, rounding_mw: tuple[float, float]
    ) -> tuple[Floats, Floats]:
        """The cost of each load in step t, and the most reserve that it leaves: [load, variant].

        `rounding_mw` is the shortfall, and the surplus, that are let pass.
        """
        task, rungs, load_mw = group.task, self.mw[t], load_mw[:, None]
        widths = np.diff(rungs)
        slopes = np.diff(self.cost[t]) / np.maximum(widths, ROUNDING_SHARE * fleet.mw)
        filled = np.minimum(np.maximum(load_mw[..., None] - rungs[:, :-1], 0.0), widths)
        cost = self.cost[t, :, 0] + np.einsum("lvr,vr->lv", filled, slopes)
        short_mw = np.maximum(load_mw - rungs[:, -1], 0.0)
        outside_mw = np.maximum(short_mw - rounding_mw[0], rungs[:, 0] - load_mw - rounding_mw[1])
        cost += (
            fleet.penalty(outside_mw, LOAD_WEIGHT) + ROUNDING_PRICE * fleet.price * short_mw
        ) * task.hours
        costly_mw = np.maximum(load_mw - short_mw - rungs[:, 0] - self.free_mw[t], 0.0)
        spared = 1 - task.reserve.share_of_variable if task.reserve else 0.0
        return cost, self.reserve_mw[t] - costly_mw + spared * np.minimum(costly_mw, self.variable_mw[t])


def stock_of(battery: BatteryScheduler, plan: Candidates) -> Floats:
    """A battery's planned output, its limits, and how far its charge is from each of its marks."""
    energy = battery.energy(plan.mw[0])
    marks = (battery.least_mwh, battery.due_mwh, battery.empty_mwh, battery.most_mwh)
    power = plan.mw[0], np.full(energy.size, battery.shape.low), battery.top_mw
    return np.stack([*power, *(mark - energy for mark in marks)])


def path_with_charge(
    group: PlanGroup,
    battery: BatteryScheduler,
    supply: SupplyCurves,
    crossings: Floats,
    stock: Floats,
    *,
    rounds_up: bool,
) -> Program[Indices]:
    """The variant for each step, by a dynamic programme over the variants and the charge of `stock`."""
    grid, steps = _ChargeGrid(group, battery, supply, stock, rounds_up), []
    onward = crossings.astype(np.float32).swapaxes(1, 2)[..., None]
    ahead = np.zeros((crossings.shape[1], grid.offsets.size), dtype=np.float32)
    for t in range(group.task.steps - 1, -1, -1):
        step = grid.step(t, ahead)
        totals = step.totals(slice(None))
        ahead = (totals.min(axis=0)[:, None] + onward[t]).min(axis=0)
        steps.append(step)
        yield from group.count_work(600_000 + 4 * totals.size + ahead.size * len(ahead))

    path, state, variant = np.zeros(group.task.steps, dtype=np.intp), grid.origin, 0
    for t, step in enumerate(reversed(steps)):
        totals = step.totals(slice(state, state + 1))[..., 0] + crossings[t, variant]
        move, variant = divmod(int(totals.argmin()), totals.shape[1])
        path[t], state = variant, min(max(state + int(step.moves[move]), 0), grid.offsets.size - 1)
        yield from group.count_work(100_000)
    return path


@dataclass(frozen=True, slots=True)
class _ChargeStep:
    """Arrays broadcast to [move, variant, charge as the step begins]."""

    moves: Indices
    cost: Singles
    ahead: Singles
    reserve_needed: Singles | None
    reserve_backed: Singles
    """Both are in $ of penalty."""

    def totals(self, states: slice) -> Singles:
        totals = self.ahead[..., states] + self.cost
        if self.reserve_needed is not None:
            short = self.reserve_needed - self.reserve_backed[..., states]
            totals += np.maximum(short, np.float32(0), out=short)
        return totals


class _ChargeGrid:
    """The charge is counted in cells from the plan's own, so that the plan itself is judged exactly."""

    def __init__(
        self,
        group: PlanGroup,
        battery: BatteryScheduler,
        supply: SupplyCurves,
        stock: Floats,
        rounds_up: bool,
    ) -> None:
        self._rounds_up = rounds_up
        self._group, self._battery, self._supply, self._stock = group, battery, supply, stock
        planned_mw, low_mw, high_mw, least, _, _, most = stock
        self._fall, self._rise = battery.gain(np.stack([high_mw, low_mw])) - battery.gain(planned_mw)
        cells = LEAST_CELLS + (MOST_CELLS - LEAST_CELLS) * float(group.own_draws.uniforms(1)[0])
        span_mwh = min((most - least).max(), WIDEST_GRID * (self._rise - self._fall).max())
        self._cell, self._most_cells = max(float(span_mwh) / cells, LEAST_DIVISOR), int(cells)
        cells_off = self._cells(least.min(), most.max())
        self.origin, self.offsets = -int(cells_off[0]), self._cell * cells_off

    def step(self, t: int, ahead: Singles) -> _ChargeStep:
        """`ahead` is the cost of all later steps, as [variant, charge at this step's end]."""
        battery, task, fleet, cell = self._battery, self._group.task, self._battery.fleet, self._cell
        planned_mw, _, high_mw, least, due, empty, most = self._stock[:, t]
        moves = self._cells(self._fall[t], self._rise[t])
        mw = battery.output_for(battery.gain(planned_mw) + moves * cell)
        either_mw = ROUNDING_CELLS * cell / task.hours
        rounding_mw = (0.0, 2 * either_mw) if self._rounds_up else (either_mw, either_mw)
        cost, reserve_mw = self._supply.serve(self._group, fleet, t, task.demand_mw[t] - mw, rounding_mw)
        # A pool of batteries is taken to wear as this one does.
        pool = max(high_mw / battery.top_mw[t], 1.0) if battery.top_mw[t] > 0 else 1.0
        cost += (battery.shape.over(mw / pool) * pool * task.hours)[:, None]

        holding = fleet.penalty(due - self.offsets, CHARGE_WEIGHT) - battery.worth[t] * self.offsets
        holding[
            (self.offsets < least - SINGLE_ROUNDING * cell) | (self.offsets > most + SINGLE_ROUNDING * cell)
        ] = np.inf
        backed_mw = (
            np.minimum(high_mw, battery.reserve_rate * (self.offsets - empty)) + SINGLE_ROUNDING * fleet.mw
        )
        needed_mw = task.reserve_mw[t] - reserve_mw + mw[:, None]
        weight = RESERVE_WEIGHT * fleet.penalty_price * task.hours
        may_lack = task.reserve is not None and needed_mw.max() > backed_mw.min()
        return _ChargeStep(
            moves,
            cost.astype(np.float32)[..., None],
            _after_moves(ahead + holding, moves),
            (weight * needed_mw).astype(np.float32)[..., None] if may_lack else None,
            _after_moves(weight * backed_mw[None], moves),
        )

    def _cells(self, low_mwh: float, high_mwh: float) -> Indices:
        below, above = (
            min(max(int(mwh / self._cell + SINGLE_ROUNDING), 0), self._most_cells)
            for mwh in (-low_mwh, high_mwh)
        )
        return np.arange(-below, above + 1)


def _after_moves(values: Floats, moves: Indices) -> Singles:
    """A view whose [k, v, i] is `values[v, i + moves[k]]`, or infinite beyond the ends."""
    variants, states = values.shape
    padded = np.full((variants, states + moves.size - 1), np.inf, dtype=np.float32)
    padded[:, -moves[0] : states - moves[0]] = values
    return np.lib.stride_tricks.sliding_window_view(padded, states, axis=1).swapaxes(0, 1)
