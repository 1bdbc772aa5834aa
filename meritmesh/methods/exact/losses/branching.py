"""The root's side of a dispatch with losses: branch and bound over the units' ranges of output."""

import heapq
import math
from dataclasses import replace

import numpy as np

from meritmesh.errors import PeerError
from meritmesh.methods.exact.bodies import MAX_TRACKS, Identify, Tender, Trial
from meritmesh.methods.exact.losses.centring import Answer, PastAnswers, next_centre
from meritmesh.methods.exact.losses.curvature import Split
from meritmesh.methods.exact.losses.feasibility import nearest_outputs
from meritmesh.methods.exact.losses.member import LossyMember
from meritmesh.methods.exact.losses.network import LossModel
from meritmesh.methods.exact.losses.probe import Probe
from meritmesh.methods.exact.losses.regions import Region
from meritmesh.methods.exact.losses.relaxation import MARGIN, relax
from meritmesh.methods.exact.losses.tracks import Tracks
from meritmesh.methods.exact.outcome import MET_MW, NO_NEARER_MW, Budget, Nearest, SearchResult, tolerance
from meritmesh.methods.exact.search import Search
from meritmesh.methods.port import Program
from meritmesh.model.curves import Floats

AIM = 0.25
"""The share of the tolerance at which the search stops."""
PASS_AIM = AIM / 2
"""The same for one pass, which leaves the other half for the error in the losses."""
SWEEPS_PER_PASS = 3
"""The fewest in which a pass can find a dispatch: its terms, a blend and a tender."""
PATIENCE = 2
"""A region is cut in two after this many passes that did not halve its gap."""
CONVERGENCE = 16
"""Plain passes are the quicker while each shrinks the gap this many times. A fleet that needs tables and does
worse has far dispatches that cost nearly the same, and goes on with own losses and tracks."""
PASS_WORK = 5_000
"""What a pass on a track counts against the budget for each unit, however small its tables."""
MAX_PARTS = MAX_TRACKS // 2
"""While tracks are idle, one answer may cut a region into this many. More parts cost work and save sweeps."""
LEAST_ERROR = 1 / 50
"""A cut only lessens the error in the losses, so it is made when that is this share of a region's gap."""
LEAST_MARGINAL = 0.3
"""Making up a shortfall seldom costs less than this share of the price. An answer that would be dearer than
the best even so is not balanced, which saves a sweep."""


class Branching:
    def __init__(
        self, member: LossyMember, network: LossModel, target_mw: float, budget: Budget, has_release_1: bool
    ) -> None:
        self._member, self._network, self._budget = member, network, budget
        self._asked_mw = self._target_mw = target_mw
        self._can_share = bool(member.port.children) and not has_release_1
        self._cost = math.inf
        self._outputs_mw = network.whole.lows
        self._price: float | None = None
        self._open: list[Region] = []
        """A heap, of the regions that wait for a pass and those that need no more."""
        self._busy: dict[int, Region] = {}
        """Those in a pass, by their identity."""
        self._past_answers = PastAnswers(network.starts_mw.size)
        self._twins = np.arange(network.starts_mw.size)
        """For each unit, the first that is known to be able to swap outputs with it."""

    def run(self, last_price: float | None) -> Program[tuple[Floats, SearchResult]]:
        """Work on the regions with the lowest bounds, until those are as high as the best dispatch's cost."""
        network = self._network
        yield from self._plain_pass(self._whole(last_price))
        if self._cost == math.inf:
            outputs, nearest_mw = yield from nearest_outputs(
                network, self._target_mw, self._member.pacer.pause
            )
            self._outputs_mw = outputs
            if nearest_mw:
                return self._outcome(math.inf, nearest_mw)
            if abs(network.supply(outputs) - self._target_mw) <= MET_MW:
                self._target_mw = network.supply(outputs)
                yield from self._balance(self._member, self._budget, outputs, self._price)
                if self._open[0].bound == math.inf:
                    self._open = [self._whole(last_price)]
        if network.curvature.is_nearly_diagonal():
            yield from self._go_on_tracks(self._open[0])
        while region := self._next_region():
            gap = self._cost - region.bound
            yield from self._plain_pass(region)
            if self._cost - region.bound > gap / CONVERGENCE:
                yield from self._go_on_tracks(region)
        return self._outcome(self.bounds()[1], None)

    def bounds(self) -> tuple[float, float]:
        """For a trace: the least cost found so far, and the bound proved so far."""
        return self._cost, min(region.bound for region in (*self._open[:1], *self._busy.values()))

    def _whole(self, price: float | None) -> Region:
        """Every output, centred where the units are now, all moved alike toward the target."""
        network, box = self._network, self._network.whole
        centre = box.clip(network.starts_mw)
        short_mw = self._target_mw - network.supply(centre)
        room = (box.highs if short_mw > 0 else box.lows) - centre
        centre = box.clip(centre + room * min(abs(short_mw) / (float(abs(room).sum()) or 1.0), 1.0))
        return Region(-math.inf, box, centre, price, price or 0.0)

    def _closes(self, bound: float) -> bool:
        return bound == math.inf or (
            self._cost < math.inf and self._cost - bound <= AIM * tolerance(self._cost)
        )

    def _next_region(self) -> Region | None:
        """The region with the lowest bound, if it needs a pass and the budget allows one."""
        while self._open and not self._closes(self._open[0].bound) and self._budget.allows(SWEEPS_PER_PASS):
            region = heapq.heappop(self._open)
            if region.stalls < PATIENCE:
                return region
            for part in region.halves(self._network, self._twins):
                heapq.heappush(self._open, part)
        return None

    def _go_on_tracks(self, last: Region) -> Program[None]:
        """End the search on tracks, if the last region needed tables and a dispatch is in hand."""
        if self._can_share and last.sizes.cap and self._cost < math.inf and not self._closes(last.bound):
            last.stalls = 0
            yield from self._find_twins()
            yield from Tracks(self._member).lead(self._next_on_track, self._budget)

    def _find_twins(self) -> Program[None]:
        """Ask which units have the same costs, if the network treats any two alike."""
        alike = self._network.alike()
        if (alike != self._twins).any() and self._budget.allows(1 + SWEEPS_PER_PASS):
            self._budget.sweeps += 1
            fingerprints = yield from self._member.identify(Identify())
            if sorted(fingerprints) != list(range(alike.size)):
                raise PeerError("the fingerprints are not one for each unit")
            kinds = [(first, fingerprints[unit]) for unit, first in enumerate(alike.tolist())]
            self._twins = np.array([kinds.index(kind) for kind in kinds])

    def _plain_pass(self, region: Region) -> Program[None]:
        gap, self._busy[id(region)] = self._cost - region.bound, region
        if (yield from self._tighten(self._member, self._budget, region, None)):
            self._recentre(region, gap, secant=True)
        self._file(region, [region])

    def _next_on_track(self, member: LossyMember) -> Program[None] | None:
        region = self._next_region()
        return None if region is None else self._pass_on_track(member, region)

    def _pass_on_track(self, member: LossyMember, region: Region) -> Program[None]:
        """The units bear their own losses. An answer far from the centre then calls for a cut."""
        gap, self._busy[id(region)] = self._cost - region.bound, region
        split = Split.of(self._network.matrix, self._past_answers.mobility(region.box, region.centre))
        yield from member.pacer.spend(split.work)
        if not region.stalls:
            priced_rest = abs(region.price or 0.0) * split.rest
            region.centre = self._past_answers.centre(region.box, region.centre, priced_rest, self._cost)
        member.focus_mw.clear()
        member.focus_mw.extend(region.focus_mw)
        # The pass counts on a copy of the budget, because its sweeps are those of the other tracks too.
        budget, work = replace(self._budget), self._budget.work
        answered = yield from self._tighten(member, budget, region, split)
        self._budget.work += budget.work - work + split.work + PASS_WORK * region.centre.size
        self._file(region, self._after_track(region, split, gap) if answered else [region])

    def _after_track(self, region: Region, split: Split, gap: float) -> list[Region]:
        """The region with a better centre, or its parts."""
        outputs = region.answers[-1].outputs_mw
        step = outputs - region.centre
        error = abs((region.price or 0.0) * float(step @ split.rest @ step))
        if (
            error <= LEAST_ERROR * (self._cost - region.bound)
            or not region.jumps(outputs, region.centre).any()
        ):
            self._recentre(region, gap, secant=not region.jumps(outputs, region.answers[0].outputs_mw).any())
            return [region]
        room = MAX_TRACKS / (len(self._busy) + sum(not self._closes(other.bound) for other in self._open))
        return region.parted(self._network, self._twins, split.rest, outputs, min(room, MAX_PARTS))

    def _recentre(self, region: Region, gap: float, secant: bool) -> None:
        """Move the centre to the last answer or beyond it. `gap` is what the region had before that pass."""
        earlier, last = region.answers[0], region.answers[-1]
        region.centre = last.outputs_mw
        if secant and earlier is not last:
            price = region.price or 0.0
            region.centre = next_centre(self._network, region.box, self._target_mw, price, last, earlier)
        region.stalls += self._cost == math.inf or self._cost - region.bound > gap / 2

    def _file(self, region: Region, parts: list[Region]) -> None:
        del self._busy[id(region)]
        for part in parts:
            heapq.heappush(self._open, part)

    def _tighten(
        self, member: LossyMember, budget: Budget, region: Region, split: Split | None
    ) -> Program[bool]:
        """One pass: solve a relaxation for a bound, and balance its answer for a dispatch.

        Returns whether that leaves the region open, with a new answer.
        """
        relaxed = relax(self._network, region, self._target_mw, split)
        budget.sweeps += 1
        supply = yield from member.linearise(relaxed.order, relaxed.slack)
        size, cutoff = region.centre.size, self._cost + relaxed.allowance
        search = (Probe if split else Search)(member, size, relaxed.target_mw, budget, PASS_AIM, cutoff)
        search.sizes = region.sizes
        yield from search.run(relaxed.terms.prices, supply)
        region.bound = max(region.bound, search.bound - relaxed.allowance)
        region.sizes, region.focus_mw = search.sizes, tuple(member.focus_mw)
        if self._closes(region.bound):
            return False
        if search.best is None:
            region.stalls = PATIENCE
            return False
        outputs, price, marginal = self._outputs_of(search.best), search.price or 0.0, None
        short_mw = self._target_mw - self._network.supply(outputs)
        error = abs(price * short_mw)
        self._past_answers.add(outputs, self._twins, search.best.cost + error)
        if not split or short_mw < 0 or search.best.cost + LEAST_MARGINAL * error < self._cost:
            marginal = yield from self._balance(member, budget, outputs, search.price, not search.sizes.cap)
        pulls = relaxed.terms.pulls + price * relaxed.own_losses
        answer = Answer(outputs, price * relaxed.terms.weights - 2 * pulls * (outputs - region.centre))
        region.answers = (*region.answers[-1:], answer)
        region.price, region.marginal = search.price, price if marginal is None else marginal
        return not self._closes(region.bound)

    def _balance(
        self,
        member: LossyMember,
        budget: Budget,
        outputs: Floats,
        price: float | None,
        is_convex: bool = False,
    ) -> Program[float | None]:
        """Let the unit that can most cheaply close the balance do so, or if none can, all together.

        Returns what that cost for each MW, where one unit did it. In a convex fleet that is the true price,
        whereas the relaxation's has the losses of its centre, which may be far from these outputs.
        """
        short_mw = self._target_mw - self._network.supply(outputs)
        balanced = abs(short_mw) <= NO_NEARER_MW
        instead = outputs if balanced else self._network.closing_outputs(outputs, short_mw)
        if not balanced and np.array_equal(instead, outputs):
            if (shared := self._network.sharing_outputs(outputs, short_mw)) is None:
                return None
            outputs, instead, balanced = shared, shared, True
        if self._cost < math.inf and not budget.allows(1):
            return None
        budget.sweeps += 1
        bid = yield from member.tender(Tender(outputs_mw=outputs, instead_mw=instead))
        extra = 0.0
        if bid.change:
            extra, unit = bid.change
            outputs = np.where(np.arange(outputs.size) == unit, instead, outputs)
        marginal = None if balanced else extra / short_mw
        if is_convex and price and marginal and abs(marginal - price) <= MARGIN * abs(price):
            price = marginal
        if bid.cost + extra < self._cost:
            self._cost, self._outputs_mw, self._price = bid.cost + extra, outputs, price
        return marginal

    def _outputs_of(self, trial: Trial) -> Floats:
        listed = sorted(trial.outputs_mw)
        if [index for index, _ in listed] != list(range(len(self._network.allowed))):
            raise PeerError("the outputs reported are not one for each unit")
        return self._network.nearest(mw for _, mw in listed)

    def _outcome(self, bound: float, nearest_mw: Nearest | None) -> tuple[Floats, SearchResult]:
        return self._outputs_mw, SearchResult(
            cost=self._cost if self._cost < math.inf else None,
            imbalance_mw=self._network.supply(self._outputs_mw) - self._asked_mw,
            bound=bound,
            price=self._price,
            nearest_mw=nearest_mw,
        )
