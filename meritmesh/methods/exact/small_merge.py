"""`convolve` for tables of a few arcs, in plain floats.

Most merges are of two or three arcs a side. In arrays each takes some two hundred calls of numpy, whatever
its size, and those calls would be most of a dispatch's arithmetic.
"""

import numpy as np

from meritmesh.methods.exact.dominance import ARC_WORK, undominated
from meritmesh.methods.exact.estimate import lowest_of, part_below
from meritmesh.methods.exact.table import HUGE, ORIGIN, OVERHANG, SAME_MW, TINY, Arc, CostTable


def convolve_few(left: CostTable, right: CostTable, cap: float, noise: float) -> tuple[CostTable, int]:
    """The merged table, and the work that it took."""
    our_arcs, their_arcs = left.T.tolist(), right.T.tolist()
    theirs = [(arc, lowest_of(arc, 0.0)[0]) for arc in (*their_arcs, *_corners(their_arcs, cap, noise))]
    arcs = []
    for place, ours in enumerate((*our_arcs, *_corners(our_arcs, cap, noise))):
        spare = cap - lowest_of(ours, 0.0)[0]
        # Two corners make only a point, which is an end of some arc's sum.
        for other, least in theirs if place < len(our_arcs) else theirs[: len(their_arcs)]:
            if least <= spare and ours[3] <= other[4] and ours[4] >= other[3]:
                arc = _sum(ours, other)
                if (arc[1] > 0 or ours[1] + other[1] == 0) and lowest_of(arc, 0.0)[0] <= cap * OVERHANG:
                    arcs.append(part_below(arc, 0.0, cap * OVERHANG))
    if not arcs:
        return ORIGIN, 0
    arcs.sort()
    table = np.array(arcs).T
    return (table, (1 + ARC_WORK) * len(arcs)) if _are_apart(arcs) else undominated(table, noise)


def _corners(arcs: list[Arc], cap: float, noise: float) -> list[Arc]:
    """Each end or convex joint, as an arc of no width that turns through its slopes."""
    corners, joined = [], set()
    for place, (start, width, cost, slope, last) in enumerate(arcs):
        if place not in joined:
            corners.append((start, 0.0, cost, -HUGE, slope))
        end, end_cost, onward = start + width, cost + width * (slope + last) / 2, HUGE
        for later in range(place + 1, len(arcs)):
            if abs(arcs[later][0] - end) <= SAME_MW and abs(arcs[later][2] - end_cost) <= noise:
                joined.add(later)
                onward = arcs[later][3]
                break
        corners.append((end, 0.0, end_cost, last, onward))
    return [corner for corner in corners if corner[3] < corner[4] and corner[2] <= cap]


def _sum(ours: Arc, theirs: Arc) -> Arc:
    """The sum of two arcs over the slopes that they share."""
    low, high = max(ours[3], theirs[3]), min(ours[4], theirs[4])
    total_start = total_width = total_cost = 0.0
    for start, width, cost, slope, last in (ours, theirs):
        give = width / (last - slope + TINY)
        skipped = (low - slope) * give
        total_start += start + skipped
        total_width += width - skipped - (last - high) * give
        total_cost += cost + skipped * (slope + low) / 2
    return total_start, total_width, total_cost, low, high


def _are_apart(arcs: list[Arc]) -> bool:
    """Whether none of the arcs, which are in order, can undercut another."""
    end = -HUGE
    for start, width, *_ in arcs:
        if start < end - SAME_MW or (width <= SAME_MW and len(arcs) > 1):
            return False
        end = start + width
    return True
