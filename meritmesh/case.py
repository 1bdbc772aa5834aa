"""A case: a fleet of units, its losses and a demand."""

from collections.abc import Sequence
from typing import Literal, Self

from pydantic import Field, model_validator

from meritmesh.errors import FieldError, InputError
from meritmesh.limits import MAX_ID_LENGTH, MAX_MW, MAX_UNITS, MAX_UNITS_WITH_LOSSES
from meritmesh.model.fields import Megawatts, Model, Positive, Text
from meritmesh.model.losses import Losses
from meritmesh.model.quantities import PowerScale, display_unit
from meritmesh.units.unit import Unit, kind_of


class Case(Model):
    """A fleet of generating units on one bus."""

    format: Literal[1] = 1
    """The version of this file format."""
    name: Text = "case"
    """A title."""
    source: Text | None = None
    """The credit for the figures."""
    demand_mw: Megawatts | None = None
    """The demand to meet when none is given."""
    ramp_minutes: Positive = 60.0
    """The time that ramp_up and ramp_down refer to."""
    units: tuple[Unit, ...] = Field(min_length=1, max_length=MAX_UNITS)
    """Topologies and the loss matrix count the units in this order."""
    losses: Losses | None = None
    """Without it, nothing is lost."""

    @property
    def ids(self) -> tuple[str, ...]:
        return tuple(unit.id for unit in self.units)

    def copies(self, count: int) -> "Case":
        """A fleet `count` times the size, with that many times the demand. `G1` becomes `G1-1`, `G1-2`...

        Each copy keeps its own losses, so B is block-diagonal.
        """
        most = (MAX_UNITS_WITH_LOSSES if self.losses else MAX_UNITS) // len(self.units)
        largest_mw = max(abs(self.demand_mw or 0), abs(self.losses.B00) if self.losses else 0, 1)
        most = min(most, int(MAX_MW / largest_mw))
        if not 1 <= count <= most:
            raise InputError(
                f"{count:,} copies of {self.name} are outside the limits. Ask for 1 to {most:,}."
            )
        if count == 1:
            return self
        if len(f"{max(self.ids, key=len)}-{count}") > MAX_ID_LENGTH:
            raise InputError(f"the ids of {self.name} leave no room for a copy's number. Shorten them.")
        units = tuple(
            unit.model_copy(update={"id": f"{unit.id}-{number}"})
            for number in range(1, count + 1)
            for unit in self.units
        )
        changes = {
            "name": f"{self.name}x{count}",
            "demand_mw": self.demand_mw and float(f"{self.demand_mw * count:.15g}"),
            "units": units,
            "losses": self.losses and _block_diagonal(self.losses, count),
        }
        return self.model_copy(update=changes)

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_fleet(self.ids, self.losses)
        return self


def check_fleet(ids: Sequence[str], losses: Losses | None) -> None:
    seen: set[str] = set()
    for index, unit in enumerate(ids):
        if unit in seen:
            raise FieldError(f"the id {unit} is used twice. Give each unit its own.", "units", index, "id")
        seen.add(unit)
    if losses is not None:
        losses.check_size(len(ids))


def scale_of(case: Case) -> PowerScale:
    return display_unit(sum(abs(unit.p_max) for unit in case.units))


def range_mw(case: Case) -> tuple[float, float]:
    """The least that the fleet can give, with every unit off that may stop, and the most."""
    least_mw = sum(unit.p_min for unit in case.units if not kind_of(unit).can_stop)
    return least_mw, sum(unit.p_max for unit in case.units)


def _block_diagonal(losses: Losses, count: int) -> Losses:
    zeros = (0.0,) * len(losses.B)
    rows = tuple(zeros * copy + row + zeros * (count - 1 - copy) for copy in range(count) for row in losses.B)
    return Losses(B=rows, B0=losses.B0 and losses.B0 * count, B00=losses.B00 * count)
