"""A group's moves, paced together. Each unit runs from 50 to 250 MW unless a story says otherwise."""

import math
import random
from itertools import pairwise

import numpy as np
import pytest

from meritmesh.agent.pacing import pace
from meritmesh.agent.travel import Travel
from meritmesh.model.allowed import AllowedSet
from meritmesh.model.plant import Ramp
from meritmesh.model.topology import build_graph
from tests.support.conversations import converse


def unit(from_mw, to_mw, up, down=None, *, top_mw=250, zones=(), held=False):
    """Its ramps are in MW/s."""
    outputs = AllowedSet.of(50, top_mw, zones)
    return Travel(from_mw, to_mw, Ramp(up, down or up), outputs, None if held else outputs)


class Moves:
    def __init__(self, *ways, arrive_by_s=None):
        by_name = {str(index): way for index, way in enumerate(ways)}
        demand_mw = sum(way.to_mw for way in ways)
        paced = converse(
            build_graph(list(by_name), "line"),
            lambda port: pace(port, by_name[port.name], demand_mw, arrive_by_s),
        )
        self.lines = [paced[name].points for name in by_name]
        # Every unit must come to the same figures.
        ((self.closed_s, self.stray_mw),) = {(each.closed_s, each.stray_mw) for each in paced.values()}
        self.end_s = max(line[-1][0] for line in self.lines)

    def outputs_mw(self, at_s):
        return [float(np.interp(at_s, *zip(*line, strict=True))) for line in self.lines]

    def totals_mw(self, from_s=0.0):
        """At every corner of every line, which is where the extremes are."""
        return [sum(self.outputs_mw(at_s)) for line in self.lines for at_s, _ in line if at_s >= from_s]


def test_in_a_move_for_cost_the_fast_unit_keeps_pace_with_the_slow():
    moves = Moves(unit(100, 160, 1), unit(200, 140, 3))
    assert moves.lines == [[(0, 100), (60, 160)], [(0, 200), (60, 140)]]
    assert (moves.closed_s, moves.stray_mw) == (0, 0)


def test_a_rise_of_load_is_met_by_all_at_their_full_ramps_and_then_handed_over():
    moves = Moves(unit(100, 130, 1), unit(100, 100, 2))
    assert (moves.closed_s, moves.end_s) == pytest.approx((10, 30))
    assert moves.outputs_mw(10) == pytest.approx([110, 120])
    assert moves.outputs_mw(20) == pytest.approx([120, 110])


def test_a_fall_of_load_is_met_at_the_downward_ramps():
    moves = Moves(unit(130, 100, 9, 1), unit(100, 100, 9, 4))
    assert (moves.closed_s, moves.end_s) == pytest.approx((6, 30))
    assert moves.outputs_mw(6) == pytest.approx([124, 76])


def test_a_unit_near_its_maximum_gives_what_it_has_and_waits():
    moves = Moves(unit(100, 130, 1), unit(100, 100, 2, top_mw=105))
    assert moves.closed_s == pytest.approx(25)
    assert moves.outputs_mw(2.5) == pytest.approx([102.5, 105])


def test_a_unit_that_is_held_does_not_help():
    moves = Moves(unit(100, 130, 1), unit(100, 100, 2, held=True))
    assert moves.closed_s == pytest.approx(30, rel=0.02)
    assert {mw for _, mw in moves.lines[1]} == {100}


def test_a_unit_with_no_ramp_closes_the_gap_at_once_and_gives_way_as_the_slow_one_comes():
    moves = Moves(unit(100, 130, 1), unit(100, 100, math.inf))
    assert moves.closed_s == pytest.approx(0.001)
    assert moves.outputs_mw(15) == pytest.approx([115, 115], abs=0.01)


def test_with_no_ramps_at_all_every_move_is_a_jump():
    moves = Moves(unit(100, 130, math.inf), unit(80, 120, math.inf, zones=[(90, 110)]))
    assert (moves.outputs_mw(0.001), moves.closed_s, moves.stray_mw) == ([130, 120], 0, 0)


@pytest.mark.parametrize(("gap_mw", "closed_s"), [(0.9, 0), (1.2, 0.4)])
def test_a_gap_under_half_a_percent_of_the_demand_is_closed_along_the_way(gap_mw, closed_s):
    assert Moves(unit(100, 100 + gap_mw, 1), unit(100, 100, 2)).closed_s == pytest.approx(closed_s)


def test_where_all_must_arrive_on_time_a_unit_that_is_slow_to_come_back_helps_less():
    ways = unit(100, 130, 1), unit(100, 100, 2, 0.5)
    assert Moves(*ways).end_s == pytest.approx(10 + 20 / 0.5)
    # At t s the second may be 0.5 * (40 - t) MW up. With the first's t MW, that is 30 MW at 20 s.
    moves = Moves(*ways, arrive_by_s=40)
    assert (moves.closed_s, moves.end_s) == pytest.approx((20, 40))


def test_a_move_that_needs_all_of_its_time_ends_no_later():
    assert 29.999 < Moves(unit(100, 130, 1), unit(100, 100, 1, held=True), arrive_by_s=30).end_s <= 30


CROSSING = unit(80, 120, 1, zones=[(90, 110)]), unit(200, 160, 0.5)
"""Both take 80 s. The first waits at 90 MW until 30 s and is at 110 MW at 50 s, each 5 MW off its line. The
second falls at its full ramp, and so has nothing to spare."""


@pytest.mark.parametrize(
    ("ramps", "stray_mw"),
    [
        pytest.param([], 5, id="nobody"),
        pytest.param([0.25], 2.5, id="a unit with half the ramp that it takes"),
        pytest.param([0.25, 0.25], 0, id="two such"),
        pytest.param([1, 1, 1], 0, id="three that each could alone"),
    ],
)
def test_a_crossing_is_made_up_for_by(ramps, stray_mw):
    moves, steady_mw = Moves(*CROSSING, *(unit(100, 100, ramp) for ramp in ramps)), 280 + 100 * len(ramps)
    assert moves.stray_mw == pytest.approx(stray_mw)
    totals_mw = moves.totals_mw()
    assert (min(totals_mw), max(totals_mw)) == pytest.approx((steady_mw - stray_mw, steady_mw + stray_mw))
    assert moves.outputs_mw(80) == pytest.approx([120, 160, *[100] * len(ramps)])


def soonest_s(figures, gap_mw):
    """By halving: when the units' full ramps, up to their limits, first come to the gap."""
    low_s, high_s = 0.0, 1e4
    for _ in range(50):
        at_s = (low_s + high_s) / 2
        moved_mw = sum(
            min(up * at_s, 250 - mw) if gap_mw > 0 else min(down * at_s, mw - 50)
            for mw, _, up, down in figures
        )
        low_s, high_s = (low_s, at_s) if moved_mw >= abs(gap_mw) else (at_s, high_s)
    return high_s


@pytest.mark.parametrize("seed", range(4))
def test_any_gap_is_closed_as_soon_as_the_ramps_allow_and_stays_closed(seed):
    rng = random.Random(seed)
    for _ in range(25):
        figures = [
            (rng.uniform(50, 250), rng.uniform(50, 250), rng.uniform(0.05, 5), rng.uniform(0.05, 5))
            for _ in range(rng.randint(2, 6))
        ]
        moves, demand_mw = Moves(*(unit(*each) for each in figures)), sum(each[1] for each in figures)
        gap_mw = demand_mw - sum(each[0] for each in figures)
        if abs(gap_mw) > 0.005 * demand_mw:
            assert moves.closed_s == pytest.approx(soonest_s(figures, gap_mw), rel=0.02)
            totals_mw = moves.totals_mw(moves.closed_s)
            assert (min(totals_mw), max(totals_mw)) == pytest.approx((demand_mw, demand_mw))
        for line, (from_mw, to_mw, up, down) in zip(moves.lines, figures, strict=True):
            assert (line[0], line[-1]) == ((0, from_mw), (moves.end_s, to_mw))
            for (start_s, start_mw), (end_s, end_mw) in pairwise(line):
                assert -down - 1e-6 <= (end_mw - start_mw) / (end_s - start_s) <= up + 1e-6
                assert 50 - 1e-9 <= end_mw <= 250 + 1e-9
