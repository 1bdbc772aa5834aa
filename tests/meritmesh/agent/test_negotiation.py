"""From offers to moves. Ramps are in MW for a dispatch of five minutes, and prices in $/MWh."""

import math
import random
from dataclasses import replace

import pytest

from meritmesh import Unit
from meritmesh.agent.config import AgentConfig
from meritmesh.agent.envelope import OperatingEnvelope
from meritmesh.agent.negotiation import Negotiation
from meritmesh.agent.offer import Outlook
from meritmesh.agent.travel import Travel
from meritmesh.methods import METHODS, Task
from meritmesh.model.plant import Reading
from meritmesh.model.topology import build_graph
from meritmesh.protocol.messages import ReserveOrder
from meritmesh.protocol.steps import Ahead, Traits
from tests.support.conversations import converse

STEP_S = 300


def unit(name, price, p0=None, ramp=None, *, p_min=0, p_max=200, quadratic=0, **more):
    ramps, cost = {"ramp_up": ramp, "ramp_down": ramp}, {"linear": price, "quadratic": quadratic}
    return Unit(id=name, p_min=p_min, p_max=p_max, p0=p0, **{"cost": cost} | ramps | more)


class Dispatch:
    """`came_down` names a unit that has just crossed its zone downwards. A unit with no p0 has no window."""

    def __init__(self, demand_mw, *units, reserve_mw=0, came_down="", is_late=False):
        reserve = ReserveOrder(mw=reserve_mw, share_of_variable=0, within_s=STEP_S, hold_s=1800)
        ahead = Ahead(window_s=STEP_S, horizon_s=STEP_S, reserve=reserve if reserve_mw else None)
        traits = Traits(
            level=2,
            ramps=any(each.ramp_up and each.p0 is not None for each in units),
            zones=any(each.zones for each in units),
            starts=any(each.commitment for each in units),
            stores=any(each.storage for each in units),
        )
        self.method_runs = 0

        def counted(task, port):
            self.method_runs += port.is_root
            return METHODS["exact"].run(task, port)

        def negotiate(port):
            (own,) = (each for each in units if each.id == port.name)
            is_off = own.commitment and not own.commitment.running
            reading = Reading(0, "tripped", fault=False) if is_off else Reading(own.p0 or 0)
            envelope = OperatingEnvelope(AgentConfig(own, (), ramp_minutes=5, ideal=True), reading, 0)
            if own.id == came_down:
                envelope.latch.close(own.zones[0], upwards=False, demand_mw=demand_mw, at_s=0)
            outlook = Outlook(at_s=0, from_mw=own.p0, window_s=STEP_S, horizon_s=STEP_S, paced=traits.ramps)
            shared = {"target_mw": demand_mw, "size": len(units), "seed": 0, "rounds": None, "losses": None}
            unset = dict.fromkeys(("cost", "allowed", "previous_mw", "move_cost"))
            return Negotiation(
                port,
                envelope,
                replace(METHODS["exact"], run=counted),
                Task(is_late=lambda: is_late, **shared, **unset),
                traits,
                ahead,
                lambda runs, _: envelope.offer(outlook, runs=runs),
                lambda mw, offer: Travel(own.p0 or 0, mw, envelope.ramp, own.allowed(), own.allowed()),
            ).settle()

        settled = converse(build_graph([each.id for each in units], "line"), negotiate)
        runs, self.paced = zip(*(settled[each.id] for each in units), strict=True)
        self.outputs_mw = pytest.approx([run.mw for run in runs], abs=1e-3)
        self.verdict = runs[0].verdict


def test_a_plain_fleet_runs_the_method_once_and_meets_at_one_incremental_cost():
    # 10 + 0.2 * 70 = 12 + 0.4 * 30
    done = Dispatch(100, unit("A", 10, quadratic=0.1), unit("B", 12, quadratic=0.2))
    assert (done.outputs_mw, done.verdict.status) == ([70, 30], "optimal")
    assert (done.method_runs, done.paced) == (1, (None, None))


def test_units_with_ramps_stay_in_their_windows_and_are_paced_together():
    done = Dispatch(200, unit("A", 10, 100, 20), unit("B", 20, 100, 60))
    assert done.outputs_mw == [120, 80]
    assert [each.points[-1][0] for each in done.paced] == pytest.approx([STEP_S, STEP_S])


def test_a_load_beyond_the_fleet_leaves_each_unit_at_its_most():
    done = Dispatch(450, unit("A", 10), unit("B", 20))
    assert (done.outputs_mw, done.verdict.status) == ([200, 200], "infeasible")
    assert done.verdict.imbalance_mw == pytest.approx(-50)


def at_the_edge(price, **more):
    """At 90 MW, below a zone of 20 MW. In one dispatch it can go 5 MW into it."""
    return unit("A", price, 90, 5, zones=[(90, 110)], **more)


def test_a_cheap_unit_at_a_zones_edge_is_sent_into_it():
    assert Dispatch(190, at_the_edge(10), unit("B", 20, 100, 50)).outputs_mw == [95, 95]


def test_a_unit_above_a_zone_is_sent_down_through_it_likewise():
    assert Dispatch(150, unit("A", 30, 110, 5, zones=[(90, 110)]), unit("B", 20, 40, 50)).outputs_mw == [
        105,
        45,
    ]


def test_a_cheap_first_step_does_not_send_a_unit_to_a_dear_far_side():
    fuels = [{"from": 0, "to": 100, "linear": 10}, {"from": 100, "to": 200, "linear": 40}]
    assert Dispatch(190, at_the_edge(10, cost=None, fuels=fuels), unit("B", 20, 100, 50)).outputs_mw == [
        90,
        100,
    ]


def test_a_dear_first_step_does_not_keep_a_unit_from_a_cheap_far_side():
    fuels = [{"from": 0, "to": 90, "linear": 10}, {"from": 90, "to": 110, "linear": 90}]
    fuels.append({"from": 110, "to": 200, "linear": 10})
    assert Dispatch(190, at_the_edge(10, cost=None, fuels=fuels), unit("B", 20, 100, 50)).outputs_mw == [
        95,
        95,
    ]


@pytest.mark.parametrize(("price", "outputs_mw"), [(19.997, [90, 100]), (19.995, [95, 95])])
def test_a_crossing_must_save_a_ten_thousandth_of_the_cost(price, outputs_mw):
    # The fleet costs 3,800 $/h, and A would in the end take 100 MW from B.
    assert Dispatch(190, at_the_edge(price), unit("B", 20, 100, 50)).outputs_mw == outputs_mw


def test_a_crossing_for_cost_is_not_looked_into_once_the_deadline_has_passed():
    done = Dispatch(190, at_the_edge(10), unit("B", 20, 100, 50), is_late=True)
    assert (done.outputs_mw, done.method_runs) == ([90, 100], 1)


def test_a_unit_that_has_just_come_down_does_not_go_back_for_cost_but_does_for_the_load():
    units = at_the_edge(10), unit("B", 20, 100, 50, p_max=100)
    assert Dispatch(190, *units, came_down="A").outputs_mw == [90, 100]
    assert Dispatch(195, *units, came_down="A").outputs_mw == [95, 100]


def test_a_load_that_outruns_the_others_ramps_sends_a_dear_unit_into_its_zone():
    # Given time, B would carry it all.
    assert Dispatch(205, at_the_edge(30), unit("B", 20, 100, 10, p_max=300)).outputs_mw == [95, 110]


def test_a_load_that_falls_faster_than_the_others_can_sends_a_cheap_unit_down_into_its_zone():
    cheap = unit("A", 10, 110, 5, zones=[(90, 110)])
    assert Dispatch(195, cheap, unit("B", 20, 100, 10)).outputs_mw == [105, 90]


def test_of_two_that_belong_across_only_one_goes_if_the_rest_cannot_make_room_for_both():
    units = at_the_edge(10), unit("C", 11, 90, 5, p_min=90, zones=[(90, 110)]), unit("B", 20, 100, 5)
    assert Dispatch(280, *units).outputs_mw == [95, 90, 95]


FAST = unit("A", 10, 90, 3000, p_max=120, zones=[(90, 110)])
"""It passes through its zone in two seconds."""


def test_a_crossing_that_would_swing_the_bus_for_cost_alone_is_called_off():
    # While B gives way by 30 MW over five minutes, A's jump would leave the bus 10 MW out.
    done = Dispatch(190, FAST, unit("B", 20, 100, 30))
    assert (done.outputs_mw, done.paced[0].stray_mw) == ([90, 100], 0)


def test_the_same_crossing_is_made_beside_a_unit_that_can_follow_it():
    assert Dispatch(190, FAST, unit("B", 20, 100, 3000)).outputs_mw == [120, 70]


def test_the_same_crossing_is_made_in_a_fleet_so_large_that_the_swing_is_small():
    assert Dispatch(790, FAST, unit("B", 20, 700, 30, p_max=800)).outputs_mw == [120, 670]


def test_a_crossing_that_the_load_needs_is_made_however_it_swings():
    units = FAST, unit("B", 20, 100, 30), unit("C", 5, 0, 30, p_max=30)
    done = Dispatch(255, *units)
    assert (done.outputs_mw, done.verdict.status) == ([120, 105, 30], "optimal")


def test_a_battery_tapers_off_beside_a_slow_set_unless_the_load_needs_it():
    # Its 0.5 MWh gives 6 MW for this dispatch, or 3 MW for this one and the next.
    battery = Unit(id="S", p_min=-10, p_max=10, p0=0, storage={"capacity_mwh": 1, "soc": 0.5})
    assert Dispatch(100, battery, unit("B", 20, 100, 10)).outputs_mw == [3, 97]
    assert Dispatch(115, battery, unit("B", 20, 100, 10)).outputs_mw == [6, 109]
    assert Dispatch(130, battery, unit("B", 20, 100, 10)).outputs_mw == [6, 110]


@pytest.mark.parametrize(
    ("reserve_mw", "outputs_mw", "method_runs"), [(10, [100, 10], 1), (30, [80, 30], 2), (150, [100, 10], 1)]
)
def test_a_slow_set_takes_load_so_that_a_fast_one_keeps_the_reserve(reserve_mw, outputs_mw, method_runs):
    # B can add only 10 MW in time, wherever it is. No shift gives 150 MW, so none is made for that.
    done = Dispatch(110, unit("A", 10, p_max=100), unit("B", 20, ramp=10, p_max=100), reserve_mw=reserve_mw)
    assert (done.outputs_mw, done.method_runs) == (outputs_mw, method_runs)


STANDBY = unit("C", 30, p_min=10, p_max=100, commitment={})


def test_a_set_that_starts_for_the_reserve_runs_at_its_least_output():
    assert Dispatch(80, unit("A", 10, p_max=100), STANDBY, reserve_mw=20).outputs_mw == [80, 0]
    assert Dispatch(80, unit("A", 10, p_max=100), STANDBY, reserve_mw=30).outputs_mw == [70, 10]


def test_a_set_starts_when_the_load_turns_out_to_lie_in_a_zone():
    done = Dispatch(72, unit("A", 10, p_max=100, zones=[(60, 90)]), STANDBY)
    assert (done.outputs_mw, done.verdict.status) == ([60, 12], "optimal")


def test_a_set_starts_when_no_balanced_dispatch_can_keep_the_reserve():
    # A and B would keep 120 MW only with A below 0 MW. With B carrying all of the load, they keep 110.
    units = unit("A", 10, p_max=100), unit("B", 20, ramp=10, p_max=100), STANDBY
    assert Dispatch(50, *units, reserve_mw=120).outputs_mw == [40, 0, 10]


def at_equal_incremental_cost(units, demand_mw):
    low, high = -1e3, 1e3
    for _ in range(60):
        price, outputs_mw = (low + high) / 2, []
        for each in units:
            least, most = max(each.p0 - each.ramp_down, 0), min(each.p0 + each.ramp_up, each.p_max)
            outputs_mw.append(min(max((price - each.cost.linear) / (2 * each.cost.quadratic), least), most))
        low, high = (price, high) if sum(outputs_mw) < demand_mw else (low, price)
    return outputs_mw


@pytest.mark.parametrize("seed", range(10))
def test_any_convex_fleet_is_paced_to_equal_incremental_costs_within_its_windows(seed):
    rng = random.Random(seed)
    units = [
        unit(
            name,
            rng.uniform(8, 14),
            rng.uniform(0, 200),
            rng.uniform(5, 80),
            quadratic=rng.uniform(0.01, 0.1),
        )
        for name in "ABCD"
    ]
    demand_mw = sum(each.p0 for each in units) + rng.uniform(-60, 60)
    done, best_mw = Dispatch(demand_mw, *units), at_equal_incremental_cost(units, demand_mw)
    assert done.outputs_mw == best_mw
    assert done.outputs_mw == [each.points[-1][1] for each in done.paced]
    assert (done.verdict.status == "optimal") == math.isclose(sum(best_mw), demand_mw)
