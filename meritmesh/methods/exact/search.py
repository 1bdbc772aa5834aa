"""The root's side of a dispatch without losses: which sweep comes next, and what has been proved so far."""

import math

from meritmesh.methods.exact.bodies import MAX_ARCS, Quote, Reach, Share, Supply, Tabulate, Trial
from meritmesh.methods.exact.member import Member
from meritmesh.methods.exact.outcome import MET_MW, Budget, Nearest, Outcome, tolerance
from meritmesh.methods.exact.prices import Bracket, bracket
from meritmesh.methods.exact.table import HUGE, SAME_MW
from meritmesh.methods.port import Program
from meritmesh.model.curves import Floats

MAX_QUOTES = 12
FIRST_ARCS = 256


class Search:
    """Closes the gap between the cheapest dispatch tried and a lower bound on all of them."""

    def __init__(self, member: Member, size: int, target_mw: float, budget: Budget) -> None:
        self._member, self._size, self._budget = member, size, budget
        self._asked_mw = self.target_mw = target_mw
        """Moved to the nearest that can be met, if it cannot be."""
        self.bound = -math.inf
        self.price: float | None = None
        self.best: Trial | None = None
        self.best_number = 0
        """The number of that trial, or of the closest."""
        self.closest: Trial | None = None
        self.nearest_mw: Nearest | None = None
        """The supplies on either side of the target, once it is proved that none meets it."""
        self._cutoff = math.inf
        self._aim = 0.5
        self._rounding_mw = SAME_MW

    def run(
        self, prices: Floats, supply: Supply, *, cutoff: float | None = None, aim: float = 0.5
    ) -> Program[None]:
        """Go on from a first quotation until the gap is `aim` times the tolerance, or the budget is spent.

        Given a `cutoff`, stop as soon as it is proved that nothing is cheaper, or that nothing is feasible.
        """
        self._cutoff, self._aim = math.inf if cutoff is None else cutoff, aim
        self._rounding_mw = SAME_MW + 1e-13 * max(abs(supply.low_mw), abs(supply.high_mw))
        if self.target_mw > supply.high_mw:
            self._retarget(supply.high_mw, None)
        elif self.target_mw < supply.low_mw:
            self._retarget(None, supply.low_mw)
        while not (cutoff is not None and self.nearest_mw):
            target_mw = self.target_mw
            prices, supply, cap = yield from self._find_price(prices, supply)
            yield from self._close_gap(cap)
            if self.target_mw == target_mw:
                return
        self.bound = math.inf

    def outcome(self) -> Outcome:
        trial = self.best or self.closest
        assert trial is not None, "a search with no cutoff tries at least one dispatch"
        return Outcome(
            cost=self.best.cost if self.best else None,
            imbalance_mw=trial.supply_mw - self._asked_mw,
            bound=self.bound,
            price=self.price,
            nearest_mw=self.nearest_mw,
        )

    @property
    def _ceiling(self) -> float:
        return self._cutoff if self.best is None else min(self._cutoff, self.best.cost)

    @property
    def _goal(self) -> float:
        return self._aim * tolerance(self.bound if self.best is None else self.best.cost)

    @property
    def _closed(self) -> bool:
        return self._ceiling - self.bound <= self._goal

    def _find_price(self, prices: Floats, supply: Supply) -> Program[tuple[Floats, Supply, float]]:
        """Narrow the price and try the dispatch that it suggests, which settles any convex fleet.

        Returns the last quotation and the gap that the suggestion left.
        """
        gap = 0.0
        for quotes_left in range(MAX_QUOTES, -1, -1):
            found = bracket(prices, supply, self.target_mw, self._rounding_mw)
            self.bound = max(self.bound, found.bound)
            self.price = found.blend.price if supply.high_mw - supply.low_mw > MET_MW else None
            if self._closed and self.best is None:
                break
            last = not quotes_left or not self._budget.allows(2) or found.closer.size < 3
            if found.settled or last:
                gap = yield from self._blend(found)
                if last or self._closed or found.headroom < gap / 8:
                    break
            prices = found.closer
            self._budget.sweeps += 1
            supply = yield from self._member.quote(Quote(prices=prices))
        return prices, supply, gap

    def _blend(self, found: Bracket) -> Program[float]:
        price = found.blend.price
        trial = yield from self._try(self._member.blend(found.blend))
        self.bound = max(self.bound, trial.net_cost + price * self.target_mw)
        short_mw = self.target_mw - trial.supply_mw
        return max(trial.cost + price * short_mw - self.bound, 0.0) + 0.01 * abs(price * short_mw)

    def _close_gap(self, gap: float) -> Program[None]:
        """Tabulate under a rising cap, with more room or finer arcs as the last table showed the need."""
        cap = max(gap * min(1.0, 8 / self._size), self._goal / 16)
        error, most, work, reached = self._goal / 2, FIRST_ARCS, 0, False
        while not self._closed:
            affordable = self._budget.allows(2, 2 * work)
            if affordable:
                price, noise = self.price or 0.0, self._goal / (400 * self._size)
                order = Tabulate(price=price, cap=cap, error=min(error, cap / 4), noise=noise, most=most)
                self._budget.sweeps += 1
                total = yield from self._member.tabulate(order)
                self._budget.work += (work := total.work)
                base, extra_mw = total.base + price * self.target_mw, self.target_mw - total.anchor_mw
                value = self._member.value(extra_mw, 10 * self._rounding_mw)
                value = math.inf if value is None else value
                self.bound = max(self.bound, base + min(value, cap, total.floor) - 4 * self._size * noise)
                if base + value < self._ceiling - self._goal / 100:
                    yield from self._try(self._member.share(Share(extra_mw=extra_mw)))
            if self._ceiling == math.inf and not reached:
                reached, target_mw = True, self.target_mw
                yield from self._reach()
                if self.target_mw != target_mw:
                    return
            if not affordable:
                return
            needed = self._ceiling - base + self._goal / 50
            if total.floor < min(value, cap):
                if most == MAX_ARCS:
                    return
                most, work = min(4 * most, MAX_ARCS), 3 * work
            elif value > cap:
                if cap > HUGE**0.25:
                    return
                cap = needed if needed < 8 * cap else 4 * cap
            elif error < self._goal * 1e-9:
                return
            else:
                error = min(error, cap / 4) / 16
            cap = max(min(cap, needed), self._goal / 16)

    def _reach(self) -> Program[None]:
        """Set costs aside, and find either a dispatch that meets the target or the gap that it lies in."""
        most = max(min(MAX_ARCS, 4_000_000 // self._size), 8)
        self._budget.sweeps += 1
        total = yield from self._member.tabulate(Reach(most=most))
        self._budget.work += total.work
        starts, widths = total.arcs.reshape(5, -1)[:2]
        extra_mw = self.target_mw - total.anchor_mw
        offsets = extra_mw - starts - (extra_mw - starts).clip(0, widths)
        miss_mw = float(offsets[abs(offsets).argmin()])
        if abs(miss_mw) > 10 * self._rounding_mw and total.floor == HUGE:
            below, above = self.target_mw - offsets[offsets > 0], self.target_mw - offsets[offsets < 0]
            self._retarget(max(below.tolist(), default=None), min(above.tolist(), default=None))
        else:
            trial = yield from self._try(self._member.share(Share(extra_mw=extra_mw - miss_mw)))
            if self.best is None:
                self.closest, self.best_number = trial, len(self._member.tried_mw) - 1

    def _retarget(self, below_mw: float | None, above_mw: float | None) -> None:
        sides = [mw for mw in (below_mw, above_mw) if mw is not None]
        nearest_mw = min(sides, key=lambda mw: abs(mw - self.target_mw))
        if abs(nearest_mw - self.target_mw) > MET_MW + self._rounding_mw:
            self.nearest_mw = self.nearest_mw or (below_mw, above_mw)
        self.target_mw, self.bound = nearest_mw, -math.inf

    def _try(self, sweep: Program[Trial]) -> Program[Trial]:
        self._budget.sweeps += 1
        trial = yield from sweep
        met = abs(trial.supply_mw - self.target_mw) <= MET_MW / 4 + 100 * self._rounding_mw
        if met and (self.best is None or trial.cost < self.best.cost):
            self.best, self.best_number = trial, len(self._member.tried_mw) - 1
        return trial
