"""What a unit reports of itself, beyond what release 1 did."""

import math

from meritmesh.agent.follower import Follower
from meritmesh.model.plant import PlantState
from meritmesh.model.states import UnitState
from meritmesh.protocol.messages import Request, ReserveOrder, UnitStatus

IN_RELEASE_1: dict[UnitState, PlantState] = {
    UnitState.TRIPPED: "tripped",
    UnitState.FAILED_START: "tripped",
    UnitState.STUCK: "stuck",
    UnitState.SILENT: "silent",
}
"""A release-1 controller knows no other state but `running`."""

USUAL_RESERVE = ReserveOrder(mw=0.0, share_of_variable=0.0, within_s=600.0, hold_s=1800.0)
"""How the reserve is counted where none is asked for."""

REPORT_AGE_S = 0.25
"""How old a node's last report is, on average, when the node dies."""


def status_of(follower: Follower, request: Request | None, bugs: int) -> UnitStatus:
    envelope, at_s, offer = follower.envelope, follower.clock(), follower.last_offer
    condition, unit = envelope.condition, envelope.unit
    mw, move, reading = condition.output_mw, condition.move, condition.reading
    horizon_s = (request and request.horizon_s) or 60 * envelope.config.ramp_minutes
    is_dispatched = condition.follows and condition.order.mode == "auto" and envelope.is_running
    outputs = envelope.outputs(horizon_s) if is_dispatched else None
    reserve = (request and request.reserve) or USUAL_RESERVE
    holds_mw = _holds_mw(follower)
    return UnitStatus(
        state=condition.state,
        order=condition.order if condition.order.serial else None,
        register_mw=reading.register_mw,
        holds=None if holds_mw == mw else (holds_mw, envelope.cost_at(holds_mw)),
        low_mw=outputs.low if outputs else mw,
        high_mw=outputs.high if outputs else mw,
        ceiling_mw=reading.ceiling_mw,
        floor_mw=reading.floor_mw,
        available_mw=reading.available_mw,
        soc=envelope.soc if unit.storage else None,
        variable=unit.variable,
        closing=move is not None and at_s < move.closed_at_s,
        crossing=move is not None and any(start < mw < end for start, end in unit.zones) and mw >= unit.p_min,
        running=envelope.is_running,
        run_time=condition.run_time(at_s),
        reserve_mw=envelope.reserve_mw(mw, reserve, horizon_s) if is_dispatched else 0.0,
        future_cost=offer.surcharge.at(mw) if offer and offer.surcharge else 0.0,
        asks=condition.asks,
        advice=condition.advice,
        detail=reading.alarm,
        bugs=bugs,
    )


def _holds_mw(follower: Follower) -> float:
    condition, clock = follower.envelope.condition, follower.clock
    move, register_mw = condition.move, condition.reading.register_mw
    if move is None:
        return condition.output_mw
    if clock.scenario_s is None:
        return condition.within_reach(move.register_mw(clock() + REPORT_AGE_S))
    is_under_way = (
        register_mw is not None and move.next_s(clock()) < math.inf and register_mw != move.target_mw
    )
    return (
        condition.within_reach(register_mw)
        if is_under_way and register_mw is not None
        else condition.output_mw
    )
