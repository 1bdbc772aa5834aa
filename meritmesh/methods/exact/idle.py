"""Finding the groups that may as well stay at their anchors, which spares most merges in a large fleet.

Say that one unit can rise from anywhere in its table, at no more than some price a MW, until it passes the
cap. A group that pays at least that price for each MW above its anchor need never rise: the unit can
do it instead. The same holds for falling.
"""

from typing import NamedTuple

from meritmesh.methods.exact.table import ANCHOR_MW, HUGE, SAME_MW, CostTable
from meritmesh.methods.exact.table_tree import MergedTables, Owner

SMALL = 12
"""Larger tables are seldom idle, and are not looked into."""


class Ease(NamedTuple):
    """What some unit of a group pays at most for each MW that it falls or rises, up to the cap."""

    down: float = HUGE
    up: float = HUGE


def ease_of(table: CostTable, cap: float, noise: float) -> Ease:
    """For one unit's table. Only one without gaps or jumps has any."""
    if table.shape[1] > SMALL:
        return Ease()
    arcs = table.T.tolist()
    at_mw, first_cost = arcs[0][0], arcs[0][2]
    at_cost, down, up = first_cost, 0.0, 0.0
    for start, width, cost, slope, last in arcs:
        if abs(start - at_mw) > SAME_MW or abs(cost - at_cost) > noise / SMALL:
            return Ease()
        at_mw, at_cost = start + width, cost + width * (slope + last) / 2
        down, up = max(down, -slope), max(up, last)
    return Ease(down if first_cost >= cap else HUGE, up if at_cost >= cap else HUGE)


def without_idle(groups: list[MergedTables], eases: dict[Owner, Ease]) -> tuple[Ease, list[MergedTables]]:
    """The ease of all the owners together, and the groups that may need to move."""
    down = up = HUGE
    faller = riser = None
    for owner, ease in eases.items():
        if ease.down < down:
            down, faller = ease.down, owner
        if ease.up < up:
            up, riser = ease.up, owner
    ease, fixed = Ease(down, up), Ease()
    return ease, [g for g in groups if not _is_idle(g.table, fixed if g.owner in (faller, riser) else ease)]


def _is_idle(table: CostTable, ease: Ease) -> bool:
    """Whether every move in the table costs at least what `ease` offers."""
    if table.shape[1] > SMALL:
        return False
    for start, width, cost, slope, last in table.T.tolist():
        end, end_cost = start + width, cost + width * (slope + last) / 2
        if not (
            _dearer(start, end, cost, slope, ease.up) and _dearer(-end, -start, end_cost, -last, ease.down)
        ):
            return False
    return True


def _dearer(near_mw: float, far_mw: float, cost: float, slope: float, price: float) -> bool:
    """Whether an arc costs at least `price` a MW beyond the anchor. Its tangent at the near end is tested."""
    if far_mw <= ANCHOR_MW:
        return True
    if near_mw <= ANCHOR_MW:
        return near_mw >= -ANCHOR_MW and slope >= price
    return cost >= price * near_mw and cost + slope * (far_mw - near_mw) >= price * far_mw
