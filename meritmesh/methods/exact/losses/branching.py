"""The root's side of a dispatch with losses: branch and bound over the units' ranges of output."""

import heapq
import math
from dataclasses import dataclass, field, replace

import numpy as np

from meritmesh.errors import PeerError
from meritmesh.methods.exact.bodies import Tender, Trial
from meritmesh.methods.exact.losses.centring import Answer, next_centre
from meritmesh.methods.exact.losses.feasibility import Feasibility, nearest_outputs
from meritmesh.methods.exact.losses.member import LossyMember
from meritmesh.methods.exact.losses.network import Box, LossModel
from meritmesh.methods.exact.losses.relaxation import relax
from meritmesh.methods.exact.outcome import MET_MW, Budget, SearchResult, tolerance
from meritmesh.methods.exact.search import Search
from meritmesh.methods.port import Program
from meritmesh.model.curves import Floats

AIM = 0.25
"""The share of the tolerance at which the search stops."""
MARGIN = 0.03
"""How far the slack's prices are set from the marginal cost, as a share of the price."""
SWEEPS_PER_PASS = 3
PATIENCE = 2
"""A region is cut in two after this many passes that did not halve its gap."""


@dataclass(order=True, slots=True)
class Region:
    """A box of outputs, a bound on every dispatch in it, and how best to estimate its losses."""

    bound: float
    box: Box = field(compare=False)
    centre: Floats = field(compare=False)
    price: float | None = field(compare=False)
    slack_prices: tuple[float, float] = field(compare=False)
    answers: tuple[Answer, ...] = field(default=(), compare=False)
    """The last two."""
    stalls: int = field(default=0, compare=False)


class Branching:
    def __init__(self, member: LossyMember, network: LossModel, target_mw: float, budget: Budget) -> None:
        self._member, self._network, self._budget = member, network, budget
        self._asked_mw = self._target_mw = target_mw
        self._cost = math.inf
        self._bound = -math.inf
        self._outputs_mw = network.whole.lows
        self._price: float | None = None

    def run(self, last_price: float | None) -> Program[tuple[Floats, SearchResult]]:
        """Work on the region with the lowest bound, until that is as high as the best dispatch's cost."""
        network = self._network
        regions = [self._whole(last_price)]
        yield from self._tighten(regions[0])
        if self._cost == math.inf:
            found = yield from nearest_outputs(network, self._target_mw, self._member.pause)
            if found.nearest_mw:
                return found.outputs_mw, self._outcome(found, math.inf)
            self._outputs_mw = found.outputs_mw
            if abs(network.supply(found.outputs_mw) - self._target_mw) <= MET_MW:
                self._target_mw = network.supply(found.outputs_mw)
                yield from self._balance(found.outputs_mw, self._price)
                if regions[0].bound == math.inf:
                    regions = [self._whole(last_price)]
        while not self._closes(regions[0].bound) and self._budget.allows(SWEEPS_PER_PASS):
            region = heapq.heappop(regions)
            self._bound = region.bound
            if region.stalls >= PATIENCE:
                for part in self._divide(region):
                    heapq.heappush(regions, part)
            else:
                yield from self._tighten(region)
                heapq.heappush(regions, region)
        return self._outputs_mw, self._outcome(Feasibility(self._outputs_mw, None), regions[0].bound)

    def bounds(self) -> tuple[float, float]:
        """For a trace: the least cost found so far, and the bound proved so far."""
        return self._cost, self._bound

    def _whole(self, price: float | None) -> Region:
        """Every output, centred where the units are now, all moved alike toward the target."""
        network, box = self._network, self._network.whole
        centre = box.clip(network.starts_mw)
        short_mw = self._target_mw - network.supply(centre)
        room = (box.highs if short_mw > 0 else box.lows) - centre
        centre = box.clip(centre + room * min(abs(short_mw) / (float(abs(room).sum()) or 1.0), 1.0))
        return Region(-math.inf, box, centre, price, _around(price or 0.0, price or 0.0))

    def _closes(self, bound: float) -> bool:
        return bound == math.inf or (
            self._cost < math.inf and self._cost - bound <= AIM * tolerance(self._cost)
        )

    def _tighten(self, region: Region) -> Program[None]:
        """One pass: solve a relaxation for a bound, balance its outputs, and move the centre."""
        network, budget = self._network, self._budget
        gap = self._cost - region.bound
        order, slack, target_mw, allowance = relax(
            network, region.box, region.centre, self._target_mw, region.price, region.slack_prices
        )
        budget.sweeps += 1
        supply = yield from self._member.linearise(order, slack)
        search = Search(self._member, region.centre.size, target_mw, budget, AIM / 2, self._cost + allowance)
        yield from search.run(order.prices, supply)
        region.bound = max(region.bound, search.bound - allowance)
        if self._closes(region.bound):
            return
        if search.best is None:
            region.stalls = PATIENCE
            return
        outputs, price = self._outputs_of(search.best), search.price or 0.0
        marginal = yield from self._balance(outputs, search.price)
        answer = Answer(outputs, price * order.weights - 2 * order.pulls * (outputs - region.centre))
        region.answers = (*region.answers[-1:], answer)
        region.centre = outputs
        if len(region.answers) > 1:
            region.centre = next_centre(
                network, region.box, self._target_mw, price, answer, region.answers[0]
            )
        region.price = search.price
        region.slack_prices = _around(price, price if marginal is None else marginal)
        region.stalls += self._cost == math.inf or self._cost - region.bound > gap / 2

    def _balance(self, outputs: Floats, price: float | None) -> Program[float | None]:
        """Let the unit that can most cheaply close the balance do so. Returns what that cost for each MW."""
        short_mw = self._target_mw - self._network.supply(outputs)
        balanced = abs(short_mw) <= MET_MW / 10
        instead = outputs if balanced else self._network.closing_outputs(outputs, short_mw)
        if not balanced and np.array_equal(instead, outputs):
            return None
        if self._cost < math.inf and not self._budget.allows(1):
            return None
        self._budget.sweeps += 1
        bid = yield from self._member.tender(Tender(outputs_mw=outputs, instead_mw=instead))
        extra = 0.0
        if bid.change:
            extra, unit = bid.change
            outputs = np.where(np.arange(outputs.size) == unit, instead, outputs)
        if bid.cost + extra < self._cost:
            self._cost, self._outputs_mw, self._price = bid.cost + extra, outputs, price
        return None if balanced else extra / short_mw

    def _divide(self, region: Region) -> list[Region]:
        """Cut between the last two answers where they differ most, or else halve the widest range."""
        network, box = self._network, region.box
        ends = [box.clip(answer.outputs_mw) for answer in region.answers]
        if len(ends) < 2 or (abs(ends[0] - ends[1]) <= (box.highs - box.lows) / 50).all():
            ends = [box.lows, box.highs]
        apart = abs(ends[0] - ends[1])
        unit = int((apart * (network.magnitudes @ apart + 1e-12)).argmax())
        parts = []
        for part in network.cut(box, unit, float(ends[0][unit] + ends[1][unit]) / 2):
            inside = tuple(a for a in region.answers if np.array_equal(part.clip(a.outputs_mw), a.outputs_mw))
            centre = inside[-1].outputs_mw if inside else part.clip(region.centre)
            parts.append(replace(region, box=part, centre=centre, answers=inside, stalls=0))
        return parts

    def _outputs_of(self, trial: Trial) -> Floats:
        listed = sorted(trial.outputs_mw)
        if [index for index, _ in listed] != list(range(len(self._network.allowed))):
            raise PeerError("the outputs reported are not one for each unit")
        return np.array([own.nearest(mw) for own, (_, mw) in zip(self._network.allowed, listed, strict=True)])

    def _outcome(self, found: Feasibility, bound: float) -> SearchResult:
        return SearchResult(
            cost=self._cost if self._cost < math.inf else None,
            imbalance_mw=self._network.supply(found.outputs_mw) - self._asked_mw,
            bound=bound,
            price=self._price,
            nearest_mw=found.nearest_mw,
        )


def _around(price: float, marginal: float) -> tuple[float, float]:
    margin = MARGIN * abs(price)
    return min(price, marginal) - margin, max(price, marginal) + margin
