"""What a unit offers in one attempt."""

from meritmesh.model.allowed import AllowedSet
from meritmesh.model.curves import CostCurve, Surcharge, fixed_at
from meritmesh.model.plant import Ramp
from meritmesh.model.values import value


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

    @property
    def gives_reserve(self) -> bool:
        return self.dispatched and self.runs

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
