"""What the planner asks of a unit, whatever its kind.

The planner works on many schedules side by side. An array has a row for each, and a column for each step.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from meritmesh.model.curves import Floats
from meritmesh.planning.contract import PlanTask
from meritmesh.planning.interior import Column, LocalProblem
from meritmesh.planning.shape import CostShape, Flags
from meritmesh.planning.survey import LOAD_WEIGHT, Survey, is_ramped, ramps_mw
from meritmesh.planning.switching import Switching

if TYPE_CHECKING:
    from meritmesh.planning.battery import BatteryScheduler
    from meritmesh.planning.generator import GeneratorScheduler

EDGE_MW = 1e-7
"""A ramp or a limit may be passed by this much, for rounding."""

STEADY_S, STEADY_SHARE = 3600.0, 0.01
"""In this first part of a rolling plan, a change from the last plan must save this share of its worth."""


@dataclass(frozen=True, slots=True)
class Incentive:
    """What a unit is paid in each step, and how hard it is pulled towards what the group lacks."""

    price: Floats
    reserve_price: Floats
    stiffness: Floats | None = None
    """In $/h for each MW squared, with one column. Without it, the unit answers the prices alone."""
    aim_mw: Floats | float = 0.0
    aim_reserve_mw: Floats | float = 0.0

    def of_output(self, mw: Floats) -> Floats:
        """The cost in $/h of outputs that are laid out as [step, choice, 1]: [step, choice, schedule]."""
        if self.stiffness is None:
            return mw * -self.price.T[:, None]
        slope = self.price + self.stiffness * self.aim_mw
        cost: Floats = mw * (self.stiffness.T / 2)
        cost -= slope.T[:, None]
        cost *= mw
        return cost

    def of_reserve(self, reserve_mw: Floats) -> Floats:
        """The same for reserve, of which more than enough is worth nothing."""
        if self.stiffness is None:
            return reserve_mw * -self.reserve_price.T[:, None]
        enough_mw = self.aim_reserve_mw + self.reserve_price / self.stiffness
        cost: Floats = np.maximum(enough_mw.T[:, None] - reserve_mw, 0.0) ** 2 * (self.stiffness.T / 2)
        return cost


class Scheduler(ABC):
    """One unit's limits and costs over the steps of a plan."""

    switching: Switching | None = None
    """For a unit that can start and stop."""

    def __init__(self, task: PlanTask, shape: CostShape, fleet: Survey) -> None:
        self.task, self.shape, self.fleet = task, shape, fleet
        self.is_ramped = is_ramped(task)
        self.up_mw, self.down_mw = ramps_mw(task)
        self.ceiling_mw = np.full(task.steps, shape.high)
        """The most that is available in each step."""
        if task.available_mw is not None and task.fixed_mw is None:
            self.ceiling_mw = task.available_mw.clip(0.0, None).clip(None, shape.high)
        self.level_now: float | None = None
        """Where the first step's ramp starts from."""
        if task.now.output_mw is not None:
            self.level_now = min(max(task.now.output_mw, shape.low), shape.high)
        self.previous: tuple[Floats, Flags] | None = None
        """The last plan's outputs and running, moved on to now. Its last step fills the end."""
        self.steadiness = np.zeros(task.steps)
        """In $ for each MW by which a step departs from the last plan."""
        if task.previous is not None and task.previous.output_mw:
            places = np.arange(task.steps) + task.shift_steps
            self.previous = (
                np.array(task.previous.output_mw).take(places, mode="clip"),
                np.array(task.previous.running).take(places, mode="clip"),
            )
            is_near = (np.arange(task.steps) * task.step_s < STEADY_S) & (places < len(task.previous.running))
            self.steadiness = is_near * task.rolling * STEADY_SHARE * fleet.price * task.hours

    @property
    def as_generator(self) -> "GeneratorScheduler | None":
        """Itself, if only ramps and starts link its steps. It then has a supply curve, and can trade."""
        return None

    @property
    def as_store(self) -> "BatteryScheduler | None":
        """Itself, if a charge links its steps."""
        return None

    @abstractmethod
    def cost(self, mw: Floats, running: Flags) -> Floats:
        """Fuel, starts and wear in each step, in $."""

    @abstractmethod
    def burden(self, mw: Floats, running: Flags) -> Floats:
        """What else counts against a schedule, in $: a broken limit, or a change from the last plan."""

    @abstractmethod
    def reserve(self, mw: Floats, running: Flags) -> Floats:
        """The reserve that the unit gives, less what its output calls for."""

    @abstractmethod
    def answer(self, incentive: Incentive, running: Flags | None = None) -> tuple[Floats, Flags]:
        """The best schedules on a grid. If `running` is given, the starts and stops stay as they are."""

    @abstractmethod
    def least_net_cost(self, price: Floats, reserve_price: Floats) -> float:
        """A proven floor under any schedule's cost less its earnings at these prices."""

    @abstractmethod
    def legalise(self, mw: Floats, running: Flags) -> Floats:
        """Outputs close to these that keep the unit's limits."""

    @abstractmethod
    def local_problem(self, mw: Floats, running: Flags, one_way: bool) -> LocalProblem:
        """The unit's convex problem around these schedules. `one_way` holds a battery to their directions."""

    @abstractmethod
    def crossings(self, mw: Floats, running: Flags) -> Floats:
        """The extra cost of taking step t - 1 from one schedule and t from another: [t, from, to]."""

    def nearest_running(self, wish: Floats) -> Flags:
        """When the unit runs, if it follows a wish that is above 0 for running and below for off."""
        return np.ones(wish.shape, dtype=bool)

    def moves(self, mw: Floats) -> Floats:
        """How far each step is from the one before. For its ramps, a unit that is off is at p_min."""
        levels = np.maximum(mw, self.shape.low)
        return np.diff(levels, prepend=levels[:, :1] if self.level_now is None else self.level_now)

    def ramp_burden(self, mw: Floats) -> Floats:
        if not self.is_ramped:
            return np.zeros_like(mw)
        moves = self.moves(mw)
        beyond_mw = np.maximum(moves - self.up_mw, -moves - self.down_mw)
        broken = np.where(beyond_mw > 20 * EDGE_MW, beyond_mw + self.fleet.mw, 0.0)
        return np.asarray(
            broken * self.task.steps * LOAD_WEIGHT * self.fleet.penalty_price * self.task.hours / 100
        )

    def ramp_crossings(self, mw: Floats) -> Floats:
        count, steps = mw.shape
        crossings = np.zeros((steps, count, count))
        if self.is_ramped:
            levels = np.maximum(mw, self.shape.low).T
            moves = levels[1:, None, :] - levels[:-1, :, None]
            crossings[1:][(moves > self.up_mw + EDGE_MW) | (moves < -self.down_mw - EDGE_MW)] = np.inf
            crossings[:, np.arange(count), np.arange(count)] = 0.0
        return crossings

    def ramp_row(self, low: Floats, taken: Floats) -> tuple[Column, Floats]:
        """The slack and the constant of the row that holds each move within the ramps.

        `low` is the output with every segment empty. The moves `taken` are allowed in any case, so that
        the row can always be met.
        """
        least, most = np.minimum(taken, -self.down_mw), np.maximum(taken, self.up_mw)
        levels = np.maximum(low, self.shape.low)
        if self.level_now is None:
            least[:, 0], most[:, 0] = 0.0, self.shape.high - self.shape.low
        constant = np.diff(levels, prepend=self.shape.low if self.level_now is None else self.level_now)
        return Column((most - least)[..., None], now={"ramp": -1.0}), constant - least
