"""What an operator can ask of a running controller."""

from dataclasses import dataclass
from typing import Protocol

from meritmesh.control.records import Record
from meritmesh.model.states import Mode


@dataclass(frozen=True, slots=True)
class SetDemand:
    """Serve this demand until it is released with None."""

    demand_mw: float | None


@dataclass(frozen=True, slots=True)
class Redispatch:
    """Dispatch now."""


@dataclass(frozen=True, slots=True)
class SetMethod:
    method: str


@dataclass(frozen=True, slots=True)
class SetMode:
    """For `manual`, `mw` is the output to hold, and by default the one that the unit is going to.

    For a unit whose node is dead, `manual` and `out` state what it gives.
    """

    unit: str
    mode: Mode
    mw: float | None = None


@dataclass(frozen=True, slots=True)
class Pause:
    """Replays only."""

    paused: bool


@dataclass(frozen=True, slots=True)
class SetSpeed:
    """Replays only. None is `max`."""

    speed: float | None


@dataclass(frozen=True, slots=True)
class SetLink:
    """Replays only: cut a link, or restore it."""

    a: str
    b: str
    up: bool


@dataclass(frozen=True, slots=True)
class SetUnit:
    """Replays only: trip a unit, or return it."""

    unit: str
    running: bool


Command = SetDemand | Redispatch | SetMethod | SetMode | Pause | SetSpeed | SetLink | SetUnit


class Controls(Protocol):
    """The control loop as other threads see it. Both calls return at once."""

    def submit(self, command: Command) -> None:
        """Queue a command, to be recorded as an `Action`. Raises `InputError` if it cannot be obeyed."""

    def post(self, record: Record) -> None:
        """Pass a record to every listener, such as an acknowledgement or a full disk's alarm."""
