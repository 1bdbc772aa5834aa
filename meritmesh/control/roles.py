"""Whether a controller speaks. While it only looks on, the nodes cover trips by themselves."""

from enum import Enum, auto


class Role(Enum):
    LISTENING = auto()
    """It has just started."""
    IN_CHARGE = auto()
    STANDING_BY = auto()
    DOWN = auto()


class Turn(Enum):
    TAKE_OVER = auto()
    GIVE_WAY = auto()
    """Another controller speaks, or may have begun to."""
    FAIL = auto()
    """A scenario has killed it."""


_SILENT = {Turn.TAKE_OVER: Role.IN_CHARGE}

TRANSITIONS = {
    Role.LISTENING: _SILENT,
    Role.IN_CHARGE: {Turn.GIVE_WAY: Role.STANDING_BY, Turn.FAIL: Role.DOWN},
    Role.STANDING_BY: _SILENT,
    Role.DOWN: _SILENT,
}
"""A turn that a role does not list leaves it as it is."""
