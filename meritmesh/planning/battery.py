"""The schedules of a battery. Energy is in MWh, at the end of each step."""

import math
from typing import Self

import numpy as np

from meritmesh.model.curves import Floats
from meritmesh.model.tolerances import LEAST_DIVISOR, ROUNDING_MW, ROUNDING_MWH
from meritmesh.planning.contract import PlanTask
from meritmesh.planning.interior import Column, LocalProblem
from meritmesh.planning.paths import cheapest_moves
from meritmesh.planning.scheduler import Incentive, Scheduler
from meritmesh.planning.shape import CostShape, Flags
from meritmesh.planning.survey import CHARGE_WEIGHT, Survey
from meritmesh.units.battery import Storage

CELLS, MOST_CELLS, LEAST_MOVES = 36, 160, 12
"""The grid of charges has more cells where a step at full power would cross too few of them."""

TIE_BREAK = 2e-5
"""In typical prices, a cost on charging and a credit for each hour of holding charge, while a plan is closed.
Without the first, a battery could as well charge and discharge at once when solar is curtailed. Without the
second, solar could as well be curtailed in the morning as after the battery is full."""

NO_WIDTH_MWH, SLIVER_MWH = 1e-300, 1e-12
"""Stand in for a segment's width of 0: where its slope only sorts it, and where the slope is used."""


class BatteryScheduler(Scheduler):
    def __init__(self, task: PlanTask, shape: CostShape, fleet: Survey, storage: Storage) -> None:
        super().__init__(task, shape, fleet)
        self.storage = storage
        self.top_mw = shape.at_most(self.ceiling_mw)
        self.first_mwh = (storage.soc if task.now.soc is None else task.now.soc) * storage.capacity_mwh
        self.empty_mwh = storage.soc_min * storage.capacity_mwh
        self.full_mwh = storage.soc_max * storage.capacity_mwh
        self.least_mwh = min(self.empty_mwh, self.first_mwh)
        self.most_mwh = max(self.full_mwh, self.first_mwh)
        """A charge that begins outside its limits is never further out than that."""
        self.due_mwh = np.full(task.steps, self.empty_mwh)
        """The least that it should hold."""
        self.worth = np.zeros(task.steps)
        """What each MWh that it holds is credited with, in $."""
        if task.rolling:
            self.worth[-1] = max(fleet.price * storage.discharge_efficiency - storage.wear_cost, 0.0)
        else:
            self.due_mwh[-1] = min(max(self.first_mwh, self.empty_mwh), self.full_mwh)
        self.reserve_rate = storage.discharge_efficiency * 3600 / task.reserve.hold if task.reserve else 0.0
        """The MW that each MWh above soc_min can keep up for as long as reserve must last."""
        self._rest_mw = np.zeros(task.steps)
        """A schedule that is always lawful: to 0 MW as fast as the ramps allow."""
        if self.level_now is not None:
            steps = np.arange(1, task.steps + 1)
            rest_mw = self._rest_mw.clip(
                self.level_now - steps * self.down_mw, self.level_now + steps * self.up_mw
            )
            if self._fits(rest_mw) and shape.allows(rest_mw).all() and (rest_mw <= self.top_mw).all():
                self._rest_mw = rest_mw
            else:
                # A battery that runs full or empty stops at once, whatever its ramps.
                self.level_now = min(max(self.level_now, -self.up_mw), self.down_mw)

    @property
    def as_store(self) -> Self:
        return self

    def gain(self, mw: Floats) -> Floats:
        """The MWh that a step at each output adds to the charge."""
        drawn = np.where(mw > 0, mw / self.storage.discharge_efficiency, mw * self.storage.charge_efficiency)
        return -drawn * self.task.hours

    def output_for(self, gain_mwh: Floats) -> Floats:
        drawn = -gain_mwh / self.task.hours
        return np.where(
            drawn > 0, drawn * self.storage.discharge_efficiency, drawn / self.storage.charge_efficiency
        )

    def energy(self, mw: Floats) -> Floats:
        return np.asarray(self.first_mwh + self.gain(mw).cumsum(axis=-1))

    def cost(self, mw: Floats, running: Flags) -> Floats:
        return self.shape.over(mw) * self.task.hours

    def burden(self, mw: Floats, running: Flags) -> Floats:
        energy = self.energy(mw)
        outside = np.maximum(self.due_mwh - energy, energy - self.full_mwh)
        burden = self.fleet.penalty(outside, CHARGE_WEIGHT) - self.worth * energy + self.ramp_burden(mw)
        return burden if self.previous is None else burden + self.steadiness * np.abs(mw - self.previous[0])

    def reserve(self, mw: Floats, running: Flags) -> Floats:
        return self._backing(self.energy(mw)) - mw

    def answer(self, incentive: Incentive, running: Flags | None = None) -> tuple[Floats, Flags]:
        """The ramps are left to the closing, and reserve is paid at its price alone."""
        hours = self.task.hours
        fall, rise = self.gain(np.array([self.shape.high, self.shape.low])).tolist()
        least = max(self.least_mwh, self.first_mwh + fall * self.task.steps)
        most = min(self.most_mwh, self.first_mwh + rise * self.task.steps)
        cell = min((most - least) / CELLS, (rise - fall) / LEAST_MOVES)
        cell = max(cell, (most - least) / MOST_CELLS, LEAST_DIVISOR)
        below, above = int((self.first_mwh - least) / cell), int((most - self.first_mwh) / cell)
        energies = self.first_mwh + cell * np.arange(-below, above + 1)[:, None]
        moves = np.arange(-min(int(-fall / cell), below + above), min(int(rise / cell), below + above) + 1)
        outputs = self.output_for(moves * cell)

        is_allowed = self.shape.allows(outputs) & (outputs <= self.top_mw[:, None] + ROUNDING_MW)
        move_costs = np.where(is_allowed, self.shape.over(outputs), np.inf)[:, :, None]
        reserve_price = incentive.reserve_price.T[:, None]
        move_costs = move_costs + incentive.of_output(np.tile(outputs[:, None], (self.task.steps, 1, 1)))
        move_costs += reserve_price * outputs[:, None]
        state_costs = self._holding(energies).T[:, :, None] / hours
        state_costs = state_costs - reserve_price * self._backing(energies).T[:, :, None]
        mw = outputs[cheapest_moves(move_costs, state_costs, moves, below)]
        return mw, np.ones(mw.shape, dtype=bool)

    def least_net_cost(self, price: Floats, reserve_price: Floats) -> float:
        """Each step's net cost is replaced by its convex hull, and the ramps are dropped. The least cost of
        each charge is then convex and piecewise linear, and is carried from step to step exactly."""
        hours = self.task.hours
        is_linear = self.shape.is_convex and not self.shape.sag(self.shape.corners)
        grid = self.shape.grid(2 if is_linear else 100, self.shape.corners, np.zeros(1), self.top_mw)[::-1]
        costs, gains = self.shape.over(grid) - self.shape.sag(grid[::-1]), self.gain(grid)
        charges, totals = np.array([self.first_mwh]), np.zeros(1)
        for t in range(self.task.steps):
            usable = grid <= self.top_mw[t] + ROUNDING_MW
            xs, ys = _lower_hull(
                gains[usable], (costs - (price[t] - reserve_price[t]) * grid)[usable] * hours
            )
            widths, rises = np.append(np.diff(charges), np.diff(xs)), np.append(np.diff(totals), np.diff(ys))
            order = np.argsort(rises / np.maximum(widths, NO_WIDTH_MWH))
            reached = charges[0] + xs[0] + np.append(0.0, widths[order].cumsum())
            values = totals[0] + ys[0] + np.append(0.0, rises[order].cumsum())
            least = self.due_mwh[t] if t == self.task.steps - 1 else self.least_mwh
            marks = np.append(reached, self._knee_mwh()[t]).clip(least, self.most_mwh)
            charges = np.array(sorted(set(marks.clip(reached[0], reached[-1]).tolist())))
            backing = self._backing(charges[:, None])[:, t]
            totals = np.interp(charges, reached, values) - reserve_price[t] * hours * backing
        return float(totals.min())

    def legalise(self, mw: Floats, running: Flags) -> Floats:
        mw = self.shape.at_most(np.minimum(mw, self.top_mw))
        if self.ramp_burden(mw).any():
            for t in range(self.task.steps - 2, -1, -1):
                mw[:, t] = mw[:, t].clip(mw[:, t + 1] - self.up_mw, mw[:, t + 1] + self.down_mw)
            mw = self.shape.at_most(np.minimum(mw, self.top_mw))
        if not self._fits(mw):
            held = np.full(len(mw), self.first_mwh)
            for t in range(self.task.steps):
                cut = mw[:, t].clip(
                    self.output_for(self.most_mwh - held), self.output_for(self.least_mwh - held)
                )
                mw[:, t] = np.where(self.shape.allows(cut), cut, 0.0)
                held += self.gain(mw[:, t])
        mw[self.ramp_burden(mw).any(axis=1)] = self._rest_mw
        return mw

    def local_problem(self, mw: Floats, running: Flags, one_way: bool) -> LocalProblem:
        hours, storage = self.task.hours, self.storage
        low, high = self.shape.interval(mw)
        high = np.minimum(high, self.top_mw)
        if one_way:
            low, high = np.where(mw > 0, np.maximum(low, 0), low), np.where(mw > 0, high, np.minimum(high, 0))
        before = [] if self.previous is None else [self.previous[0]]
        cuts, slopes, quadratic = self.shape.segments(mw, low, high, np.zeros(1), *before)
        middles = (cuts[..., 1:] + cuts[..., :-1]) / 2
        slopes = slopes - TIE_BREAK * self.fleet.price * (middles < 0)
        for planned in before:
            slopes += np.sign(middles - planned[:, None]) * self.steadiness[:, None] / hours
        drawn = hours * np.where(middles > 0, 1 / storage.discharge_efficiency, storage.charge_efficiency)
        rows: dict[str, Floats | float] = {"output": 1.0, "reserve": -1.0, "ramp": 1.0, "charge": drawn}
        power = Column(np.diff(cuts), slopes, quadratic, now=rows, later={"ramp": -1.0})

        marks = np.broadcast_arrays(
            self.least_mwh, self.due_mwh, self._knee_mwh(), self.full_mwh, self.most_mwh
        )
        levels = np.sort(np.clip(marks, self.least_mwh, self.most_mwh), axis=0)
        widths = np.diff(levels, axis=0)
        holding, backing = (
            (np.diff(each(levels), axis=0) / np.maximum(widths, SLIVER_MWH)).T
            for each in (self._holding, self._backing)
        )
        rows, holding = {"reserve": backing, "charge": 1.0}, holding / hours - TIE_BREAK * self.fleet.price
        columns = [power, Column(widths.T, holding, now=rows, later={"charge": -1.0})]

        charge = -self.gain(low)
        charge[:, 0] += self.least_mwh - self.first_mwh
        constants = {"output": low, "reserve": self._backing(levels[0]) - low, "charge": charge}
        if self.is_ramped:
            slack, constants["ramp"] = self.ramp_row(low, self.moves(mw))
            columns.append(slack)
        return LocalProblem(columns, constants)

    def crossings(self, mw: Floats, running: Flags) -> Floats:
        crossings, energy = self.ramp_crossings(mw), self.energy(mw).T[:-1]
        crossings[1:][np.abs(energy[:, :, None] - energy[:, None, :]) > ROUNDING_MWH] = math.inf
        return crossings

    def _fits(self, mw: Floats) -> bool:
        energy = self.energy(mw)
        return bool(
            energy.min() >= self.least_mwh - ROUNDING_MWH and energy.max() <= self.most_mwh + ROUNDING_MWH
        )

    def _backing(self, energy: Floats) -> Floats:
        """The output that the charge could keep up as reserve."""
        return np.asarray(np.minimum(self.ceiling_mw, self.reserve_rate * (energy - self.empty_mwh)))

    def _knee_mwh(self) -> Floats:
        """The charge above which the reserve is limited by power."""
        return np.asarray(self.empty_mwh + self.ceiling_mw / (self.reserve_rate or math.inf))

    def _holding(self, energy: Floats) -> Floats:
        """A convex cost in $ on the charge, which brings it to where it should be."""
        outside = np.maximum(np.maximum(self.due_mwh - energy, energy - self.full_mwh), 0.0)
        return np.asarray(CHARGE_WEIGHT * self.fleet.penalty_price * outside - self.worth * energy)


def _lower_hull(xs: Floats, ys: Floats) -> tuple[Floats, Floats]:
    """Of points in rising order of x."""
    hull: list[tuple[float, float]] = []
    for x, y in zip(xs.tolist(), ys.tolist(), strict=True):
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) * (x - x0) < (y - y0) * (x1 - x0):
                break
            hull.pop()
        hull.append((x, y))
    points = np.array(hull)
    return points[:, 0], points[:, 1]
