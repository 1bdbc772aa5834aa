"""Which units run, settled before the method chooses their outputs.

Each unit begins with what its plan, its mode or its present state says. The group then starts sets, the
cheapest first, until the load and the rules are met, and stops those that stand in the way. With no plan it
also stops, the dearest first, those that it can well do without. Minimum times are kept throughout, unless
an operator orders otherwise. Nothing is started or stopped until the attempt commits.
"""

from collections.abc import Callable, Sequence
from operator import add

from meritmesh.agent.condition import LOCK_OUT_S
from meritmesh.agent.envelope import OperatingEnvelope
from meritmesh.agent.offer import Offer
from meritmesh.methods.port import Port, Program
from meritmesh.model.states import AT_REST, UnitState
from meritmesh.model.tolerances import AT_MW
from meritmesh.protocol.sums import Candidate, Capacity
from meritmesh.rules.rule import Rule

WORTH_A_START_S = 120.0
"""A shortfall that the running units' ramps will close sooner than this starts no set."""

LASTING_S = 3600.0
STOP_MARGIN = 0.1
TRUSTED_SUN = 0.5
"""With no plan, a set stops only if the rest could carry the load and this margin for `LASTING_S` and the
rules' hold, with this fraction of the sun and the wind that there is now. A set that has just stopped
cannot help if they fail."""


class UnitCommitment:
    """`offer_for` gives its offer if it is to run or not, with a window of at least some seconds."""

    def __init__(
        self,
        port: Port,
        envelope: OperatingEnvelope,
        offer_for: Callable[[bool, float], Offer],
        at_s: float,
        horizon_s: float,
        rules: Sequence[Rule],
        *,
        stops_by_rule: bool,
    ) -> None:
        self._port, self._envelope, self._offer_for = port, envelope, offer_for
        self._horizon_s, self._rules, condition = horizon_s, rules, envelope.condition
        self._is_on = condition.is_on
        self._off_s = 0.0 if self._is_on else at_s - condition.timer.switched_at_s
        self._is_free = self._may_change(at_s)
        planned = envelope.planned_to_run(at_s)
        self._stops_by_rule = stops_by_rule and planned is None
        self.runs = envelope.is_meant_to_run() if planned is None or not self._is_free else planned
        self.fleet = Capacity()

    def settle(self, load_mw: float) -> Program[None]:
        yield from self._add_up()
        while (yield from self.start_for(self._short_mw(load_mw), load_mw)):
            self._stops_by_rule = False  # The load is rising, and a stopped set could not come back in time.
        while (yield from self._switch(self._bid_to_stop(load_mw))):
            pass

    def start_for(self, short_mw: float, load_mw: float) -> Program[bool]:
        """Start the best set for this shortfall. Returns whether there was one, and a need."""
        return short_mw > AT_MW and (yield from self._switch(self._bid_to_start(short_mw, load_mw)))

    def _switch(self, bid: Candidate) -> Program[bool]:
        chosen = (yield from self._port.agree(bid, add)).unit
        if chosen is None:
            return False
        self.runs ^= chosen == self._port.name
        yield from self._add_up()
        return True

    def _add_up(self) -> Program[None]:
        self.fleet = yield from self._port.agree(self._capacity(self.runs), add)

    def _short_mw(self, load_mw: float) -> float:
        return max(
            load_mw - self.fleet.high_mw, *(rule.short_mw(self.fleet, load_mw) for rule in self._rules)
        )

    def _may_change(self, at_s: float) -> bool:
        condition = self._envelope.condition
        if not condition.kind.can_stop or condition.order.mode != "auto":
            return False
        if condition.state is UnitState.STOPPING:
            return not (condition.move and condition.move.is_stopped(at_s))
        may_stop = condition.state is UnitState.RUNNING and at_s >= condition.stop_refused_at_s + LOCK_OUT_S
        return (may_stop or condition.state is UnitState.OFF) and condition.timer.is_free(at_s)

    def _capacity(self, runs: bool) -> Capacity:
        envelope, horizon_s = self._envelope, self._horizon_s
        if not runs and not envelope.config.may_switch:
            return Capacity()
        offer = self._offer_for(runs, WORTH_A_START_S)
        low_mw, high_mw = offer.allowed.low, offer.allowed.high
        is_coming = runs and offer.ramp is None and envelope.condition.state in AT_REST
        if is_coming and (self._is_on or self._is_free):
            outputs = envelope.outputs(horizon_s)
            low_mw, high_mw = (outputs.low, outputs.high) if outputs else (0.0, 0.0)
            if not envelope.config.may_switch:
                return Capacity(advised_mw=high_mw)
            return Capacity(coming_mw=high_mw, coming_low_mw=low_mw)
        lasting_mw = high_mw
        if offer.dispatched and runs:
            lasting_s = LASTING_S + max(rule.hold_s for rule in self._rules)
            lasting_mw = (envelope.outputs(lasting_s) or offer.allowed).high
            lasting_mw *= TRUSTED_SUN if envelope.kind.follows_weather else 1.0
        own = Capacity(low_mw=low_mw, high_mw=high_mw, lasting_mw=lasting_mw)
        standing = envelope.standing(offer.allowed, horizon_s, dispatched=offer.dispatched, runs=runs)
        for rule in self._rules:
            own = rule.enter_capacity(own, standing)
        return own

    def _bid_to_start(self, short_mw: float, load_mw: float) -> Candidate:
        """One that still runs comes first, then one that the node may start, and then the cheapest MWh."""
        envelope, kind, may_switch = self._envelope, self._envelope.kind, self._envelope.config.may_switch
        outputs = envelope.outputs(self._horizon_s)
        if not self._is_on:
            # A set that is starting relieves none that still runs, but it does spare another a start.
            short_mw -= self.fleet.coming_mw + (0.0 if may_switch else self.fleet.advised_mw)
        if self.runs or not self._is_free or not outputs or min(short_mw, outputs.high) <= AT_MW:
            return Candidate()
        surplus_mw = self.fleet.low_mw + self.fleet.coming_low_mw * (not self._is_on) + outputs.low - load_mw
        if surplus_mw > max(load_mw - self.fleet.high_mw, 0.0) + AT_MW:
            return Candidate()  # Its least output would put the balance further out than it is without it.
        start_cost = 0.0 if self._is_on else kind.start_cost(self._off_s)
        hourly = envelope.curve.at(outputs.nearest(short_mw)) + start_cost * 3600 / max(kind.min_up_s, 3600)
        rank = 3 if surplus_mw > AT_MW else 0 if self._is_on else 1 if may_switch else 2
        return Candidate(merit=(rank, hourly / min(short_mw, outputs.high)), unit=self._port.name)

    def _bid_to_stop(self, load_mw: float) -> Candidate:
        if not self.runs or not self._is_free:
            return Candidate()
        fleet, own = self.fleet, self._capacity(True)
        covered = fleet.high_mw - own.high_mw >= load_mw
        in_the_way = fleet.low_mw > load_mw + AT_MW and own.low_mw > 0
        margin_mw = STOP_MARGIN * abs(load_mw)
        spare = (
            self._stops_by_rule
            and self._is_on
            and all(rule.holds_without(own, fleet, load_mw, margin_mw) for rule in self._rules)
            and fleet.lasting_mw - own.lasting_mw >= load_mw + margin_mw
        )
        if not covered or not (in_the_way or spare) or own.high_mw <= 0:
            return Candidate()
        return Candidate(merit=(0, -self._envelope.curve.at(own.high_mw) / own.high_mw), unit=self._port.name)
