from dataclasses import replace

import pytest

from meritmesh import Unit
from meritmesh.agent import negotiation
from meritmesh.model.allowed import AllowedSet
from meritmesh.protocol.sums import Assessment, Capacity
from meritmesh.rules.reserve import Reserve, SpinningReserve
from meritmesh.rules.rule import Rule, Standing
from meritmesh.units.unit import kind_of
from tests.support.replays import play, steps

ORDER = Reserve(mw=0.1, share_of_variable=0.25, within="10m", hold="30m").order(1.0)
DIESEL = Unit(id="D", p_min=0.1, p_max=0.5, ramp_up=0.6, cost={"linear": 300})
BATTERY = Unit(id="B", p_min=-0.3, p_max=0.3, storage={"capacity_mwh": 0.5, "soc_min": 0.1})
SOLAR = Unit(id="PV", p_min=0, p_max=1, variable=True)


def standing(unit, soc=None):
    """For a dispatch of half an hour."""
    usual = {"ramp_minutes": 60, "horizon_s": 1800, "dispatched": True, "runs": True}
    return Standing(kind=kind_of(unit), outputs=unit.allowed(), top_mw=unit.p_max, soc=soc, **usual)


@pytest.mark.parametrize(
    ("unit", "mw", "cover_mw"),
    [
        (standing(DIESEL), 0.2, 0.3),  # It can add 0.1 MW in ten minutes.
        (standing(DIESEL), 0.45, 0.5),
        (replace(standing(DIESEL), dispatched=False), 0.2, 0.2),
        (standing(SOLAR), 0.4, 0.3),
        (standing(BATTERY, soc=0.3), 0.1, 0.1),  # It ends 0.05 MWh above its minimum.
        (standing(BATTERY, soc=0.1), -0.2, 0.2),
    ],
)
def test_a_unit_covers_its_output_and_its_reserve(unit, mw, cover_mw):
    own = SpinningReserve(ORDER).enter_proposal(Assessment(output_mw=mw), unit)
    assert own.cover_mw == pytest.approx(cover_mw)


def test_a_short_reserve_is_found_by_the_units_in_proportion_to_what_each_can_add():
    fleet = Assessment(output_mw=1.0, cover_mw=1.05, spare_cover_mw=0.4)
    rule, tried = SpinningReserve(ORDER), AllowedSet.only(0.2)
    # The diesel has 0.2 of the 0.4 MW, and so finds half of the 0.05.
    assert rule.mended(fleet, standing(DIESEL), 0.2, tried).low == pytest.approx(0.225)
    assert rule.mended(replace(fleet, cover_mw=1.1), standing(DIESEL), 0.2, tried) is None
    assert rule.mended(replace(fleet, spare_cover_mw=0.04), standing(DIESEL), 0.2, tried) is None


class HalfLoaded(Rule):
    """The sets that run could give twice the load."""

    def __init__(self, order):
        pass

    def enter_capacity(self, own, unit):
        return own

    enter_proposal = enter_capacity

    def short_mw(self, fleet, load_mw):
        return 2 * load_mw - fleet.high_mw if isinstance(fleet, Capacity) else 0.0

    def holds_without(self, own, fleet, load_mw, margin_mw):
        return fleet.high_mw - own.high_mw >= 2 * load_mw + margin_mw


def test_a_new_rule_starts_a_set_and_keeps_it_running(monkeypatch):
    def running():
        keys = {"p_min": 10, "p_max": 100, "commitment": {}}
        units = [{"id": f"G{n}", "cost": {"linear": n}, **keys} for n in (1, 2, 3)]
        dispatches = play(case={"units": units}, load=steps(80, 80, 40), duration="15m")
        return [sum(each.running.values()) for each in dispatches if each.trigger == "schedule"]

    assert running() == [1, 1, 1]
    monkeypatch.setattr(negotiation, "RULES", [*negotiation.RULES, HalfLoaded])
    assert running() == [2, 2, 1]
