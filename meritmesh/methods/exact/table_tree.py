"""A unit's merges in one sweep, kept so that a supply can be divided again among those who offered it.

Tables travel in two lanes that only the root brings together. One has the units on the margin, which can
jump between outputs at almost no cost, and the other has the rest. Merged, each of their many choices would
multiply the other's; apart, the root needs only to look along both for the target.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from meritmesh.errors import PeerError
from meritmesh.methods.exact.merge import Merging
from meritmesh.methods.exact.table import ANCHOR_MW, HUGE, ORIGIN, SAME_MW, CostTable, divide
from meritmesh.methods.exact.tuning import ROUNDINGS
from meritmesh.model.curves import Floats

Owner = str | int
"""A child by name, or one of the unit's own sources by index."""
Lanes = tuple[float, float]

SLACK_WIDENINGS = 1, 100, 10_000
"""Rounding adds up over a deep tree, so a supply that is not found is sought with more slack."""


class MergedTables(NamedTuple):
    table: CostTable
    lane: int
    owner: "Owner | tuple[MergedTables, MergedTables]"


class TableTree:
    def __init__(self, groups: list[MergedTables]) -> None:
        self.floor = HUGE
        """Whatever a merge left out for want of room costs at least this."""
        self._lanes: tuple[list[tuple[int, int, MergedTables]], ...] = ([], [])
        for place, group in enumerate(groups):
            heapq.heappush(self._lanes[group.lane], (group.table.shape[1], place, group))

    def merge_all(self, merge: Callable[[CostTable, CostTable], Merging], keep: int) -> Iterator[int]:
        """Merge until each lane has one table, or `keep` are left in all. Yields the work of each step.

        The smallest go first, which keeps most merges small however many children there are.
        """
        while len(lane := max(self._lanes, key=len)) > 1 and sum(map(len, self._lanes)) > keep:
            (_, _, left), (_, place, right) = heapq.heappop(lane), heapq.heappop(lane)
            table, floor = yield from merge(left.table, right.table)
            self.floor = min(self.floor, floor)
            heapq.heappush(lane, (table.shape[1], place, MergedTables(table, left.lane, (left, right))))

    def table(self, lane: int) -> CostTable:
        """A lane's one table."""
        return self._lanes[lane][0][2].table if self._lanes[lane] else ORIGIN

    def value(self, extra_mw: float, slack_mw: float) -> float:
        """At the root, what this much more than the anchor costs: infinity if the two tables left lack it."""
        found = divide(*self._last_two(), extra_mw, slack_mw)
        return math.inf if found is None else found[0]

    def misses(self, extra_mw: float) -> Floats:
        """At the root, for tables that cost nothing: how far a supply is above the nearest that they hold.

        The nearest on each side are among the figures returned, and a 0 means that they hold the supply.
        """
        left, right = self._last_two()
        rest = extra_mw - left[0]
        after = right[0].searchsorted(rest, side="right")
        ends, starts = np.append(-np.inf, right[0] + right[1]), np.append(right[0], np.inf)
        misses: Floats = np.concatenate((np.maximum(rest - left[1] - ends[after], 0.0), rest - starts[after]))
        return misses[np.isfinite(misses)]

    def divide_total(self, extra_mw: float, slack_mw: float) -> dict[Owner, list[float]]:
        """At the root, each owner's part in each lane of the supply that `value` priced."""
        return _parts([(tuple(group for lane in self._lanes for _, _, group in lane), extra_mw)], slack_mw)

    def divide_lanes(self, extras_mw: Lanes) -> dict[Owner, list[float]]:
        """Each owner's part of what the parent asks of each lane."""
        asked = zip(self._lanes, extras_mw, strict=True)
        return _parts([((lane[0][2],), extra_mw) for lane, extra_mw in asked if lane], ROUNDINGS * SAME_MW)

    def _last_two(self) -> tuple[CostTable, CostTable]:
        left, right, *_ = *(group.table for lane in self._lanes for _, _, group in lane), ORIGIN, ORIGIN
        return left, right


def _parts(
    pending: list[tuple[tuple[MergedTables, ...], float]], slack_mw: float
) -> dict[Owner, list[float]]:
    parts: dict[Owner, list[float]] = defaultdict(lambda: [0.0, 0.0])
    for groups, extra_mw in pending:
        # Anchors cost nothing, and nothing costs less.
        if abs(extra_mw) <= ANCHOR_MW or not groups:
            continue
        shares = _divided(groups[0].table, groups[1].table, extra_mw, slack_mw) if groups[1:] else (extra_mw,)
        for (_, lane, owner), share_mw in zip(groups, shares, strict=True):
            if isinstance(owner, tuple):
                pending.append((owner, share_mw))
            else:
                parts[owner][lane] = share_mw
    return parts


def _divided(left: CostTable, right: CostTable, supply_mw: float, slack_mw: float) -> tuple[float, float]:
    """Each table's part of a supply that their merge held, which rounding may have put just out of reach."""
    for widening in SLACK_WIDENINGS:
        if found := divide(left, right, supply_mw, widening * slack_mw):
            return found[1:]
    raise PeerError("a neighbour asked for a supply that was not offered")
