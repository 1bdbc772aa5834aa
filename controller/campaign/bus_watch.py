"""The bus through time: the plants' true outputs against the true load."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from controller.campaign.rules import require
from meritmesh.model.line import JUMP_S

BAND = 0.02
SPARE_S = 3.0


@dataclass(frozen=True, slots=True)
class Room:
    """How far a unit can go each way without entering a zone, and how fast."""

    up_mw: float = 0.0
    down_mw: float = 0.0
    up: float = math.inf
    down: float = math.inf


def shortest_s(rooms: list[Room], short_mw: float) -> float:
    """The least time in which the units can make up this much, by bisection."""
    ways = [(room.up_mw, room.up) if short_mw > 0 else (room.down_mw, room.down) for room in rooms]
    if sum(mw for mw, rate in ways if rate) < abs(short_mw):
        return math.inf
    low_s, high_s = 0.0, max((mw / rate for mw, rate in ways if rate), default=0.0) + JUMP_S
    for _ in range(25):
        middle_s = (low_s + high_s) / 2
        is_enough = sum(min(mw, rate * middle_s) for mw, rate in ways) >= abs(short_mw)
        low_s, high_s = (low_s, middle_s) if is_enough else (middle_s, high_s)
    return high_s


class BusWatch:
    """After each upset the bus has the time to notice, the shortest ramp and `SPARE_S` to come into band."""

    def __init__(self) -> None:
        self.judged_s = 0.0
        """For how long the bus has been held to the band."""
        self._noticed_s = self._due_s = math.inf
        self._least_s = self._seen_s = 0.0

    def upset(self, at_s: float, notice_s: float, least_s: float = 0.0) -> None:
        """An upset that is not noticed yet is not forgotten for a later one."""
        pending_s = self._noticed_s if self._noticed_s < math.inf else at_s
        self._noticed_s, self._due_s = max(at_s + notice_s, pending_s), math.inf
        self._least_s = max(self._least_s, at_s + least_s)

    def see(
        self,
        at_s: float,
        short_mw: float,
        load_mw: float,
        slack_mw: float,
        rooms: Callable[[], list[Room]],
        lag_s: float,
    ) -> None:
        if at_s >= self._noticed_s:
            # Losses grow with the output, so a little more than the shortfall must be found.
            self._due_s = max(at_s + shortest_s(rooms(), 1.03 * short_mw), self._least_s) + SPARE_S + lag_s
            self._noticed_s = math.inf
        if at_s > self._due_s:
            self.judged_s += at_s - max(self._seen_s, self._due_s)
            holds = abs(short_mw) <= BAND * abs(load_mw) + slack_mw
            require(
                holds, f"at {at_s:g} s the plants give {-short_mw:+.3f} MW against a load of {load_mw:g} MW"
            )
        self._seen_s = at_s
