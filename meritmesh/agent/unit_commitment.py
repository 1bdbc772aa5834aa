"""Which units run, settled before the method chooses their outputs.

Each unit begins with what its plan, its mode or its present state says. The group then starts sets, the
cheapest first, until load and reserve are covered, and stops those that stand in the way. With no plan it
also stops, the dearest first, those that it can well do without. Minimum times are kept throughout, unless
an operator orders otherwise. Nothing is started or stopped until the attempt commits.
"""

from collections.abc import Callable
from operator import add

from meritmesh.agent.condition import LOCK_OUT_S
from meritmesh.agent.envelope import OperatingEnvelope
from meritmesh.agent.offer import Offer
from meritmesh.methods.port import Port, Program
from meritmesh.model.states import AT_REST, UnitState
from meritmesh.protocol.messages import ReserveOrder
from meritmesh.protocol.sums import Candidate, Capacity

SHORT_MW = 1e-6

WORTH_A_START_S = 120.0
"""A shortfall that the running units' ramps will close sooner than this starts no set."""

LASTING_S = 3600.0
STOP_MARGIN = 0.1
TRUSTED_SUN = 0.5
"""With no plan, a set stops only if the rest could carry the load and this margin for `LASTING_S` and the
reserve's hold, with this fraction of the sun and the wind that there is now. A set that has just stopped
cannot help if they fail."""

EARLY_S = 0.5
"""A minimum time counts as kept this much early, so that a tick that falls on its end is not missed."""


class UnitCommitment:
    """`offer_for` gives its offer if it is to run or not, with a window of at least some seconds."""

    def __init__(
        self,
        port: Port,
        envelope: OperatingEnvelope,
        offer_for: Callable[[bool, float], Offer],
        at_s: float,
        horizon_s: float,
        reserve: ReserveOrder | None,
        *,
        stops_by_rule: bool,
    ) -> None:
        self._port, self._envelope, self._offer_for = port, envelope, offer_for
        self._horizon_s, self._reserve = horizon_s, reserve
        condition, self._rules = envelope.condition, envelope.unit.commitment
        self._is_on = condition.state not in AT_REST or condition.state is UnitState.STARTING
        self._off_s = 0.0 if self._is_on else at_s - condition.switched_at_s
        self._is_free = self._may_change(at_s)
        planned = envelope.planned_to_run(at_s)
        self._stops_by_rule = stops_by_rule and planned is None
        self.runs = envelope.is_meant_to_run() if planned is None or not self._is_free else planned
        self.fleet = Capacity()

    def settle(self, load_mw: float) -> Program[None]:
        need_mw = load_mw + (self._reserve.mw if self._reserve else 0.0)
        yield from self._add_up()
        while (
            yield from self.start_for(
                max(load_mw - self.fleet.high_mw, need_mw - self.fleet.cover_mw), load_mw
            )
        ):
            self._stops_by_rule = False  # The load is rising, and a stopped set could not come back in time.
        while (yield from self._switch(self._bid_to_stop(load_mw, need_mw))):
            pass

    def start_for(self, short_mw: float, load_mw: float) -> Program[bool]:
        """Start the best set for this shortfall. Returns whether there was one, and a need."""
        return short_mw > SHORT_MW and (yield from self._switch(self._bid_to_start(short_mw, load_mw)))

    def _switch(self, bid: Candidate) -> Program[bool]:
        chosen = (yield from self._port.agree(bid, add)).unit
        if chosen is None:
            return False
        self.runs ^= chosen == self._port.name
        yield from self._add_up()
        return True

    def _add_up(self) -> Program[None]:
        self.fleet = yield from self._port.agree(self._capacity(self.runs), add)

    def _may_change(self, at_s: float) -> bool:
        condition, rules = self._envelope.condition, self._rules
        if rules is None or condition.order.mode != "auto":
            return False
        since_s = at_s - condition.switched_at_s + EARLY_S
        if condition.state is UnitState.OFF:
            return since_s >= rules.min_down
        if condition.state is UnitState.STOPPING:
            return not (condition.move and condition.move.is_stopped(at_s))
        refuses = at_s < condition.stop_refused_at_s + LOCK_OUT_S
        return condition.state is UnitState.RUNNING and since_s >= rules.min_up and not refuses

    def _capacity(self, runs: bool) -> Capacity:
        envelope, horizon_s = self._envelope, self._horizon_s
        if not runs and not envelope.config.may_switch:
            return Capacity()
        offer = self._offer_for(runs, WORTH_A_START_S)
        low_mw, high_mw = offer.allowed.low, offer.allowed.high
        if (
            runs
            and offer.ramp is None
            and (self._is_on or self._is_free)
            and envelope.condition.state in AT_REST
        ):
            outputs = envelope.outputs(horizon_s)
            low_mw, high_mw = (outputs.low, outputs.high) if outputs else (0.0, 0.0)
            if not envelope.config.may_switch:
                return Capacity(advised_mw=high_mw)
            return Capacity(coming_mw=high_mw, coming_low_mw=low_mw)
        cover_mw = lasting_mw = high_mw
        if offer.gives_reserve:
            if self._reserve is not None:
                cover_mw = max(envelope.cover_mw(mw, self._reserve, horizon_s) for mw in (low_mw, high_mw))
            lasting_s = LASTING_S + (self._reserve.hold_s if self._reserve else 0.0)
            lasting_mw = (envelope.outputs(lasting_s) or offer.allowed).high
            lasting_mw *= TRUSTED_SUN if envelope.unit.variable else 1.0
        return Capacity(low_mw=low_mw, high_mw=high_mw, cover_mw=cover_mw, lasting_mw=lasting_mw)

    def _bid_to_start(self, short_mw: float, load_mw: float) -> Candidate:
        """One that still runs comes first, then one that the node may start, and then the cheapest MWh."""
        envelope, rules, may_switch = self._envelope, self._rules, self._envelope.config.may_switch
        outputs = envelope.outputs(self._horizon_s)
        if not self._is_on:
            # A set that is starting relieves none that still runs, but it does spare another a start.
            short_mw -= self.fleet.coming_mw + (0.0 if may_switch else self.fleet.advised_mw)
        if (
            rules is None
            or self.runs
            or not self._is_free
            or not outputs
            or min(short_mw, outputs.high) <= SHORT_MW
        ):
            return Candidate()
        surplus_mw = self.fleet.low_mw + self.fleet.coming_low_mw * (not self._is_on) + outputs.low - load_mw
        if surplus_mw > max(load_mw - self.fleet.high_mw, 0.0) + SHORT_MW:
            return Candidate()  # Its least output would put the balance further out than it is without it.
        start_cost = 0.0 if self._is_on else rules.cost_of_start(self._off_s)
        hourly = envelope.curve.at(outputs.nearest(short_mw)) + start_cost * 3600 / max(rules.min_up, 3600)
        rank = 3 if surplus_mw > SHORT_MW else 0 if self._is_on else 1 if may_switch else 2
        return Candidate(merit=(rank, hourly / min(short_mw, outputs.high)), unit=self._port.name)

    def _bid_to_stop(self, load_mw: float, need_mw: float) -> Candidate:
        if not self.runs or not self._is_free:
            return Candidate()
        fleet, own = self.fleet, self._capacity(True)
        covered = fleet.high_mw - own.high_mw >= load_mw
        in_the_way = fleet.low_mw > load_mw + SHORT_MW and own.low_mw > 0
        margin_mw = STOP_MARGIN * abs(load_mw)
        spare = (
            self._stops_by_rule
            and self._is_on
            and fleet.cover_mw - own.cover_mw >= need_mw + margin_mw
            and fleet.lasting_mw - own.lasting_mw >= load_mw + margin_mw
        )
        if not covered or not (in_the_way or spare) or own.high_mw <= 0:
            return Candidate()
        return Candidate(merit=(0, -self._envelope.curve.at(own.high_mw) / own.high_mw), unit=self._port.name)
