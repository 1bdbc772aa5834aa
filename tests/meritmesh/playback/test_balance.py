"""The bus through time, judged by what the plants give. The inspector holds every story to its rules too."""

import random

import pytest

import meritmesh
from tests.support.replays import THREE_DIESELS, diesel, plain_case
from tests.support.stories import REAL, Story, ideal_and_real


def with_unit(case, index, **changes):
    return case | {
        "units": [unit | changes if at == index else unit for at, unit in enumerate(case["units"])]
    }


@ideal_and_real
def test_a_move_for_cost_between_a_slow_and_a_fast_set_keeps_the_balance(plants):
    story = Story(plants=plants)
    assert story.worst(0.55) < 0.005 and not story.raised
    assert story.output("DG1", 600) == pytest.approx(0.3855, abs=1e-3)


@ideal_and_real
@pytest.mark.parametrize("events", [[], [{"at": "1s", "controller_crash": "1h"}]], ids=["led", "alone"])
def test_a_trip_just_after_a_dispatch_is_closed_as_fast_as_the_ramps_allow(plants, events):
    units = [diesel("A", 0, 500, 600, 0.01, 1, p0=100), diesel("B", 0, 500, 600, 0.01, 2.4, p0=30)]
    trip = {"at": "2s", "unit_trip": "B"}
    story = Story({"units": units}, [("0s", 130)], plants=plants, events=[*events, trip])
    assert story.worst(130, 2 + 180 + 3) < 0.002


def test_with_the_controller_dead_the_nodes_go_on_past_the_end_of_a_short_window():
    events = [{"at": "200s", "controller_crash": "1h"}, {"at": "201s", "unit_trip": "DG2"}]
    assert Story(interval="10s", duration="400s", events=events).worst(0.55, 201 + 65 + 3) < 0.002


@ideal_and_real
def test_speed_comes_before_cost(plants):
    story = Story(load=[("0s", 0.55), ("400s", 0.65)], duration="15m", plants=plants, meter={})
    # All three rise at 9 kW/s together, and the slow one takes over afterwards.
    assert story.worst(0.65, 400 + 100 / 9 + 4) < 0.02 and not story.raised
    assert story.output("DG3", 412) > 0.045 and story.output("DG3", 900) == pytest.approx(0.03, abs=1e-4)
    assert story.snapshots[-1].unserved_mwh == pytest.approx(0.1 * 11.1 / 2 / 3600, rel=0.4)


@ideal_and_real
def test_a_zone_wider_than_the_window_is_crossed_when_the_balance_needs_it(plants):
    case = with_unit(
        THREE_DIESELS, 0, ramp_up=0.01, ramp_down=0.01, zones=[[0.22, 0.28]], p0=0.2, cost={"linear": 400}
    )
    story = Story(with_unit(case, 1, p0=0.22), [("0s", 0.45), ("10m", 0.75)], duration="40m", plants=plants)
    assert story.worst(0.75, 600 + 20 * 60 + 3) < 0.002 and story.dispatches[-1].result.status == "optimal"
    assert any(each.crossing == ("DG1",) for each in story.dispatches)


def test_the_papers_units_follow_a_falling_load_through_their_zones():
    story = Story("gaing6", [(f"{5 * step}m", 1263 - 8 * step) for step in range(36)], duration="3h")
    assert [each.result.status for each in story.dispatches] == ["optimal"] * 36
    assert {unit for each in story.dispatches for unit in each.crossing} >= {"G2", "G3", "G4", "G5"}


def test_a_fast_unit_crosses_for_cost_only_if_another_can_make_up_for_it():
    slow = diesel("slow", 0, 100, 6, 0.01, 20, p0=70)
    fast = diesel("fast", 0, 100, 600, 0.01, 10, p0=20, zones=[[30, 50]])
    spare = diesel("spare", 0, 100, 1200, 1, -20, p0=20)
    alone = Story({"ramp_minutes": 1, "units": [slow, fast]}, [("0s", 90)], duration="30m")
    helped = Story({"ramp_minutes": 1, "units": [slow, fast, spare]}, [("0s", 110)], duration="30m")
    assert alone.worst(90) < 1e-6 and alone.output("fast", 1800) == 30
    assert helped.worst(110) < 1e-6 and helped.output("fast", 1800) > 50


@pytest.mark.parametrize("ramp", [0.002, 0.06], ids=["wide", "narrow"])
def test_noise_sends_no_unit_to_and_fro(ramp):
    """At this load, either side of the zone is as cheap as the other."""
    draw = random.Random(1)
    case = with_unit(THREE_DIESELS, 0, ramp_up=ramp, ramp_down=ramp, zones=[[0.4, 0.42]], p0=0.4)
    load = [(f"{5 * step}m", 0.589 * draw.gauss(1, 0.02)) for step in range(72)]
    story = Story(with_unit(case, 1, p0=0.159), load, duration="6h")
    assert story.crossings("DG1", (0.4, 0.42)) == 1


def test_a_unit_crosses_back_once_the_load_has_really_changed():
    case = with_unit(THREE_DIESELS, 0, zones=[[0.28, 0.31]])
    story = Story(case, [("0s", 0.55), ("10m", 0.43), ("20m", 0.38)], duration="30m")
    assert story.crossings("DG1", (0.28, 0.31)) == 2 and story.worst(0.38, 1500) < 1e-6


def test_a_returning_unit_follows_from_where_it_is():
    events = [{"at": "0s", "unit_trip": "G1"}, {"at": "5m", "unit_return": "G1"}]
    story = Story(plain_case(ramp_up=120, ramp_down=120), [("0s", 300)], duration="30m", events=events)
    assert [story.output("G1", 60 * minute) for minute in (10, 15, 20)] == pytest.approx([20, 30, 40])


def test_a_derate_is_found_covered_and_shown_and_lifts_by_itself():
    events = [{"at": at, "unit_derate": {"unit": "DG1", "mw": mw}} for at, mw in (("5m", 0.38), ("8m", None))]
    story = Story(load=[("0s", 0.55), ("2m", 0.7)], duration="12m", plants=REAL, events=events)
    assert story.worst(0.7, 300 + 7 + 100 / 8 + 3) < 0.02
    assert story.output("DG1", 720) == pytest.approx(0.4809, abs=1e-3)
    assert [alarm.text for alarm in story.raised] == ["DG1 gives no more than 380 kW, whatever it is asked."]
    view = next(each for each in story.snapshots if each.at_s > 312).units["DG1"]
    assert (view.plant, view.ceiling_mw, view.register_mw) == (
        "running",
        pytest.approx(0.38),
        pytest.approx(0.38),
    )


def test_a_watchdog_is_kept_fed():
    story = Story(plants={"*": {"watchdog": "15s"}})
    assert story.worst(0.55) < 0.005 and not story.raised


def test_a_wild_sample_and_a_silent_meter_move_nothing():
    events = [{"at": "400s", "meter_spike": 0.85}, {"at": "420s", "meter_outage": "100s"}]
    story = Story(events=events)
    assert story.worst(0.55) < 1e-9 and [each.trigger for each in story.dispatches] == ["schedule"] * 2
    assert [alarm.key for alarm in story.raised] == ["demand"]


def test_noise_on_the_meter_and_the_plants_raises_no_alarm_and_few_dispatches():
    story = Story(plants={"*": {"noise": 0.02}}, meter={"noise": 0.02}, duration="20m")
    assert story.worst(0.55, 60) < 0.02 and not story.raised and len(story.dispatches) < 30


def test_a_controller_that_restarts_with_its_meter_down_holds_the_total_and_covers_a_trip():
    events = [
        {"at": "4m", "controller_crash": "2m"},
        {"at": "4m", "meter_outage": "10m"},
        {"at": "8m", "unit_trip": "DG3"},
    ]
    story = Story(events=events, duration="12m")
    assert story.worst(0.55, 0, 480) < 1e-9 and story.worst(0.55, 490) < 1e-9


@ideal_and_real
def test_a_unit_is_held_taken_out_and_brought_back_with_the_bus_balanced(plants):
    orders = [{"mode": "manual", "mw": "200 kW"}, {"mode": "out"}, {"mode": "auto"}]
    events = [
        {"at": f"{5 * step + 6}m", "unit_mode": {"unit": "DG2", **order}} for step, order in enumerate(orders)
    ]
    story = Story(load=[("0s", 0.55)], duration="25m", plants=plants, events=events)
    assert [story.output("DG2", 60 * minute) for minute in (11, 15.9, 25)] == pytest.approx(
        [0.2, 0, 0.1345], abs=1e-3
    )
    assert story.worst(0.55, 0, 11 * 60) < 0.005 and story.worst(0.55, 15 * 60, 16 * 60) < 0.005
    assert story.worst(0.55, 17.5 * 60) < 0.005


def test_an_overload_is_not_blamed_on_the_ramps():
    story = Story(load=[("0s", 0.55), ("1m", 1.0)], interval="10s", duration="7m")
    reasons = [each.result.reason for each in story.dispatches if each.at_s >= 60]
    assert reasons[0].startswith("Demand 1,000 kW is 100 kW above what the 3 units can give (900 kW). So far")
    assert reasons[-1] == "Demand 1,000 kW is 100 kW above what the 3 units can give (900 kW)."
    assert {alarm.key for alarm in story.raised} == {"imbalance", "balance"}


def test_at_the_deadline_the_best_balanced_dispatch_is_committed_with_its_gap():
    slow = [{"at": "0s", "network": {"delay": "20ms"}}]
    (dispatch,) = Story("sinha40", [("0s", 10500)], duration="5m", deadline="1s", events=slow).dispatches
    result, best = dispatch.result, meritmesh.solve(meritmesh.load_case("sinha40"))
    assert (result.status, result.imbalance_mw) == ("feasible", pytest.approx(0, abs=1e-6))
    assert result.lower_bound <= best.cost <= result.cost and result.seconds < 2.5
