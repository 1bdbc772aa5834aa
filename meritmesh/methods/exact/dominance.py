"""Dropping the arcs, and the ends of arcs, that another arc undercuts."""

import numpy as np
from numpy.typing import NDArray

from meritmesh.methods.exact.table import SAME_MW, TINY, CostTable, runs, section
from meritmesh.model.curves import Floats, Indices

Mask = NDArray[np.bool_]

MAX_SIFTS = 6
"""An arc that outlasts them is kept, which costs room but never the proof."""
CROWDED, CELLS_PER_ARC = 20_000, 12
"""Arcs that cover more cells than `CROWDED`, and `CELLS_PER_ARC` for each, are sifted half at a time."""
TOO_CROWDED = 50 * CROWDED
"""If the halves still cover this many together, they are left unsifted, to bound the memory."""
ARC_WORK = 4
"""What sorting and cutting an arc counts against the budget, beside its cells."""


def undominated(arcs: CostTable, noise: float, halve: bool = True) -> tuple[CostTable, int]:
    """A table with the same least cost at every supply, to within `noise`, and the work that it took.

    The ends of all arcs cut the supplies into cells. In each cell the arc that is lowest in the middle
    leads, and any arc that is nowhere below the leader is not needed there. The arcs that are left are
    then sifted against each other in the same way.
    """
    size = arcs.shape[1]
    grid, first, stop = _cells(arcs)
    count = stop - first
    work = int(count.sum())
    if halve and work > CROWDED + CELLS_PER_ARC * size:
        halves = [undominated(arcs[:, side::2], noise) for side in (0, 1)]
        table, work = undominated(np.concatenate([half for half, _ in halves], axis=1), noise, False)
        return table, work + size + sum(spent for _, spent in halves)
    if work > TOO_CROWDED:
        return arcs.take(arcs[0].argsort(), axis=1), size

    arc, cell = runs(first, count)
    width = arcs[1]
    bends = (arcs[4] - arcs[3]) / (2 * width + TINY)
    start, cost, slope, bend = arcs[0][arc], arcs[2][arc], arcs[3][arc], bends[arc]
    near, far = grid[cell] - start, grid[1:][cell] - start
    at_near, at_far = cost + near * (slope + bend * near), cost + far * (slope + bend * far)
    sag = bend * (far - near) ** 2

    # Among equals the widest leads, and the same one in every cell, so that ties do not splinter arcs.
    handicap = np.empty(size)
    handicap[width.argsort()] = np.arange(size) * (-noise / size)
    height = at_near + at_far - 0.5 * sag + handicap[arc]
    leader, needed, crossing = _sift(cell, height, at_near, at_far, sag, noise)
    rivals = crossing.nonzero()[0]
    for _ in range(MAX_SIFTS):
        if rivals.size < 2 or np.bincount(cell[rivals]).max() < 2:
            break
        _, needed[rivals], crossing = _sift(
            cell[rivals], height[rivals], at_near[rivals], at_far[rivals], sag[rivals], noise
        )
        rivals = rivals[crossing]

    needed_at = needed.nonzero()[0]
    owner = arc[needed_at]
    edge = np.ones(owner.size + 1, dtype=bool)
    edge[1:-1] = owner[1:] != owner[:-1]
    head, tail = needed_at[edge[:-1]], needed_at[edge[1:]]
    table = arcs.take(arc[head], axis=1)
    table = section(table, 2 * bend[head], np.maximum(near[head], 0.0), np.minimum(far[tail], table[1]))

    if not count.all():
        points = (count == 0).nonzero()[0]
        place, value = first[points], arcs[2][points]
        covered = np.full(grid.size + 1, np.inf)
        covered[cell] = at_near[leader]
        covered[cell + 1] = np.minimum(covered[cell + 1], at_far[leader])
        alone = _least_in_each(place, value, grid.size)[place] == np.arange(points.size)
        single = arcs.take(points[alone & (value < covered[place] - noise)], axis=1)
        single[1] = single[3] = single[4] = 0.0
        table = np.concatenate((table, single), axis=1)
    return table.take(table[0].argsort(), axis=1), work + ARC_WORK * size


def _sift(
    cell: Indices, height: Floats, at_near: Floats, at_far: Floats, sag: Floats, noise: float
) -> tuple[Indices, Mask, Mask]:
    """For each arc in each cell: the cell's leader, whether the arc is needed, and whether it dips below."""
    leader = _least_in_each(cell, height, int(cell.max(initial=0)) + 1)[cell]
    over_near, over_far = at_near - at_near[leader] + noise, at_far - at_far[leader] + noise
    clearance = over_near + over_far + 2 * np.sqrt(abs(over_near * over_far))
    crossing = (np.minimum(over_near, over_far) < 0) | (clearance < sag - sag[leader])
    needed = crossing.copy()
    needed[leader] = True
    return leader, needed, crossing


def _cells(arcs: CostTable) -> tuple[Floats, Indices, Indices]:
    """The distinct ends of the arcs in order, and where among them each arc starts and stops."""
    ends = np.concatenate((arcs[0], arcs[0] + arcs[1]))
    order = ends.argsort()
    ends = ends[order]
    fresh = np.ones(ends.size, dtype=bool)
    fresh[1:] = ends[1:] - ends[:-1] > SAME_MW
    place = np.empty(ends.size, dtype=np.intp)
    place[order] = fresh.cumsum() - 1
    return ends[fresh], place[: arcs.shape[1]], place[arcs.shape[1] :]


def _least_in_each(group: Indices, values: Floats, groups: int) -> Indices:
    """For each group that has members, the index of its least value."""
    least = np.full(groups, np.inf)
    np.minimum.at(least, group, values)
    winners = (values == least[group]).nonzero()[0]
    index = np.zeros(groups, dtype=np.intp)
    index[group[winners]] = winners
    return index
