"""The table of two groups together: the min-plus convolution of their tables."""

from collections.abc import Generator

import numpy as np

from meritmesh.methods.exact.dominance import ARC_WORK, undominated
from meritmesh.methods.exact.estimate import lowest_of, part_below
from meritmesh.methods.exact.table import (
    HUGE,
    ORIGIN,
    OVERHANG,
    SAME_MW,
    TINY,
    Arc,
    CostTable,
    lowest,
    thin,
    trimmed,
)
from meritmesh.model.curves import Floats

MAX_PAIRS = 2_000_000
"""The sizes of two tables, multiplied. Larger ones are thinned first."""
MAX_CANDIDATES, FEWEST_PARTNERS, ROOM_PER_PARTNER = 400_000, 24, 12
"""Only the cheapest pairs are summed. Each arc of the result may come from one pair for each
`ROOM_PER_PARTNER` arcs of room, and from `FEWEST_PARTNERS` at least, up to `MAX_CANDIDATES` in all."""
BATCH = 20_000
"""The pairs that are summed between two chances to pause."""
FEW_PAIRS = 40
"""Up to this many, a merge is quicker arc by arc than in arrays."""
CALL_WORK = 2_000
"""What a merge costs however small it is. A unit of work is one arc looked at in one place."""
UNITE_WORK = CALL_WORK // 4
"""The same for tables that cost nothing, which need no sifting."""
MATCHES_PER_WORK = 16
"""Matching two arcs' slopes is this much quicker than a unit of work."""

Merging = Generator[int, None, tuple[CostTable, float]]
"""A merge that stops after each step, to say how much work that was. It returns the table, and the least cost
of whatever it left out for want of room."""


def convolve(left: CostTable, right: CostTable, cap: float, most: int, noise: float) -> Merging:
    """The cheapest way to share each supply, wherever that costs no more than `cap`.

    At the cheapest share both groups have the same marginal cost. So each arc of the result is the sum of
    an arc of one table and an arc or a corner of the other, over the slopes that they have in common.
    Costs within `noise` of each other count as equal.
    """
    if left.shape[1] * right.shape[1] <= FEW_PAIRS:
        table, work = convolve_few(left, right, cap, noise)
        yield CALL_WORK + work
        return thin(table, most)
    left, right, floor = _fit(left, right)
    ours, theirs = _with_corners(left, cap, noise), _with_corners(right, cap, noise)
    both = np.concatenate((ours, theirs), axis=1)
    least, split = lowest(both), ours.shape[1]
    meet = (ours[3][:, None] <= theirs[4]) & (ours[4][:, None] >= theirs[3])
    meet &= least[:split, None] <= cap - least[split:]
    meet[left.shape[1] :, right.shape[1] :] = False
    i, j = meet.nonzero()
    j += split
    yield CALL_WORK + meet.size // MATCHES_PER_WORK
    room = min(most * max(most // ROOM_PER_PARTNER, FEWEST_PARTNERS), MAX_CANDIDATES)
    if i.size > room:
        cheapest = least[i] + least[j]
        ranked = cheapest.argpartition(room)
        floor = min(floor, float(cheapest[ranked[room]]))
        i, j = i[ranked[:room]], j[ranked[:room]]
    table = both[:, :0]
    for first in range(0, i.size, BATCH):
        arcs = _sums(both.take((i[first : first + BATCH], j[first : first + BATCH]), axis=1))
        arcs = trimmed(arcs, cap * OVERHANG)
        table, work = undominated(np.concatenate((table, arcs), axis=1) if first else arcs, noise)
        table, dropped = thin(table, most)
        floor = min(floor, dropped)
        yield work
    # Both groups can always stay at their anchors, even if thinning has lost sight of that.
    return table if table.size else ORIGIN, floor


def unite(left: CostTable, right: CostTable, most: int) -> Merging:
    """Every supply that two groups can give, for tables that cost nothing and do not overlap."""
    left, right, floor = _fit(left, right)
    starts = np.add.outer(left[0], right[0]).ravel()
    order = starts.argsort(kind="stable")
    ends = np.maximum.accumulate((starts + np.add.outer(left[1], right[1]).ravel())[order])
    starts = starts[order]
    yield UNITE_WORK + order.size
    apart = starts[1:] > ends[:-1] + SAME_MW
    starts, ends = starts[np.append(True, apart)], ends[np.append(apart, True)]
    table = np.zeros((5, starts.size))
    table[0], table[1] = starts, ends - starts
    table, dropped = thin(table, most)
    return table, min(floor, dropped)


def _sums(pairs: Floats) -> CostTable:
    """For each pair of arcs, their sum over the slopes that they share."""
    start, width, cost, slope, last = pairs
    low, high = np.maximum(slope[0], slope[1]), np.minimum(last[0], last[1])
    give = width / (last - slope + TINY)
    skipped = (low - slope) * give
    start += skipped
    cost += skipped * (slope + low) * 0.5
    used = width - skipped - (last - high) * give
    sums = np.array((start[0] + start[1], used[0] + used[1], cost[0] + cost[1], low, high))
    return sums.compress((sums[1] > 0) | (width[0] + width[1] == 0), axis=1)


def _fit(left: CostTable, right: CostTable) -> tuple[CostTable, CostTable, float]:
    sizes = left.shape[1], right.shape[1]
    if sizes[0] * sizes[1] <= MAX_PAIRS:
        return left, right, HUGE
    most = max(MAX_PAIRS // min(sizes), int(MAX_PAIRS**0.5))
    (left, floor), (right, other_floor) = thin(left, most), thin(right, most)
    return left, right, min(floor, other_floor)


def _with_corners(table: CostTable, cap: float, noise: float) -> CostTable:
    """The arcs, then each end or convex joint as an arc of no width that turns through its slopes."""
    start, width, cost, slope, last = table
    size = start.size
    end, end_cost = start + width, cost + width * (slope + last) * 0.5
    index = np.arange(size)
    after = np.minimum(start.searchsorted(end - SAME_MW), size - 1)
    joined = (after > index) & (abs(start[after] - end) <= SAME_MW) & (abs(cost[after] - end_cost) <= noise)
    corners = np.zeros((5, 2, size))
    corners[0], corners[2] = (start, end), (cost, end_cost)
    corners[3, 0], corners[4, 0] = -HUGE, slope
    corners[3, 1], corners[4, 1] = last, np.where(joined, slope[after], HUGE)
    corners[3, 0, after[joined]] = HUGE
    corners = corners.reshape(5, -1)
    real = (corners[3] < corners[4]) & (corners[2] <= cap)
    return np.concatenate((table, corners.compress(real, axis=1)), axis=1)


def convolve_few(left: CostTable, right: CostTable, cap: float, noise: float) -> tuple[CostTable, int]:
    """`convolve` in plain floats, and the work that it took.

    Most merges are of two or three arcs a side. In arrays each takes some two hundred calls of numpy,
    whatever its size, and those calls would be most of a dispatch's arithmetic.
    """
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
