"""The dynamic programmes that a unit solves alone. Arrays are laid out as [step, state, schedule]."""

from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from meritmesh.model.curves import Floats, Indices
from meritmesh.model.tolerances import ROUNDING_MW


class RampWindows:
    """Cheapest paths over states of which each can follow only a run of neighbouring ones."""

    def __init__(self, lows: Floats, highs: Floats, up_mw: float, down_mw: float) -> None:
        """A state is a range of outputs, or a single one. Both ends rise from state to state."""
        self._first = highs.searchsorted(lows - up_mw - ROUNDING_MW)
        self._last = lows.searchsorted(highs + down_mw + ROUNDING_MW, side="right") - 1
        # The least over a window is the lesser of two overlapping runs whose length is a power of two.
        level = np.log2(self._last - self._first + 1).astype(np.intp)
        self._levels = int(level.max()) + 1
        self._left = level * lows.size + self._first
        self._right = level * lows.size + self._last + 1 - 2**level

    def accumulate(self, costs: Floats) -> Floats:
        """Turn each state's own cost, in place, into that of the cheapest path to it."""
        runs = np.empty((self._levels, *costs.shape[1:]))
        flat = runs.reshape(-1, costs.shape[2])
        doublings = [
            (runs[k, : -(2**k)], runs[k, 2**k :], runs[k + 1, : -(2**k)]) for k in range(len(runs) - 1)
        ]
        runs.fill(np.inf)
        for t in range(1, len(costs)):
            runs[0] = costs[t - 1]
            for left, right, both in doublings:
                np.minimum(left, right, out=both)
            costs[t] += np.minimum(flat.take(self._left, axis=0), flat.take(self._right, axis=0))
        return costs

    def cheapest(self, costs: Floats) -> Indices:
        """The states of each schedule's cheapest path, as [schedule, step]. It overwrites `costs`."""
        totals = self.accumulate(costs)
        path = np.empty((len(costs), costs.shape[2]), dtype=np.intp)
        path[-1] = totals[-1].argmin(axis=0)
        for t in range(len(costs) - 2, -1, -1):
            path[t] = (self._barred.take(path[t + 1], axis=0) + totals[t].T).argmin(axis=1)
        return path.T

    @cached_property
    def _barred(self) -> Floats:
        """Infinite where a state cannot follow another: [later, earlier]."""
        states = np.arange(self._first.size)
        return np.where((states < self._first[:, None]) | (states > self._last[:, None]), np.inf, 0.0)


def cheapest_moves(move_costs: Floats, state_costs: Floats, moves: Indices, first: int) -> Indices:
    """The cheapest walks from the state `first`, as places in `moves`: [schedule, step].

    The moves rise one by one, and 0 is among them. A state's cost is due at the end of the step.
    """
    steps, states, count = state_costs.shape
    below = -int(moves[0])
    ahead = np.full((steps, states + moves.size - 1, count), np.inf)
    ahead[:, below : below + states] = state_costs
    windows = np.moveaxis(sliding_window_view(ahead, states, axis=1), -1, 2)
    for t in range(steps - 1, 0, -1):
        ahead[t - 1, below : below + states] += (windows[t] + move_costs[t, :, None]).min(axis=0)
    chosen = np.empty((steps, count), dtype=np.intp)
    state, schedules = np.full(count, first), np.arange(count)
    for t in range(steps):
        chosen[t] = (windows[t, :, state, schedules] + move_costs[t].T).argmin(axis=1)
        state += moves[chosen[t]]
    return chosen.T
