"""A case: a fleet of units, its losses and a demand."""

from typing import Literal, Self

from pydantic import Field, model_validator

from meritmesh.errors import FieldError
from meritmesh.limits import MAX_UNITS
from meritmesh.model.fields import Megawatts, Model, Positive, Text
from meritmesh.model.losses import Losses
from meritmesh.model.unit import Unit


class Case(Model):
    """A fleet of generating units on one bus."""

    format: Literal[1] = 1
    """The version of this file format."""
    name: Text = "case"
    source: Text | None = None
    """Whom the figures are owed to."""
    demand_mw: Megawatts | None = None
    """The demand to meet when none is given."""
    ramp_minutes: Positive = 60.0
    """The time that ramp_up and ramp_down refer to."""
    units: tuple[Unit, ...] = Field(min_length=1, max_length=MAX_UNITS)
    losses: Losses | None = None

    @property
    def ids(self) -> tuple[str, ...]:
        return tuple(unit.id for unit in self.units)

    @model_validator(mode="after")
    def _check(self) -> Self:
        seen: set[str] = set()
        for index, unit in enumerate(self.units):
            if unit.id in seen:
                problem = f"the id {unit.id} is used twice. Give each unit its own."
                raise FieldError(problem, "units", index, "id")
            seen.add(unit.id)
        if self.losses is not None:
            self.losses.check_size(len(self.units))
        return self
