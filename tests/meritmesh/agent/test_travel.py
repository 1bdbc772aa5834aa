"""One unit's way to its setpoint. It runs from 50 to 250 MW, and rises at 1 MW/s and falls at 2."""

import random
from itertools import pairwise

import numpy as np
import pytest

from meritmesh.agent.travel import Travel, less
from meritmesh.model.allowed import AllowedSet
from meritmesh.model.plant import Ramp

ZONES = ((90, 110), (150, 160))


def travel(from_mw, to_mw, *, helps=False, stops=False, ramp=(1, 2), zones=ZONES):
    outputs = AllowedSet.of(50, 250, zones)
    return Travel(from_mw, to_mw, Ramp(*ramp), outputs, outputs if helps else None, stops)


def at(points, *times_s):
    return pytest.approx(np.interp(times_s, *zip(*points, strict=True)).tolist())


def reach(way, sign, *times_s, arrive_by_s=None):
    return way.reach_mw(np.array(times_s, float), sign, arrive_by_s).tolist()


def test_the_zones_on_the_way_are_met_in_order_and_from_their_near_edges():
    assert travel(80, 200).gaps() == [(90, 110), (150, 160)]
    assert travel(200, 80).gaps() == [(160, 150), (110, 90)]


def test_only_the_part_of_a_zone_that_is_on_the_way_counts():
    assert travel(100, 155).gaps() == [(100, 110), (150, 155)]
    assert travel(110, 150).gaps() == travel(110 - 1e-12, 150).gaps() == Travel.none(70).gaps() == []


def test_a_move_takes_as_long_as_the_ramp_of_its_direction():
    assert (travel(60, 80).seconds_from(60), travel(80, 60).seconds_from(80)) == (20, 10)
    assert travel(60, 80).seconds_from(75) == 5


def test_a_set_that_stops_ramps_to_its_least_output_and_then_drops():
    way = travel(80, 0, stops=True)
    assert (way.gaps(), way.seconds_from(80)) == ([(50, 0)], 15)
    assert at(way.across([(0, 80), (15, 0)], 0), 5, 15, 15.002) == [70, 50, 0]


def test_a_set_that_stops_passes_through_its_zone_at_its_ramp_like_any_other():
    points = travel(120, 0, stops=True).across([(0, 120), (35, 0)], 0)
    assert at(points, 5, 15, 25, 35, 35.002) == [110, 90, 70, 50, 0]


def test_a_unit_that_is_not_dispatched_helps_only_by_its_own_move():
    assert reach(travel(120, 130), +1, 5, 60) == [5, 10]
    assert reach(travel(120, 130), -1, 5, 60) == [0, 0]


def test_a_dispatched_unit_helps_as_far_as_the_next_zone():
    assert reach(travel(120, 130, helps=True), +1, 5, 60) == [5, 30]
    assert reach(travel(120, 130, helps=True), -1, 2, 60) == [4, 10]


def test_a_unit_that_crosses_may_also_help_beyond_its_target():
    assert reach(travel(80, 120, helps=True), +1, 600) == [70]


def test_a_unit_helps_no_further_than_it_can_come_back_from_in_time():
    assert reach(travel(200, 200, helps=True), +1, 10, 20, 25, 30, arrive_by_s=30) == [10, 20, 10, 0]


def test_a_unit_with_no_time_to_spare_must_go_its_own_way_from_the_start():
    assert reach(travel(240, 180, helps=True), +1, 10, 30, arrive_by_s=30) == [-20, -60]
    assert reach(travel(240, 170, helps=True), +1, 10, arrive_by_s=30) == [-20]


def test_a_unit_inside_a_zone_is_not_turned_round_to_help():
    assert reach(travel(100, 80, helps=True), +1, 2, 60) == [-4, -10]


def test_a_unit_with_no_ramp_has_all_its_room_at_once():
    assert reach(travel(200, 200, helps=True, ramp=()), +1, 0, 0.001) == [0, 50]


def test_a_unit_that_helps_does_so_at_its_full_ramp_and_then_goes_straight_to_its_target():
    assert travel(200, 190).line(205, 20, 50, +1) == [(0, 200), (5, 205), (20, 205), (50, 190)]


def test_a_unit_that_must_go_against_the_gap_goes_as_slowly_as_it_may():
    assert travel(200, 180).line(190, 20, 50, +1) == [(0, 200), (20, 190), (50, 180)]


def test_a_unit_inside_a_zone_leaves_it_at_its_full_ramp_even_against_the_gap():
    assert travel(100, 80).line(90, 20, 50, +1) == [(0, 100), (5, 90), (20, 90), (50, 80)]


def test_a_slow_line_waits_as_long_at_the_near_edge_of_a_zone_as_at_the_far():
    # The line is in the zone from 20 s to 60 s, and the plant needs 20 s of those.
    points = travel(80, 120).across([(0, 80), (80, 120)], 0)
    assert points == [(0, 80), (20, 90), (30, 90), (50, 110), (60, 110), (80, 120)]


def test_it_does_not_wait_at_the_near_edge_while_the_bus_is_short():
    assert at(travel(80, 120).across([(0, 80), (80, 120)], 70), 20, 40, 60) == [90, 110, 110]


def test_a_unit_that_begins_inside_a_zone_does_not_wait_there():
    assert at(travel(100, 120).across([(0, 100), (80, 120)], 0), 5, 10, 40, 80) == [105, 110, 110, 120]


def test_a_unit_at_a_zones_edge_counts_its_wait_from_when_its_line_sets_off():
    points = travel(90, 120).across([(0, 90), (10, 90), (70, 120)], 0)
    assert at(points, 20, 30, 40, 50) == [90, 100, 110, 110]


def test_a_unit_with_no_ramp_keeps_a_jump_beyond_its_zone():
    points = travel(80, 120, ramp=()).across([(0, 80), (0.001, 130), (100, 120)], 0.001)
    assert np.interp([0.003, 50], *zip(*points, strict=True)) == pytest.approx([130, 125], abs=0.001)


def test_a_plant_goes_on_through_a_zone_that_its_target_is_in():
    assert travel(80, 95).past_the_zone([(0, 80), (15, 95), (60, 95)]) == [(0, 80), (15, 95), (30, 110)]
    assert travel(120, 100).past_the_zone([(0, 120), (10, 100)]) == [(0, 120), (10, 100), (15, 90)]
    assert travel(80, 85).past_the_zone([(0, 80), (60, 85)]) == [(0, 80), (60, 85)]


@pytest.mark.parametrize(
    ("mw", "swing_mw", "fraction"),
    [
        pytest.param(200, 5, 1, id="all of a small swing"),
        pytest.param(115, 20, 5 / 20, id="down to the zone below it"),
        pytest.param(248, -8, 2 / 8, id="up to its maximum"),
        pytest.param(200, -20, 10 / 20, id="what it can rise in ten seconds"),
        pytest.param(230, 25, 20 / 25, id="what it can fall in ten seconds"),
    ],
)
def test_how_much_of_anothers_swing_a_steady_unit_can_make_up(mw, swing_mw, fraction):
    times_s, swing = np.array([0, 10, 40]), np.array([0, swing_mw, 0])
    assert travel(mw, mw, helps=True).fraction_of([(0, mw), (40, mw)], times_s, swing) == fraction


@pytest.mark.parametrize(("to_mw", "swing_mw", "fraction"), [(230, -20, 5 / 20), (170, 20, 10 / 20)])
def test_a_unit_on_the_move_has_only_the_rest_of_its_ramp_for_a_swing(to_mw, swing_mw, fraction):
    times_s, swing = np.array([0, 10, 40]), np.array([0, swing_mw, 0])
    assert travel(210, to_mw, helps=True).fraction_of([(0, 210), (40, to_mw)], times_s, swing) == fraction


def test_a_unit_that_is_held_or_is_itself_crossing_makes_up_for_nothing():
    times_s, swing = np.array([0, 10, 400]), np.array([0, 1, 0])
    assert travel(200, 200).fraction_of([(0, 200), (400, 200)], times_s, swing) == 0
    assert travel(80, 120, helps=True).fraction_of([(0, 80), (400, 120)], times_s, swing) == 0


def test_a_swing_is_taken_off_a_line_at_the_corners_of_both():
    points = less([(0, 100), (20, 120), (40, 120)], np.array([0, 10, 30]), np.array([0, 4, 0]))
    assert points == [(0, 100), (10, 106), (20, 118), (30, 120), (40, 120)]


@pytest.mark.parametrize("seed", range(4))
def test_any_way_keeps_to_its_ramps_and_is_in_a_zone_only_at_its_full_ramp(seed):
    rng = random.Random(seed)
    for _ in range(50):
        up, down = rng.uniform(0.1, 3), rng.uniform(0.1, 3)
        from_mw, to_mw = (rng.uniform(*rng.choice([(50, 90), (110, 150), (160, 250)])) for _ in range(2))
        rate = up if to_mw > from_mw else -down
        end_s = (to_mw - from_mw) / rate * rng.choice([1, rng.uniform(1, 5)])
        points = travel(from_mw, to_mw, ramp=(up, down)).across([(0, from_mw), (end_s, to_mw)], 0)
        assert [*points[0], *points[-1]] == pytest.approx([0, from_mw, end_s, to_mw])
        for (start_s, start_mw), (stop_s, stop_mw) in pairwise(points):
            share = (stop_mw - start_mw) / (stop_s - start_s) / rate
            low, high = sorted((start_mw, stop_mw))
            is_in_a_zone = any(low < top and bottom < high for bottom, top in ZONES)
            assert (1 - 1e-6 if is_in_a_zone else 0) <= share <= 1 + 1e-6
