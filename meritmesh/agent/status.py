"""What a unit reports of itself."""

from meritmesh.agent.follower import Follower
from meritmesh.model.channels import plant_channels
from meritmesh.model.states import UnitState
from meritmesh.protocol import old_releases
from meritmesh.protocol.messages import Request, RunTime, UnitStatus
from meritmesh.rules.reserve import Reserve
from meritmesh.units.limit import reason_at


def status_of(follower: Follower, request: Request | None, bugs: int) -> UnitStatus:
    envelope, at_s, offer = follower.envelope, follower.clock(), follower.last_offer
    condition, timer, unit = envelope.condition, envelope.condition.timer, envelope.unit
    mw, move, reading = condition.output_mw, condition.move, condition.reading
    horizon_s = (request and request.horizon_s) or 60 * envelope.config.ramp_minutes
    outputs, reserve_mw = None, 0.0
    if condition.follows and condition.order.mode == "auto" and envelope.is_running:
        outputs = envelope.outputs(horizon_s)
        standing = envelope.standing(outputs, horizon_s, dispatched=True, runs=True)
        reserve_mw = Reserve.of(request.reserve if request else None).left_mw(standing, mw)
    left_mw = follower.clock.left_at_mw(move, reading.register_mw) if move else None
    holds_mw = mw if left_mw is None else condition.within_reach(left_mw)
    held_by, held_for_s = _held_by(follower, at_s)
    return UnitStatus(
        **plant_channels(reading, soc=condition.soc),
        state=condition.state,
        kind=envelope.kind.name,
        order=condition.order if condition.order.serial else None,
        holds=None if holds_mw == mw else (holds_mw, envelope.cost_at(holds_mw)),
        low_mw=outputs.low if outputs else mw,
        high_mw=outputs.high if outputs else mw,
        held_by=held_by,
        held_for_s=held_for_s,
        variable=old_releases.is_variable(type(envelope.kind)),
        closing=move is not None and at_s < move.closed_at_s,
        crossing=move is not None and any(start < mw < end for start, end in unit.zones) and mw >= unit.p_min,
        running=envelope.is_running,
        run_time=RunTime.of(timer.runs, at_s - timer.switched_at_s) if envelope.kind.can_stop else None,
        reserve_mw=reserve_mw,
        future_cost=offer.surcharge.at(mw) if offer and offer.surcharge else 0.0,
        asks=condition.asks,
        advice=condition.advice,
        detail=reading.alarm,
        bugs=bugs,
    )


def _held_by(follower: Follower, at_s: float) -> tuple[str | None, float | None]:
    """The reason of the limit that binds. For a minimum time, also its length."""
    envelope, offer = follower.envelope, follower.last_offer
    condition = envelope.condition
    if condition.order.mode == "auto" and not condition.timer.is_free(at_s):
        if condition.state is UnitState.OFF:
            return "resting", condition.timer.least_s
        if condition.state is UnitState.RUNNING and condition.output_mw <= envelope.rated.low:
            return "kept running", condition.timer.least_s
    if offer is None or not condition.follows or not envelope.is_running:
        return None, None
    return reason_at(condition.output_mw, offer.limits), None
