"""The safety rules for one plant and for the bus, watched through time. They share no code with the agent."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

from meritmesh.model.line import JUMP_S
from meritmesh.model.tolerances import ROUNDING_SHARE
from meritmesh.plant.move import Move
from meritmesh.units.unit import Unit

JUMP_ALLOWED_S = 0.005
"""A move with no ramp limit takes a millisecond, which a unit that has one may be early by."""
SOC_SLACK = 0.002
EARLY_S = 1.5

SLACK_MW = 1e-6

BAND = 0.02
SPARE_S = 3.0


class BrokenRuleError(Exception):
    """A safety rule does not hold."""


def require(holds: bool, otherwise: str) -> None:
    if not holds:
        raise BrokenRuleError(otherwise)


class PlantWatch:
    """What one plant is sent, and what it gives."""

    def __init__(self, unit: Unit, ramp_minutes: float, *, ideal: bool) -> None:
        self.unit, self.ideal = unit, ideal
        self.up, self.down = (
            math.inf if mw is None else mw / 60 / ramp_minutes for mw in (unit.ramp_up, unit.ramp_down)
        )
        self.target_mw: float | None = None
        """Where its last move was to end, while its node still walks that."""
        self.excused = False
        """Whether a trip, an order or its node's death has upset it since it was last sent anywhere."""
        self.is_called = False
        """Whether it has had a start command, or has lost track of time with its node."""
        self._heading = 0.0
        self._soc = unit.storage.soc if unit.storage else 0.0
        rules = unit.commitment
        self._is_on, self._switched_s = (rules.running, -rules.since_s) if rules else (True, 0.0)
        self._ordered = False

    def is_inside(self, mw: float) -> bool:
        return any(start + SLACK_MW < mw < end - SLACK_MW for start, end in self.unit.zones)

    def excuse(self, *, by_order: bool = False) -> None:
        self.excused = True
        self._ordered |= by_order

    def sent(self, move: Move, at_s: float, output_mw: float, *, may_rest: bool) -> None:
        """Rule 1: the line starts where the plant is, keeps to the ramps, and writes nothing forbidden."""
        name, unit = f"at {at_s:g} s {self.unit.id}", self.unit
        for (start_s, start_mw), (end_s, end_mw) in pairwise([(at_s, output_mw), *move.points]):
            change_mw = max(end_mw, unit.p_min) - max(start_mw, unit.p_min)
            most_mw = (self.up if change_mw > 0 else self.down) * (end_s - start_s + JUMP_ALLOWED_S)
            is_lead_in = (end_s, end_mw) == move.points[0]
            # A replay's first dispatch is taken to have been made before it began.
            is_free = is_lead_in and (at_s == 0 or not self.ideal or unit.p0 is None or unit.variable)
            require(
                is_free or abs(change_mw) <= most_mw + SLACK_MW,
                f"{name} was sent {change_mw} MW, outside its ramp window",
            )
            for when_s in (start_s, (start_s + end_s) / 2, end_s):
                self.written(move.register_mw(when_s), at_s, may_rest=may_rest)
        heading = move.register_mw(at_s + JUMP_ALLOWED_S) - output_mw
        if self.ideal and self.is_inside(output_mw) and not self.excused and at_s > 0:
            require(heading * self._heading >= 0, f"{name} was turned round inside a zone")
        self._heading, self.target_mw, self.excused = move.target_mw - output_mw, move.target_mw, False

    def written(self, mw: float, at_s: float, *, may_rest: bool) -> None:
        unit, sent = self.unit, f"at {at_s:g} s {self.unit.id} was sent to {mw} MW"
        require(unit.p_min <= mw <= unit.p_max or (mw == 0 and may_rest), f"{sent}, outside its limits")
        require(not any(start < mw < end for start, end in unit.zones), f"{sent}, inside a zone")

    def charged(self, soc: float, at_s: float, *, attended: bool) -> None:
        """Rule 6: the charge stays within its limits, or at least goes no further out."""
        storage, before, self._soc = self.unit.storage, self._soc, soc
        assert storage is not None
        is_low = soc < min(storage.soc_min - SOC_SLACK, before - ROUNDING_SHARE)
        is_high = soc > max(storage.soc_max + SOC_SLACK, before + ROUNDING_SHARE)
        require(not (attended and (is_low or is_high)), f"at {at_s:g} s {self.unit.id} has a charge of {soc}")

    def could_start(self, at_s: float) -> bool:
        """Whether it is off, has been for long enough, and has had no start command since."""
        rules = self.unit.commitment
        is_idle = not self._is_on and not self.is_called
        return rules is not None and is_idle and at_s >= self._switched_s + rules.min_down + EARLY_S

    def switched(self, is_on: bool, at_s: float, *, forced: bool) -> None:
        """Rule 7: minimum times are kept, but for a trip or an operator's order."""
        rules = self.unit.commitment
        if rules is None or is_on == self._is_on:
            return
        least_s, lasted_s = rules.min_down if is_on else rules.min_up, at_s - self._switched_s
        did = f"at {at_s:g} s {self.unit.id} {'started' if is_on else 'stopped'} after {lasted_s:g} s"
        require(forced or self._ordered or lasted_s + EARLY_S >= least_s, did)
        self._is_on, self._switched_s, self._ordered = is_on, at_s, False
        self.is_called = False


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
