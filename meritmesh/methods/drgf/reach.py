"""Which side of its zones each unit must be on to meet the target, or the proof that no choice does."""

from itertools import accumulate

import numpy as np

from meritmesh.errors import PeerError
from meritmesh.methods.contract import LossShare, Task
from meritmesh.methods.drgf.bodies import Quota, ReachableTotals
from meritmesh.methods.drgf.draws import Draws
from meritmesh.methods.drgf.tree_sums import CLOSED_MW, add_up, share_limits, share_outputs
from meritmesh.methods.exact.outcome import Nearest
from meritmesh.methods.port import Port, Program
from meritmesh.model.allowed import AllowedSet
from meritmesh.model.curves import Floats

MOST_INTERVALS = 4096
"""In a subtree's totals, which must fit in a message."""
MOST_PAIRS = 2**20
"""Of intervals in one addition, which bounds a node's memory."""
MOST_BOXES = 1024
"""Their corners must fit in a message. A search that has to drop boxes proves nothing."""
SCATTERED = 2048
"""The dispatches that are tried where there is no proof: as many as those corners."""
PAST_EDGE = 0.25
"""They are drawn this share of an interval past each end and clipped, so that many lie on a limit."""
TIED_MW = CLOSED_MW / 1000
"""Two ways to divide a total whose misses differ by less are equally good, even summed over a deep tree."""

Placement = tuple[float, Nearest | None]
"""An output from which the target can be met without crossing a zone. Or else the nearest output to that,
with the totals that can be met."""


def place(task: Task, port: Port, mw: float) -> Program[Placement]:
    """Move across zones as the target needs, staying near `mw`."""
    return _by_sums(task, port, mw) if task.losses is None else _by_search(task, port, task.losses, mw)


def _by_sums(task: Task, port: Port, mw: float) -> Program[Placement]:
    """Add the allowed sets up the tree, and divide the target on the way down."""
    lows, highs = np.array(task.allowed.intervals, dtype=np.float64).T
    branches = yield from port.from_children(ReachableTotals)
    if any(not 0 < branch.lows_mw.size == branch.highs_mw.size for branch in branches):
        raise PeerError("a neighbour sent intervals whose ends do not pair up")
    *partial, whole = accumulate(branches, _add, initial=ReachableTotals(lows, highs, mw))
    if port.is_root:
        quota = _nearest(whole.lows_mw, whole.highs_mw, task.target_mw)
    else:
        port.to_parent(whole)
        quota = yield from port.from_parent(Quota)
    left_mw = quota.output_mw
    for child, branch, rest in reversed(list(zip(port.children, branches, partial, strict=True))):
        share_mw = _divide(left_mw, branch, rest)
        port.to_child(child, Quota(share_mw, quota.below_mw, quota.above_mw))
        left_mw -= share_mw
    return task.allowed.nearest(left_mw), quota.nearest_mw


def _add(a: ReachableTotals, b: ReachableTotals) -> ReachableTotals:
    b = _joined(b.lows_mw, b.highs_mw, b.output_mw, MOST_PAIRS // a.lows_mw.size)
    lows, highs = np.add.outer(a.lows_mw, b.lows_mw), np.add.outer(a.highs_mw, b.highs_mw)
    return _joined(lows.ravel(), highs.ravel(), a.output_mw + b.output_mw, MOST_INTERVALS)


def _joined(lows: Floats, highs: Floats, output_mw: float, most: int) -> ReachableTotals:
    """The union. Past `most` intervals the narrowest gaps are filled, so a gap that remains is a true one."""
    order = lows.argsort()
    lows, highs = lows[order], np.maximum.accumulate(highs[order])
    widths = lows[1:] - highs[:-1]
    widest = np.argsort(-widths)[: most - 1]
    gaps = np.sort(widest[widths[widest] > CLOSED_MW])
    return ReachableTotals(lows[np.append(0, gaps + 1)], highs[np.append(gaps, -1)], output_mw)


def _nearest(lows: Floats, highs: Floats, target_mw: float) -> Quota:
    totals = np.clip(target_mw, lows, highs)
    total = float(totals[np.abs(totals - target_mw).argmin()])
    if abs(total - target_mw) <= CLOSED_MW:
        return Quota(total, None, None)
    below = max(totals[totals < target_mw].tolist(), default=None)
    return Quota(total, below, min(totals[totals > target_mw].tolist(), default=None))


def _divide(total_mw: float, branch: ReachableTotals, rest: ReachableTotals) -> float:
    """The branch's part of a total, such that the rest can give the remainder, with the least change."""
    ends = (total_mw - rest.lows_mw, total_mw - rest.highs_mw, branch.lows_mw, branch.highs_mw)
    shares = np.concatenate(([branch.output_mw], *ends))
    misses = _distance(shares, branch) + _distance(total_mw - shares, rest)
    fitting = shares[misses <= misses.min() + TIED_MW]
    return float(fitting[np.abs(fitting - branch.output_mw).argmin()])


def _distance(mw: Floats, reach: ReachableTotals) -> Floats:
    part = ((reach.highs_mw[:-1] + reach.lows_mw[1:]) / 2).searchsorted(mw)
    return np.abs(mw - np.clip(mw, reach.lows_mw[part], reach.highs_mw[part]))


def _by_search(task: Task, port: Port, losses: LossShare, mw: float) -> Program[Placement]:
    """With losses, outputs do not add. Branch on one unit's zones after another, a sweep for each.

    Where more output always delivers more, a box of outputs delivers anything from its lowest corner's
    total to its highest's. Every unit runs the same search, and adds its own losses at each corner.
    """
    own, allowed = yield from share_limits(task, port)
    outputs = yield from share_outputs(port, losses, mw)
    boxes = np.array([[[each.low for each in allowed], [each.high for each in allowed]]], dtype=np.float64)
    worst_share = 1 - 2 * (losses.row * boxes[0]).max(axis=0).sum() - losses.linear
    (falling,) = yield from add_up(port, [worst_share < 0 and task.allowed.low < task.allowed.high])
    if falling:
        return (yield from _by_probing(task, port, losses, allowed))

    proving = True
    misses: dict[float, float] = {}
    for unit in [None, *(unit for unit, each in enumerate(allowed) if len(each.intervals) > 1)]:
        if unit is not None:
            parts = np.array(allowed[unit].intervals)
            boxes = np.repeat(boxes, len(parts), axis=0)
            boxes[:, :, unit] = np.tile(parts, (len(boxes) // len(parts), 1))
            moves = np.abs(np.clip(outputs, boxes[:, 0], boxes[:, 1]) - outputs).sum(axis=1)
            proving &= len(boxes) <= MOST_BOXES
            boxes = boxes[moves.argsort(kind="stable")[:MOST_BOXES]]
        corners = boxes.reshape(-1, task.size)
        totals = yield from _delivered(port, losses, corners)
        misses.update(zip(totals.tolist(), corners[:, own].tolist(), strict=True))
        least, most = totals.reshape(-1, 2).T
        boxes = boxes[(least - CLOSED_MW <= task.target_mw) & (task.target_mw <= most + CLOSED_MW)]
        if not boxes.size:
            break
    else:
        return float(np.clip(mw, *boxes[0, :, own])), None
    if not proving:
        return (yield from _by_probing(task, port, losses, allowed))
    reached = np.array(list(misses))
    quota = _nearest(reached, reached, task.target_mw)
    return misses[quota.output_mw], quota.nearest_mw


def _by_probing(task: Task, port: Port, losses: LossShare, allowed: list[AllowedSet]) -> Program[Placement]:
    """Where the search proves nothing: of many scattered dispatches, the one nearest to the target."""
    draws = Draws(0)  # Every unit must draw the same ones.
    points = np.empty((SCATTERED, task.size))
    for unit, each in enumerate(allowed):
        which, where = draws.uniforms(2, SCATTERED)
        lows, highs = np.array(each.intervals)[(which * len(each.intervals)).astype(int)].T
        where = (1 + 2 * PAST_EDGE) * where - PAST_EDGE
        points[:, unit] = np.clip(lows + (highs - lows) * where, lows, highs)
    totals = yield from _delivered(port, losses, points)
    return float(points[np.abs(totals - task.target_mw).argmin(), losses.index]), None


def _delivered(port: Port, losses: LossShare, dispatches: Floats) -> Program[Floats]:
    return add_up(port, dispatches[:, losses.index] * (1 - dispatches @ losses.row - losses.linear))
