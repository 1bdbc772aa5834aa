"""Starts and stops against every schedule there is."""

import itertools
import math

import numpy as np
import pytest

from benchmarks.days import loaded
from meritmesh.methods.drgf.draws import Draws
from meritmesh.planning.offline import tasks_of
from meritmesh.planning.switching import Switching
from tests.support.plans import day_of, diesel

STEPS = 6


def start_costs(rules, schedule):
    """Infinite if a minimum time is broken."""
    was_on, since_s, cost = rules.running, rules.since_s, 0.0
    for on in schedule:
        if on != was_on:
            if since_s < (rules.min_up if was_on else rules.min_down):
                return math.inf
            cost, since_s = cost + on * rules.cost_of_start(since_s), 0
        was_on, since_s = on, since_s + 3600
    return cost


@pytest.fixture(params=[(False, 1, 2, 2), (True, 1, 3, 1), (False, 9, 1, 3)], ids=str)
def unit(request):
    running, since, up, down = request.param
    tiers = [{"after": "0s", "cost": 1}, {"after": "4h", "cost": 2.5}]
    data = diesel(
        "D", 1, start_cost=tiers, running=running, since=f"{since}h", min_up=f"{up}h", min_down=f"{down}h"
    )
    task = tasks_of(loaded(day_of([data], [0] * STEPS)), 0)["D"]
    rules, every = task.unit.commitment, itertools.product((False, True), repeat=STEPS)
    lawful = np.array([each for each in every if start_costs(rules, each) < math.inf])
    return Switching(task, rules, np.ones(STEPS, dtype=bool), 0), rules, lawful


def test_the_cheapest_schedule_is_the_cheapest_of_all(unit):
    switching, rules, lawful = unit
    costs = 3 * Draws(1).normals(50, STEPS)
    running, totals = switching.cheapest(costs)
    assert totals == pytest.approx(
        (costs @ lawful.T + [start_costs(rules, each) for each in lawful]).min(axis=1)
    )
    assert totals == pytest.approx(
        (costs * running).sum(axis=1) + [start_costs(rules, each) for each in running]
    )


def test_any_chain_of_crossings_keeps_the_minimum_times(unit):
    switching, rules, lawful = unit
    crossings, draws = switching.crossings(lawful), Draws(2)
    for _ in range(200):
        path = [0]
        for t in range(STEPS):
            options = np.flatnonzero(np.isfinite(crossings[t, path[-1]]))
            path.append(options[int(draws.uniforms(1)[0] * options.size)])
        assert start_costs(rules, lawful[path[1:], range(STEPS)]) < math.inf
