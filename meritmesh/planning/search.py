"""The search for a cheap plan: which of the planner's moves are made, and in what order."""

import zlib
from dataclasses import fields, replace

import numpy as np

from meritmesh.methods.port import Program
from meritmesh.model.curves import Floats
from meritmesh.planning.candidates import Candidates, appraise
from meritmesh.planning.closing import close
from meritmesh.planning.effort import effort_for
from meritmesh.planning.group import PlanGroup
from meritmesh.planning.pricing import PlanDraft, find_prices, stiffen
from meritmesh.planning.recommit import recommit
from meritmesh.planning.scheduler import Scheduler
from meritmesh.planning.shape import Flags
from meritmesh.planning.splice import splice
from meritmesh.planning.trades import find_partners, trade
from meritmesh.planning.variants import mend, odds_of_switching, vary

SOFT, LOOSENED, STIFF = (0.003, 0.03), (0.03, 0.5), (30.0, 100.0)
"""The ranges of stiffness at which a fresh schedule begins, a good plan is taken up again, and both end."""

KEPT = 8
"""The best plans so far, from which new starts and stops are bred."""

BLUR = 0.004
"""The most by which a step of a variant is favoured, as a share of a typical unit's cost for a step. It lets
the search cross a ridge."""

HELD = 0.6
"""The part of a chain of proposals for which a kick is held."""

LEAST_GAIN = 1e-6
"""A saving of less than this share of a step's cost at full capacity is only rounding."""

CHILD_ROUNDS = 30
"""Of stiffening for new starts and stops. They begin from their parent's outputs, and so need few."""


class PlanSearch:
    """Every unit runs it in step with the others, since each choice rests on sums and on shared draws."""

    def __init__(self, group: PlanGroup, unit: Scheduler) -> None:
        self._group, self._unit, self._fleet = group, unit, unit.fleet
        self._is_warm = group.task.rolling and 2 * unit.fleet.with_previous > group.task.size
        self._effort = effort_for(group.task, unit.fleet, self._is_warm)
        self._partners: dict[str, int] = {}
        self._tried: set[float] = set()
        self._stages_done = 0

    def run(self) -> Program[tuple[Candidates, PlanDraft]]:
        """The best plan, and the prices that promise the best bound."""
        group, effort = self._group, self._effort
        priced = yield from find_prices(group, self._unit, effort.price_rounds)
        self._report()
        if self._fleet.nonconvex:
            self._partners = yield from find_partners(group, self._unit)
        plans = yield from self._first_plans(priced)
        self._report()
        if effort.start_search.generations:
            plans = yield from self._evolve(plans, priced)
        for epoch in range(effort.epochs):
            if not group.is_late:
                if epoch or effort.start_search.generations or self._is_warm:
                    plans = yield from self._loosen(plans, priced)
                plans = yield from self._refine(plans)
                self._report()
        best = plans.best(1)
        if self._fleet.nonconvex and not group.is_late:
            # Trades and splices leave the prices behind. The plan is closed once more for its own.
            closed = yield from close(group, self._unit, best.mw, best.running)
            best = closed if closed.totals[0] <= best.totals[0] + LEAST_GAIN * self._fleet.money else best
        return best, priced

    def _report(self) -> None:
        self._stages_done += 1
        self._group.report(
            self._stages_done / (3 + self._effort.start_search.generations + self._effort.epochs)
        )

    def _first_plans(self, priced: PlanDraft) -> Program[Candidates]:
        """The first is the last plan, or has every set running that can. A late plan falls back on it."""
        group, unit, fleet = self._group, self._unit, self._fleet
        mw, running = priced.mw, unit.nearest_running(np.ones(priced.mw.shape))
        if self._is_warm:
            last_mw, was_running = unit.previous or (mw[0], running[0])
            # The nearer a step, the more it matters that it stays as it was planned.
            wish = np.where(was_running, 1.0, -1.0) * np.linspace(2, 1, group.task.steps)
            mw, running = last_mw[None], unit.nearest_running(wish[None])
        elif fleet.nonconvex or fleet.switching:
            draft = yield from self._stiffen(
                _repeated(priced, self._effort.starts), SOFT, self._effort.stiffen_rounds
            )
            mw, running = np.concatenate([draft.mw[:1], draft.mw]), np.concatenate([running, draft.running])
            if group.is_late or not fleet.switching:
                kept = slice(2) if group.is_late else slice(1, None)
                mw, running = mw[kept], running[kept]
        return (yield from close(group, unit, mw, running))

    def _stiffen(
        self, draft: PlanDraft, first: tuple[float, float], rounds: int, keep_starts: bool = False
    ) -> Program[PlanDraft]:
        draws = self._group.shared_draws.uniforms(2, len(draft.mw))
        begin, end = (
            low * (high / low) ** draw for (low, high), draw in zip((first, STIFF), draws, strict=True)
        )
        stiffness = np.geomspace(begin, end, rounds)
        return stiffen(self._group, self._unit, draft, stiffness, self._effort.answering, keep_starts)

    def _loosen(self, plans: Candidates, priced: PlanDraft) -> Program[Candidates]:
        """New plans in the neighbourhood of the best, and the best beside them."""
        best = plans.best(1)
        prices = self._tame(best) if self._is_warm else (priced.price, priced.reserve_price)
        draft = _repeated(PlanDraft(best.mw, best.running, *prices), self._effort.starts)
        draft = yield from self._stiffen(
            draft, LOOSENED, self._effort.stiffen_rounds * 2 // 3, keep_starts=True
        )
        return plans.best(3).join((yield from close(self._group, self._unit, draft.mw, draft.running)))

    def _tame(self, plans: Candidates) -> tuple[Floats, Floats]:
        """A plan's prices, without the penalties of the steps that are short."""
        most = 2 * self._fleet.penalty_price
        return plans.price.clip(-most, most), plans.reserve_price.clip(0.0, most)

    def _refine(self, plans: Candidates) -> Program[Candidates]:
        """Trade and splice in turn, on ever fewer plans."""
        group, unit, count = self._group, self._unit, self._effort.starts
        for passes, splices in ((2, count // 2), (1, count // 4), (1, count // 4), (1, 1)):
            if group.is_late:
                break
            traded = plans
            for _ in range(passes):
                mw = unit.legalise((yield from trade(group, unit, traded, self._partners)), traded.running)
                duals = traded.price, traded.reserve_price, traded.charge_value
                traded = yield from appraise(group, unit, mw, traded.running, duals)
            if group.task.losses is not None:
                traded = yield from close(group, unit, traded.mw, traded.running)
            plans = traded.join(plans.best(1))
            spliced = yield from splice(group, unit, plans, max(splices, 1))
            plans = spliced.join(plans.best(2)).best(count)
        return plans

    def _evolve(self, plans: Candidates, priced: PlanDraft) -> Program[Candidates]:
        """Breed new starts and stops, until the generations are used up or bring nothing more."""
        group, effort = self._group, self._effort
        odds = np.ones((2, group.task.steps))
        if not self._is_warm:
            odds = yield from odds_of_switching(group, self._unit, priced.price[0], priced.reserve_price[0])
        # A plan that is nearly valid and cheap is a better first parent than a valid and dear one.
        parents = plans.take(np.argsort(plans.promise(self._fleet, group.task.hours), kind="stable")[:KEPT])
        plans, idle = plans.best(KEPT), 0
        for generation in range(effort.start_search.generations):
            is_short = plans.lacking(self._fleet.mw)[0].any()
            if not group.is_late and idle < effort.start_search.patience * (2 if is_short else 1):
                children = yield from self._breed(
                    parents, odds, 1 - (generation + 1) / effort.start_search.generations
                )
                to_beat = plans.totals[0] - LEAST_GAIN * self._fleet.money
                parents = plans = plans.join(children).best(KEPT)
                idle = 0 if plans.totals[0] < to_beat else idle + 1
            self._report()
        return plans

    def _breed(self, plans: Candidates, odds: Floats, heat: float) -> Program[Candidates]:
        """One generation, which may be empty. `heat` falls to 0 over the generations."""
        group, unit, fleet, effort = self._group, self._unit, self._fleet, self._effort
        parents, proposals = [], []
        for index in range(effort.start_search.proposals):
            parent = int(group.shared_draws.uniforms(1)[0] ** 2 * len(plans)) * (index > 0)
            parents.append(parent)
            proposals.append((yield from self._propose(plans, parent, index, odds, heat)))
        if (lacking := plans.lacking(fleet.mw)[0]).any():
            parents += [0] * effort.start_search.proposals
            proposals += list(mend(group, unit, plans.running[0], lacking, effort.start_search.proposals))

        is_new = yield from self._untried(plans.running, np.array(proposals))
        if not is_new.any() or group.is_late:
            return plans.take([])
        origins = plans.take(np.array(parents)[is_new])
        draft = PlanDraft(origins.mw, np.array(proposals)[is_new], *self._tame(origins))
        if fleet.nonconvex:
            draft = replace(draft, mw=unit.legalise(draft.mw, draft.running))
            draft = yield from self._stiffen(draft, LOOSENED, CHILD_ROUNDS, keep_starts=True)
        return (yield from close(group, unit, draft.mw, draft.running))

    def _propose(
        self, plans: Candidates, parent: int, index: int, odds: Floats, heat: float
    ) -> Program[Flags]:
        """One chain of proposals from a parent.

        Some savings need many sets to change at once, as when one starts and three small ones can stop. So
        most chains begin with a kick: a variant is taken whatever it costs, and held while the others adapt.
        Then the known plans are offered again, and take back each part of the day that has not gained.
        """
        group, unit, chain = self._group, self._unit, self._effort.start_search.chain
        plan = plans.take([parent])
        running: Flags = plan.running[0]
        held_links = round(HELD * chain) if index and chain > 2 and not self._is_warm else 0
        if held_links:
            (running,) = yield from vary(group, unit, running, np.ones_like(odds), 1)
        is_free = running == plan.running[0]
        # A rolling plan has too few generations to meet a valid proposal by luck, once some have been short.
        rounds_up = group.task.rolling and index % 2 == 0 and bool(plans.lacking(self._fleet.mw).any())
        for link in range(chain * (not group.is_late)):
            offers_known = link in (held_links + 1, chain - 1) if held_links else link == 0 and index % 2 == 0
            known = plans.running[: KEPT * offers_known]
            willing = odds * is_free if link < held_links else odds
            varied = yield from vary(group, unit, running, willing, self._effort.variants - 1 - len(known))
            cooling = heat if chain == 1 else max(1 - 1.5 * (link + 1) / chain, 0.0)
            blur = BLUR * self._fleet.money / group.task.size * cooling
            variants = np.vstack([running, known, varied])
            running = yield from recommit(group, unit, plan, variants, blur, rounds_up=rounds_up)
        return running

    def _untried(self, known: Flags, proposals: Flags) -> Program[Flags]:
        """Which proposals have not been closed before, by a fingerprint of all the starts and stops."""
        both = np.vstack([known, proposals])
        own = [zlib.crc32(row.tobytes() + self._group.port.name.encode()) ** 2 % 1_000_003 for row in both]
        (prints,) = yield from self._group.add_up((np.array(own, dtype=np.float64), 2.0**20))
        is_new = []
        for fingerprint in prints.tolist():
            is_new.append(fingerprint not in self._tried)
            self._tried.add(fingerprint)
        return np.array(is_new[len(known) :])


def _repeated(draft: PlanDraft, count: int) -> PlanDraft:
    return PlanDraft(*(getattr(draft, each.name).repeat(count, axis=0) for each in fields(draft)))
