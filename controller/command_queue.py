"""Where an operator's commands wait for the control loop. This is the `Controls` that the HMI is given."""

import math
import threading
from collections import deque
from collections.abc import Callable

from meritmesh.control.commands import (
    Command,
    Pause,
    Redispatch,
    SetDemand,
    SetLink,
    SetMethod,
    SetSpeed,
    SetUnit,
)
from meritmesh.control.records import Record
from meritmesh.errors import InputError
from meritmesh.limits import MAX_MW
from meritmesh.methods import check_method

MOST_WAITING = 100


class CommandQueue:
    """`check` is the owner's say: it raises `InputError` for a command that it cannot obey."""

    def __init__(self, check: Callable[[Command], None]) -> None:
        self.records: deque[Record] = deque()
        self._check = check
        self._commands: deque[Command] = deque()
        self._bell = threading.Event()

    def submit(self, command: Command) -> None:
        match command:
            case SetDemand(mw) if mw is not None and not abs(mw) <= MAX_MW:
                raise InputError(f"The demand must be a number of MW up to {MAX_MW:,.0f}.")
            case SetSpeed(speed) if speed is not None and not 0 < speed < math.inf:
                raise InputError("The speed must be above 0.")
            case SetMethod(method):
                check_method(method)
        self._check(command)
        if len(self._commands) >= MOST_WAITING:
            raise InputError("Too many commands are waiting. Try again when the dispatch has ended.")
        self._commands.append(command)
        self._bell.set()

    def post(self, record: Record) -> None:
        self.records.append(record)
        self._bell.set()

    def take(self) -> list[Command]:
        self._bell.clear()
        return [self._commands.popleft() for _ in range(len(self._commands))]

    def wait(self, timeout_s: float) -> None:
        """Until a command or a record comes, for an owner that has no network to wait on."""
        self._bell.wait(timeout_s)


def describe(command: Command) -> str:
    """For the record of operators' actions."""
    match command:
        case SetDemand(mw):
            return "Released the demand" if mw is None else f"Set the demand to {mw:,.10g} MW"
        case Redispatch():
            return "Asked for a redispatch"
        case SetMethod(method):
            return f"Switched the method to {method}"
        case Pause(paused):
            return "Paused the replay" if paused else "Resumed the replay"
        case SetSpeed(speed):
            return f"Set the speed to {'max' if speed is None else format(speed, 'g')}"
        case SetLink(a, b, up):
            return f"{'Restored' if up else 'Cut'} the link between {a} and {b}"
        case SetUnit(unit, running):
            return f"{'Returned' if running else 'Tripped'} {unit}"
