"""What dispatch and starts ask of a fleet rule.

Each unit enters its part in a sum of `protocol/sums.py`. The sum goes up the tree, where `+` combines the
parts, and the total comes down again. So every unit judges the rule alike, with no further message.
"""

from abc import ABC, abstractmethod

from meritmesh.model.allowed import AllowedSet
from meritmesh.model.values import value
from meritmesh.protocol.sums import Assessment, Capacity
from meritmesh.units.kind import Kind


@value
class Standing:
    """One unit as a rule sees it, in one dispatch."""

    kind: Kind
    outputs: AllowedSet
    """Those that it offers."""
    top_mw: float
    """The most that its plant can give, whatever its ramps and its charge."""
    soc: float | None
    ramp_minutes: float
    horizon_s: float
    dispatched: bool
    """The fleet chooses its output."""
    runs: bool


class Rule(ABC):
    hold_s = 0.0
    """How much longer than the load the units that keep the rule must last."""

    @abstractmethod
    def enter_capacity(self, own: Capacity, unit: Standing) -> Capacity:
        """With the most that the unit could add to the rule. Starts and stops are chosen by this."""

    @abstractmethod
    def enter_proposal(self, own: Assessment, unit: Standing) -> Assessment:
        """With what the unit adds at the output that a method has proposed."""

    @abstractmethod
    def short_mw(self, fleet: Capacity | Assessment, load_mw: float) -> float:
        """How much another set would have to bring. The rule is met at 0 or less."""

    @abstractmethod
    def holds_without(self, own: Capacity, fleet: Capacity, load_mw: float, margin_mw: float) -> bool:
        """Whether it would be met with this margin if the unit stopped."""

    def mended(self, fleet: Assessment, unit: Standing, mw: float, tried: AllowedSet) -> AllowedSet | None:
        """The unit's outputs for another run of the method, if shifting outputs can meet the rule.

        It must be None at every unit, or at none.
        """
        return None
