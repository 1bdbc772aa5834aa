"""What a unit offers in one attempt."""

from collections.abc import Sequence

from meritmesh.model.allowed import AllowedSet
from meritmesh.model.curves import CostCurve, Surcharge, fixed_at
from meritmesh.model.plant import Ramp
from meritmesh.model.values import value
from meritmesh.units.limit import Limit


@value
class Outlook:
    """The time ahead that an offer is for."""

    at_s: float
    from_mw: float | None
    """Where its ramp window starts, if it has one."""
    window_s: float
    horizon_s: float
    """How long the output must last."""
    looks_ahead: bool = True
    """Whether other dispatches will follow."""
    may_cross: bool = True
    """Whether its window may end inside a zone. If not, each setpoint is one step."""
    paced: bool = False
    """Whether the group has ramps, and so needs time to take over from it."""
    move_cost: float = 0.0


@value
class Offer:
    """The outputs that it may take over the time ahead, and at what cost. No set in it is empty."""

    cost: CostCurve
    """With the `surcharge` in it."""
    allowed: AllowedSet
    """All that it can reach within the window."""
    preferred: AllowedSet
    """The part that it keeps to unless the balance needs more."""
    settled: AllowedSet
    """Where it would be willing to settle, given all the time that it needs."""
    unlatched: AllowedSet
    """Where it could settle."""
    entries: tuple[float, ...] = ()
    """The ends of its window that lie inside a zone. To take one is to begin a crossing."""
    limits: Sequence[Limit] = ()
    """What has narrowed its outputs. Where several bind, the first is the cause."""
    previous_mw: float | None = None
    move_cost: float = 0.0
    surcharge: Surcharge | None = None
    """The cost for the future, such as the value of a battery's charge."""
    ramp: Ramp | None = None
    """How fast it moves, in the group's time. None if it takes no setpoint."""
    dispatched: bool = False
    """The fleet chooses its output, which is not so for one that is held, or on its way out."""
    runs: bool = True
    """Whether it is meant to run. One that is not may still be on its way down."""
    stops: bool = False
    """The move ends with a stop."""
    at_s: float = 0.0

    @classmethod
    def fixed(cls, mw: float, cost: float, at_s: float, *, runs: bool) -> "Offer":
        only = AllowedSet.only(mw)
        return cls(
            cost=fixed_at(mw, cost),
            allowed=only,
            preferred=only,
            settled=only,
            unlatched=only,
            runs=runs,
            at_s=at_s,
        )
