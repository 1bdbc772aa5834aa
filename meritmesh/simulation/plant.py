"""The plant of a replay: it is at its setpoint at once, and at 0 MW from a trip until its next setpoint."""

from dataclasses import dataclass

from meritmesh.model.plant import Reading
from meritmesh.model.unit import Unit


def first_reading(unit: Unit) -> Reading:
    """A plant starts at its p0. Without one it idles at its least output, free to go anywhere."""
    return Reading(unit.allowed().nearest(0.0), unset=True) if unit.p0 is None else Reading(unit.p0)


@dataclass(frozen=True, slots=True)
class Plant:
    """What outlives a node."""

    reading: Reading
    set_at_s: float | None = None

    def switched(self, at_s: float, *, tripped: bool) -> "Plant":
        if tripped == (self.reading.state == "tripped"):
            return self
        return Plant(Reading(0.0, "tripped" if tripped else "running"), at_s)
