"""What the planner is given, and what it gives back.

Like a method, the planner is one generator that every unit of a connected group runs at once. It sees its
own `PlanTask`, talks through a `Port`, and returns a `UnitPlan`. It yields the name of the neighbour that it
waits for, or `END_OF_SLICE`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field

from meritmesh.limits import MAX_PLAN_STEPS
from meritmesh.methods.contract import LossShare
from meritmesh.model.curves import Floats
from meritmesh.rules.reserve import Reserve
from meritmesh.units.kind import Kind
from meritmesh.units.unit import Unit, kind_of

END_OF_SLICE = ""
"""Yielded between slices of computing: the planner waits for nobody, and can go on at the next turn."""

Series = Annotated[tuple[float, ...], Field(max_length=MAX_PLAN_STEPS)]
"""A value for each step."""

PlanStatus = Literal["optimal", "feasible", "short"]


@dataclass(frozen=True, slots=True, kw_only=True)
class UnitNow:
    """A unit's state as the plan begins."""

    running: bool = True
    since_s: float = math.inf
    """How long it has been running, or off."""
    output_mw: float | None = None
    """Without it, the first step has no ramp window."""
    soc: float | None = None

    @classmethod
    def of(cls, unit: Unit) -> "UnitNow":
        """The state that the unit's case gives it."""
        kind = kind_of(unit)
        soc = kind.store.soc if kind.store else None
        return cls(running=kind.runs_at_first, since_s=kind.since_s, output_mw=unit.p0, soc=soc)


@dataclass(frozen=True, slots=True, kw_only=True)
class PlanVerdict:
    """What the root knows of the whole plan."""

    status: PlanStatus
    lower_bound: float | None
    """In $. None if the plan is rolling, gives something up, or has no proof."""
    rounds: int
    """Sweeps of the tree."""
    unserved_mw: Series
    reserve_short_mw: Series
    surplus_mw: Series
    """Output that nothing can take."""
    spare_reserve_mw: Series = ()
    """The reserve that the plan leaves beyond what is needed."""
    charge_short_mwh: float = 0.0
    """How much less the batteries hold at the end than they should."""
    reason: Annotated[str, Field(max_length=2_000)] | None = None
    """When, by how much and why the plan gives something up. Times count from the plan's start."""
    late: bool = False
    """Whether the deadline cut the search short."""


@dataclass(frozen=True, slots=True, kw_only=True)
class UnitPlan:
    """One unit's part of a plan."""

    output_mw: Series
    running: Annotated[tuple[bool, ...], Field(max_length=MAX_PLAN_STEPS)]
    soc: Series | None
    """A battery's charge at the end of each step."""
    cost: float
    """The unit's fuel, starts and wear, in $."""
    price: Series
    """$/MWh, with the starts as planned. The same at every unit."""
    reserve_price: Series
    """$/h for each MW of reserve."""
    charge_value: Series | None = None
    """What one more MWh in a battery is worth in each step, in $."""
    verdict: PlanVerdict | None = None
    """From the root, and only from it."""


@dataclass(frozen=True, slots=True, kw_only=True)
class PlanTask:
    """One unit's part of the question. Every vector has a value for each step."""

    unit: Unit
    ramp_minutes: float
    now: UnitNow
    step_s: float
    demand_mw: Floats
    """The group's target: the load and the constant loss, less the units outside the group."""
    reserve_mw: Floats
    """The reserve that is needed, but for the share of the variable units' output."""
    reserve: Reserve | None
    """None at every unit, or at none."""
    available_mw: Floats | None = None
    fixed_mw: float | None = None
    """A unit that is tripped or held by hand gives this in every step, and no reserve."""
    losses: LossShare | None = None
    neighbours: tuple[str, ...]
    """Those that are in the group. If A names B, then B must name A."""
    size: int
    seed: int
    """The same at every unit."""
    is_late: Callable[[], bool] = lambda: False
    """Whether the deadline has passed. Only the root asks."""
    progress: Callable[[float], None] = lambda fraction: None
    """Called at the root, with a share from 0 to 1."""
    rolling: bool = False
    """For a look-ahead: the charge that is left has a value, and no bound is proved."""
    previous: UnitPlan | None = None
    """The unit's last plan. Some units may have one while others have not."""
    shift_steps: int = 0
    """How many of that plan's steps have passed."""

    @property
    def kind(self) -> Kind:
        return kind_of(self.unit)

    @property
    def steps(self) -> int:
        return self.demand_mw.size

    @property
    def hours(self) -> float:
        """The length of a step."""
        return self.step_s / 3600
