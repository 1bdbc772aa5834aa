"""The rules for starting and stopping a unit."""

import math
from itertools import pairwise
from typing import Annotated, Self

from pydantic import Discriminator, Field, Tag, model_validator

from meritmesh.errors import FieldError
from meritmesh.limits import MAX_START_TIERS
from meritmesh.model.durations import Seconds
from meritmesh.model.fields import Model, NonNegative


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
