"""A unit's states, and every transition between them.

    OFF --start--> STARTING --runs--> RUNNING --stop--> STOPPING --halts--> OFF
                       |                 |
                  FAILED_START        TRIPPED

The plant has the last word. Whatever was ordered, a plant that says that it runs, is stuck, is in local or
has a fault, or that says nothing, is believed. Only a `RUNNING` or a `STOPPING` unit takes setpoints. In
the other states it counts as fixed at what it gives.

Many plants have one flag, which cannot tell a stop from a trip. That is the event `HALTS`, and the state
decides: it is a trip unless a stop was expected.

Two things are not states. An operator's `Mode` lasts through all of them, so a unit that is held by hand
and trips is still held when it returns. A crossing of a zone belongs to the move that makes it.
"""

from enum import Enum, StrEnum, auto
from typing import Literal

Mode = Literal["auto", "manual", "local", "out"]
"""Dispatched; held at an operator's figure; left to its own panel; or taken out of service."""


class UnitState(StrEnum):
    RUNNING = auto()
    OFF = auto()
    STARTING = auto()
    STOPPING = auto()
    FAILED_START = auto()
    TRIPPED = auto()
    STUCK = auto()
    SILENT = auto()
    LOCAL = auto()


class UnitEvent(Enum):
    # What the plant says.
    RUNS = auto()
    HALTS = auto()
    RESTS = auto()
    """It does not run, and says that it has no fault."""
    TRIPS = auto()
    STICKS = auto()
    FALLS_SILENT = auto()
    GOES_LOCAL = auto()
    # What the node does.
    START = auto()
    STOP = auto()
    TIME_OUT = auto()
    RESET = auto()
    """An operator has given the unit a mode, and so has seen to it."""


_S, _E = UnitState, UnitEvent
_BELIEVED = {
    _E.RUNS: _S.RUNNING,
    _E.TRIPS: _S.TRIPPED,
    _E.STICKS: _S.STUCK,
    _E.FALLS_SILENT: _S.SILENT,
    _E.GOES_LOCAL: _S.LOCAL,
}
_WAS_ON = _BELIEVED | {_E.HALTS: _S.TRIPPED, _E.RESTS: _S.OFF}
_STOP_EXPECTED = _BELIEVED | {_E.HALTS: _S.OFF, _E.RESTS: _S.OFF}

TRANSITIONS: dict[UnitState, dict[UnitEvent, UnitState]] = {
    _S.RUNNING: _WAS_ON | {_E.STOP: _S.STOPPING},
    _S.STOPPING: _STOP_EXPECTED | {_E.RUNS: _S.STOPPING, _E.START: _S.RUNNING, _E.TIME_OUT: _S.RUNNING},
    _S.OFF: _BELIEVED | {_E.START: _S.STARTING},
    _S.STARTING: _BELIEVED | {_E.TRIPS: _S.FAILED_START, _E.TIME_OUT: _S.FAILED_START},
    _S.FAILED_START: _BELIEVED | {_E.TRIPS: _S.FAILED_START, _E.TIME_OUT: _S.OFF, _E.RESET: _S.OFF},
    _S.TRIPPED: _BELIEVED | {_E.RESTS: _S.OFF, _E.RESET: _S.OFF},
    _S.STUCK: _WAS_ON,
    _S.SILENT: _STOP_EXPECTED,
    _S.LOCAL: _STOP_EXPECTED,
}
"""An event that a state does not list leaves it as it is."""

FOLLOWING = frozenset({_S.RUNNING, _S.STOPPING})
"""The states in which a unit takes setpoints."""

AT_REST = frozenset({_S.OFF, _S.STARTING, _S.FAILED_START, _S.TRIPPED})
"""The states in which it gives nothing, and costs nothing."""
