"""The conversation: its limits, its messages, and what a unit makes of a neighbour's rubbish."""

import random
from dataclasses import replace

import numpy as np
import pytest

from meritmesh import load_case, replay, solve
from meritmesh.errors import PeerError
from meritmesh.limits import MAX_MESSAGE_BYTES, MAX_UNITS_WITH_LOSSES
from meritmesh.methods.exact import EXACT, member, search, tuning
from meritmesh.methods.exact.bodies import MAX_ARCS, ORDERS
from tests.support.trees import Tree, tasks_of

OPTIMA = {"sinha40": 121_412.5355, "gaing15": 32_704.4501, "chiang10": 623.8223}
LONGEST_NUMBER = len("-1.2345678901234567e-100,")


@pytest.mark.parametrize("name", OPTIMA)
def test_any_tree_gives_the_optimum_with_bodies_sent_as_json(name):
    rng = random.Random(name)
    _, verdict = Tree(EXACT, tasks_of(load_case(name)), rng.randrange).run()
    assert verdict.status == "optimal"
    assert verdict.lower_bound == pytest.approx(OPTIMA[name], rel=1e-6)


@pytest.mark.parametrize("name", ["sinha40", "korea140", "gaing6"])
def test_the_last_price_saves_sweeps(name):
    case = load_case(name)
    price = solve(case).price
    cold, warm = (
        Tree(EXACT, tasks_of(case, case.demand_mw + 5, last_price=p)).run()[1] for p in (None, price)
    )
    assert cold.status == warm.status == "optimal"
    assert warm.rounds < cold.rounds


def test_a_small_load_step_is_proved_by_one_table_with_the_last_cap():
    steps = [{"at": f"{5 * index}m", "mw": 10_530 + 5 * index} for index in range(3)]
    results = replay("sinha40", method="exact", load={"steps": steps}, events=[], duration="15m")
    assert results[-1].rounds == 3, "the opening, a table and its trial"
    for result in results[1:]:
        assert result.status == "optimal"
        assert result.cost == pytest.approx(solve(load_case("sinha40"), demand_mw=result.demand_mw).cost)


@pytest.mark.parametrize("premium", [1e-9, 3.0, 1e4])
@pytest.mark.parametrize("name", ["walters3", "sinha13", "chiang10"])
def test_a_stale_hint_does_no_harm(name, premium):
    case = load_case(name)
    best = solve(case)
    tasks = tasks_of(case, last_price=best.price, hints={"premium": premium})
    _, verdict = Tree(EXACT, tasks).run()
    assert verdict.status == "optimal" and verdict.lower_bound == pytest.approx(best.cost, rel=1e-6)


@pytest.mark.parametrize("price", [0.0, -40.0, 1e9])
def test_a_stale_price_does_no_harm(price):
    _, verdict = Tree(EXACT, tasks_of(load_case("walters3"), last_price=price)).run()
    assert (verdict.status, verdict.lower_bound) == ("optimal", pytest.approx(8234.0717, rel=1e-6))


@pytest.mark.parametrize("rounds", [1, 3, 6])
@pytest.mark.parametrize("name", OPTIMA)
def test_few_sweeps_give_a_balanced_dispatch_with_its_true_gap(name, rounds):
    result = solve(load_case(name), rounds=rounds)
    assert result.status in ("optimal", "feasible")
    assert abs(result.imbalance_mw) < 1e-6
    assert result.lower_bound - 1e-4 <= OPTIMA[name] <= result.cost + 1e-4
    assert result.rounds <= max(rounds, 4)


@pytest.mark.parametrize("name", [*OPTIMA, "ded5"])
def test_after_the_deadline_a_few_sweeps_give_a_balanced_dispatch_with_its_true_gap(name):
    case, optimum = load_case(name), OPTIMA.get(name, 1226.5853)
    for deadline in (0, 2, 4, 7):
        orders = []

        def count(body, orders=orders):
            orders.extend([body] * isinstance(body, ORDERS))
            return body

        def is_late(orders=orders, deadline=deadline):
            return len(orders) >= deadline * (len(case.units) - 1)

        outputs, verdict = Tree(EXACT, tasks_of(case, is_late=is_late), tamper=count).run()
        cost = sum(unit.curve().at(mw) for unit, mw in zip(case.units, outputs, strict=True))
        assert verdict.status in (("feasible", "optimal") if deadline else ("feasible",))
        assert abs(verdict.imbalance_mw) < 1e-6
        assert verdict.lower_bound - 1e-4 <= optimum <= cost + 1e-4
        assert verdict.rounds <= deadline + (6 if case.losses else 4)


def test_tables_cut_short_still_give_a_true_bound(monkeypatch):
    monkeypatch.setattr(tuning, "FIRST_ARCS", 8)
    monkeypatch.setattr(search, "MAX_ARCS", 8)
    result = solve(load_case("sinha13"), demand_mw=1800, rounds=25)
    assert result.status == "feasible"
    assert result.lower_bound <= 17_963.8292 <= result.cost + 1e-4


def test_a_busy_parent_pauses_between_merges(monkeypatch):
    monkeypatch.setattr(member, "PAUSE_WORK", 0)
    tree = Tree(EXACT, tasks_of(load_case("sinha13"), 2520), lambda _: 0)
    assert tree.run()[1].status == "optimal"
    assert sum(body.kind == "exact.pause" for body, _ in tree.sent) >= 10


def test_the_largest_messages_fit():
    assert 2 * 5 * MAX_ARCS * LONGEST_NUMBER < 0.95 * MAX_MESSAGE_BYTES
    assert MAX_UNITS_WITH_LOSSES * (MAX_UNITS_WITH_LOSSES + 5) / 2 * LONGEST_NUMBER < MAX_MESSAGE_BYTES


@pytest.mark.parametrize(
    ("name", "kind", "changes"),
    [
        ("walters3", "supply", {"net_costs": np.zeros(3)}),
        ("walters3", "quote", {"prices": np.zeros(2)}),
        ("walters3", "blend", {"index": 999}),
        ("walters3", "subtotal", {"tables": (np.zeros(7), np.zeros(5))}),
        ("walters3", "subtotal", {"tables": (np.zeros(5), -np.ones(5))}),
        ("walters3", "finish", {"trial": 999}),
        ("gaing6", "rows", {"rows": ()}),
        ("gaing6", "linearise", {"weights": np.ones(2)}),
        ("gaing6", "linearise", {"highs_mw": np.zeros(6)}),
        ("gaing6", "trial", {"outputs_mw": ()}),
        ("gaing6", "bid", {"change": (-1.0, 99)}),
    ],
)
def test_a_body_that_does_not_fit_is_the_peers_error(name, kind, changes):
    def tamper(body):
        return replace(body, **changes) if body.kind == f"exact.{kind}" else body

    with pytest.raises(PeerError):
        Tree(EXACT, tasks_of(load_case(name)), tamper=tamper).run()
