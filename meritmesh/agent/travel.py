"""One unit's way from where it is to its new setpoint. Times count from the commit."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from meritmesh.model.allowed import AllowedSet, Interval
from meritmesh.model.curves import Floats
from meritmesh.model.line import JUMP_S, Point, rising
from meritmesh.model.plant import Ramp
from meritmesh.model.tolerances import ROUNDING_MW

UNLIMITED = 1e15
"""Stands in for an infinite ramp in MW/s, which times no time is not a number."""


@dataclass(frozen=True, slots=True)
class Travel:
    from_mw: float
    to_mw: float
    ramp: Ramp
    writable: AllowedSet
    """Everywhere else, the plant passes through at its full ramp."""
    room: AllowedSet | None = None
    """Where it may go on the way for the others' sake. None if it only makes its own move."""
    stops: bool = False
    """From its least output it drops to 0 MW in no time."""

    @classmethod
    def none(cls, mw: float) -> "Travel":
        return cls(mw, mw, Ramp(), AllowedSet.only(mw))

    def gaps(self) -> list[Interval]:
        """The stretches of its way that cannot be written, each from its near end to its far, in order."""
        low, high = sorted((self.from_mw, self.to_mw))
        edges = [-math.inf, *(mw for interval in self.writable.intervals for mw in interval), math.inf]
        cut = ((max(start, low), min(end, high)) for start, end in zip(edges[::2], edges[1::2], strict=True))
        gaps = [(start, end) for start, end in cut if end - start > ROUNDING_MW]
        return gaps if self.to_mw > self.from_mw else [(end, start) for start, end in reversed(gaps)]

    def seconds_from(self, mw: float) -> float:
        return self.ramp.seconds_for(self._ramps_to_mw(mw) - mw)

    def reach_mw(self, times_s: Floats, sign: float, arrive_by_s: float | None) -> Floats:
        """How far it can have moved in the direction of `sign` by each time.

        It is negative for a unit that must move the other way meanwhile: because it is inside a zone, or
        because it could not otherwise arrive by `arrive_by_s`.
        """
        forth, back = (min(self.ramp.towards(way), UNLIMITED) for way in (sign, -sign))
        offset_mw = sign * (self._ramps_to_mw(self.from_mw) - self.from_mw)
        if offset_mw < 0 and self._is_inside() and (gaps := self.gaps()):
            return -np.minimum(back * times_s, abs(gaps[0][1] - self.from_mw))
        low_mw, high_mw = self._span()
        reach = np.minimum(forth * times_s, high_mw - self.from_mw if sign > 0 else self.from_mw - low_mw)
        if arrive_by_s is not None:
            latest = offset_mw + back * (arrive_by_s - times_s)
            reach = np.minimum(reach, np.maximum(latest, -back * times_s))
        return reach

    def line(self, via_mw: float, closed_s: float, end_s: float, sign: float) -> list[Point]:
        """To `via_mw` by `closed_s`, at its full ramp if that helps, and from there straight to the end."""
        points = [(0.0, self.from_mw)]
        if closed_s:
            change_mw = via_mw - self.from_mw
            if change_mw * sign > 0 or self._is_inside():
                points.append((min(max(self.ramp.seconds_for(change_mw), JUMP_S), closed_s), via_mw))
            points.append((closed_s, via_mw))
        return rising([*points, (end_s, self.to_mw)])

    def across(self, line: list[Point], closed_s: float) -> list[Point]:
        """The line as the plant will really go, which is through each gap at its full ramp.

        It waits at the near edge, and again at the far one, so that it strays from the line as little as
        can be. It does not wait while an imbalance is being closed.
        """
        points = line
        for near_mw, far_mw in self.gaps():
            enters_s = (
                0.0 if near_mw == self.from_mw and self._is_inside() else _leaves(points, near_mw, far_mw)
            )
            leaves_s = _reaches(points, far_mw, near_mw, enters_s)
            drops = self.stops and far_mw == self.to_mw
            takes_s = JUMP_S if drops else max(self.ramp.seconds_for(far_mw - near_mw), JUMP_S)
            before = [point for point in points if point[0] < enters_s]
            if self.stops and before:
                # Its line runs to 0 MW, and so is steeper than its ramp.
                enters_s = max(enters_s, before[-1][0] + self.ramp.seconds_for(near_mw - before[-1][1]))
            waits = near_mw in self.writable and (far_mw in self.writable or drops) and enters_s >= closed_s
            starts_s = enters_s + (max(leaves_s - enters_s - takes_s, 0.0) / 2 if waits else 0.0)
            late_s = max(starts_s + takes_s - leaves_s, 0.0)
            leaves_s += late_s
            # A unit with no ramp is a moment late, and must not lose the points that it jumps to beyond.
            shift_s = late_s if takes_s == JUMP_S and not self.stops else 0.0
            after = [(at_s + shift_s, mw) for at_s, mw in points if at_s + shift_s > leaves_s]
            through = [
                (enters_s, near_mw),
                (starts_s, near_mw),
                (starts_s + takes_s, far_mw),
                (leaves_s, far_mw),
            ]
            points = rising([*before, *through, *after])
        return points

    def fraction_of(self, line: list[Point], times_s: Floats, swing_mw: Floats) -> float:
        """How much of the crossing units' swing it can take off its line, within its ramps and its room."""
        if self.room is None or self.gaps():
            return 0.0
        times, outputs, swing = _on_common_times(line, times_s, swing_mw)
        (low_mw, high_mw), spans_s, steps_mw = self._span(), np.diff(times), np.diff(outputs)
        up, down = (min(rate, UNLIMITED) for rate in self.ramp)
        spare = np.concatenate(
            [outputs - low_mw, high_mw - outputs, down * spans_s + steps_mw, up * spans_s - steps_mw]
        )
        needed = np.concatenate([swing, -swing, np.diff(swing), -np.diff(swing)])
        binding = needed > ROUNDING_MW
        return float(np.min(np.maximum(spare[binding], 0.0) / needed[binding], initial=1.0))

    def past_the_zone(self, points: list[Point]) -> list[Point]:
        """A target inside a zone is only where the next dispatch will find the unit. The plant goes on."""
        if self.stops or self.to_mw in self.writable:
            return points
        far_mw = self.writable.next_from(self.to_mw, self.to_mw - self.from_mw)
        arrives_s = _reaches(points, self.to_mw, self.from_mw, 0.0)
        ends_s = arrives_s + max(self.ramp.seconds_for(far_mw - self.to_mw), JUMP_S)
        return [*(point for point in points if point[0] <= arrives_s), (ends_s, far_mw)]

    def _ramps_to_mw(self, from_mw: float) -> float:
        return min(self.writable.low, from_mw) if self.stops else self.to_mw

    def _is_inside(self) -> bool:
        return abs(self.writable.nearest(self.from_mw) - self.from_mw) > ROUNDING_MW

    def _span(self) -> Interval:
        ends = [self.from_mw, self.to_mw]
        if self.room is not None:
            ends += [edge for mw in ends if mw in self.room for edge in self.room.around(mw)]
        return min(ends), max(ends)


def less(line: list[Point], times_s: Floats, mw: Floats) -> list[Point]:
    """The line with another taken off it, which is 0 at both ends."""
    times, outputs, other = _on_common_times(line, times_s, mw)
    return rising(
        [*zip(times.tolist(), (outputs - other).tolist(), strict=True), (float(times[-1]), line[-1][1])]
    )


def _on_common_times(line: list[Point], times_s: Floats, mw: Floats) -> tuple[Floats, Floats, Floats]:
    own_s, own_mw = zip(*line, strict=True)
    times = np.array(sorted({*own_s, *times_s.tolist()}))
    return times, np.interp(times, own_s, own_mw), np.interp(times, times_s, mw)


def _leaves(points: list[Point], mw: float, towards_mw: float) -> float:
    """When the line first goes beyond `mw`."""
    sign = math.copysign(1.0, towards_mw - mw)
    for (start_s, start_mw), (end_s, end_mw) in pairwise(points):
        if sign * (end_mw - mw) > 0:
            return start_s + (end_s - start_s) * max((mw - start_mw) / (end_mw - start_mw), 0.0)
    return points[-1][0]


def _reaches(points: list[Point], mw: float, coming_from_mw: float, after_s: float) -> float:
    """When the line first comes to `mw`."""
    sign = math.copysign(1.0, mw - coming_from_mw)
    for (start_s, start_mw), (end_s, end_mw) in pairwise(points):
        if end_s >= after_s and sign * (end_mw - mw) >= 0 > sign * (start_mw - mw):
            return (
                end_s if end_mw == mw else start_s + (end_s - start_s) * (mw - start_mw) / (end_mw - start_mw)
            )
    return points[-1][0]
