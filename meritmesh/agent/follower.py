"""The unit's side of a dispatch: its offers, and what it does with the setpoint that comes of them."""

import math
from collections.abc import Callable
from dataclasses import replace

from meritmesh.agent.clock import PlantClock
from meritmesh.agent.envelope import OperatingEnvelope
from meritmesh.agent.guard import refusal
from meritmesh.agent.offer import Offer, Outlook
from meritmesh.agent.pacing import Paced
from meritmesh.agent.travel import Travel
from meritmesh.model.line import JUMP_S, Point
from meritmesh.model.plant import Ramp
from meritmesh.model.states import UnitEvent, UnitState
from meritmesh.model.triggers import Trigger
from meritmesh.planning.timetable import Timetable
from meritmesh.plant.move import Move, PlantOrder, StartOrder
from meritmesh.protocol.messages import LEVEL, Request
from meritmesh.protocol.old_releases import StepWindow
from meritmesh.protocol.steps import Ahead, Traits

HANDOVER_S = 30.0
"""A battery that cannot keep up its output for this long does not wait for the others to take it over."""


class Follower:
    def __init__(self, envelope: OperatingEnvelope, clock: PlantClock, emit: Callable[[PlantOrder], None]):
        self.envelope, self.clock = envelope, clock
        self.last_offer: Offer | None = None
        """The one that the last setpoint came of."""
        self.move_cost = 0.0
        self.runs_out_at_s = math.inf
        """When that offer ends, for a unit that cannot simply stay where it has come to."""
        self.switches_at_s = math.inf
        """When its plan, or the end of a minimum time, next calls for a start or a stop."""
        self._emit = emit
        self._whole_s = 60 * envelope.config.ramp_minutes
        self._steps = StepWindow(self._whole_s)

    def traits(self) -> Traits:
        envelope, unit = self.envelope, self.envelope.unit
        return Traits(
            LEVEL,
            ramps=min(envelope.ramp) < math.inf,
            zones=bool(unit.zones),
            starts=envelope.kind.can_stop,
            plans=envelope.timetable is not None,
            upset=envelope.condition.is_upset,
            due=self.is_due(),
            stores=envelope.kind.store is not None,
        )

    def is_due(self) -> bool:
        """Whether the unit needs a dispatch, even if the demand has not changed."""
        return self.envelope.condition.asks is not None or self.clock() >= self.runs_out_at_s

    def adopt(self, timetable: Timetable) -> None:
        self.envelope.timetable, self.switches_at_s = timetable, self.clock()
        self.envelope.condition.ask(Trigger.PLAN)

    def keep_to_plan(self) -> None:
        """Start the set in time. All else moves power, and so takes a dispatch, which the unit asks for."""
        envelope, condition, at_s = self.envelope, self.envelope.condition, self.clock()
        timetable = envelope.timetable
        if at_s < self.switches_at_s:
            return
        self.switches_at_s = math.inf
        if not envelope.kind.can_stop or timetable is None:
            return
        runs, self.switches_at_s = timetable.runs_at(at_s)
        is_off = condition.state is UnitState.OFF
        is_due = runs == is_off and (is_off or condition.state is UnitState.RUNNING)
        if not is_due or condition.order.mode != "auto":
            return
        if not condition.timer.is_free(at_s):
            self.switches_at_s = min(self.switches_at_s, condition.timer.free_at_s)
        elif is_off and envelope.kind.start_time_s and envelope.config.may_switch:
            self.start_plant()
        else:
            condition.ask(Trigger.PLAN)

    def stand_down(self) -> None:
        """An attempt has taken note of all that the unit needs a dispatch for."""
        self.envelope.condition.asks, self.runs_out_at_s = None, math.inf

    def keep_time_by(self, request: Request, *, fresh: bool) -> None:
        if self.clock.hear(request, fresh=fresh):
            self.envelope.condition.move, self.runs_out_at_s = None, math.inf

    def restart_ramp(self) -> None:
        """The plant has come to where it is by itself."""
        self._steps.restart(self.clock())
        self.switches_at_s = self.clock()

    def offers(
        self, request: Request, ahead: Ahead, *, served: bool, ramps: bool
    ) -> Callable[[bool, float], Offer]:
        """Its offers for one attempt: if it is to run or not, with a window of at least some seconds."""
        envelope, condition, at_s = self.envelope, self.envelope.condition, self.clock()
        self.stand_down()
        condition.available_mw = condition.reading.available_mw
        from_mw = None if condition.unset else condition.position_mw(at_s)
        if ahead.window_s is None:
            from_mw, window_s = self._steps.open(at_s, from_mw, request.step_s, served=served)
        else:
            window_s = ahead.window_s * self.clock.scale(request)
        outlook = Outlook(
            at_s=at_s,
            from_mw=from_mw,
            window_s=window_s,
            horizon_s=ahead.horizon_s or self._whole_s,
            looks_ahead=ahead.horizon_s is not None,
            may_cross=ahead.window_s is not None,
            paced=ramps and ahead.window_s is not None,
            move_cost=request.move_cost,
        )
        return lambda runs, least_s: envelope.offer(
            replace(outlook, window_s=least_s) if least_s > window_s else outlook, runs=runs
        )

    def travel(self, mw: float, offer: Offer, request: Request, ahead: Ahead) -> Travel:
        envelope, limits = self.envelope, self.envelope.rated
        if offer.ramp is None or self._jumps() or not math.isfinite(mw):
            return Travel.none(mw if math.isfinite(mw) else 0.0)
        from_mw, scale = self._starts_from(mw), self.clock.scale(request)
        room = envelope.outputs(ahead.horizon_s or math.inf) if offer.dispatched else None
        writable = limits if offer.stops or mw else limits.with_points([0.0])
        return Travel(from_mw, mw, Ramp(*(rate * scale for rate in offer.ramp)), writable, room, offer.stops)

    def carry_out(
        self, mw: float, offer: Offer, paced: Paced | None, request: Request, ahead: Ahead
    ) -> str | None:
        """Start, move or stop the plant. If the guard refuses, it returns why, and nothing has changed."""
        envelope, condition, at_s = self.envelope, self.envelope.condition, self.clock()
        move = None if offer.ramp is None else self._move(mw, offer, paced, request, ahead)
        until_s = at_s + (ahead.horizon_s or self._whole_s) * self.clock.scale(request)
        if move is not None and (problem := refusal(move, offer, condition, envelope.ramp, until_s)):
            return problem
        self._switch(offer, at_s)
        self.last_offer, condition.is_upset = offer, False
        self.move_cost = offer.move_cost * abs(mw - (offer.previous_mw or 0.0))
        kind, is_moving = envelope.kind, move is not None and mw != move.points[0][1]
        is_unfinished = is_moving and (mw not in offer.settled or offer.allowed != offer.unlatched)
        runs_out = is_unfinished or kind.store or kind.can_stop or envelope.timetable
        self.runs_out_at_s = at_s + ahead.horizon_s if ahead.horizon_s and runs_out else math.inf
        if move is not None and condition.follows:
            if ahead.window_s is not None and offer.previous_mw is not None:
                self._latch(offer.previous_mw, mw, request.demand_mw, at_s)
            self._steps.stepped_at_s = offer.at_s
            condition.carry_out(move)
            self._emit(move)
        return None

    def start_plant(self) -> None:
        self.envelope.condition.happen(UnitEvent.START, self.clock())
        self._emit(StartOrder())

    def _switch(self, offer: Offer, at_s: float) -> None:
        envelope, condition = self.envelope, self.envelope.condition
        if not envelope.kind.can_stop:
            return
        starts = offer.runs and condition.state is UnitState.OFF
        stops = not offer.runs and condition.state is UnitState.RUNNING
        if not envelope.config.may_switch:
            condition.advice = "start" if starts else "stop" if stops else None
        elif starts:
            self.start_plant()
            if offer.ramp is not None:
                # This dispatch has counted on it, so it is news only if the plant has not come in after all.
                condition.asks = None if condition.follows else Trigger.REPAIR
        elif stops or (offer.runs and condition.state is UnitState.STOPPING):
            condition.happen(UnitEvent.STOP if stops else UnitEvent.START, at_s)

    def _move(self, mw: float, offer: Offer, paced: Paced | None, request: Request, ahead: Ahead) -> Move:
        envelope, at_s, scale = self.envelope, self.clock(), self.clock.scale(request)
        travel = self.travel(mw, offer, request, ahead)
        points: list[Point] = [(0.0, mw)]
        if paced is not None and not self._jumps():
            points = _from_here(travel.past_the_zone(paced.points), travel)
        if ahead.horizon_s is not None:
            reading = envelope.condition.reading
            points = envelope.kind.lasting_line(points, reading, travel.ramp, ahead.horizon_s)
        writable = envelope.rated if self._jumps() and mw else travel.writable
        line = tuple((at_s + scale * after_s, out) for after_s, out in points)
        closed_at_s = at_s + scale * paced.closed_s if paced and paced.closed_s else -math.inf
        return Move(line, mw, writable, closed_at_s, offer.stops)

    def _jumps(self) -> bool:
        """A plant with no past is at its first setpoint at once, unless it can just as well keep pace."""
        envelope = self.envelope
        return envelope.condition.unset and (self.clock.may_backdate or min(envelope.ramp) < math.inf)

    def _starts_from(self, to_mw: float) -> float:
        """An ideal plant that is below its least output is there as soon as it has a setpoint."""
        envelope = self.envelope
        mw = envelope.condition.position_mw(self.clock())
        if envelope.kind.store is not None and min(envelope.ramp) == math.inf:
            # What a spent battery gives is as good as gone, and so is part of the gap to close.
            return (envelope.outputs(HANDOVER_S) or envelope.rated).nearest(mw)
        return max(mw, envelope.rated.low) if envelope.config.ideal and to_mw >= envelope.rated.low else mw

    def _latch(self, from_mw: float, to_mw: float, demand_mw: float, at_s: float) -> None:
        low_mw, high_mw = sorted((from_mw, to_mw))
        crossed = sorted(zone for zone in self.envelope.unit.zones if low_mw < zone[1] and zone[0] < high_mw)
        if crossed and from_mw >= self.envelope.rated.low and to_mw != from_mw:
            upwards = to_mw > from_mw
            self.envelope.latch.close(crossed[-upwards], upwards=upwards, demand_mw=demand_mw, at_s=at_s)


def _from_here(points: list[Point], travel: Travel) -> list[Point]:
    """The plant has moved on while the last letters went round. Its line starts there, and is no steeper."""
    if points[0][1] == travel.from_mw:
        return points
    kept = [(0.0, travel.from_mw)]
    for after_s, mw in points[1:] or points:
        to_mw = travel.writable.low if travel.stops and mw < travel.writable.low else mw
        least_s = max(travel.ramp.seconds_for(to_mw - kept[-1][1]), JUMP_S)
        kept.append((max(after_s, kept[-1][0] + least_s), mw))
    return kept
