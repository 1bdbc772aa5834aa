"""A short search of one region, for when a dispatch is in hand and earlier searches needed tables."""

from meritmesh.methods.exact import tuning
from meritmesh.methods.exact.bodies import MAX_ARCS, Quote, Supply
from meritmesh.methods.exact.prices import bracket
from meritmesh.methods.exact.search import Branch, Search
from meritmesh.methods.port import Program
from meritmesh.model.curves import Floats

FIRST_REFINEMENTS = 2
"""The cap is as high as the whole gap, so arcs start closer to the cost than in a search from nothing."""
CLEARLY_CHEAPER = 0.25
"""The search ends when its own gap is this share of how far it has undercut the cutoff. The region cannot be
closed from this centre then, and a more exact bound would be of no use."""


class Probe(Search):
    """It asks only whether anything is cheaper than the cutoff, so it tabulates that far with no blend."""

    def _explore(self, branch: Branch, prices: Floats, supply: Supply) -> Program[list[Branch]]:
        if self._is_dense(supply) or self.sizes.most == MAX_ARCS:
            return (yield from super()._explore(branch, prices, supply))
        for quotes_left in range(tuning.MAX_QUOTES, -1, -1):
            self._budget.work += tuning.QUOTE_WORK * supply.cells
            found = bracket(prices, supply, self._target_mw, self._slack_mw / tuning.ROUNDINGS)
            branch.bound, branch.price = max(branch.bound, found.bound), found.blend.price
            gap = self._ceiling - branch.bound
            if self._closed(branch) or not quotes_left or not self._budget.allows(tuning.BRANCH_SWEEPS):
                break
            if found.settled or found.headroom < gap:
                break
            prices = found.closer
            self._budget.sweeps += 1
            supply = yield from self._member.quote(Quote(prices=prices))
        cap = min(gap + self._goal(branch), tuning.CAP_GROWTH * (self.sizes.cap or gap))
        self._blended = False
        return (yield from self._close_gap(branch, cap, self.sizes.most, FIRST_REFINEMENTS))

    def _closed(self, branch: Branch) -> bool:
        assert self._cutoff is not None
        undercut = self._cutoff - self._ceiling
        return super()._closed(branch) or self._ceiling - branch.bound <= CLEARLY_CHEAPER * undercut
