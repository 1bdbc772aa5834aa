"""From the units' offers to their moves: one run of the method, and more only where they are needed.

A method knows one cost and one set of outputs for each unit. All that goes beyond that is settled here, by
running it again on other sets. After each run the units add up an `Assessment`, so all take the same turn.

    1. Which units run (`UnitCommitment`).
    2. The best dispatch within the preferred outputs, or else within all that are allowed.
    3. A unit that is stuck at a zone's edge may be sent across.
    4. If a fleet rule is not met, outputs are shifted. If that cannot meet it, another set starts.
    5. The moves are paced. A crossing that would swing the bus, and is only for cost, is called off.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from operator import add

from meritmesh.agent.envelope import OperatingEnvelope
from meritmesh.agent.offer import Offer
from meritmesh.agent.pacing import Paced, pace
from meritmesh.agent.travel import Travel
from meritmesh.agent.unit_commitment import WORTH_A_START_S, UnitCommitment
from meritmesh.errors import PeerError
from meritmesh.methods.contract import Method, Task, Verdict
from meritmesh.methods.port import Port, Program
from meritmesh.model.allowed import AllowedSet
from meritmesh.model.tolerances import AT_MW
from meritmesh.protocol.steps import Ahead, Traits
from meritmesh.protocol.sums import Assessment
from meritmesh.rules import RULES
from meritmesh.rules.rule import Rule, Standing

WORTH_CROSSING = 1e-4
"""A crossing for cost must save this fraction of the fleet's cost, once the fleet has settled."""

MOST_SWING = 0.015
"""A move for cost alone may put the bus this far out of balance, as a fraction of the demand."""


@dataclass(frozen=True, slots=True)
class Run:
    """One run of the method, as one unit saw it."""

    offer: Offer
    allowed: AllowedSet
    mw: float
    verdict: Verdict | None
    """At the root, and at every unit once the run has been assessed."""
    fleet: Assessment = field(default_factory=Assessment)

    @property
    def miss_mw(self) -> float:
        """How far it is from the balance."""
        assert self.verdict is not None
        status = self.verdict.status
        return math.inf if status == "failed" else abs(self.verdict.imbalance_mw) * (status == "infeasible")


@dataclass(slots=True)
class Negotiation:
    port: Port
    envelope: OperatingEnvelope
    method: Method
    task: Task
    """With all but the unit's own offer."""
    traits: Traits
    ahead: Ahead
    offer_for: Callable[[bool, float], Offer]
    travel_to: Callable[[float, Offer], Travel]
    rounds: int = 0
    """Of all the runs together, at the root."""
    _runs: int = 0

    def settle(self) -> Program[tuple[Run, Paced | None]]:
        ahead, traits = self.ahead, self.traits
        is_paced = ahead.window_s is not None and traits.ramps
        offer = self.offer_for(self.envelope.is_meant_to_run(), 0.0)
        if traits.starts or ahead.reserve:
            run = yield from self._with_starts(offer.at_s)
        elif (ahead.window_s is not None and traits.zones) or (is_paced and traits.stores) or traits.plans:
            run = yield from self._choose(offer)
        else:
            run = yield from self._run(offer, offer.allowed)
        if not is_paced:
            return run, None
        paced = yield from self._pace(run)
        if traits.zones and paced.stray_mw > MOST_SWING * abs(self.task.target_mw):
            staying = yield from self._try(run.offer, self._on_own_side(run))
            if staying.miss_mw <= run.miss_mw + AT_MW:
                return staying, (yield from self._pace(staying))
        return run, paced

    def _with_starts(self, at_s: float) -> Program[Run]:
        load_mw, ahead = self.task.target_mw, self.ahead
        commitment = UnitCommitment(
            self.port,
            self.envelope,
            self.offer_for,
            at_s,
            self._horizon_s,
            self._rules,
            stops_by_rule=ahead.horizon_s is not None,
        )
        yield from commitment.settle(load_mw)
        while True:
            run = yield from self._choose(self.offer_for(commitment.runs, 0.0))
            for rule in () if run.miss_mw else self._rules:
                run = yield from self._keep(rule, run)
            assert run.verdict is not None
            fleet, generated_mw = commitment.fleet, run.fleet.output_mw
            short_mw = -run.verdict.imbalance_mw
            if self._horizon_s < WORTH_A_START_S:
                short_mw = generated_mw - run.verdict.imbalance_mw - fleet.high_mw
            if not run.miss_mw:
                short_mw = max(rule.short_mw(run.fleet, generated_mw) for rule in self._rules)
            if run.miss_mw == math.inf or not (yield from commitment.start_for(short_mw, load_mw)):
                return run

    def _choose(self, offer: Offer) -> Program[Run]:
        best = yield from self._try(offer, offer.preferred)
        if best.miss_mw and best.fleet.held_back:
            offer = replace(offer, preferred=offer.allowed, settled=offer.unlatched)
            best = _nearer(best, (yield from self._try(offer, offer.allowed)))
        needs_more = 0 < best.miss_mw < math.inf
        if best.fleet.blocked if needs_more else best.fleet.pressed and not best.fleet.late:
            best = yield from self._cross(best, offer)
        return best

    def _cross(self, best: Run, offer: Offer) -> Program[Run]:
        """Ask where the fleet would settle if it had time, and send on their way those that belong across.

        What is cheap for the one step into a zone says nothing of the far side, so that step is first made
        a must. If the others cannot make up for all such steps at once, the method picks among them.
        """
        settled = yield from self._try(offer, offer.settled)
        wanted = _entries_towards(offer, settled.mw)
        saving = best.fleet.cost - settled.fleet.cost
        worth_it = not settled.miss_mw and saving > WORTH_CROSSING * abs(best.fleet.cost)
        if settled.fleet.bound_across and (best.miss_mw or worth_it):
            must = AllowedSet.only(wanted[0]) if wanted else offer.preferred
            for allowed in (must, offer.preferred.with_points(wanted)):
                run = yield from self._try(offer, allowed)
                if not run.miss_mw:
                    return run
                best = _nearer(best, run)
        if best.miss_mw and not settled.miss_mw:
            # The load outruns the units that are free to move, so any crossing in its direction helps.
            assert best.verdict is not None
            helping = (mw for mw in offer.entries if (mw - best.mw) * best.verdict.imbalance_mw < 0)
            best = _nearer(best, (yield from self._try(offer, offer.allowed.with_points(helping))))
        return best

    def _keep(self, rule: Rule, run: Run) -> Program[Run]:
        offer = run.offer
        if (allowed := rule.mended(run.fleet, self._standing(offer), run.mw, run.allowed)) is None:
            return run
        kept = yield from self._try(offer, allowed)
        return run if kept.miss_mw else kept

    def _on_own_side(self, run: Run) -> AllowedSet:
        from_mw, limits = run.offer.previous_mw, self.envelope.rated
        if from_mw is None and (travel := self.travel_to(run.mw, run.offer)).gaps():
            from_mw = travel.from_mw  # It has no window yet, and still has a way to go.
        if from_mw is None or from_mw not in limits:
            return run.allowed
        side = limits.around(from_mw)
        return run.allowed.within(*side) or run.offer.allowed.within(*side) or run.allowed

    def _pace(self, run: Run) -> Program[Paced]:
        arrive_by_s = self.ahead.window_s if self.ahead.on_time else None
        return pace(self.port, self.travel_to(run.mw, run.offer), self.task.target_mw, arrive_by_s)

    def _run(self, offer: Offer, allowed: AllowedSet) -> Program[Run]:
        if self._runs:
            self.port.begin_run()
        self._runs += 1
        own = {"cost": offer.cost, "previous_mw": offer.previous_mw, "move_cost": offer.move_cost}
        proposal = yield from self.method.run(replace(self.task, allowed=allowed, **own), self.port)  # type: ignore[arg-type]
        if not self.port.is_root:
            return Run(offer, allowed, float(proposal.setpoint_mw), None)
        assert proposal.verdict is not None, "a method's root gives the verdict"
        self.rounds += proposal.verdict.rounds
        return Run(offer, allowed, float(proposal.setpoint_mw), proposal.verdict)

    def _try(self, offer: Offer, allowed: AllowedSet) -> Program[Run]:
        run = yield from self._run(offer, allowed)
        mw, rated, settled = run.mw, self.envelope.rated, offer.settled
        edges = (rated.next_from(at, mw - at) for at in offer.entries if settled.low <= at <= settled.high)
        own = Assessment(
            verdicts=(run.verdict,) if run.verdict else (),
            late=int(self.port.is_root and self.task.is_late()),
            output_mw=mw,
            cost=offer.cost.at(mw) + offer.move_cost * abs(mw - (offer.previous_mw or 0.0)),
            held_back=int(offer.preferred != offer.allowed or offer.settled != offer.unlatched),
            blocked=int(bool(offer.entries)),
            pressed=int(any(abs(edge - mw) <= AT_MW for edge in edges)),
            bound_across=int(bool(_entries_towards(offer, mw))),
        )
        for rule in self._rules:
            own = rule.enter_proposal(own, self._standing(offer))
        fleet = yield from self.port.agree(own, add)
        if len(fleet.verdicts) != 1:
            raise PeerError(f"an assessment came with {len(fleet.verdicts)} verdicts")
        return replace(run, verdict=fleet.verdicts[0], fleet=fleet)

    @property
    def _horizon_s(self) -> float:
        return self.ahead.horizon_s or 60 * self.envelope.config.ramp_minutes

    @property
    def _rules(self) -> list[Rule]:
        return [rule(self.ahead.reserve) for rule in RULES]

    def _standing(self, offer: Offer) -> Standing:
        return self.envelope.standing(
            offer.allowed, self._horizon_s, dispatched=offer.dispatched, runs=offer.runs
        )


def _nearer(first: Run, second: Run) -> Run:
    return second if second.miss_mw < first.miss_mw - AT_MW or not second.miss_mw else first


def _entries_towards(offer: Offer, mw: float) -> tuple[float, ...]:
    """The entry, if any, that lies between the unit and `mw`."""
    from_mw = offer.previous_mw or 0.0
    return tuple(entry for entry in offer.entries if (entry - from_mw) * (mw - entry) > 0)
