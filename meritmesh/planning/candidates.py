"""Whole plans side by side, as one unit sees them: its own schedules, and how good each plan is."""

from dataclasses import dataclass, fields

import numpy as np

from meritmesh.methods.port import Program
from meritmesh.model.curves import Floats, Indices
from meritmesh.planning.group import PlanGroup
from meritmesh.planning.scheduler import Scheduler
from meritmesh.planning.shape import Flags
from meritmesh.planning.survey import NEGLIGIBLE, Survey

SAME_COST = 1e-8
"""Plans whose costs differ by less than this share are one plan, rounded in two ways."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Candidates:
    """Each array has a row for each plan, and a column for each step."""

    mw: Floats
    running: Flags
    delivery: Floats
    """The share of one more MW from this unit that reaches the load."""
    charge_value: Floats
    # The rest is the same at every unit.
    merit: Floats
    """The group's cost in $, with penalties for all that is given up. Less is better."""
    short_mw: Floats
    """Below 0 for a surplus."""
    reserve_short_mw: Floats
    """Below 0 where there is more than enough."""
    price: Floats
    reserve_price: Floats

    def __len__(self) -> int:
        return len(self.mw)

    @property
    def totals(self) -> Floats:
        totals: Floats = self.merit.sum(axis=1)
        return totals

    def take(self, rows: Indices | list[int] | slice) -> "Candidates":
        return Candidates(**{each.name: getattr(self, each.name)[rows] for each in fields(self)})

    def join(self, other: "Candidates") -> "Candidates":
        names = [each.name for each in fields(self)]
        return Candidates(**{n: np.concatenate([getattr(self, n), getattr(other, n)]) for n in names})

    def best(self, most: int) -> "Candidates":
        """The best first, and of those that cost the same only one."""
        order = np.argsort(self.totals, kind="stable")
        totals = self.totals[order]
        is_new = np.diff(totals, prepend=-np.inf) > SAME_COST * np.abs(totals)
        return self.take(order[is_new][:most])

    def promise(self, fleet: Survey, hours: float) -> Floats:
        """The totals if a shortfall cost only about what mending it will."""
        penalty = fleet.step_penalty(self.short_mw, self.reserve_short_mw)
        mending = fleet.price * (np.abs(self.short_mw) + np.maximum(self.reserve_short_mw, 0.0))
        return np.asarray((self.merit + (mending - penalty) * hours).sum(axis=1))

    def lacking(self, fleet_mw: float) -> Floats:
        """1 where load or reserve is short, -1 where there is a surplus, and else 0."""
        least = NEGLIGIBLE * fleet_mw
        is_short = (self.short_mw > least) | (self.reserve_short_mw > least)
        return np.where(self.short_mw < -least, -1.0, is_short * 1.0)


def appraise(
    group: PlanGroup, unit: Scheduler, mw: Floats, running: Flags, duals: tuple[Floats, Floats, Floats]
) -> Program[Candidates]:
    """Add up what these schedules cost and deliver. `duals` are the two prices and the charge's value."""
    task, fleet = group.task, unit.fleet
    delivered_mw, delivery = yield from group.delivery(mw)
    supplied, reserve, cost, burden = yield from group.add_up(
        (delivered_mw, fleet.mw),
        (unit.reserve(mw, running), fleet.mw),
        (unit.cost(mw, running), fleet.money),
        (unit.burden(mw, running), 64 * fleet.money),
    )
    short_mw = task.demand_mw - supplied
    reserve_short_mw = task.reserve_mw - reserve if task.reserve else np.zeros_like(mw)
    return Candidates(
        mw=mw,
        running=running,
        delivery=delivery,
        merit=cost + burden + fleet.step_penalty(short_mw, reserve_short_mw) * task.hours,
        short_mw=short_mw,
        reserve_short_mw=reserve_short_mw,
        price=duals[0],
        reserve_price=duals[1],
        charge_value=duals[2],
    )
