"""The operating envelope: over the time ahead, which outputs may this unit take, and at what cost?

Named limits narrow the unit's range and zones, in this order:

    ceiling, floor, available   what the plant has shown or said
    the kind's own              such as what a battery can keep up for the whole horizon
    a crossing under way        it is not turned round inside a zone
    an order                    one output, for a unit that is held by hand or is on its way out
    the ramp                    from where the plant is now, over the time ahead
    handover, plan and latch    soft limits, which yield when the balance needs it
"""

import math
from dataclasses import replace

from meritmesh.agent.condition import UnitCondition
from meritmesh.agent.config import AgentConfig
from meritmesh.agent.latch import ZoneLatch
from meritmesh.agent.offer import Offer, Outlook
from meritmesh.model.allowed import AllowedSet, Interval
from meritmesh.model.curves import Surcharge
from meritmesh.model.plant import Ramp, Reading
from meritmesh.model.states import AT_REST, UnitState
from meritmesh.model.tolerances import ROUNDING_MW
from meritmesh.planning.timetable import Guidance, Timetable
from meritmesh.rules.rule import Standing
from meritmesh.units.limit import Aim, Limit, narrowed
from meritmesh.units.unit import ramp_of


class OperatingEnvelope:
    def __init__(self, config: AgentConfig, reading: Reading, at_s: float) -> None:
        self.config, self.unit = config, config.unit
        self.condition = UnitCondition(config, reading, at_s)
        self.kind = self.condition.kind
        self.latch = ZoneLatch()
        self.timetable: Timetable | None = None
        self.curve, self.rated = config.unit.curve(), config.unit.allowed()
        """Its range, less its zones."""
        own = ramp_of(config.unit, config.ramp_minutes)
        self.ramp = Ramp(*map(min, own, config.plant_ramp or own))
        """What its moves are paced by."""
        self._rating = (
            Limit.between("at its maximum", high=self.unit.p_max),
            Limit.between("at its minimum", low=self.unit.p_min),
            Limit("at the edge of a zone", self.rated),
        )

    def cost_at(self, mw: float) -> float:
        is_out = mw == 0 and (self.unit.p_min > 0 or not self.is_running)
        return 0.0 if is_out or self.condition.state in AT_REST else self.curve.at(mw)

    @property
    def is_running(self) -> bool:
        """Whether it runs once its move has ended."""
        condition = self.condition
        is_out = condition.order.mode == "out" and condition.output_mw == 0
        return condition.state not in AT_REST and not is_out and not (condition.move and condition.move.stops)

    def is_meant_to_run(self) -> bool:
        """By its mode and its state, before the fleet has had its say."""
        condition = self.condition
        if not self.kind.can_stop or condition.order.mode == "manual":
            return True
        return condition.is_on and condition.state is not UnitState.STOPPING and condition.order.mode != "out"

    def planned_to_run(self, at_s: float) -> bool | None:
        return self.timetable.runs_at(at_s)[0] if self.timetable else None

    def outputs(self, horizon_s: float) -> AllowedSet:
        """Those that it can keep up for this long, however far its ramps would take it. It may be empty."""
        return narrowed(self.rated, self._plant_limits(horizon_s))

    def standing(self, outputs: AllowedSet, horizon_s: float, *, dispatched: bool, runs: bool) -> Standing:
        return Standing(
            kind=self.kind,
            outputs=outputs,
            top_mw=self.condition.within_reach(self.unit.p_max),
            soc=self.condition.soc,
            ramp_minutes=self.config.ramp_minutes,
            horizon_s=horizon_s,
            dispatched=dispatched,
            runs=runs,
        )

    def offer(self, outlook: Outlook, *, runs: bool) -> Offer:
        """`runs` is whether the unit is meant to."""
        condition, at_s = self.condition, outlook.at_s
        leaves = condition.order.mode == "out" or (not runs and self.config.may_switch)
        limits = self._plant_limits(outlook.horizon_s)
        outputs = narrowed(self.rated, limits) or (self.rated if leaves else None)
        if not outputs or not (condition.follows or (runs and self._comes_in_at_once(outlook))):
            return Offer.fixed(condition.output_mw, self.cost_at(condition.output_mw), at_s, runs=runs)
        crossing = self._crossing(outlook, outputs)
        outputs = narrowed(outputs, crossing)
        window = self._window(outlook, outputs)
        if leaves and (departure := self._departure(window, outputs, at_s)):
            return departure
        order, ramp = self._order(leaves), Limit.between("held by its ramp", *window)
        planned = self.timetable.guidance(at_s, outlook.horizon_s, condition.soc) if self.timetable else None
        unlatched = narrowed(outputs, order)
        allowed = unlatched.within(*window)
        is_free = bool(allowed) and not order
        if not allowed:
            # It has no choice but to head for where it may be, as fast as it can.
            reach = ramp.outputs if outlook.may_cross else ramp.narrow(outputs)
            allowed = AllowedSet.only(reach.nearest(unlatched.nearest(outlook.from_mw or 0.0)))
        soft = self._soft_limits(outlook, planned) if is_free else []
        settled = narrowed(unlatched, soft)
        preferred = allowed.towards(settled.low, settled.high) if planned else settled.within(*window)
        ends_mw = window if is_free and outlook.may_cross else ()
        surcharge = self._surcharge(outlook, planned)
        move_cost = outlook.move_cost if self.unit.move_cost is None else self.unit.move_cost
        return Offer(
            cost=self.curve.plus(surcharge) if surcharge else self.curve,
            allowed=allowed,
            preferred=preferred or allowed,
            settled=settled,
            unlatched=unlatched,
            entries=tuple(mw for mw in ends_mw if outputs.low < mw < outputs.high and mw not in outputs),
            limits=(*order, *limits, *crossing, *self._rating, ramp, *soft),
            previous_mw=outlook.from_mw,
            move_cost=0.0 if outlook.from_mw is None else move_cost,
            surcharge=surcharge,
            ramp=self.ramp,
            dispatched=not order,
            runs=runs,
            at_s=at_s,
        )

    def _plant_limits(self, horizon_s: float) -> list[Limit]:
        reading, available_mw, limits = self.condition.reading, self.condition.available_mw, []
        if reading.ceiling_mw is not None:
            limits.append(Limit.between("held by its ceiling", high=reading.ceiling_mw))
        if reading.floor_mw is not None:
            limits.append(Limit.between("held by its floor", low=reading.floor_mw))
        if available_mw is not None:
            limits.append(Limit.between("giving all that it has", high=available_mw))
        return limits + self.kind.limits(reading, horizon_s)

    def _crossing(self, outlook: Outlook, outputs: AllowedSet) -> list[Limit]:
        """Only if some output lies ahead."""
        move, unit = self.condition.move, self.unit
        if move is None or not outlook.may_cross:
            return []
        if not unit.p_min < (mw := move.at(outlook.at_s)) < unit.p_max or mw in self.rated:
            return []
        far_mw = move.register_mw(outlook.at_s)
        ahead = Limit.between("leaving a zone", *((far_mw, math.inf) if far_mw > mw else (-math.inf, far_mw)))
        return [ahead] if ahead.narrow(outputs) else []

    def _order(self, leaves: bool) -> list[Limit]:
        order = self.condition.order
        if leaves:
            return [Aim("on its way out", AllowedSet.only(0.0))]
        return [Aim("held by hand", AllowedSet.only(order.mw or 0.0))] if order.mode == "manual" else []

    def _soft_limits(self, outlook: Outlook, planned: Guidance | None) -> list[Limit]:
        limits = self.kind.handover_limits(self.condition.reading, outlook.horizon_s) if outlook.paced else []
        if planned and planned.limit:
            limits.append(planned.limit)
        elif outlook.may_cross and self.unit.zones:
            limits.append(Limit.between("keeping to its side of a zone", *self.latch.bounds, hard=False))
        return limits

    def _surcharge(self, outlook: Outlook, planned: Guidance | None) -> Surcharge | None:
        if planned and planned.surcharge:
            return planned.surcharge
        return self.kind.unplanned_surcharge() if outlook.looks_ahead else None

    def _departure(self, window: Interval, outputs: AllowedSet, at_s: float) -> Offer | None:
        """The offer of 0 MW, once its least output is within reach. Only a stop gets below a floor."""
        stops = self.kind.can_stop and self.config.may_switch
        is_in_reach = window[0] <= max(outputs.low, 0.0) + ROUNDING_MW and window[1] >= 0
        if not is_in_reach or not (stops or self.condition.reading.floor_mw is None):
            return None
        return replace(Offer.fixed(0.0, 0.0, at_s, runs=False), ramp=self.ramp, stops=stops)

    def _comes_in_at_once(self, outlook: Outlook) -> bool:
        """Whether it is off, and the dispatch that starts it can load it. `solve` knows no start time."""
        is_off = self.condition.state is UnitState.OFF
        return is_off and self.config.ideal and not (self.kind.start_time_s and outlook.looks_ahead)

    def _window(self, outlook: Outlook, outputs: AllowedSet) -> Interval:
        """A unit that is below its least output, as after a trip, comes in at that output."""
        if (from_mw := outlook.from_mw) is None:
            return -math.inf, math.inf
        unit, fraction = self.unit, outlook.window_s / (60 * self.config.ramp_minutes)
        down_mw = math.inf if unit.ramp_down is None else unit.ramp_down * fraction
        up_mw = math.inf if unit.ramp_up is None else unit.ramp_up * fraction
        if outlook.may_cross:
            from_mw = min(max(from_mw, self.rated.low), self.rated.high)
        elif not outputs.within(from_mw - down_mw, from_mw + up_mw):
            from_mw = outputs.nearest(from_mw)
        return self._snapped(from_mw - down_mw), self._snapped(from_mw + up_mw)

    def _snapped(self, mw: float) -> float:
        """An end that rounding has put just inside a zone is its edge, and no crossing."""
        for low_mw, high_mw in self.rated.intervals:
            if low_mw - ROUNDING_MW < mw < high_mw + ROUNDING_MW:
                return min(max(mw, low_mw), high_mw)
        return mw
