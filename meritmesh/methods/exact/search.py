"""The root's side of a dispatch without losses: which sweep comes next, and what has been proved so far."""

import heapq
import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from meritmesh.methods.exact import tuning
from meritmesh.methods.exact.bodies import (
    MAX_ARCS,
    MAX_CUTS,
    MIN_ARCS,
    Confine,
    ListTwins,
    Nominate,
    Nominee,
    Quote,
    Reach,
    Subtotal,
    Supply,
    Tabulate,
    Trial,
)
from meritmesh.methods.exact.member import Member
from meritmesh.methods.exact.outcome import MET_MW, Budget, Nearest, SearchResult, tolerance
from meritmesh.methods.exact.prices import bracket, opening
from meritmesh.methods.exact.table import HUGE, SAME_MW
from meritmesh.methods.port import Program
from meritmesh.model.curves import Floats


@dataclass(order=True, slots=True)
class Branch:
    """The dispatches that keep to some cuts, with a lower bound on their cost."""

    bound: float = -math.inf
    cuts: tuple[tuple[Nominee, bool], ...] = field(default=(), compare=False)
    price: float | None = field(default=None, compare=False)
    jump_mw: float = field(default=0.0, compare=False)
    """How far supply jumps at that price."""
    short_mw: float = field(default=0.0, compare=False)
    """How much of that jump the target needs."""


class TableSizes(NamedTuple):
    """The highest cap and the most room that tables have needed. The cap is 0 until there has been one."""

    cap: float = 0.0
    most: int = tuning.FIRST_ARCS


class Search:
    """Closes the gap between the cheapest dispatch tried and a lower bound on all of them.

    It stops at `aim` times the tolerance, or when the budget is spent. Given a `cutoff`, it also stops once
    it has proved that nothing is cheaper than that, or that nothing meets the target.
    """

    def __init__(
        self,
        member: Member,
        size: int,
        target_mw: float,
        budget: Budget,
        aim: float,
        cutoff: float | None = None,
        can_list_twins: bool = False,
    ) -> None:
        self._member, self._size, self._budget, self._aim, self._cutoff = member, size, budget, aim, cutoff
        self._can_list_twins = can_list_twins
        self._asked_mw = target_mw
        self._target_mw = target_mw
        """Moved to the nearest that can be met, if it cannot be."""
        self._slack_mw = tuning.ROUNDINGS * SAME_MW
        self._nearest_mw: Nearest | None = None
        self._closest: Trial | None = None
        self._priced = -math.inf
        """The bound that the price alone gave."""
        self._reached = False
        self._early_cuts = tuning.EARLY_CUTS + size // tuning.UNITS_PER_EARLY_CUT
        """How many more cuts may come before any table."""
        self._blended = False
        """Whether the units know their jumps in this branch, which a cut needs."""
        self.sizes = TableSizes()
        self.premium = 0.0
        """How far the optimum lay above the price's own bound, if light tables proved it, and otherwise 0.

        Before the search, it is that of the last dispatch.
        """
        self.bound = -math.inf
        self._whole = Branch()
        self.price: float | None = None
        self.best: Trial | None = None
        self.best_number = 0
        """Which trial was the best, or while none has met the target, the closest."""

    def run(self, prices: Floats, supply: Supply) -> Program[None]:
        """Go on from the answer to a first quotation."""
        self._slack_mw += tuning.RELATIVE_ROUNDING * max(abs(supply.low_mw), abs(supply.high_mw))
        if self._target_mw > supply.high_mw:
            self._retarget(supply.high_mw, None)
        elif self._target_mw < supply.low_mw:
            self._retarget(None, supply.low_mw)
        last_premium, self.premium = self.premium, 0.0
        while self._cutoff is None or not self._nearest_mw:
            target_mw, whole = self._target_mw, Branch()
            self._whole, self._priced, parts = whole, -math.inf, []
            if not (last_premium and (yield from self._repeat_table(whole, prices, supply, last_premium))):
                parts = yield from self._explore(whole, prices, supply)
            last_premium = 0.0
            if self._target_mw == target_mw:
                self.price = whole.price
                if self.sizes.cap and not parts and self._budget.work < tuning.LIGHT_WORK:
                    self.premium = max(whole.bound - self._priced, 0.0)
                self.bound = (yield from self._work_through(parts)) if parts else whole.bound
                return
        self.bound = math.inf

    def bounds(self) -> tuple[float, float]:
        """For a trace: the least cost found so far, and the bound proved so far."""
        return (math.inf, -math.inf) if self._nearest_mw else (self._ceiling, self._whole.bound)

    def outcome(self) -> SearchResult:
        trial = self.best or self._closest
        assert trial is not None, "a search with no cutoff tries at least one dispatch"
        return SearchResult(
            cost=self.best.cost if self.best else None,
            imbalance_mw=trial.supply_mw - self._asked_mw,
            bound=self.bound,
            price=self.price,
            nearest_mw=self._nearest_mw,
        )

    @property
    def _ceiling(self) -> float:
        return min(
            math.inf if self._cutoff is None else self._cutoff, self.best.cost if self.best else math.inf
        )

    def _goal(self, branch: Branch) -> float:
        return self._aim * tolerance(self.best.cost if self.best else branch.bound)

    def _closed(self, branch: Branch) -> bool:
        return self._ceiling - branch.bound <= self._goal(branch)

    def _is_dense(self, supply: Supply) -> bool:
        return supply.cells > tuning.DENSE_CELLS * self._size

    def _work_through(self, branches: list[Branch]) -> Program[float]:
        """Search the branches, the lowest first, and return the bound on them all."""
        bound = math.inf
        while branches and not self._closed(branches[0]) and self._budget.allows(tuning.BRANCH_SWEEPS):
            branch = heapq.heappop(branches)
            self._whole.bound = min(bound, branch.bound)
            prices = opening(branch.price)
            self._budget.sweeps += 1
            supply = yield from self._member.confine(Confine(cuts=branch.cuts, prices=prices))
            if supply.low_mw - self._slack_mw <= self._target_mw <= supply.high_mw + self._slack_mw:
                parts = yield from self._explore(branch, prices, supply)
                for part in parts:
                    heapq.heappush(branches, part)
                bound = bound if parts else min(bound, branch.bound)
        return min([bound, *(branch.bound for branch in branches)])

    def _repeat_table(self, whole: Branch, prices: Floats, supply: Supply, premium: float) -> Program[bool]:
        """If the price has not moved, the last premium suggests a cap, and no blend is needed to find one.

        Returns whether tables alone closed the gap.
        """
        found = bracket(prices, supply, self._target_mw, self._slack_mw / tuning.ROUNDINGS)
        sweeps = tuning.REPEAT_TABLES * tuning.TABLE_SWEEPS + tuning.BRANCH_SWEEPS
        if not (found.settled and found.jump_mw and self._budget.allows(sweeps)) or self._is_dense(supply):
            return False
        whole.bound, whole.price, self._priced = found.bound, found.blend.price, found.bound
        cap = max(tuning.REPEAT_MARGIN * premium, self._goal(whole))
        for _ in range(tuning.REPEAT_TABLES):
            total, base, value = yield from self._tabulate(whole, cap, tuning.FIRST_ARCS, 0)
            was_too_low = cap < min(value, total.floor) and total.work < tuning.LIGHT_WORK
            if self._closed(whole) or not was_too_low or self._budget.is_late():
                break
            cap = min(tuning.CAP_GROWTH * cap, self._ceiling - base)
        return self._closed(whole)

    def _explore(self, branch: Branch, prices: Floats, supply: Supply) -> Program[list[Branch]]:
        """Close a branch's gap, or else return its two parts."""
        cap = yield from self._find_price(branch, prices, supply)
        long_mw = tuning.LONG_JUMP * (supply.high_mw - supply.low_mw) / max(supply.cells, 1)
        dense = self._is_dense(supply)
        if dense and branch.jump_mw > long_mw and self._early_cuts and not self._closed(branch):
            self._early_cuts -= 1
            target_mw = self._target_mw
            yield from self._ensure_dispatch()
            if (parts := (yield from self._cut(branch, long_mw))) or self._target_mw != target_mw:
                return parts
        if dense:
            goals = tuning.DENSE_FIRST_CAP * min(tuning.DENSE_CAP_UNITS / self._size, 1.0)
            cap = min(cap, goals * self._goal(branch))
        return (yield from self._close_gap(branch, cap, tuning.FIRST_ARCS, 0))

    def _find_price(self, branch: Branch, prices: Floats, supply: Supply) -> Program[float]:
        """Narrow the price and try the blend that it suggests, which settles any convex fleet.

        Returns a first cap for the tables.
        """
        gap, priced = 0.0, -math.inf
        for quotes_left in range(tuning.MAX_QUOTES, -1, -1):
            self._budget.work += tuning.QUOTE_WORK * supply.cells
            found = bracket(prices, supply, self._target_mw, self._slack_mw / tuning.ROUNDINGS)
            price, priced = found.blend.price, max(priced, found.bound)
            branch.bound = max(branch.bound, priced)
            branch.price = price if supply.high_mw - supply.low_mw > MET_MW else None
            if self._closed(branch) and (branch.cuts or not self.best):
                break
            last = (
                not quotes_left
                or not self._budget.allows(tuning.QUOTE_SWEEPS)
                or found.closer.size < tuning.FEWEST_PRICES
            )
            if found.settled or last:
                trial = yield from self._try(self._member.blend(found.blend))
                self._blended = True
                priced = max(priced, trial.net_cost + price * self._target_mw)
                branch.bound = max(branch.bound, priced)
                shortfall = price * (self._target_mw - trial.supply_mw)
                gap = max(trial.cost + shortfall - priced, 0.0) + tuning.MISS_WEIGHT * abs(shortfall)
                gap = min(gap, self._ceiling - priced)
                worthwhile = tuning.WORTHWHILE_HEADROOM * max(gap, self._goal(branch))
                if last or self._closed(branch) or found.headroom < worthwhile:
                    break
            prices = found.closer
            self._budget.sweeps += 1
            supply = yield from self._member.quote(Quote(prices=prices))
        cap = gap * tuning.FIRST_CAP / (self._size + tuning.FIRST_CAP_UNITS)
        self._priced = priced
        branch.jump_mw, branch.short_mw = found.jump_mw, found.blend.share * found.jump_mw
        return max(cap, tuning.KNOWN_GAP_MARGIN * (branch.bound - priced))

    def _close_gap(self, branch: Branch, cap: float, most: int, refinements: int) -> Program[list[Branch]]:
        """Tabulate under a rising cap, with more room or finer arcs as each table shows the need.

        Returns the branch's two parts, if its tables grow too large.
        """
        target_mw, work = self._target_mw, 0
        while not self._closed(branch) and self._budget.allows(tuning.TABLE_SWEEPS, work):
            if refinements > tuning.MAX_REFINEMENTS or cap > tuning.MAX_CAP:
                break
            cap = max(cap, tuning.LEAST_CAP * self._goal(branch))
            total, base, value = yield from self._tabulate(branch, cap, most, refinements)
            yield from self._ensure_dispatch()
            if self._target_mw != target_mw or self._closed(branch):
                return []
            needed = self._ceiling - base - tuning.CAP_SHORTFALL * self._goal(branch)
            work = tuning.WORK_GROWTH * total.work
            if total.floor < min(value, cap, needed):
                if most == MAX_ARCS:
                    return (yield from self._cut(branch, MET_MW))
                most = min(tuning.ROOM_GROWTH * most, MAX_ARCS)
            refinements += value <= min(cap, total.floor)
            if value > cap and total.floor >= tuning.FULL_TABLE * cap:
                growth = tuning.CAP_GROWTH if total.work < tuning.LIGHT_WORK else tuning.GENTLE_CAP_GROWTH
                cap = needed if needed < growth**tuning.LAST_CAP_STEPS * cap else growth * cap
            cap = min(cap, needed)
        yield from self._ensure_dispatch()
        return []

    def _tabulate(
        self, branch: Branch, cap: float, most: int, refinements: int
    ) -> Program[tuple[Subtotal, float, float]]:
        """Raise the bound with one table, and try its dispatch if that may be the best yet.

        Returns the totals, the cost that the table counts from, and its value at the target.
        """
        member, price, goal = self._member, branch.price or 0.0, self._goal(branch)
        noise = goal / (tuning.NOISE_DIVISOR * self._size)
        fine = min(goal, cap) / tuning.REFINEMENT ** max(refinements, 1)
        coarse = max(
            cap
            / (tuning.COARSENESS * (self._size + tuning.COARSENESS_UNITS) * tuning.REFINEMENT**refinements),
            fine,
        )
        focus_mw = tuple(member.focus_mw)
        self.sizes = TableSizes(max(self.sizes.cap, cap), max(self.sizes.most, most))
        self._budget.sweeps += 1
        total = yield from member.tabulate(
            Tabulate(
                price=price, cap=cap, coarse=coarse, fine=fine, focus_mw=focus_mw, noise=noise, most=most
            )
        )
        self._budget.work += total.work
        base, extra_mw = total.base + price * self._target_mw, self._target_mw - total.anchor_mw
        value = member.tree.value(extra_mw, self._slack_mw)
        ties = tuning.NOISES_PER_UNIT * self._size * noise
        branch.bound = max(branch.bound, base + min(value, cap, total.floor) - ties)
        if base + value < self._ceiling - tuning.WORTHWHILE_SAVING * goal:
            trial = yield from self._share(extra_mw)
            if trial.worst[0] > 0:
                member.focus_mw.append(trial.worst[1])
        return total, base, value

    def _cut(self, branch: Branch, least_jump_mw: float) -> Program[list[Branch]]:
        """Part the branch at the jump of its marginal unit. Each part then has a price that suits it."""
        if self._ceiling == math.inf or not self._blended or not self._budget.allows(tuning.CUT_SWEEPS):
            return []
        self._budget.sweeps += 1
        nominee = yield from self._member.nominate(Nominate())
        if nominee.jump_mw <= least_jump_mw:
            return []
        sides = [[(nominee, False)], [(nominee, True)]]
        if self._can_list_twins and branch.jump_mw > tuning.MANY_JUMPS * nominee.jump_mw:
            self._budget.sweeps += 1
            units = (yield from self._member.list_twins(ListTwins(fingerprint=nominee.fingerprint))).units
            twins = [replace(nominee, unit=unit, fingerprint="") for unit in units]
            if 1 < len(twins) <= MAX_CUTS - len(branch.cuts):
                # Let the twins run in order of output. Then either the one that the target makes marginal
                # is below the cut with all after it, or it is above with all before it.
                last = min(int(branch.short_mw / nominee.jump_mw), len(twins) - 1)
                sides = [
                    [(twin, False) for twin in twins[last:]],
                    [(twin, True) for twin in twins[: last + 1]],
                ]
        return [Branch(branch.bound, (*branch.cuts, *side), branch.price) for side in sides]

    def _ensure_dispatch(self) -> Program[None]:
        """If none has met the target, set costs aside and find one, or the gap that the target lies in."""
        if self._ceiling < math.inf or self._reached:
            return
        self._reached = True
        self._budget.sweeps += 1
        most = max(min(MAX_ARCS, tuning.REACH_ARCS // self._size), MIN_ARCS)
        total = yield from self._member.reach(Reach(most=most))
        self._budget.work += total.work
        extra_mw = self._target_mw - total.anchor_mw
        offsets = self._member.tree.misses(extra_mw)
        miss_mw = float(offsets[abs(offsets).argmin()])
        if abs(miss_mw) > self._slack_mw and total.floor == HUGE:
            below, above = self._target_mw - offsets[offsets > 0], self._target_mw - offsets[offsets < 0]
            self._reached = False
            self._retarget(max(below.tolist(), default=None), min(above.tolist(), default=None))
        else:
            yield from self._share(extra_mw - miss_mw)

    def _retarget(self, below_mw: float | None, above_mw: float | None) -> None:
        misses = [mw - self._target_mw for mw in (below_mw, above_mw) if mw is not None]
        miss_mw = min(misses, key=abs)
        if abs(miss_mw) > MET_MW + self._slack_mw:
            self._nearest_mw = self._nearest_mw or (below_mw, above_mw)
        self._target_mw = (below_mw if miss_mw < 0 else above_mw) or 0.0
        self._closest = None

    def _share(self, extra_mw: float) -> Program[Trial]:
        return self._try(self._member.hand_out(self._member.tree.divide_total(extra_mw, self._slack_mw)))

    def _try(self, sweep: Program[Trial]) -> Program[Trial]:
        self._budget.sweeps += 1
        trial = yield from sweep
        miss_mw, number = abs(trial.supply_mw - self._target_mw), len(self._member.tried_mw) - 1
        if miss_mw <= tuning.TRIAL_MISS * MET_MW + tuning.ROUNDINGS * self._slack_mw:
            if not self.best or trial.cost < self.best.cost:
                self.best, self.best_number = trial, number
        elif not self.best and (
            not self._closest or miss_mw < abs(self._closest.supply_mw - self._target_mw)
        ):
            self._closest, self.best_number = trial, number
        return trial
