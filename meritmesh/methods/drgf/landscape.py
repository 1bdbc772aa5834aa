"""A unit's own cost, known only by probing it."""

import numpy as np

from meritmesh.errors import InputError
from meritmesh.methods.contract import Task
from meritmesh.methods.drgf.draws import Draws
from meritmesh.model.curves import Floats

SMOOTHING_MW = 0.0005
"""The paper's mu (section 4.2)."""

SURVEY_PROBES = 256
"""Spread evenly over the unit's range, so that several fall between any two valve points."""
MOST_WELLS = 6
"""Only a unit's lowest minima are worth offering in a trade."""
ZOOMS = 6
_ZOOM = np.linspace(-1.0, 1.0, 17)
"""Each zoom looks 8 times closer, so all of them find a well's bottom to about 1e-8 of the range."""


class Landscape:
    """Fuel cost plus the cost of moving, over the outputs that the unit may take."""

    def __init__(self, task: Task, name: str) -> None:
        self.allowed = task.allowed
        self.span_mw = task.allowed.high - task.allowed.low
        self.draws = Draws(task.seed)
        self._name = name
        self._cost = task.cost
        self._move_cost = task.move_cost
        self._previous_mw = task.previous_mw or 0.0
        self._lows, self._highs = np.array(task.allowed.intervals, dtype=np.float64).T
        self._zone_middles = (self._highs[:-1] + self._lows[1:]) / 2
        middle = (task.allowed.low + task.allowed.high) / 2
        self.home_mw = task.allowed.nearest(middle if task.previous_mw is None else task.previous_mw)
        """Where the unit starts: at its last setpoint, or else in the middle of its range."""

        even = np.linspace(task.allowed.low, task.allowed.high, SURVEY_PROBES)
        self._grid = np.unique(np.concatenate((self.project(even), self._lows, self._highs, [self.home_mw])))
        self._grid_costs = self.over(self._grid)

    def at(self, mw: float) -> float:
        return self._cost.at(mw) + self._move_cost * abs(mw - self._previous_mw)

    def over(self, mw: Floats) -> Floats:
        costs = self._cost.over(mw)
        if not np.isfinite(costs).all():
            bad = int(np.isfinite(costs).argmin())
            raise InputError(
                f"unit {self._name}: its cost is {costs[bad]} at {mw[bad]:g} MW. "
                "Give a finite cost for every allowed output, and bar others with zones."
            )
        if self._move_cost:
            costs = costs + self._move_cost * np.abs(mw - self._previous_mw)
        return costs

    def project(self, mw: Floats) -> Floats:
        """The nearest allowed outputs: the operator P_X of eq. 18."""
        if not self._zone_middles.size:
            return np.minimum(np.maximum(mw, self.allowed.low), self.allowed.high)
        part = self._zone_middles.searchsorted(mw)
        nearest: Floats = np.minimum(np.maximum(mw, self._lows[part]), self._highs[part])
        return nearest

    def oracle(self, mw: float, tau: float, price: float = 0.0) -> float:
        """Eq. 16, for the cost less the power's worth at `price`. The probe stays among allowed outputs."""
        probe = self.allowed.nearest(mw + SMOOTHING_MW * tau)
        return (self.at(probe) - self.at(mw) - price * (probe - mw)) / SMOOTHING_MW * tau

    def slopes(self) -> tuple[float, float]:
        """In $/MWh: the slope from end to end, and the whole spread of costs over the span."""
        if not self.span_mw:
            return 0.0, 0.0
        costs = self._grid_costs
        return float(costs[-1] - costs[0]) / self.span_mw, float(np.ptp(costs)) / self.span_mw

    def regrets(self, mw: float, prices: Floats) -> Floats:
        """At each price, what the unit gives up by being at `mw` and not at its most profitable output."""
        gains = self.at(mw) - self._grid_costs + np.outer(prices, self._grid - mw)
        regrets: Floats = gains.max(axis=1, initial=0.0)
        return regrets

    def wells(self, price: float) -> Floats:
        """The lowest of the local minima and edges of the cost less the power's worth at `price`."""
        heights = self._grid_costs - price * self._grid
        walled = np.concatenate(([np.inf], heights, [np.inf]))
        dips = np.flatnonzero((heights <= walled[:-2]) & (heights <= walled[2:]))
        wells = self._grid[dips[heights[dips].argsort(kind="stable")[:MOST_WELLS]]]
        radius_mw = self.span_mw / (SURVEY_PROBES - 1)
        for _ in range(ZOOMS):
            probes = self.project((wells[:, None] + radius_mw * _ZOOM).ravel())
            heights = (self.over(probes) - price * probes).reshape(wells.size, -1)
            wells = probes.reshape(heights.shape)[np.arange(wells.size), heights.argmin(axis=1)]
            radius_mw *= _ZOOM[1] - _ZOOM[0]
        wells = np.unique(np.concatenate((wells, self._lows, self._highs)))
        lowest: Floats = wells[(self.over(wells) - price * wells).argsort(kind="stable")[:MOST_WELLS]]
        return lowest
