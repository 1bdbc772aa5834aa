"""The schedules of a unit that stores nothing. It may start and stop, or have only what is available."""

import math
from functools import cached_property
from typing import Self

import numpy as np

from meritmesh.model.curves import Floats
from meritmesh.model.tolerances import LEAST_DIVISOR, ROUNDING_MW
from meritmesh.planning.contract import PlanTask
from meritmesh.planning.interior import Column, LocalProblem
from meritmesh.planning.paths import RampWindows
from meritmesh.planning.scheduler import EDGE_MW, Incentive, Scheduler
from meritmesh.planning.shape import CostShape, Flags, distinct, thinned
from meritmesh.planning.survey import Survey
from meritmesh.planning.switching import Switching
from meritmesh.units.generator import Commitment

EVEN_POINTS, MOST_EVEN_POINTS, MOST_CORNERS = 40, 160, 32
"""The grid has evenly spread outputs, more of them for a slow unit, and the corners of the cost."""

PROOF_POINTS, MOST_PROOF_CELLS = 2_000, 150_000
"""The cells of the lower bound: in a step, and in all. Its ramps are too wide by a cell, so finer cells give
a higher bound."""

OUT_OF_REACH = 1e3
"""The cost of a state that the ramps rule out, in steps of the whole fleet. It is finite so that there is
an answer even where a derate leaves no lawful one."""


class GeneratorScheduler(Scheduler):
    def __init__(
        self, task: PlanTask, shape: CostShape, fleet: Survey, starts: Commitment | None = None
    ) -> None:
        super().__init__(task, shape, fleet)
        kind, is_free = task.kind, task.fixed_mw is None
        self.can_run = self.ceiling_mw >= shape.low - EDGE_MW
        if task.fixed_mw == 0:
            self.can_run[:] = False
        self.top_mw = shape.at_most(self.ceiling_mw)
        if starts is not None:
            self.level_now = self.level_now if task.now.running else shape.low
            self.switching = Switching(task, starts, self.can_run, self._steps_to_stop())

        self.variable_share = task.reserve.called_for(kind) if task.reserve else 0.0
        self._most_reserve_mw = 0.0
        if task.reserve is not None and is_free:
            self._most_reserve_mw = task.reserve.given_mw(task.unit, shape.low, shape.high, task.ramp_minutes)
        self.knee_mw = self.ceiling_mw - self._most_reserve_mw
        """Above this output, each MW more is a MW of reserve less."""

        corners = thinned(shape.corners, MOST_CORNERS)
        self.ramp_marks = self._a_ramp_from(corners)
        """The outputs from which a corner is just within reach."""
        slowest = max(min(self.up_mw, self.down_mw), LEAST_DIVISOR)
        points = min(
            max(math.ceil(2 * (shape.high - shape.low) / slowest) + 1, EVEN_POINTS), MOST_EVEN_POINTS
        )
        now = [] if self.level_now is None else [self.level_now]
        grid = shape.grid(points, corners, self.ramp_marks, np.array([*now, self.knee_mw.max()]))
        self._grid = grid
        self._windows = RampWindows(grid, grid, self.up_mw, self.down_mw) if self.is_ramped else None
        self._outputs = np.minimum(grid, self.top_mw[:, None])
        self._costs = shape.over(self._outputs)
        self._reserves = self._running_reserve(self._outputs.T).T

    @property
    def as_generator(self) -> Self:
        return self

    def cost(self, mw: Floats, running: Flags) -> Floats:
        fuel = self.shape.over(mw) * running * self.task.hours
        return fuel + self.switching.start_costs(running) if self.switching else fuel

    def burden(self, mw: Floats, running: Flags) -> Floats:
        return self.ramp_burden(mw) + self.change_cost(running)

    def change_cost(self, running: Flags) -> Floats:
        """For starts and stops that the last plan did not have."""
        if self.previous is None:
            return np.zeros(running.shape)
        cost: Floats = (running != self.previous[1]) * self.steadiness * self.shape.high
        return cost

    def reserve(self, mw: Floats, running: Flags) -> Floats:
        return self._running_reserve(mw) * running

    def nearest_running(self, wish: Floats) -> Flags:
        return self.switching.nearest(wish) if self.switching else np.tile(self.can_run, (len(wish), 1))

    def answer(self, incentive: Incentive, running: Flags | None = None) -> tuple[Floats, Flags]:
        """The starts are chosen without regard to the ramps, and then the outputs with it."""
        costs = incentive.of_output(self._outputs[:, :, None])
        costs += self._costs[:, :, None]
        if self.task.reserve is not None:
            costs += incentive.of_reserve(self._reserves[:, :, None])
        if running is None and self.switching is not None:
            off = incentive.of_reserve(np.zeros((1, 1, 1)))[:, 0] if self.task.reserve else 0.0
            running, _ = self.switching.cheapest((costs.min(axis=1) - off).T * self.task.hours)
        elif running is None:
            running = self.nearest_running(incentive.price)
        if self._windows is None:
            path = costs.argmin(axis=1).T
        else:
            far = OUT_OF_REACH * self.fleet.mw * self.fleet.penalty_price
            if not running.all():
                costs = np.where(running.T[:, None], costs, far * (self._grid > self._grid[0])[:, None])
            costs[0, ~self._is_in_reach(self._grid, self._grid)] += far
            path = self._windows.cheapest(costs)
        return self._outputs[np.arange(self.task.steps), path] * running, running

    def least_net_cost(self, price: Floats, reserve_price: Floats) -> float:
        """Between two points of a grid with every corner, the net cost is least at one of them, but for the
        sag. A unit that starts and stops is freed of its ramps, which can only lower the floor."""
        points = min(PROOF_POINTS, MOST_PROOF_CELLS // self.task.steps)
        grid = self.shape.grid(points, self.shape.corners, self.knee_mw, self.top_mw)
        net = self.shape.over(grid)[:, None] - self.shape.sag(grid) - grid[:, None] * price
        net -= self._running_reserve(grid[:, None]) * reserve_price
        net = np.where(grid[:, None] <= self.top_mw + ROUNDING_MW, net * self.task.hours, np.inf).T
        least = np.where(self.can_run, net.min(axis=1), 0.0)
        if self.switching is not None:
            return float(self.switching.cheapest(least[None])[1][0])
        if not self.is_ramped or not self.can_run.all() or grid.size == 1:
            return float(least.sum())
        lows, highs = grid[:-1], grid[1:]
        is_zone = ~self.shape.allows((lows + highs) / 2)
        ends = np.concatenate([np.flatnonzero(is_zone), np.flatnonzero(is_zone) + 1])
        first = np.sort(np.concatenate([np.flatnonzero(~is_zone), ends]))
        last = np.sort(np.concatenate([np.flatnonzero(~is_zone) + 1, ends]))
        cells = np.minimum(net[:, first], net[:, last])
        cells[0, ~self._is_in_reach(grid[first], grid[last])] = np.inf
        windows = RampWindows(grid[first], grid[last], self.up_mw, self.down_mw)
        floor = float(windows.accumulate(cells[:, :, None])[-1].min())
        return floor if math.isfinite(floor) else float(least.sum())

    def reach(self, running: Flags) -> tuple[Floats, Floats]:
        """The least and the most in each step that the ramps allow, with these starts and stops."""
        high = np.where(running, self.top_mw, self.shape.low)
        low = np.full(high.shape, self.shape.low)
        if self.is_ramped:
            steps = np.arange(1, self.task.steps + 1)
            rise, fall = steps * self.up_mw, steps * self.down_mw
            if self.level_now is not None:
                low, high = np.maximum(low, self.level_now - fall), np.minimum(high, self.level_now + rise)
            high = np.minimum.accumulate(high - rise, axis=1) + rise
            high = np.minimum.accumulate((high + fall)[:, ::-1], axis=1)[:, ::-1] - fall
        return np.minimum(low, high), high

    def legalise(self, mw: Floats, running: Flags) -> Floats:
        low, high = self.reach(running)
        levels = self.shape.at_most(mw.clip(low, high))
        moves = self.moves(levels)
        if self.is_ramped and (
            moves.max() > self.up_mw + ROUNDING_MW or moves.min() < -self.down_mw - ROUNDING_MW
        ):
            for t in range(self.task.steps):
                before = levels[:, t - 1] if t else levels[:, 0] if self.level_now is None else self.level_now
                least = np.minimum(before - self.down_mw, high[:, t])
                wanted = self.shape.at_most(levels[:, t].clip(least, before + self.up_mw))
                # Where the way down ends in a zone, the unit stays on the side that it is on.
                stay = np.maximum(self.shape.interval(before + np.zeros_like(least))[0], least)
                levels[:, t] = np.where((wanted < least - ROUNDING_MW) & (stay <= high[:, t]), stay, wanted)
        return levels * running

    def local_problem(self, mw: Floats, running: Flags, one_way: bool) -> LocalProblem:
        levels = np.maximum(mw, self.shape.low)
        low, high = self.shape.interval(levels)
        high = np.where(running, np.minimum(high, self.top_mw), low)
        has_knee = 0 < self._most_reserve_mw < self.shape.high - self.shape.low
        cuts, slopes, quadratic = self.shape.segments(levels, low, high, *[self.knee_mw] * has_knee)
        is_headroom = (cuts[..., 1:] + cuts[..., :-1]) / 2 > self.knee_mw[:, None]
        rows = {"output": 1.0, "reserve": -(is_headroom + self.variable_share), "ramp": 1.0}
        columns = [Column(np.diff(cuts), slopes, quadratic, now=rows, later={"ramp": -1.0})]
        constants = {"output": low * running, "reserve": self.reserve(low, running)}
        if self.is_ramped:
            slack, constants["ramp"] = self.ramp_row(low, self.moves(mw))
            columns.append(slack)
        return LocalProblem(columns, constants)

    def crossings(self, mw: Floats, running: Flags) -> Floats:
        crossings = self.ramp_crossings(mw)
        if self.switching is not None:
            crossings += self.switching.crossings(running) - self.switching.start_costs(running).T[:, None]
        return crossings

    def running_cost(self, price: Floats, reserve_price: Floats) -> Floats:
        """The least that running costs in each step, less its earnings at these prices, in $."""
        net = self._costs - price[:, None] * self._outputs - reserve_price[:, None] * self._reserves
        return np.asarray(net.min(axis=1) * self.task.hours)

    @cached_property
    def supply(self) -> Floats:
        """The best output in each step at each of the fleet's rungs, as [step, rung]."""
        net = self._costs[:, None] - self.fleet.rungs[:, None] * self._outputs[:, None]
        return np.take_along_axis(self._outputs, net.argmin(axis=2), axis=1)

    def _running_reserve(self, mw: Floats) -> Floats:
        return np.asarray((self.ceiling_mw - mw).clip(0.0, self._most_reserve_mw) - self.variable_share * mw)

    def _is_in_reach(self, lows: Floats, highs: Floats) -> Flags:
        """Whether the first step can be in each of these ranges."""
        if self.level_now is None:
            return np.ones(lows.size, dtype=bool)
        return (lows <= self.level_now + self.up_mw + ROUNDING_MW) & (
            highs >= self.level_now - self.down_mw - ROUNDING_MW
        )

    def _a_ramp_from(self, corners: Floats) -> Floats:
        if not self.is_ramped:
            return corners
        origins = corners if self.level_now is None else np.append(corners, self.level_now)
        ramps = np.outer([self.up_mw, self.down_mw], [-2, -1, 1, 2]).ravel()
        marks = distinct(self.shape.among((origins[:, None] + ramps).ravel()))
        return thinned(marks, 3 * MOST_CORNERS) if marks.size else corners

    def _steps_to_stop(self) -> int:
        """For how many steps the unit must still run, to come within one ramp of p_min."""
        if not self.is_ramped or self.level_now is None:
            return 0
        above_mw = self.level_now - self.shape.low - EDGE_MW
        return min(max(math.ceil(above_mw / max(self.down_mw, LEAST_DIVISOR)) - 1, 0), self.task.steps)
