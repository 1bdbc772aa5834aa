"""What the rest of meritmesh asks of a unit, whatever its kind.

The answers here are those of a plain unit: one that always runs, stores nothing and gives what it is told.
A kind overrides those in which it differs. Its class attributes are all that a controller knows of it, since
a node tells only the kind's name.
"""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, ClassVar, Literal, Self

from meritmesh.errors import FieldError
from meritmesh.model.curves import CostCurve, Surcharge
from meritmesh.model.line import Point
from meritmesh.model.plant import Measurement, Ramp, Reading, Store
from meritmesh.units.limit import Limit

if TYPE_CHECKING:
    from meritmesh.planning.contract import PlanTask, UnitPlan
    from meritmesh.planning.scheduler import Scheduler
    from meritmesh.planning.shape import CostShape
    from meritmesh.planning.survey import Survey
    from meritmesh.units.generator import Commitment
    from meritmesh.units.unit import Unit

Band = Literal["generators", "variable", "batteries"]

REVERT_S = 60.0
"""An inverter's revert timer ends its setpoint after this long with no write."""


class Kind:
    name: ClassVar[str] = "unit"
    """As it is sent, shown and stored."""
    key: ClassVar[str]
    """The key of `Unit` that makes a unit of this kind."""
    band: ClassVar[Band] = "generators"
    """The band of a chart that its output is drawn in."""
    needs_cost: ClassVar[bool] = False
    is_firm: ClassVar[bool] = False
    """It can be called on whatever the weather and the charge. Its starts and run hours are counted."""
    follows_weather: ClassVar[bool] = False
    """It has only what is available, which is forecast. Its output calls for reserve, and the rest is
    curtailed."""
    holds_s: ClassVar[float] = math.inf
    """How long its plant holds an output when nothing is heard or written. After that it counts as 0 MW."""

    store: Store | None = None
    """The energy that its output draws on."""
    starts: "Commitment | None" = None
    """What its starts cost, if it has any."""
    can_stop = False
    runs_at_first = True
    since_s = math.inf
    """How long it has been running, or off, before the first dispatch."""
    start_time_s = min_up_s = min_down_s = 0.0

    def __init__(self, unit: "Unit") -> None:
        self.unit = unit

    # Its keys.

    def check(self) -> None:
        """Raises `FieldError` if the unit's other keys do not suit the kind."""

    def cost(self, fuel: CostCurve) -> CostCurve:
        """The cost of running, from that which the unit's cost keys give."""
        return fuel

    def start_cost(self, off_s: float) -> float:
        """In $, after this long off."""
        return self.starts.cost_of_start(off_s) if self.starts else 0.0

    @classmethod
    def summary(cls, kinds: Sequence[Self], power: Callable[[float], str]) -> str | None:
        """A sentence on a fleet's units of this kind, for `meritmesh check`."""
        return None

    # Its limits.

    def limits(self, reading: Reading, horizon_s: float) -> list[Limit]:
        """On the outputs that it can keep up for this long."""
        return []

    def handover_limits(self, reading: Reading, horizon_s: float) -> list[Limit]:
        """Soft limits beside units with ramps, which need time to take over from it."""
        return []

    def lasting_line(
        self, points: list[Point], reading: Reading, ramp: Ramp, horizon_s: float
    ) -> list[Point]:
        """A move, changed so that it is safe even if no other dispatch comes."""
        return points

    def objection(self, points: list[Point], reading: Reading, ramp: Ramp) -> str | None:
        """For the guard: why it must not follow this line. It must not rest on `limits`, which it checks."""
        return None

    # Its reserve.

    def reserve_mw(self, mw: float, top_mw: float, ramp_mw: float, hold_s: float, soc: float) -> float:
        """At `mw`, if it can reach `top_mw`, and rise by `ramp_mw` in the time that is allowed."""
        return min(max(top_mw - mw, 0.0), ramp_mw)

    # Its part in a plan.

    def scheduler(self, task: "PlanTask", shape: "CostShape", fleet: "Survey") -> "Scheduler":
        """Each kind imports its own here, so that only a node that is asked for a plan pays the memory."""
        from meritmesh.planning.generator import GeneratorScheduler

        return GeneratorScheduler(task, shape, fleet, self.starts)

    def unplanned_surcharge(self) -> Surcharge | None:
        """What a dispatch adds to its cost for the sake of later ones, with no plan."""
        return None

    def planned_surcharge(
        self, plan: "UnitPlan", step: int, left_s: float, least_s: float, soc: float | None
    ) -> Surcharge | None:
        """The same with `left_s` to go of a plan's step. No error is made up in less than `least_s`."""
        return None

    # Its plant, real or simulated.

    def first_reading(self) -> Reading:
        """A simulated plant starts at its p0, or else at its least output and free to go anywhere."""
        unit, soc = self.unit, self.store.soc if self.store else None
        if not self.runs_at_first:
            return Reading(0.0, "tripped", fault=False)
        if unit.p0 is None:
            return Reading(unit.allowed().nearest(0.0), unset=True, soc=soc)
        return Reading(unit.p0, soc=soc)

    def soc(self, reading: Reading) -> float | None:
        """A driver that cannot read the charge leaves it at the unit's own figure."""
        if self.store is None:
            return None
        return self.store.soc if reading.soc is None else reading.soc

    def is_asleep(self, measurement: Measurement) -> bool:
        """Whether a plant that does not run has only nothing to give, and will wake by itself."""
        return False

    def bars(self, mw: float, measurement: Measurement) -> bool:
        """Whether 0 MW must be written in place of this setpoint."""
        return False

    def _check_rests_at_zero(self, noun: str) -> None:
        if 0 not in self.unit.allowed():
            raise FieldError(f"{noun} must be able to rest at 0 MW. Correct its limits or zones.", "p_min")


def counted(count: int, one: str, several: str) -> str:
    return f"{count:,} {one if count == 1 else several}"
