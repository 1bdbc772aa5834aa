"""Fleets with losses in which many far dispatches cost the same, or nearly."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.proofs import gensets, sinha13_with_losses
from meritmesh import solve
from meritmesh.errors import PeerError
from meritmesh.methods.exact import EXACT
from meritmesh.methods.exact.losses import tracks
from tests.support.brute_force import cheapest_gensets
from tests.support.trees import Tree, tasks_of

PLACES = np.arange(7)
NETWORKS = {
    "own cables": np.diag(0.03 + PLACES / 500),
    "one feeder": 0.04 * np.eye(7) + 0.004,
    "two buses": 0.02 * np.eye(7) + 0.01 * (PLACES[:, None] % 2 == PLACES % 2),
    "along a line": 0.04 * 0.3 ** abs(PLACES[:, None] - PLACES),
}
SINCE_RELEASE_1 = {"exact.bend", "exact.bundle", "exact.identify", "exact.muster"}


def kinds(tree):
    return {body.kind for body, _ in tree.sent}


# The optima are SCIP's.
@pytest.mark.parametrize(("count", "demand_mw", "optimum"), [(8, 2.12, 553.20495), (20, 5.3, 1374.52395)])
def test_identical_sets_are_proved_in_few_sweeps(count, demand_mw, optimum):
    result = solve(gensets(count, demand_mw, 0.04 * np.eye(count)))
    assert (result.status, result.cost) == ("optimal", pytest.approx(optimum, abs=1e-4))
    assert result.rounds <= 30


@pytest.mark.parametrize("network", NETWORKS)
@pytest.mark.parametrize(("demand_mw", "spread"), [(1.1, 0), (2.15, 0), (1.6, 0.002)])
def test_against_every_choice_of_running_sets(network, demand_mw, spread):
    case = gensets(7, demand_mw, NETWORKS[network], spread)
    result, optimum = solve(case), cheapest_gensets(case)
    assert (result.status, result.cost) == ("optimal", pytest.approx(optimum, rel=1e-6))
    assert result.lower_bound <= optimum + 1e-6
    assert result.rounds <= 60


def test_twin_valve_point_units_in_different_places_are_proved_in_few_sweeps():
    result = solve(sinha13_with_losses(), demand_mw=1781)
    assert (result.status, result.cost) == ("optimal", pytest.approx(17_963.763, abs=5e-3))
    assert result.rounds < 60


def test_beside_release_1_only_its_bodies_are_sent():
    case = gensets(4, 1.1, 0.04 * np.eye(4))
    new, mixed = (Tree(EXACT, tasks_of(case, has_release_1=old)) for old in (False, True))
    assert new.run()[1].lower_bound == pytest.approx(mixed.run()[1].lower_bound, rel=1e-6)
    assert kinds(new) & SINCE_RELEASE_1
    assert not kinds(mixed) & SINCE_RELEASE_1


def test_tracks_get_through_pauses_and_reports_in_several_messages(monkeypatch):
    monkeypatch.setattr(tracks, "_BUNDLE_NUMBERS", 2_500)
    monkeypatch.setattr("meritmesh.methods.exact.member.PAUSE_WORK", 0)
    case = gensets(7, 1.1, NETWORKS["two buses"])
    tree = Tree(EXACT, tasks_of(case))
    assert tree.run()[1].lower_bound == pytest.approx(cheapest_gensets(case), rel=1e-6)
    bundles = [body.bodies for body, _ in tree.sent if body.kind == "exact.bundle"]
    assert max(len(bodies) for bodies in bundles if bodies[0][1].kind == "exact.bend") > 2
    assert max(len(bodies) for bodies in bundles if bodies[0][1].kind == "exact.supply") == 2


def test_at_the_deadline_all_tracks_end_within_a_few_sweeps():
    case = gensets(7, 1.6, NETWORKS["along a line"])

    def is_late():
        return any(len(body.bodies) > 3 for body, _ in tree.sent if body.kind == "exact.bundle")

    tree = Tree(EXACT, tasks_of(case, is_late=is_late), lambda _: 0)
    verdict = tree.run()[1]
    orders = [body for body, _ in tree.sent if body.kind == "exact.bundle" and len(body.bodies) > 3]
    assert (verdict.status, len(orders)) == ("feasible", 2 * 6)
    assert abs(verdict.imbalance_mw) < 1e-6
    assert verdict.lower_bound <= cheapest_gensets(case)


@pytest.mark.parametrize(
    ("kind", "change"),
    [
        ("bend", lambda track, body: [(track, body)] * 2),
        ("bend", lambda track, body: [(track, replace(body, own_losses=np.full(4, 9.0)))]),
        ("supply", lambda track, body: [(track + 1, body)]),
    ],
)
def test_a_bundle_that_does_not_fit_is_the_peers_error(kind, change):
    def tamper(body):
        if body.kind == "exact.bundle" and body.bodies[0][1].kind == f"exact.{kind}":
            return replace(body, bodies=tuple(change(*body.bodies[0])))
        return body

    with pytest.raises(PeerError):
        Tree(EXACT, tasks_of(gensets(4, 1.1, 0.04 * np.eye(4))), tamper=tamper).run()
