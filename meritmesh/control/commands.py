"""What an operator can ask of a running controller, and where that waits for the control loop."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

from meritmesh.control.records import Record, UnitOutline
from meritmesh.errors import InputError
from meritmesh.methods import check_method
from meritmesh.model.allowed import outside_limits
from meritmesh.model.quantities import format_power
from meritmesh.model.states import Mode

MOST_WAITING = 100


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


class CommandQueue:
    """The `Controls` that the HMI is given. Any thread may add to it. `on_arrival` is called when one has."""

    def __init__(
        self,
        units: Sequence[UnitOutline],
        credible_mw: tuple[float, float],
        on_arrival: Callable[[], None] = lambda: None,
    ) -> None:
        self.records: deque[Record] = deque()
        self.checks: list[Callable[[Command], None]] = [self._check]
        """Each raises `InputError` for a command that cannot be obeyed. An owner adds its own."""
        self.units = {unit.id: unit for unit in units}
        self.capacity_mw = sum(abs(unit.p_max) for unit in units)
        self._credible_mw, self._on_arrival = credible_mw, on_arrival
        self._commands: deque[Command] = deque()

    def submit(self, command: Command) -> None:
        for check in self.checks:
            check(command)
        if len(self._commands) >= MOST_WAITING:
            raise InputError("Too many commands are waiting. Try again when the dispatch has ended.")
        self._commands.append(command)
        self._on_arrival()

    def post(self, record: Record) -> None:
        self.records.append(record)
        self._on_arrival()

    def take(self) -> list[Command]:
        return [self._commands.popleft() for _ in range(len(self._commands))]

    def _check(self, command: Command) -> None:
        low_mw, high_mw = self._credible_mw
        match command:
            case SetDemand(mw) if mw is not None and not low_mw <= mw <= high_mw:
                span = " to ".join(format_power(end, self.capacity_mw) for end in self._credible_mw)
                is_kw = low_mw <= mw / 1000 <= high_mw
                hint = f" For {mw:,.10g} kW, say so, or give {mw / 1000:.10g}." if is_kw else ""
                raise InputError(f"A demand of {mw:,.10g} MW is outside the credible {span}.{hint}")
            case SetSpeed(speed) if speed is not None and not 0 < speed < math.inf:
                raise InputError("The speed must be above 0.")
            case SetMethod(method):
                check_method(method)
            case SetUnit(unit, _) | SetMode(unit, _, _) if unit not in self.units:
                raise InputError(f"There is no unit {unit}.")
            case SetMode(unit, mode, mw) if mw is not None:
                if mode != "manual":
                    raise InputError("mw goes only with the mode manual.")
                outline = self.units[unit]
                if problem := outside_limits(unit, mw, outline.p_min, outline.p_max, outline.zones):
                    raise InputError(problem + " For 0 MW, take it out of service." * (mw == 0))


def describe(command: Command, capacity_mw: float) -> str:
    """For the record of operators' actions."""
    match command:
        case SetDemand(mw):
            return (
                "Released the demand" if mw is None else f"Set the demand to {format_power(mw, capacity_mw)}"
            )
        case Redispatch():
            return "Asked for a redispatch"
        case SetMethod(method):
            return f"Switched the method to {method}"
        case SetMode(unit, mode, mw):
            at = "" if mw is None else f" at {format_power(mw, capacity_mw)}"
            return f"Took {unit} out of service" if mode == "out" else f"Put {unit} in {mode}{at}"
        case Pause(paused):
            return "Paused the replay" if paused else "Resumed the replay"
        case SetSpeed(speed):
            return f"Set the speed to {'max' if speed is None else format(speed, 'g')}"
        case SetLink(a, b, up):
            return f"{'Restored' if up else 'Cut'} the link between {a} and {b}"
        case SetUnit(unit, running):
            return f"{'Returned' if running else 'Tripped'} {unit}"
