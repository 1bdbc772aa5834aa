"""Closing: with the starts fixed, the cheapest outputs that meet the load and the reserve exactly.

It cannot fail. The root holds a slack for unserved load, for a surplus and for missing reserve, each at its
penalty, so every problem has an answer. `interior.py` has each unit's share of the work.
"""

from functools import reduce

import numpy as np

from meritmesh.methods.port import Program
from meritmesh.model.curves import Floats
from meritmesh.planning.candidates import Candidates, appraise
from meritmesh.planning.group import PlanGroup
from meritmesh.planning.interior import DUAL_DAMPING, Column, Iterate, LocalProblem
from meritmesh.planning.scheduler import Scheduler
from meritmesh.planning.shape import Flags
from meritmesh.planning.survey import LOAD_WEIGHT, NEGLIGIBLE, RESERVE_WEIGHT, Survey

MOST_ITERATIONS = 70
GAP, ERROR = 1e-8, 2e-9
"""The method ends when each step's duality gap and imbalance are this small, in the fleet's scales."""

TO_THE_EDGE = 0.995
"""How much of the way to the nearest bound a step may go."""

MOST_ENTRIES = 120_000
"""In the matrices of the schedules that are closed together. It bounds memory, and the time of a slice."""


def close(group: PlanGroup, unit: Scheduler, mw: Floats, running: Flags) -> Program[Candidates]:
    """Once the deadline has passed, only the first few schedules are closed."""
    fleet, steps = unit.fleet, group.task.steps
    rows = steps * (2 if group.task.reserve else 1)
    batch = max(MOST_ENTRIES // (rows**2 if fleet.ramped or fleet.batteries else 4 * rows), 1)
    closed: list[Candidates] = []
    for first in range(0, len(mw), batch):
        if not (closed and group.is_late):
            part = slice(first, first + batch)
            closed.append((yield from _close_batch(group, unit, mw[part], running[part])))
    return reduce(Candidates.join, closed)


def _close_batch(group: PlanGroup, unit: Scheduler, mw: Floats, running: Flags) -> Program[Candidates]:
    mw, duals = yield from _solve(group, unit, unit.legalise(mw, running), running, one_way=False)
    if unit.fleet.batteries:
        # Against a surplus, the convex problem lets a battery charge and discharge at once. No battery can.
        excess = np.zeros(len(mw))
        if store := unit.as_store:
            excess = store.energy(mw).max(axis=1) - store.most_mwh
        again = (yield from group.greatest(excess)) > NEGLIGIBLE * unit.fleet.mw / 4
        if again.any():
            start = unit.legalise(mw[again], running[again])
            mw[again], duals[:, again] = yield from _solve(group, unit, start, running[again], one_way=True)
    return (yield from appraise(group, unit, unit.legalise(mw, running), running, tuple(duals)))


def _solve(
    group: PlanGroup, unit: Scheduler, mw: Floats, running: Flags, one_way: bool
) -> Program[tuple[Floats, Floats]]:
    """The outputs, and stacked: the price, the reserve's price and the charge's value."""
    task, fleet, (count, steps) = group.task, unit.fleet, mw.shape
    shared = ["output", "reserve"] if task.reserve else ["output"]
    own = Iterate(unit.local_problem(mw, running, one_way), shared, fleet.mw, fleet.price)
    newton = _Newton(group, fleet, shared, count)
    for _ in range(MOST_ITERATIONS):
        if task.losses is not None:
            delivered_mw, share = yield from group.delivery(own.output_mw)
            own.count_losses(delivered_mw, share, float(np.abs(task.losses.row).sum()))
        matrix, sides, measures = own.condense(newton.is_linked)
        yield from group.count_work(300_000 + matrix.size * 40 * (1 + len(own.own_rows)))
        terms = [(newton.packed(matrix), 1.0), (sides[..., 0], 1.0), (sides[..., 1] * newton.scale, 1.0)]
        terms += [(sides[..., 2], 1 / 64), (measures[0] / newton.scale.ravel(), 4096.0), (measures[1:], 1.0)]
        decision = yield from group.ask_root(terms, newton.decide, count * (steps * len(shared) + 1))
        barrier, price_steps = decision[:count], decision[count:].reshape(count, steps, -1)
        if not barrier.any():
            break
        overshoots = own.aim(price_steps, barrier)
        if newton.slacks is not None:
            overshoots = np.maximum(overshoots, newton.slacks.aim(price_steps, barrier))
        overshoots = yield from group.greatest(overshoots)
        lengths = TO_THE_EDGE / np.maximum(overshoots, TO_THE_EDGE) * (barrier > 0)
        own.advance(lengths)
        newton.advance(lengths, barrier)
    duals = np.zeros((3, count, steps))
    duals[: len(shared)] = np.moveaxis(own.duals[..., : len(shared)], 2, 0) * fleet.price
    if "charge" in own.own_rows:
        duals[2] = -own.duals[..., len(shared) + own.own_rows.index("charge")] * fleet.price * task.hours
    return own.output_mw, duals


class _Newton:
    """The step in the prices. Only the root holds the slacks and decides."""

    def __init__(self, group: PlanGroup, fleet: Survey, shared: list[str], count: int) -> None:
        self._group = group
        self.is_linked = bool(fleet.ramped or fleet.batteries)
        self._upper = np.triu(np.ones((group.task.steps * len(shared),) * 2, dtype=bool))
        self.scale = np.ones((count, 1, 1))
        """The last barrier. Terms that shrink or grow with it are sent in proportion to it."""
        self._shrink = np.full(count, 0.3)
        self.slacks = None
        if group.port.is_root:
            self.slacks = Iterate(_slacks(group, fleet, count), shared, fleet.mw, fleet.price)

    def packed(self, matrix: Floats) -> Floats:
        return matrix[:, self._upper] if self.is_linked else matrix

    def decide(self, sums: list[Floats]) -> Program[Floats]:
        """Each schedule's next barrier, which is 0 once it is done, and then the steps in the prices."""
        assert self.slacks is not None
        packed, plain, centring, values, products, (variables, own_error) = sums
        matrix, sides, measures = self.slacks.condense(self.is_linked)
        count, steps, _ = values.shape
        if self.is_linked:
            upper = np.zeros(matrix.shape)
            upper[:, self._upper] = packed
            packed = upper + np.triu(upper, 1).swapaxes(1, 2)
        matrix += packed + DUAL_DAMPING * np.eye(matrix.shape[-1])
        gap = products * self.scale.ravel() + measures[0]
        error = np.maximum(np.abs(values + sides[..., 2]).max(axis=(1, 2)), own_error / steps)
        barrier = np.maximum(self._shrink * gap, GAP * steps / 10) / (variables + measures[1])
        side = plain + sides[..., 0] + barrier[:, None, None] * (centring / self.scale + sides[..., 1])
        price_steps = -np.linalg.solve(matrix, side.reshape(*matrix.shape[:-1], 1))
        yield from self._group.count_work(40 * matrix.size)
        is_open = (gap > GAP * steps) | (error > ERROR)
        return np.concatenate(
            [barrier * is_open, (price_steps.reshape(count, -1) * is_open[:, None]).ravel()]
        )

    def advance(self, lengths: Floats, barrier: Floats) -> None:
        """After a long step the barrier can fall far. After a short one, the point needs centring."""
        self._shrink = ((1 - lengths.min(axis=0)) ** 2).clip(0.05, 0.5)
        self.scale = np.where(barrier > 0, barrier, self.scale.ravel())[:, None, None]
        if self.slacks is not None:
            self.slacks.advance(lengths)


def _slacks(group: PlanGroup, fleet: Survey, count: int) -> LocalProblem:
    task = group.task
    widest_mw = 2 * fleet.mw + np.abs(task.demand_mw) + np.abs(task.reserve_mw)
    width, load_price = widest_mw[:, None], LOAD_WEIGHT * fleet.penalty_price
    columns = [Column(width, load_price, now={"output": sign}) for sign in (1.0, -1.0)]
    if task.reserve is not None:
        columns.append(Column(2 * width, RESERVE_WEIGHT * fleet.penalty_price, now={"reserve": 1.0}))
        columns.append(Column(2 * width, now={"reserve": -1.0}))
    return LocalProblem(
        columns, {"output": np.tile(-task.demand_mw, (count, 1)), "reserve": -task.reserve_mw}
    )
