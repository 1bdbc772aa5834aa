"""Plans in closed loop: what users of other energy managers report, and what brings a plan forward."""

from itertools import pairwise

import pytest

from benchmarks.days import hourly, loaded
from meritmesh.planning.result import Planned
from meritmesh.protocol.messages import PlanRequest
from tests.support.plans import battery, day_of, diesel, solar, steady
from tests.support.replays import rehearse

HOUR = 3600


def run(units, load_mw, available=(), *, look_ahead=(), prepare=lambda replay: None, **keys):
    look_ahead = {"horizon": "3h", "every": "1h", "forecast": "perfect"} | dict(look_ahead)
    scenario = loaded(day_of(units, load_mw, available, look_ahead=look_ahead, **keys))
    return played(scenario, prepare)


def played(scenario, prepare=lambda replay: None):
    replay, records = rehearse(scenario)
    prepare(replay)
    replay.play()
    records.scenario, records.plans = scenario, [record for record in records if isinstance(record, Planned)]
    return records


def outputs(records, unit):
    return [dispatch.result.setpoints[unit] for dispatch in records.dispatches]


def is_balanced(records):
    return all(abs(dispatch.result.imbalance_mw) < 1e-5 for dispatch in records.dispatches)


def alarms(records, key):
    return [(alarm.at_s / HOUR, alarm.text) for alarm in records.alarms if alarm.key == key and alarm.active]


def test_a_charge_under_its_minimum_is_planned_for_and_brought_back():
    records = run([steady("G", 0, 1), battery(soc=0.19, soc_min=0.2)], [0.5, 0.5])
    assert [planned.plan.status for planned in records.plans] == ["feasible"] * 2 and is_balanced(records)
    assert records.dispatches[1].soc["B"] >= 0.2 - 1e-6


@pytest.mark.parametrize(
    ("peak_mw", "unserved_mw", "reserve_short_mw"), [(1.3, 0, 0), (1.9, 0, 0.1), (2.5, 0.5, 0.2)]
)
def test_a_plan_gives_up_charge_then_reserve_then_load_and_says_how_much(
    peak_mw, unserved_mw, reserve_short_mw
):
    full = battery(capacity_mwh=4, soc=1)
    records = run([steady("G", 0, 1), full], [1, peak_mw], reserve={"mw": 0.2})
    plan = records.plans[0].plan
    assert plan.soc["B"][-1] < 1 and plan.unserved_mw[1] == pytest.approx(unserved_mw, abs=1e-4)
    assert plan.reserve_short_mw[1] == pytest.approx(reserve_short_mw, abs=1e-4)
    assert records.dispatches[1].result.imbalance_mw == pytest.approx(-unserved_mw, abs=1e-4)
    assert [at_h for at_h, text in alarms(records, "plan") if "W" in text] == [0] * bool(reserve_short_mw)


def test_the_battery_is_not_drained_as_the_horizon_ends_and_the_last_sun_is_stored():
    units = [steady("G", 0, 1, linear=300, quadratic=50), battery(capacity_mwh=8, soc=0.5), solar(2)]
    records = run(units, [0.3] * 3, {"PV": [0, 0, 1]}, look_ahead={"horizon": "1h"})
    assert max(outputs(records, "B")) < 1e-6 and outputs(records, "PV")[-1] == pytest.approx(1)


def test_when_no_plan_comes_the_last_runs_out_and_sets_start_and_stop_by_the_load():
    def lose_later_requests(replay):
        network, publish = replay.loop.network, replay.loop.network.publish
        network.publish = lambda message: (
            (isinstance(message, PlanRequest) and message.at_s) or publish(message)
        )

    units = [diesel("A", 1, running=True), diesel("Z", 1, linear=400)]
    look_ahead = {"horizon": "1h"}
    records = run(units, [0.6, 1.5, 0.7], look_ahead=look_ahead, prepare=lose_later_requests)
    assert len(records.plans) == 1 and "No new plan" in alarms(records, "plan")[0][1]
    assert [dispatch.running["Z"] for dispatch in records.dispatches] == [False, True, False]
    assert is_balanced(records)


def test_a_wavering_load_does_not_swing_the_charge_to_and_fro():
    """The set's cost is so flat that charging now or an hour later is all but a tie."""
    units = [
        steady("G", 0, 1, linear=300, quadratic=0.5),
        battery(soc=0.5, charge_efficiency=1, discharge_efficiency=1),
    ]
    load = {"steps": [{"at": f"{15 * k}m", "mw": 0.5 + 0.03 * (-1) ** k} for k in range(6)]}
    look_ahead = {"horizon": "1h", "step": "15m", "every": "15m", "forecast": "history"}
    records = run(units, [0], load=load, interval="15m", duration="90m", look_ahead=look_ahead)
    assert len(records.plans) == 6 and is_balanced(records)
    for before, after in pairwise(planned.plan.setpoints["B"] for planned in records.plans):
        assert after[0] == pytest.approx(before[1], abs=1e-4)


def test_time_on_carries_from_plan_to_plan():
    units = [steady("G", 0, 1), diesel("D", 1, min_up="3h")]
    records = run(units, [1.5, 0.5, 0.5, 0.5], look_ahead={"horizon": "2h"})
    assert [planned.plan.running["D"][0] for planned in records.plans] == [True, True, True, False]
    assert [dispatch.running["D"] for dispatch in records.dispatches] == [True, True, True, False]


def test_a_full_battery_does_not_burn_a_surplus_by_charging_and_discharging_at_once():
    lossy = battery(soc=1, charge_efficiency=0.7, discharge_efficiency=0.7)
    records = run([steady("G", 0.6, 1), lossy], [0.5])
    assert records.plans[0].plan.surplus_mw == pytest.approx([0.1], abs=1e-4)
    assert outputs(records, "B") == [0] and records.dispatches[0].result.imbalance_mw == pytest.approx(0.1)


@pytest.mark.parametrize("forecast", ["perfect", {"available": {"G": hourly([1, 1, 0.2])}}])
def test_the_battery_is_charged_ahead_of_a_derating(forecast):
    units = [steady("G", 0, 1), battery(soc=0, charge_efficiency=0.8)]
    records = run(units, [0.6] * 3, {"G": [1, 1, 0.2]}, look_ahead={"forecast": forecast, "every": "3h"})
    assert is_balanced(records) and outputs(records, "B")[2] == pytest.approx(0.4)
    assert [planned.available_mw for planned in records.plans] == [{}]


@pytest.mark.parametrize(
    ("trigger", "load_mw", "keys"),
    [
        ("forecast", [0.5, 0.9], {}),
        ("fleet", [0.5, 0.5], {"available": {"G": [1, 0.3]}}),
        ("fleet", [0.5, 0.5], {"events": [{"at": "1h", "unit_trip": "G"}]}),
    ],
)
def test_a_surprise_brings_a_plan_forward(trigger, load_mw, keys):
    units = [steady("G", 0, 1), steady("H", 0, 1, linear=50)]
    records = run(units, load_mw, look_ahead={"forecast": "history", "every": "3h"}, **keys)
    assert [(planned.at_s, planned.trigger) for planned in records.plans] == [
        (0, "schedule"),
        (HOUR, trigger),
    ]
    assert records.plans[1].plan.setpoints["G"][0] == pytest.approx(outputs(records, "G")[-1], abs=1e-4)


def test_history_sees_the_sun_that_is_curtailed_and_nothing_that_is_to_come():
    def plans(last_mw):
        sun, look_ahead = {"PV": [1.5, 1.2, last_mw]}, {"forecast": "history"}
        records = run([steady("G", 0, 1), solar(2)], [0.5, 0.5, last_mw], sun, look_ahead=look_ahead)
        return [(planned.plan.demand_mw, planned.available_mw["PV"]) for planned in records.plans]

    dull, bright = plans(0.2), plans(0.9)
    assert dull[:2] == bright[:2] and [sun[0] for _, sun in bright] == [1.5, 1.2, 0.9]


def test_a_forecast_that_fails_raises_an_alarm_and_its_run_can_be_repeated():
    steps = [{"at": f"{hour}h", "mw": mw} for hour, mw in enumerate([0.5, 0.6, 0.7, None, 900])]
    look_ahead = {"horizon": "2h", "forecast": {"load": {"steps": steps}}}
    records = run([steady("G", 0, 1), battery()], [0.5, 0.6, 0.7, 0.6, 0.5], look_ahead=look_ahead)
    assert [planned.forecast for planned in records.plans] == ["file"] * 3 + ["history"] * 2
    (short_h, short), (absurd_h, absurd) = alarms(records, "forecast")
    assert (short_h, absurd_h) == (2, 3) and "is short" in short and "is absurd" in absurd
    again = played(loaded(records.scenario.to_document()))
    assert outputs(again, "B") == outputs(records, "B") and again.alarms == records.alarms


def test_sun_that_is_curtailed_beside_a_running_set_brings_a_plan_within_minutes():
    sun = {"PV": {"steps": [{"at": "0s", "mw": 0}, {"at": "1m", "mw": 1}]}}
    units = [diesel("D", 0.5, running=True), solar(1)]
    day = day_of(units, [0.3], look_ahead={"horizon": "3h"}, interval="1m", duration="10m") | {
        "available": sun
    }
    records = played(loaded(day))
    assert outputs(records, "D")[0] == pytest.approx(0.3) and outputs(records, "D")[-1] == 0


def test_a_plan_that_begins_between_two_ticks_keeps_the_hours_of_the_load():
    units = [steady("G", 0, 1), steady("H", 0, 1, linear=50)]
    records = run(units, [0.2, 0.8, 0.8], events=[{"at": "45m", "unit_trip": "G"}])
    assert records.plans[1].plan.demand_mw[0] == pytest.approx((0.2 + 3 * 0.8) / 4)
