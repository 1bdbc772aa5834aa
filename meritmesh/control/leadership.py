"""Which of a site's controllers speaks, since two would undo each other's dispatches.

While none does, the nodes cover trips by themselves.

A controller speaks only once it has listened for the dead time and heard no other. One that has been held
up for that long listens again first, as its standby has taken over meanwhile. If two do speak, because they
started together or a network has healed, the one with the greater name yields at the other's next pulse.
"""

import math
from enum import Enum, auto

from meritmesh.protocol.messages import Pulse
from meritmesh.protocol.timing import Timing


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


class Leadership:
    def __init__(self, name: str, timing: Timing, now: float) -> None:
        self.name = name
        self.is_ours = False
        self._dead_s = timing.dead_s
        self._rival_at, self._deaf_at = -math.inf, now
        self._stepped_at = now

    def hears_rival(self, now: float) -> bool:
        return not self.is_ours and now < self._rival_at + self._dead_s

    def is_free(self, now: float) -> bool:
        return now > max(self._rival_at, self._deaf_at) + self._dead_s

    def hear(self, pulse: Pulse, now: float) -> None:
        if pulse.controller != self.name:
            self._rival_at = now
            # A release-1 controller has no name, and never yields.
            self.is_ours &= self.name < (pulse.controller or "")

    def keep_time(self, now: float, *, connected: bool) -> None:
        was_held_up = now > self._stepped_at + self._dead_s
        self._stepped_at = now
        self.is_ours &= not was_held_up
        if was_held_up or not connected:
            self._deaf_at = now
