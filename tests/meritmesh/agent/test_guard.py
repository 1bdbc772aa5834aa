"""The guard is given offers that are wrong: each holds the move's target, whatever that is."""

import math

import pytest

from meritmesh import Unit
from meritmesh.agent.config import AgentConfig
from meritmesh.agent.envelope import OperatingEnvelope
from meritmesh.agent.guard import refusal
from meritmesh.agent.offer import Offer
from meritmesh.model.allowed import AllowedSet
from meritmesh.model.plant import Reading
from meritmesh.plant.move import Move
from meritmesh.protocol.messages import ModeOrder
from tests.support.replays import diesel, plan, rehearse, steps

UNIT = Unit(id="G", p_min=50, p_max=250, ramp_up=60, ramp_down=120, zones=[(90, 110)], cost={"linear": 1})
STORAGE = {"capacity_mwh": 2, "soc_min": 0.1, "soc_max": 0.9}
BATTERY = Unit(id="B", p_min=-1, p_max=1, storage=STORAGE)
LIMITS, ZONE = "it goes beyond the unit's limits", "it would leave the unit at a prohibited output"


def judged(move, unit=UNIT, offered_mw=None, mode="auto", **reading):
    envelope = OperatingEnvelope(AgentConfig(unit, ()), Reading(move.points[0][1], **reading), 0.0)
    envelope.condition.obey(ModeOrder(mode=mode, serial=1), 0.0)
    offer = Offer.fixed(move.target_mw if offered_mw is None else offered_mw, 0.0, 0.0, runs=True)
    return refusal(move, offer, envelope.condition, envelope.ramp, 3600)


@pytest.mark.parametrize(
    ("mw", "why"),
    [
        *((mw, None) for mw in (50, 90, 110, 250)),
        *((mw, LIMITS) for mw in (49.999, 250.001, 0, -1)),
        *((mw, ZONE) for mw in (90.001, 100)),
        *((mw, "it is not a number") for mw in (math.nan, math.inf)),
    ],
)
def test_a_step_is_judged_by_the_units_own_limits_and_zones(mw, why):
    assert judged(Move.step(mw, 0)) == why


def test_a_lawful_output_must_still_have_been_offered():
    assert judged(Move.step(180, 0), offered_mw=181) == "it was not offered"


@pytest.mark.parametrize(
    ("points", "target_mw", "why"),
    [
        (((0, 180), (300, 185)), 185, None),
        (((0, 180), (299, 185)), 185, "it is faster than the unit's ramp"),
        (((0, 180), (6000, 251), (9000, 185)), 185, LIMITS),
        (((0, 90), (1200, 110)), 95, None),
        (((0, 90), (300, 95)), 95, ZONE),
        (((0, 0), (1, 50)), 50, None),
    ],
)
def test_a_line_may_pass_through_a_zone_at_its_ramp_but_not_end_there(points, target_mw, why):
    assert judged(Move(points, target_mw, UNIT.allowed())) == why


def test_no_register_may_be_given_an_output_inside_a_zone():
    assert judged(Move(((0, 90), (1200, 110)), 110, AllowedSet.of(50, 250))) == ZONE


def test_only_an_operator_or_a_stop_takes_a_unit_below_its_minimum():
    down = ((0, 50), (1, 0))
    out, stop = Move(down, 0, UNIT.allowed().with_points([0])), Move(down, 0, UNIT.allowed(), stops=True)
    assert (judged(out), judged(out, mode="out")) == (LIMITS, None)
    assert judged(stop) == "the unit cannot be stopped"
    assert judged(stop, Unit(**dict(UNIT) | {"commitment": {"running": True}})) is None


@pytest.mark.parametrize(
    ("soc", "mw", "why"),
    [
        (0.5, 0.8, None),
        (0.5, -0.8, None),
        (0.5, 0.9, "it would take the charge to 5%"),
        (0.5, -0.9, "it would take the charge to 95%"),
        (0.1, 0.002, "it would take the charge to 10%"),
        (0.05, 0.02, "it would take the charge to 4%"),
        (0.05, -1, None),
    ],
)
def test_a_battery_keeps_its_charge_for_the_whole_horizon(soc, mw, why):
    assert judged(Move.step(mw, 0), BATTERY, soc=soc) == why


def test_an_empty_battery_may_ramp_down_but_not_linger():
    slow = Unit(id="B", p_min=-1, p_max=1, ramp_up=6, ramp_down=6, storage=STORAGE)
    assert judged(Move(((0, 1), (600, 0)), 0, slow.allowed()), slow, soc=0.1) is None
    assert "charge" in judged(Move(((0, 1), (660, 0)), 0, slow.allowed()), slow, soc=0.1)


def test_a_node_whose_envelope_forgets_a_zone_holds_its_plant_and_says_why(monkeypatch):
    monkeypatch.setattr(
        OperatingEnvelope, "_plant_limits", _forgetting_zones(OperatingEnvelope._plant_limits)
    )
    case = {"units": [diesel("G", 50, 250, None, 0, 10, p0=80, zones=[[90, 110]])]}
    replay, run = rehearse(plan(case=case, load=steps(80, 100), duration="10m"))
    replay.play()
    assert run.dispatches[-1].measured == {"G": 80}
    assert any(f"the guard refused the setpoint 100 MW, as {ZONE}" in alarm.text for alarm in run.alarms)


def _forgetting_zones(plant_limits):
    def patched(envelope, horizon_s):
        envelope.rated = AllowedSet.of(envelope.unit.p_min, envelope.unit.p_max)
        return plant_limits(envelope, horizon_s)

    return patched
