"""Tables: what a group of units pays, above its least, for each supply.

A table has five rows and a column for each convex quadratic arc, in order of start: the start and the width
in MW, the cost at the start, and the slopes at the start and at the end. An arc of no width is a single
point. Arcs may leave gaps and may overlap; where they overlap the cheaper counts.
"""

import numpy as np

from meritmesh.model.curves import Floats, Indices

CostTable = Floats
Arc = tuple[float, float, float, float, float]
"""Start in MW, width in MW, cost at the start, slope at the start, slope at the end."""

TINY = 1e-150
"""Stands in for a divisor of zero."""
HUGE = 1e100
"""Stands in for infinity, which no message may hold."""
SAME_MW = 1e-9
"""Supplies this close differ only by rounding."""
ANCHOR_MW = 1e-11
"""A supply this close to a table's anchor is the anchor."""
OVERHANG = 1.001
"""Arcs are cut off a little above the cap, so that the cut is never taken for a corner below it."""
ROOM_PER_BAND = 4
"""Thinning gives one place in this many to the bands of supply, and the rest to the cheapest arcs."""

ORIGIN: CostTable = np.zeros((5, 1))
"""The table of a group that has no choice."""


def lowest(table: CostTable) -> Floats:
    """Each arc's least cost."""
    _, width, cost, slope, last = table
    turn = last - slope
    share = np.minimum(np.maximum(-slope / (turn + TINY), 0.0), 1.0)
    least: Floats = cost + share * width * (slope + 0.5 * share * turn)
    return least


def trimmed(arcs: CostTable, cap: float) -> CostTable:
    """The part of each arc that costs no more than `cap`, for the arcs that have one."""
    arcs = arcs.compress(lowest(arcs) <= cap, axis=1)
    _, width, cost, slope, last = arcs
    bend = (last - slope) / (width + TINY)
    spare = cap - cost
    steep = np.sqrt(abs(slope * slope + 2 * bend * spare))
    # Each root of the quadratic is taken in the form that subtracts no two like numbers.
    cut = np.minimum(np.maximum(-2 * spare, 0.0) / (steep + abs(slope) + TINY), width)
    end = np.where(
        slope > 0, 2 * spare / (steep + abs(slope) + TINY), (steep - slope + TINY**0.5) / (bend + TINY)
    )
    return section(arcs, bend, cut, np.minimum(np.maximum(end, cut), width))


def section(arcs: CostTable, bend: Floats, cut: Floats, end: Floats) -> CostTable:
    """Each arc from `cut` to `end` MW past its start. `bend` is how fast its slope rises."""
    start, width, cost, slope, last = arcs
    first = slope + bend * cut
    last = np.maximum(last - bend * (width - end), first)
    return np.array((start + cut, end - cut, cost + 0.5 * cut * (slope + first), first, last))


def runs(first: Indices, count: Indices) -> tuple[Indices, Indices]:
    """Every pair (i, j) with `first[i] <= j < first[i] + count[i]`."""
    owner = np.arange(count.size).repeat(count)
    return owner, np.arange(owner.size) + (first + count - count.cumsum())[owner]


def thin(table: CostTable, most: int) -> tuple[CostTable, float]:
    """At most `most` arcs, and the least cost of any that had to go.

    The cheapest stay, since the bound can be no higher than what goes. So does the cheapest in each band
    of supply, so that a dispatch can still be found.
    """
    size = table.shape[1]
    if size <= most:
        return table, HUGE
    least = lowest(table)
    ranked = least.argsort(kind="stable")
    bands = most // ROOM_PER_BAND if least.any() else most - 1
    band = (table[0] - table[0, 0]) * (bands / (table[0, -1] - table[0, 0] + SAME_MW))
    _, leaders = np.unique(band.astype(np.intp)[ranked], return_index=True)
    others, room = np.delete(ranked, leaders), most - leaders.size
    kept = np.concatenate((ranked[leaders], others[:room]))
    return table[:, np.sort(kept)], float(least[others[room]])


def divide(
    left: CostTable, right: CostTable, supply_mw: float, slack_mw: float
) -> tuple[float, float, float] | None:
    """The least cost of a supply from two tables and what each gives, if they come within `slack_mw`."""
    rest = supply_mw - left[0]
    first = np.maximum.accumulate(right[0] + right[1]).searchsorted(rest - left[1] - slack_mw)
    count = np.maximum(right[0].searchsorted(rest + slack_mw, side="right") - first, 0)
    i, j = runs(first, count)
    if not i.size:
        return None
    start, width, cost, slope, last = left.take(i, axis=1)
    start_b, width_b, cost_b, slope_b, last_b = right.take(j, axis=1)
    need = supply_mw - start - start_b
    bend, bend_b = (last - slope) / (width + TINY), (last_b - slope_b) / (width_b + TINY)
    step = (slope_b + bend_b * need - slope) / (bend + bend_b + TINY)
    step = np.minimum(np.maximum(np.minimum(np.maximum(step, need - width_b), need), 0.0), width)
    step_b = np.minimum(np.maximum(need - step, 0.0), width_b)
    total = cost + step * (slope + 0.5 * bend * step) + cost_b + step_b * (slope_b + 0.5 * bend_b * step_b)
    total[need - width - width_b > 2 * slack_mw] = HUGE
    best = total.argmin()
    if total[best] == HUGE:
        return None
    return float(total[best]), float(start[best] + step[best]), float(start_b[best] + step_b[best])
