"""Pacing the units' moves together, so that the bus is balanced on the way and not only at the end.

MW |        ____--- target       1. Close the gap. Every unit with room moves at its full ramp, for the
   |   ___--                        shortest time in which the gap can be closed.
   |  /                          2. Move for cost. Each unit goes in a straight line to its target, and
   | /                              all take as long as the slowest. Such lines keep their sum.
   |/_____________________ s     3. A unit passes through a zone at its full ramp, and so strays from its
    1  2                            line. Those that have ramp and room to spare make up for that.
"""

from dataclasses import dataclass
from operator import add

import numpy as np

from meritmesh.agent.travel import Travel, less
from meritmesh.methods.port import Port, Program
from meritmesh.model.curves import Floats
from meritmesh.model.line import JUMP_S, Point
from meritmesh.protocol.sums import Closing, MakeUp, Swing

SMALL_GAP = 0.005
"""A gap under this fraction of the demand is closed along the way. So much can be a change of losses."""

COARSE_TIMES_S = np.array([0.0, *(JUMP_S * 1.6**step for step in range(44))])
"""From a millisecond to a week. The cell that holds the shortest time is then cut into `FINE_CELLS`."""
FINE_CELLS = 32

ALL_BUT_ROUNDING = 1 - 1e-12
"""Of a gap, so that a reach which equals it is found."""

NO_TIMES = np.zeros(0)


@dataclass(frozen=True, slots=True)
class Paced:
    points: list[Point]
    closed_s: float = 0.0
    stray_mw: float = 0.0
    """The most that crossings will still move the balance. It is the same at every unit."""


def pace(port: Port, travel: Travel, demand_mw: float, arrive_by_s: float | None) -> Program[Paced]:
    """Every unit of the group runs this at once."""
    own = Closing(
        gap_mw=travel.to_mw - travel.from_mw,
        longest_s=travel.seconds_from(travel.from_mw),
        crossers=int(bool(travel.gaps())),
        reach_mw=NO_TIMES,
    )
    fleet = yield from port.agree(own, add)
    via_mw, closed_s, rest_s = travel.from_mw, 0.0, fleet.longest_s
    if fleet.longest_s > 0 and abs(fleet.gap_mw) > SMALL_GAP * abs(demand_mw):
        via_mw, closed_s = yield from _close(port, travel, fleet.gap_mw, arrive_by_s)
        own = Closing(longest_s=travel.seconds_from(via_mw), reach_mw=NO_TIMES)
        rest_s = (yield from port.agree(own, add)).longest_s
    end_s = closed_s + max(rest_s, JUMP_S)
    if arrive_by_s is not None and 0 < end_s - arrive_by_s <= 2 * JUMP_S:
        end_s = arrive_by_s
    line = travel.line(via_mw, closed_s, end_s, fleet.gap_mw)
    if not fleet.crossers or not fleet.longest_s:
        return Paced(line, closed_s)
    return (yield from _make_up(port, travel, line, closed_s))


def _close(
    port: Port, travel: Travel, gap_mw: float, arrive_by_s: float | None
) -> Program[tuple[float, float]]:
    """Where this unit is when the gap has been closed, and when that is."""
    sign = 1.0 if gap_mw > 0 else -1.0
    times_s = COARSE_TIMES_S if arrive_by_s is None else np.minimum(COARSE_TIMES_S, arrive_by_s)
    for is_fine in (False, True):
        own_mw = travel.reach_mw(times_s, sign, arrive_by_s)
        fleet_mw = (yield from port.agree(Closing(reach_mw=own_mw), add)).reach_mw
        needed_mw = min(abs(gap_mw), float(fleet_mw.max())) * ALL_BUT_ROUNDING
        after = max(int(np.argmax(fleet_mw >= needed_mw)), 1)
        if is_fine or times_s[after] <= JUMP_S:
            break
        times_s = np.linspace(times_s[after - 1], times_s[after], FINE_CELLS + 1)
    cell = slice(after - 1, after + 1)

    def when_closed(values: Floats) -> float:
        return float(np.interp(needed_mw, fleet_mw[cell], values[cell]))

    return travel.from_mw + sign * when_closed(own_mw), max(when_closed(times_s), JUMP_S)


def _make_up(port: Port, travel: Travel, line: list[Point], closed_s: float) -> Program[Paced]:
    points = travel.across(line, closed_s)
    times_s, outputs_mw = (np.array(values) for values in zip(*points, strict=True))
    own = Swing(times_s=np.zeros(1), mw=np.zeros(1))
    if travel.gaps():
        line_s, line_mw = (np.array(values) for values in zip(*line, strict=True))
        own = Swing(times_s=times_s, mw=outputs_mw) + Swing(times_s=line_s, mw=-line_mw)
    swing = yield from port.agree(own, add)
    fraction = travel.fraction_of(line, swing.times_s, swing.mw)
    fleet = (yield from port.agree(MakeUp(fraction=fraction), add)).fraction
    if fraction:
        points = less(line, swing.times_s, swing.mw * fraction / max(fleet, 1.0))
    return Paced(points, closed_s, max(1 - fleet, 0.0) * float(np.abs(swing.mw).max()))
