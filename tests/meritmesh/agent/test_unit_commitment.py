"""Which sets run. Each gives 30 to 100 MW unless a story says otherwise, and its price is in $/MWh."""

import random
from dataclasses import replace

import pytest

from meritmesh import Unit
from meritmesh.agent.config import AgentConfig
from meritmesh.agent.envelope import OperatingEnvelope
from meritmesh.agent.offer import Outlook
from meritmesh.agent.unit_commitment import UnitCommitment
from meritmesh.model.plant import Reading
from meritmesh.model.topology import build_graph
from meritmesh.planning.contract import UnitPlan
from meritmesh.planning.timetable import Timetable
from meritmesh.protocol.messages import ModeOrder, ReserveOrder
from meritmesh.rules import RULES
from tests.support.conversations import converse

HORIZON_S = 300


def genset(name, price, *, p_min=30, p_max=100, ramp_up=None, **commitment):
    return Unit(
        id=name, p_min=p_min, p_max=p_max, ramp_up=ramp_up, cost={"linear": price}, commitment=commitment
    )


def running(load_mw, *units, reserve_mw=0, plan=None, manual="", advises="", window_s=HORIZON_S, root=None):
    """The ids of the sets that are to run, in one word. `plan`, `manual` and `advises` name sets likewise.

    A set that runs is at its least output. A battery is at 0 MW, and a variable unit has all of its rating.
    """
    order = (
        ReserveOrder(mw=reserve_mw, share_of_variable=0, within_s=600, hold_s=1800) if reserve_mw else None
    )

    def settle(port):
        (unit,) = (each for each in units if each.id == port.name)
        is_off = unit.commitment and not unit.commitment.running
        reading = Reading(0, "tripped", fault=False) if is_off else Reading(max(unit.p_min, 0))
        reading = replace(reading, soc=unit.storage and unit.storage.soc)
        config = AgentConfig(unit, (), ideal=unit.id not in advises, may_switch=unit.id not in advises)
        envelope = OperatingEnvelope(config, reading, 0)
        if unit.id in manual:
            envelope.condition.obey(ModeOrder(mode="manual", mw=unit.p_min, serial=1), 0)
        if plan is not None:
            own = UnitPlan(output_mw=(unit.p_min,), running=(unit.id in plan,), **NO_PRICES)
            envelope.timetable = Timetable(envelope.kind, 60, own, 0, 3600)

        def offer_for(runs, least_s):
            ahead = {"window_s": max(window_s, least_s), "horizon_s": HORIZON_S}
            return envelope.offer(Outlook(at_s=0, from_mw=reading.output_mw, **ahead), runs=runs)

        rules = [rule(order) for rule in RULES]
        commitment = UnitCommitment(port, envelope, offer_for, 0, HORIZON_S, rules, stops_by_rule=True)
        yield from commitment.settle(load_mw)
        return commitment.runs

    runs = converse(build_graph([unit.id for unit in units], "line"), settle, root)
    return "".join(unit.id for unit in units if unit.commitment and runs[unit.id])


NO_PRICES = {"soc": None, "cost": 0, "price": (0,), "reserve_price": (0,)}
A = genset("A", 10, running=True)
B, C = genset("B", 20), genset("C", 30)
B_ON, C_ON = genset("B", 20, running=True), genset("C", 30, running=True)


@pytest.mark.parametrize(
    ("load_mw", "sets"), [(100, "A"), (101, "AB"), (200, "AB"), (201, "ACB"), (999, "ACB")]
)
def test_sets_start_cheapest_first_until_the_load_is_covered(load_mw, sets):
    assert running(load_mw, A, C, B) == sets


def test_a_start_is_paid_for_over_an_hour_or_over_a_longer_minimum_run():
    # For 50 MW, C costs 1,500 $/h. B costs 1,000 $/h and its start.
    assert running(150, A, genset("B", 20, start_cost=400), C) == "AB"
    assert running(150, A, genset("B", 20, start_cost=600), C) == "AC"
    assert running(150, A, genset("B", 20, start_cost=600, min_up="2h"), C) == "AB"


def test_a_cold_set_is_dearer_to_start_than_a_warm_one():
    tiers = [{"after": "0s", "cost": 100}, {"after": "4h", "cost": 900}]
    assert running(150, A, genset("B", 20, start_cost=tiers, since="1h"), C) == "AB"
    assert running(150, A, genset("B", 20, start_cost=tiers, since="5h"), C) == "AC"


def test_a_small_shortfall_starts_a_small_set_and_a_large_one_a_large():
    # For 10 MW, B would burn 1,200 $/h at its least output, and C 300.
    units = A, genset("B", 20, p_min=60), genset("C", 30, p_min=5, p_max=20)
    assert (running(110, *units), running(190, *units)) == ("AC", "AB")


def test_a_set_is_not_started_if_its_least_output_would_put_the_balance_further_out():
    # Together they give 150 MW at the least.
    units = genset("A", 10, p_min=90, running=True), genset("B", 20, p_min=60)
    assert (running(120, *units), running(130, *units)) == ("A", "AB")


def test_a_set_that_fits_the_load_comes_before_a_cheaper_one_that_overshoots():
    assert running(140, genset("A", 10, p_min=90, running=True), genset("B", 1, p_min=60), C) == "AC"


def test_a_set_that_must_rest_is_passed_over():
    assert running(150, A, genset("B", 20, min_down="1h", since="59m"), C) == "AC"
    assert running(150, A, genset("B", 20, min_down="1h", since="1h"), C) == "AB"


def test_a_set_that_is_slow_to_start_spares_the_next_one_a_start():
    assert running(150, A, genset("B", 20, start_time="30s"), C) == "AB"
    assert running(250, A, genset("B", 20, start_time="30s"), C) == "ABC"


def test_the_least_output_of_a_set_that_is_starting_counts_against_the_next():
    # With C, the three would give 170 MW at the least.
    slow = genset("B", 1, p_min=20, p_max=20, start_time="30s")
    assert running(130, genset("A", 10, p_min=90, running=True), slow, genset("C", 30, p_min=60)) == "AB"


def test_a_set_that_its_node_may_start_comes_before_one_that_needs_the_operator():
    assert running(150, A, B, C, advises="B") == "AC"


def test_the_operator_is_asked_for_no_more_starts_than_are_needed():
    assert running(150, A, B, C, advises="BC") == "AB"


def test_a_shortfall_that_a_ramp_closes_within_two_minutes_starts_nothing():
    slow = genset("A", 10, ramp_up=600, running=True)  # From 30 MW, it is at 50 MW in two minutes.
    assert running(50, slow, genset("B", 20, p_min=5), window_s=10) == "A"
    assert running(51, slow, genset("B", 20, p_min=5), window_s=10) == "AB"


def test_a_set_starts_for_the_reserve_alone():
    assert (running(80, A, B, reserve_mw=20), running(80, A, B, reserve_mw=21)) == ("A", "AB")


@pytest.mark.parametrize(("load_mw", "sets"), [(182, "ACB"), (181, "AB"), (91, "AB"), (90, "A")])
def test_sets_stop_dearest_first_while_the_rest_have_a_tenth_to_spare(load_mw, sets):
    assert running(load_mw, A, C_ON, B_ON) == sets


def test_the_dearest_is_the_dearest_for_each_mwh_and_not_for_each_hour():
    units = genset("B", 20, p_max=200, running=True), genset("C", 30, running=True)
    assert running(80, *units) == "B"


def test_the_rest_must_have_that_tenth_beside_the_reserve():
    assert (running(70, A, B_ON, reserve_mw=23), running(70, A, B_ON, reserve_mw=24)) == ("A", "AB")


def test_only_half_of_the_sun_is_trusted_for_a_stop():
    units = A, B_ON, Unit(id="PV", p_min=0, p_max=100, variable=True)
    assert (running(136, *units), running(137, *units)) == ("A", "AB")


def test_a_battery_is_trusted_for_what_it_can_keep_up_for_an_hour_and_the_reserves_hold():
    units = A, B_ON, Unit(id="S", p_min=-100, p_max=100, storage={"capacity_mwh": 60, "soc": 0.5})
    assert (running(118, *units), running(119, *units)) == ("A", "AB")
    assert (running(109, *units, reserve_mw=1), running(110, *units, reserve_mw=1)) == ("A", "AB")


def test_a_set_within_its_minimum_run_or_held_by_hand_stays_and_a_cheaper_one_stops():
    assert running(50, A, genset("B", 20, running=True, min_up="1h", since="59m")) == "B"
    assert running(25, genset("A", 10, p_min=5, running=True), B_ON, manual="B") == "B"


def test_nothing_stops_for_cost_in_the_dispatch_that_starts_a_set():
    assert running(120, C_ON, genset("B", 20, p_max=300)) == "CB"


def test_a_plan_starts_keeps_and_stops_sets_that_the_rules_would_not():
    assert running(70, A, B, plan="AB") == running(70, A, B_ON, plan="AB") == "AB"
    assert running(99, A, B_ON, plan="B") == "B"


def test_a_plan_yields_to_a_minimum_time():
    assert running(70, A, genset("B", 20, min_down="1h", since="1m"), plan="AB") == "A"


def test_against_a_plan_a_set_that_still_runs_is_kept_before_a_cheaper_one_is_started():
    assert running(150, A, B, C_ON, plan="A") == "AC"


def test_against_a_plan_the_dearest_set_stops_if_the_least_outputs_exceed_the_load():
    assert (running(60, A, B_ON, plan="AB"), running(59, A, B_ON, plan="AB")) == ("AB", "A")


def test_a_set_that_is_in_the_way_stays_if_the_rest_could_not_carry_the_load():
    units = genset("A", 10, p_min=70, running=True), genset("B", 20, p_min=70, running=True)
    assert running(120, *units) == "AB"


@pytest.mark.parametrize("seed", range(4))
def test_any_fleet_covers_what_it_can_keeps_its_minimum_times_and_needs_no_particular_root(seed):
    rng = random.Random(seed)
    for _ in range(15):
        locked = set(rng.sample("ABCDE", 2))
        times = {"min_up": "1h", "min_down": "1h"}
        units = [
            genset(
                name,
                rng.randint(10, 12),
                p_min=5,
                p_max=rng.randint(40, 150),
                running=rng.random() < 0.5,
                since="1m" if name in locked else "2h",
                **times,
            )
            for name in "ABCDE"
        ]
        load_mw, reserve_mw = rng.uniform(30, 400), rng.choice([0, 25])
        (sets,) = {running(load_mw, *units, reserve_mw=reserve_mw, root=root) for root in "ACE"}
        assert all((unit.id in sets) == unit.commitment.running for unit in units if unit.id in locked)
        most_mw = sum(unit.p_max for unit in units if unit.commitment.running or unit.id not in locked)
        assert sum(unit.p_max for unit in units if unit.id in sets) >= min(load_mw + reserve_mw, most_mw)
