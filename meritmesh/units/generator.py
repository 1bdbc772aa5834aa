"""A generator: it burns fuel, and with a `commitment` it starts and stops."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Self

from pydantic import Discriminator, Field, Tag, model_validator

from meritmesh.errors import FieldError
from meritmesh.limits import MAX_START_TIERS
from meritmesh.model.fields import Model, NonNegative, Seconds
from meritmesh.units.kind import Kind

if TYPE_CHECKING:
    from meritmesh.units.unit import Unit


class StartTier(Model):
    """What a start costs once the unit has been off for some time."""

    after: Seconds
    """The time off."""
    cost: NonNegative
    """$."""


StartCost = Annotated[
    Annotated[NonNegative, Tag("flat")]
    | Annotated[tuple[StartTier, ...], Field(min_length=1, max_length=MAX_START_TIERS), Tag("tiers")],
    Discriminator(lambda value: "tiers" if isinstance(value, list | tuple) else "flat"),
]


class Commitment(Model):
    """Lets a unit stop. While it is off it gives nothing, and nothing is paid."""

    start_cost: StartCost = 0.0
    """$ for each start, or a list of costs by the time off."""
    min_up: Seconds = 0.0
    """The least time from a start to a stop."""
    min_down: Seconds = 0.0
    """The least time from a stop to a start."""
    start_time: Seconds = 0.0
    """From the start command to p_min."""
    running: bool = False
    """Whether it runs before the first dispatch. At a site, the plant says."""
    since: Seconds | None = None
    """How long it has been running, or off. The default is long enough for anything."""

    @property
    def since_s(self) -> float:
        return math.inf if self.since is None else self.since

    def cost_of_start(self, off_s: float) -> float:
        """In $, after this long off. The first tier also covers any shorter time."""
        if not isinstance(self.start_cost, tuple):
            return self.start_cost
        reached = [tier for tier in self.start_cost if tier.after <= off_s] or self.start_cost[:1]
        return reached[-1].cost

    @model_validator(mode="after")
    def _check(self) -> Self:
        tiers = self.start_cost if isinstance(self.start_cost, tuple) else ()
        for index, (earlier, later) in enumerate(pairwise(tiers), 1):
            if later.after <= earlier.after:
                raise FieldError("list the start costs by rising time off.", "start_cost", index)
        return self


class Generator(Kind):
    """A unit with no key of another kind is a generator, too."""

    name, key = "generator", "commitment"
    needs_cost = is_firm = True

    def __init__(self, unit: "Unit") -> None:
        super().__init__(unit)
        self.starts = rules = unit.commitment
        if rules is not None:
            self.can_stop, self.runs_at_first, self.since_s = True, rules.running, rules.since_s
            self.start_time_s, self.min_up_s, self.min_down_s = rules.start_time, rules.min_up, rules.min_down

    def check(self) -> None:
        if self.can_stop and self.unit.p_min < 0:
            raise FieldError("a unit that starts and stops cannot draw power. Raise p_min to 0.", "p_min")
        if self.unit.p0 and not self.runs_at_first:
            raise FieldError("p0 says that the unit runs. Add running: true to its commitment.", "p0")

    @classmethod
    def summary(cls, kinds: Sequence[Self], power: Callable[[float], str]) -> str | None:
        running = [kind.runs_at_first for kind in kinds if kind.can_stop]
        if not running:
            return None
        return f"{len(running):,} can start and stop, with {sum(running):,} running at first."
