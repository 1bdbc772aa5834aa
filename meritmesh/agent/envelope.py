"""The operating envelope: over the time ahead, which outputs may this unit take, and at what cost?

It narrows the unit's outputs in this order:

    limits and zones            from the unit's data
    ceiling, floor, available   from what the plant has shown or said
    charge                      what a battery can keep up for the whole horizon
    a crossing under way        it is not turned round inside a zone
    the ramp window             from where the plant is now, over the time ahead
    the mode                    one output, for a unit that is held, or on its way out
    taper, plan and latch       preferences, which give way when the balance needs it
"""

import math
from dataclasses import replace
from functools import lru_cache

from meritmesh.agent.condition import UnitCondition
from meritmesh.agent.config import AgentConfig
from meritmesh.agent.latch import ZoneLatch
from meritmesh.agent.offer import Offer
from meritmesh.model.allowed import AllowedSet, Interval
from meritmesh.model.curves import Surcharge
from meritmesh.model.plant import Ramp, Reading
from meritmesh.model.states import AT_REST, UnitState
from meritmesh.planning.timetable import Timetable
from meritmesh.protocol.messages import ReserveOrder
from meritmesh.rules.reserve import Reserve
from meritmesh.units.unit import ramp_of

ROUNDING_MW = 1e-9

TAPER_S = 600.0
"""Beside units with ramps, a battery prefers what it could keep up for this much beyond the horizon, or for
twice the horizon if that is less. So it has charge left while they take over from it."""

SPARE_CHARGE = Surcharge((), (0.01,))
"""The value of a battery's charge with no plan: next to nothing, but more than solar that is curtailed."""


class OperatingEnvelope:
    def __init__(self, config: AgentConfig, reading: Reading, at_s: float) -> None:
        self.config, self.unit = config, config.unit
        self.condition = UnitCondition(config, reading, at_s)
        self.latch = ZoneLatch()
        self.timetable: Timetable | None = None
        self.curve, self.limits = config.unit.curve(), config.unit.allowed()
        own = ramp_of(config.unit, config.ramp_minutes)
        self.ramp = Ramp(*map(min, own, config.plant_ramp or own))
        """What its moves are paced by."""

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
        if self.unit.commitment is None or condition.order.mode == "manual":
            return True
        is_on = condition.state not in AT_REST or condition.state is UnitState.STARTING
        return is_on and condition.state is not UnitState.STOPPING and condition.order.mode != "out"

    def planned_to_run(self, at_s: float) -> bool | None:
        return self.timetable.runs_at(at_s)[0] if self.timetable else None

    def outputs(self, horizon_s: float) -> AllowedSet:
        """Those that it can keep up for this long, however far its ramps would take it. It may be empty."""
        reading, outputs = self.condition.reading, self.limits
        tops_mw = [mw for mw in (reading.ceiling_mw, self.condition.available_mw) if mw is not None]
        if tops_mw or reading.floor_mw is not None:
            floor_mw = -math.inf if reading.floor_mw is None else reading.floor_mw
            outputs = outputs.within(floor_mw, min(tops_mw, default=math.inf))
        if (storage := self.unit.storage) is not None:
            # A charge outside its limits only bars going further out.
            most_mw = storage.output_for(min(storage.soc_min - self.soc, 0.0), horizon_s)
            least_mw = storage.output_for(max(storage.soc_max - self.soc, 0.0), horizon_s)
            outputs = outputs.within(least_mw, most_mw)
        return outputs

    @property
    def soc(self) -> float:
        """A driver that cannot read the charge leaves it at the unit's own figure."""
        measured = self.condition.reading.soc
        return measured if measured is not None else self.unit.storage.soc if self.unit.storage else 0.0

    def _comes_in_at_once(self, *, looks_ahead: bool) -> bool:
        """Whether it is off, and the dispatch that starts it can load it. `solve` knows no start time."""
        rules, config = self.unit.commitment, self.config
        is_off = self.condition.state is UnitState.OFF
        return is_off and config.ideal and rules is not None and not (rules.start_time and looks_ahead)

    def offer(
        self,
        at_s: float,
        *,
        window_s: float,
        horizon_s: float,
        from_mw: float | None,
        runs: bool,
        may_cross: bool,
        looks_ahead: bool,
        move_cost: float,
        tapers: bool = False,
    ) -> Offer:
        """`from_mw` is where the window starts, if it has a start. `runs` is whether the unit is meant to.

        Unless it `may_cross`, no output inside a zone is offered, as in release 1.
        """
        condition, unit, outputs = self.condition, self.unit, self.outputs(horizon_s)
        leaves = condition.order.mode == "out" or (not runs and self.config.may_switch)
        outputs = outputs or (self.limits if leaves else outputs)
        if (
            not (condition.follows or (runs and self._comes_in_at_once(looks_ahead=looks_ahead)))
            or not outputs
        ):
            return Offer.fixed(condition.output_mw, self.cost_at(condition.output_mw), at_s, runs=runs)
        if may_cross:
            outputs = self._ahead_of_crossing(outputs, at_s)
        window = self._window(from_mw, window_s, outputs, may_cross)
        allowed = outputs.within(*window)
        soc = self.soc if unit.storage else None
        planned = self.timetable.guidance(at_s, horizon_s, soc) if self.timetable else None
        surcharge = (planned and planned.surcharge) or (
            SPARE_CHARGE if looks_ahead and unit.storage else None
        )
        offer = Offer(
            cost=self.curve.plus(surcharge) if surcharge else self.curve,
            allowed=allowed,
            preferred=allowed,
            settled=outputs,
            unlatched=outputs,
            previous_mw=from_mw,
            move_cost=0.0 if from_mw is None else move_cost if unit.move_cost is None else unit.move_cost,
            surcharge=surcharge,
            ramp=self.ramp,
            dispatched=condition.order.mode == "auto" and not leaves,
            runs=runs,
            at_s=at_s,
        )
        stops = unit.commitment is not None and self.config.may_switch
        can_leave = window[0] <= max(outputs.low, 0.0) + ROUNDING_MW and window[1] >= 0
        if leaves and can_leave and (stops or condition.reading.floor_mw is None):
            return replace(Offer.fixed(0.0, 0.0, at_s, runs=False), ramp=self.ramp, stops=stops)
        if leaves or condition.order.mode == "manual" or not allowed:
            held_mw = condition.order.mw if condition.order.mode == "manual" else from_mw
            goal_mw = outputs.nearest(0.0 if leaves or held_mw is None else held_mw)
            mw = min(max(goal_mw, window[0]), window[1]) if may_cross else allowed.nearest(goal_mw)
            only, goal = AllowedSet.only(mw), AllowedSet.only(goal_mw)
            settled = outputs if offer.dispatched else goal
            return replace(offer, allowed=only, preferred=only, settled=settled, unlatched=settled)
        settled = outputs
        if tapers and unit.storage:
            settled = self.outputs(horizon_s + min(horizon_s, TAPER_S)) or outputs
        if planned is not None and planned.running:
            settled = _towards(settled, planned.low_mw, planned.high_mw)
        elif may_cross and unit.zones:
            settled = settled.within(*self.latch.bounds) or settled
        if settled is outputs and not unit.zones:
            return offer
        ends_mw = window if may_cross else ()
        entries = tuple(mw for mw in ends_mw if outputs.low < mw < outputs.high and mw not in outputs)
        preferred = (
            _towards(allowed, settled.low, settled.high) if planned else settled.within(*window) or allowed
        )
        return replace(offer, preferred=preferred, settled=settled, entries=entries)

    def cover_mw(self, mw: float, order: ReserveOrder, horizon_s: float) -> float:
        """What a dispatched unit at `mw` adds to the sum of output and reserve, less the reserve it needs."""
        if self.unit.variable:
            return mw * (1 - order.share_of_variable)
        return mw + self.reserve_mw(mw, order, horizon_s)

    def reserve_mw(self, mw: float, order: ReserveOrder, horizon_s: float) -> float:
        unit, reading = self.unit, self.condition.reading
        top_mw = min(
            top for top in (unit.p_max, reading.ceiling_mw, self.condition.available_mw) if top is not None
        )
        soc = self.soc + unit.storage.soc_change(mw, horizon_s) if unit.storage else 0.0
        return reserve_of(order).given_mw(unit, mw, top_mw, self.config.ramp_minutes, soc)

    def _ahead_of_crossing(self, outputs: AllowedSet, at_s: float) -> AllowedSet:
        move = self.condition.move
        if move is None or not self.unit.p_min < (mw := move.at(at_s)) < self.unit.p_max or mw in self.limits:
            return outputs
        far_mw = move.register_mw(at_s)
        return (
            outputs.within(far_mw, math.inf) if far_mw > mw else outputs.within(-math.inf, far_mw)
        ) or outputs

    def _window(
        self, from_mw: float | None, seconds: float, outputs: AllowedSet, may_cross: bool
    ) -> Interval:
        """A unit that is below its least output, as after a trip, comes in at that output."""
        if from_mw is None:
            return -math.inf, math.inf
        unit, fraction = self.unit, seconds / (60 * self.config.ramp_minutes)
        down_mw = math.inf if unit.ramp_down is None else unit.ramp_down * fraction
        up_mw = math.inf if unit.ramp_up is None else unit.ramp_up * fraction
        if may_cross:
            from_mw = min(max(from_mw, self.limits.low), self.limits.high)
        elif not outputs.within(from_mw - down_mw, from_mw + up_mw):
            from_mw = outputs.nearest(from_mw)
        return self._snapped(from_mw - down_mw), self._snapped(from_mw + up_mw)

    def _snapped(self, mw: float) -> float:
        """An end that rounding has put just inside a zone is its edge, and no crossing."""
        for low_mw, high_mw in self.limits.intervals:
            if low_mw - ROUNDING_MW < mw < high_mw + ROUNDING_MW:
                return min(max(mw, low_mw), high_mw)
        return mw


def _towards(outputs: AllowedSet, low_mw: float, high_mw: float) -> AllowedSet:
    """Those between the two, or else the one that is nearest."""
    return outputs.within(low_mw, high_mw) or AllowedSet.only(outputs.nearest((low_mw + high_mw) / 2))


@lru_cache(maxsize=4)
def reserve_of(order: ReserveOrder) -> Reserve:
    terms = {"within": order.within_s, "hold": order.hold_s, "share_of_variable": order.share_of_variable}
    return Reserve.model_construct(None, **terms)
