"""When a unit runs: its cheapest starts and stops under its minimum times."""

import numpy as np

from meritmesh.model.curves import Floats
from meritmesh.model.tolerances import AT_S, LEAST_DIVISOR
from meritmesh.planning.contract import PlanTask
from meritmesh.planning.shape import Flags
from meritmesh.units.generator import Commitment

ROLLING_SLACK = 1 / 60
"""The share of a step by which a rolling plan may round a time on or off up. A set that started a few
seconds into a step would else be held for a whole step more."""

LONG_ENOUGH_S = 1e12
"""Stands in for a spell with no known beginning, as infinity cannot be subtracted from."""

TIE_BREAK = 1e-3
"""Beside a wish of 1, the dearest start counts for this. It only parts schedules that follow it alike."""


class Switching:
    """Each array of schedules has a row for each schedule, and a column for each step."""

    def __init__(self, task: PlanTask, rules: Commitment, can_run: Flags, steps_to_stop: int) -> None:
        self._step_s, self._was_running = task.step_s, task.now.running
        self._since_s = min(task.now.since_s, LONG_ENOUGH_S) + task.step_s * ROLLING_SLACK * task.rolling
        self._min_up, self._min_down = rules.min_up - AT_S, rules.min_down - AT_S
        tiers = [tier.after for tier in rules.start_cost] if isinstance(rules.start_cost, tuple) else [0.0]
        self._tiers_s = np.array(tiers[1:]) - AT_S
        self._tier_costs = np.array([rules.cost_of_start(after) for after in tiers])

        # Row t is a switch as step t begins, and the last row is the plan's end. Column 0 is the spell that
        # was under way at first, and column t + 1 the spell that began with step t.
        now = np.arange(task.steps + 1)[:, None]
        began = np.maximum(np.arange(-1, task.steps), 0)
        age_s = (now - began).astype(np.float64) * task.step_s
        age_s[:, 0] += self._since_s
        is_past = np.arange(-1, task.steps) < now
        outages = np.concatenate([[0], np.cumsum(~can_run)])
        may_start = is_past & (age_s >= self._min_down) & (now >= rules.start_time // task.step_s)
        may_stop = is_past & (age_s >= self._min_up)
        may_stop[:steps_to_stop, 0] = False
        may_stop[:-1, 0] |= ~can_run
        may_stop[-1] = may_start[-1] = True
        starts = np.where(may_start, self._start_cost(age_s), np.inf)
        starts[-1] = 0.0
        stops = np.where(may_stop & (outages[now] == outages[began]), 0.0, np.inf)
        self._endings = np.stack([starts, stops], axis=1)
        """The cost of ending a spell off, and a spell on: [step, off or on, spell]."""
        self._cheap_endings = self._endings * (TIE_BREAK / max(self._tier_costs.max(), LEAST_DIVISOR))

    def cheapest(self, running_cost: Floats) -> tuple[Flags, Floats]:
        """The best schedules and their costs, if running costs so much more than being off in each step."""
        return self._cheapest(running_cost, self._endings)

    def nearest(self, wish: Floats) -> Flags:
        """The allowed schedules that best follow a wish, which is above 0 for running and below for off."""
        return self._cheapest(-wish, self._cheap_endings)[0]

    def _cheapest(self, running_cost: Floats, endings: Floats) -> tuple[Flags, Floats]:
        # The states are the spells. A spell on is credited with all the running before it as it begins, and
        # is charged with all the running so far as it ends.
        count, steps = running_cost.shape
        so_far = np.zeros((steps + 1, 2, count))
        so_far[1:, 1] = running_cost.T.cumsum(axis=0)
        so_far[:, 0] = -so_far[:, 1]
        spells = np.full((2, count, steps + 1), np.inf)
        spells[int(self._was_running), :, 0] = 0.0
        for t in range(steps):
            spells[::-1, :, t + 1] = np.minimum.reduce(spells + endings[t, :, None], axis=2) + so_far[t]
        ends_off, ends_on = (spells + endings[-1, :, None]).min(axis=2)
        ends_on += so_far[-1, 1]

        switches, rows = np.zeros((count, steps), dtype=bool), np.arange(count)
        state, end = (ends_on < ends_off).astype(np.intp), np.full(count, steps)
        while rows.size:
            spell = (spells[state, rows] + endings[end, state]).argmin(axis=1)
            rows, state, end = rows[spell > 0], 1 - state[spell > 0], spell[spell > 0] - 1
            switches[rows, end] = True
        return np.logical_xor.accumulate(switches, axis=1) ^ self._was_running, np.minimum(ends_on, ends_off)

    def start_costs(self, running: Flags) -> Floats:
        was_running, age_s = self._before(running)
        return np.where(running & ~was_running, self._start_cost(age_s), 0.0)

    def crossings(self, running: Flags) -> Floats:
        """What starts cost if step t - 1 is taken from one schedule and step t from another: [t, from, to].

        It is infinite unless the unit is then as free to switch as the second schedule takes it to be. So
        any chain of crossings keeps the minimum times.
        """
        steps = running.shape[1]
        before, ages_s = self._before(running)
        was_running, age_s = before.T[:, :, None], ages_s.T[:, :, None]
        runs = running.T[:, None, :]
        new_age_s = np.where(was_running == runs, age_s, 0.0) + self._step_s
        own_age_s = np.einsum("tss->ts", new_age_s)[:, None, :]
        may_switch = age_s >= np.where(was_running, self._min_up, self._min_down)
        is_as_free = new_age_s >= np.minimum(own_age_s, np.where(runs, self._min_up, self._min_down))
        cost = np.where(runs & ~was_running, self._start_cost(age_s), 0.0)
        if self._tiers_s.size:
            # The next start is priced by the second schedule's time off, so the difference is due now.
            next_run = np.minimum.accumulate(np.where(running, np.arange(steps), steps)[:, ::-1], 1)[:, ::-1]
            wait_s = ((next_run - np.arange(steps) - 1) * self._step_s).T[:, None, :]
            more = self._start_cost(new_age_s + wait_s) - self._start_cost(own_age_s + wait_s)
            cost += np.where(~runs & (next_run.T[:, None, :] < steps), more, 0.0)
        is_own = (was_running == was_running.transpose(0, 2, 1)) & (age_s == age_s.transpose(0, 2, 1))
        return np.where(is_own | ((was_running == runs) | may_switch) & is_as_free, cost, np.inf)

    def _before(self, running: Flags) -> tuple[Flags, Floats]:
        """Whether the unit runs as each step begins, and for how long that has been so."""
        count, steps = running.shape
        was_running = np.concatenate([np.full((count, 1), self._was_running), running[:, :-1]], axis=1)
        times_s = np.arange(steps) * self._step_s
        began_s = np.maximum.accumulate(np.where(running != was_running, times_s, -self._since_s), axis=1)
        return was_running, times_s - np.concatenate(
            [np.full((count, 1), -self._since_s), began_s[:, :-1]], 1
        )

    def _start_cost(self, off_s: Floats) -> Floats:
        return np.asarray(self._tier_costs[self._tiers_s.searchsorted(off_s, side="right")])
