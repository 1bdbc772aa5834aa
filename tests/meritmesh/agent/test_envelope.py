import pytest

from meritmesh import Unit
from meritmesh.agent.config import AgentConfig
from meritmesh.agent.envelope import OperatingEnvelope
from meritmesh.agent.offer import Outlook
from meritmesh.model.plant import Reading
from meritmesh.plant.move import Move
from meritmesh.protocol.messages import ModeOrder
from meritmesh.units.limit import reason_at

UNIT = Unit(id="G", p_min=50, p_max=250, ramp_up=60, ramp_down=120, zones=[(90, 110)], cost={"linear": 1})
BATTERY = Unit(id="B", p_min=-1, p_max=1, storage={"capacity_mwh": 2, "soc_min": 0.1, "soc_max": 0.9})


def envelope(mw, unit=UNIT, **reading):
    return OperatingEnvelope(AgentConfig(unit, ()), Reading(mw, **reading), 0.0)


def offer(subject, seconds=300, at_s=0.0, may_cross=True):
    from_mw = subject.condition.position_mw(at_s)
    outlook = Outlook(at_s=at_s, from_mw=from_mw, window_s=seconds, horizon_s=seconds, may_cross=may_cross)
    return subject.offer(outlook, runs=True)


def test_the_window_covers_the_time_ahead():
    assert offer(envelope(180)).allowed.intervals == ((170, 185),)
    assert offer(envelope(180), 3600).allowed.intervals == ((60, 90), (110, 240))


def test_the_window_starts_where_the_move_has_come_to():
    subject = envelope(180)
    subject.condition.carry_out(Move(((0, 180), (300, 170)), 170, UNIT.allowed()))
    assert offer(subject, at_s=150).allowed.intervals == ((165, 180),)


def test_a_window_that_ends_inside_a_zone_offers_the_way_in_but_not_to_release_1():
    assert (offer(envelope(88)).allowed.intervals, offer(envelope(88)).entries) == (((78, 90),), (93,))
    assert offer(envelope(88), may_cross=False).entries == ()


def test_a_crossing_is_not_turned_round():
    subject = envelope(90)
    subject.condition.carry_out(Move(((0, 90), (1200, 110)), 95, UNIT.allowed()))
    assert offer(subject, at_s=300).allowed.intervals == ((100, 100),)


@pytest.mark.parametrize("minutes", [1, 49, 51, 120])
def test_a_returning_unit_comes_in_at_its_least_output_however_long_it_has_waited(minutes):
    subject = envelope(0, state="tripped")
    subject.condition.observe(Reading(0), 0.0)
    assert offer(subject, at_s=60 * minutes).allowed.intervals == ((50, 55),)


def test_a_ceiling_and_what_is_available_cut_the_top():
    assert offer(envelope(180, ceiling_mw=182)).allowed.high == 182
    assert offer(envelope(180, available_mw=181)).allowed.high == 181


def test_a_unit_that_is_held_goes_there_at_its_ramp():
    subject = envelope(180)
    subject.condition.obey(ModeOrder(mode="manual", mw=200, serial=1), 0.0)
    assert offer(subject).allowed.intervals == ((185, 185),)


@pytest.mark.parametrize(
    ("soc", "ends"), [(0.5, (-0.8, 0.8)), (0.2, (-1, 0.2)), (0.05, (-1, 0)), (0.95, (0, 1))]
)
def test_a_battery_offers_what_it_can_keep_up(soc, ends):
    allowed = offer(envelope(0, BATTERY, soc=soc), 3600).allowed
    assert (allowed.low, allowed.high) == pytest.approx(ends)


@pytest.mark.parametrize(
    ("subject", "seconds", "mw", "reason"),
    [
        (envelope(180), 300, 185, "held by its ramp"),
        (envelope(180), 300, 170, "held by its ramp"),
        (envelope(180), 300, 181, None),
        (envelope(245), 300, 250, "at its maximum"),
        (envelope(55), 300, 50, "at its minimum"),
        (envelope(88), 300, 90, "at the edge of a zone"),
        (envelope(180, ceiling_mw=182), 300, 182, "held by its ceiling"),
        (envelope(180, floor_mw=178), 300, 178, "held by its floor"),
        (envelope(180, available_mw=181), 300, 181, "giving all that it has"),
        (envelope(0, BATTERY, soc=0.2), 3600, 0.2, "held by its charge"),
    ],
)
def test_the_limit_that_binds_says_why(subject, seconds, mw, reason):
    assert reason_at(mw, offer(subject, seconds).limits) == reason
