"""Each fault as a story in virtual time. The inspector holds every one of them to the safety rules."""

import pytest

import meritmesh
from meritmesh.files.bundled import scenario_names
from meritmesh.files.scenarios import read_scenario
from meritmesh.playback.expectations import Expectations
from tests.support.replays import plain_case, plan, play, rehearse, steps

LOSSES = {"B": [[6e-5 if i == j else 1e-5 for j in range(5)] for i in range(5)], "B0": [1e-3] * 5, "B00": 0.4}
both_methods = pytest.mark.parametrize("method", ["exact", "drgf"])


def story(dispatches):
    """Each dispatch's minute, trigger and status. All must be balanced."""
    assert [each.result.imbalance_mw for each in dispatches] == pytest.approx([0] * len(dispatches), abs=0.01)
    return [(each.at_s / 60, each.trigger, status_of(each.result)) for each in dispatches]


def status_of(result):
    """Only exact has a proof, so the best that another method can be is feasible."""
    return "optimal" if result.method != "exact" and result.status == "feasible" else result.status


@pytest.mark.parametrize(
    "name", sorted(set(scenario_names()) - {"day", "ded5-day", "ded10-day", "island", "kazarlis10"})
)
def test_a_bundled_scenario_meets_its_expectations(name):
    plan = read_scenario(name)
    replay, _ = rehearse(plan)
    expectations = Expectations(plan.expect)
    replay.loop.reporter.listeners.append(expectations)
    replay.play()
    assert plan.expect.max_imbalance_mw == 0.01
    assert expectations.failures() == []


@both_methods
@pytest.mark.parametrize("stage", ["electing", "solving", "committing"])
@pytest.mark.parametrize("link", [["G1", "G2"], ["G3", "G4"]], ids=["in the tree", "across it"])
def test_a_link_lost_in_the_middle_of_a_dispatch_costs_nothing(method, stage, link):
    events = [{"at": "0s", "link_down": link, "during": stage}]
    dispatches = play(method=method, topology="ring", duration="5m", events=events)
    assert story(dispatches) == [(0, "schedule", "optimal")]
    assert dispatches[0].events == (f"link down {'-'.join(link)} while {stage}",)


@both_methods
@pytest.mark.parametrize("losses", [None, LOSSES], ids=["lossless", "lossy"])
def test_a_split_counts_no_megawatt_twice_and_forgets_none(method, losses):
    events = [
        {"at": "5m", "partition": ["G1", "G2"]},
        {"at": "5m", "partition": ["G5"]},
        {"at": "18m", "heal": "all"},
    ]
    case = plain_case() | {"losses": losses}
    dispatches = play(case=case, method=method, load=steps(250, 280, 480, 70), duration="20m", events=events)
    assert [status for *_, status in story(dispatches)] == ["optimal", *["degraded"] * 3, "optimal"]
    assert dispatches[-1].trigger == "heal"


def test_an_island_makes_way_for_a_unit_that_returns_in_another():
    events = [
        {"at": "1m", "partition": ["G3"]},
        {"at": "2m", "unit_trip": "G3"},
        {"at": "3m", "unit_return": "G3"},
    ]
    last = play(case=plain_case(3), load=steps(205), duration="5m", events=events)[-1].result
    assert (last.setpoints["G3"], last.imbalance_mw) == (10, pytest.approx(0, abs=1e-6))


def test_a_kilowatt_bench_is_balanced_to_the_watt():
    units = [{"id": f"G{i}", "p_min": 0, "p_max": 0.002, "cost": {"linear": 100 * i}} for i in (1, 2, 3)]
    events = [{"at": "5m", "partition": ["G3"]}]
    last = play(case={"units": units}, load=steps(0.001, 0.005), events=events)[-1].result
    assert (last.status, last.imbalance_mw) == ("degraded", pytest.approx(0, abs=1e-6))


def test_an_island_takes_back_what_another_overshot_across_a_zone():
    case = plain_case(3)
    case["units"][2] |= {"zones": [[10, 50]]}
    dispatches = play(case=case, load=steps(60, 240), events=[{"at": "5m", "partition": ["G3"]}])
    assert story(dispatches)[-1] == (5, "schedule", "degraded")
    assert dispatches[-1].result.setpoints["G3"] == 50


@both_methods
def test_a_trip_brings_a_redispatch_at_once(method):
    events = [{"at": "1m", "unit_trip": "G1"}, {"at": "2m", "unit_return": "G1"}]
    dispatches = play(method=method, duration="5m", events=events)
    assert story(dispatches)[1:] == [(1, "unit_trip", "optimal"), (2, "unit_return", "optimal")]
    assert dispatches[1].result.setpoints["G1"] == 0
    assert dispatches[2].result.cost == pytest.approx(dispatches[0].result.cost, rel=1e-5)


def test_an_event_at_a_tick_comes_before_its_one_dispatch():
    dispatches = play(load=steps(250, 300), events=[{"at": "5m", "unit_trip": "G1"}])
    assert story(dispatches) == [(0, "schedule", "optimal"), (5, "schedule", "optimal")]
    assert dispatches[1].result.setpoints["G1"] == 0


@both_methods
@pytest.mark.parametrize("unit", ["G1", "G4"], ids=["the root", "a leaf"])
@pytest.mark.parametrize("stage", [None, "solving", "committing"])
def test_a_dead_node_holds_its_output_and_the_others_cover(method, unit, stage):
    events = [{"at": "5m", "node_crash": unit, "during": stage}, {"at": "12m", "node_restart": unit}]
    dispatches = play(method=method, load=steps(250, 300, 200), duration="15m", events=events)
    assert story(dispatches)[-2:] == [(10, "schedule", "degraded"), (12, "node_restart", "optimal")]
    assert dispatches[-2].unreachable == (unit,)
    assert dispatches[-2].result.setpoints[unit] == dispatches[-3].result.setpoints[unit]


def test_a_node_that_sleeps_through_a_trip_and_return_ramps_from_where_its_plant_is():
    changes = ("node_freeze", "unit_trip", "unit_return", "node_thaw")
    events = [{"at": f"{minute}m", change: "G1"} for minute, change in enumerate(changes, 1)]
    dispatches = play(case=plain_case(ramp_up=600, ramp_down=600), duration="10m", events=events)
    assert [each.result.setpoints["G1"] for each in dispatches[-2:]] == pytest.approx([60, 67.5])


def test_a_trip_behind_a_dead_node_is_covered():
    events = [{"at": "1m", "node_crash": "G2"}, {"at": "2m", "unit_trip": "G2"}]
    dispatches = play(duration="5m", events=events)
    assert story(dispatches)[1:] == [(2, "unit_trip", "degraded")]
    assert dispatches[1].result.setpoints["G2"] == 0


@both_methods
@pytest.mark.parametrize("losses", [None, LOSSES], ids=["lossless", "lossy"])
def test_with_the_controller_dead_an_island_covers_its_own_trip(method, losses):
    events = [
        {"at": "1m", "controller_crash": "10m"},
        {"at": "2m", "partition": ["G1", "G2"]},
        {"at": "3m", "unit_trip": "G3"},
        {"at": "4m", "heal": "all"},
    ]
    dispatches = play(case=plain_case() | {"losses": losses}, method=method, duration="5m", events=events)
    assert story(dispatches)[1:] == [(3, "unit_trip", "degraded"), (4, "repair", "optimal")]
    assert dispatches[1].result.setpoints["G1"] == dispatches[0].result.setpoints["G1"]


def test_with_the_controller_dead_a_commit_cut_in_half_is_repaired():
    events = [
        {"at": "5m", "controller_crash": "10m", "during": "solving"},
        {"at": "5m", "partition": ["G4", "G5"], "during": "committing"},
    ]
    first, second = dispatches = play(load=steps(250, 290), duration="10m", events=events)
    assert story(dispatches)[1] == (5, "schedule", "degraded")
    assert second.result.setpoints["G5"] == first.result.setpoints["G5"]


def test_with_the_broker_gone_the_units_hold_and_then_catch_up():
    first, held, caught_up = play(
        load=steps(250, 300), duration="10m", events=[{"at": "5m", "broker_outage": "30s"}]
    )
    assert (held.result.status, held.result.setpoints) == ("failed", first.result.setpoints)
    assert held.result.imbalance_mw == pytest.approx(-50)
    assert story([caught_up]) == [(5.5, "broker_return", "optimal")]


def test_thirty_percent_loss_still_proves_the_optimum():
    impairment = {"loss": 0.3, "duplicate": 0.1, "delay": "20ms", "jitter": "20ms"}
    (dispatch,) = play(case="sinha40", duration="5m", events=[{"at": "0s", "network": impairment}])
    assert (dispatch.result.status, round(dispatch.result.cost, 2)) == ("optimal", 121412.54)


def test_a_demand_out_of_reach_is_approached_and_the_run_goes_on():
    _, short, after = play(load=steps(250, 600, 250))
    assert (short.result.status, short.result.imbalance_mw) == ("infeasible", pytest.approx(-100))
    assert short.result.reason == "Demand 600 MW is 100 MW above what the 5 units can give (500 MW)."
    assert after.result.status == "optimal"


def test_each_dispatch_ramps_from_the_last():
    _, second = play(case=plain_case(ramp_up=60, ramp_down=60), load=steps(250, 300))
    assert (second.result.status, second.moved_mw) == ("infeasible", pytest.approx(25))
    assert "within the ramp limits" in second.result.reason


def test_a_move_cost_stills_the_fleet():
    load = steps(1800, 1805, 1810, 1815)
    free, charged = (play(case="sinha13", load=load, move_cost=cost)[1:] for cost in (0, 5))
    assert sum(each.moved_mw for each in charged) == pytest.approx(15)
    assert sum(each.moved_mw for each in free) > 30
    assert {each.result.status for each in charged} == {"optimal"}


def test_the_first_dispatch_is_what_solve_gives():
    (dispatch,) = play(case="gaing15", duration="5m")
    assert dispatch.result.cost == pytest.approx(
        meritmesh.solve(meritmesh.load_case("gaing15")).cost, rel=1e-6
    )


def test_one_seed_gives_one_run():
    events = [{"at": "0s", "network": {"loss": 0.2, "jitter": "10ms"}}, {"at": "1m", "node_crash": "G2"}]
    first, again, other = (play(method="drgf", rounds=20, seed=seed, events=events) for seed in (1, 1, 2))
    assert first == again
    assert first != other


def test_a_fault_that_has_struck_is_taken_back_from_every_worker():
    replay, _ = rehearse(plan(events=[{"at": "0s", "node_freeze": "G1", "during": "solving"}]))
    network, armed = replay.loop.network, []
    network.arm = lambda changes: (armed.append(len(changes)), network.bench.arm(changes))
    replay.play()
    assert armed == [1, 0]
