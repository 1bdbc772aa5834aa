"""`drgf-gossip` and `lambda-consensus`, which estimate from neighbours alone."""

import random
from dataclasses import replace

import numpy as np
import pytest

from meritmesh import Case, load_case, solve
from meritmesh.agent.codec import decode, encode
from meritmesh.errors import PeerError
from meritmesh.methods import METHODS
from meritmesh.methods.gossip import Gossip, GossipEstimate
from meritmesh.model.topology import build_graph
from meritmesh.protocol.messages import Letter
from tests.support.conversations import converse, one_sided_outages
from tests.support.replays import play
from tests.support.trees import tasks_of
from tests.support.watched import solve_watched


def run(case, program, **network):
    tasks = dict(zip(case.ids, tasks_of(case), strict=True))
    ends = converse(build_graph(case.ids), lambda port: program(tasks[port.name], port), **network)
    return [ends[unit] for unit in case.ids]


def test_drgf_gossip_meets_the_paper_with_losses_zones_and_ramps():
    """The tests of `reproduce` hold it to the paper's cost for the 40 units."""
    result = solve(load_case("gaing6"), method="drgf-gossip", seed=11)
    assert result.status == "feasible" and result.cost <= 15_450.5 and abs(result.imbalance_mw) < 1e-5


def test_drgf_gossip_meets_the_paper_on_a_graph_that_changes_every_round():
    case = load_case("chiang10")
    proposals = run(case, METHODS["drgf-gossip"].run, cut=one_sided_outages(0.3))
    assert sum(each.setpoint_mw for each in proposals) == pytest.approx(case.demand_mw, abs=1e-5)
    assert (
        sum(u.curve().at(each.setpoint_mw) for u, each in zip(case.units, proposals, strict=True)) <= 623.95
    )


def test_drgf_gossip_uses_the_tree_only_before_and_after_its_rounds():
    heard = []
    solve_watched(load_case("gaing6"), None, method="drgf-gossip", rounds=60, overhear=heard.append)
    rounds = [getattr(message, "round", None) for message in heard]
    assert not any(isinstance(message, Letter) for message in heard[rounds.index(5) : rounds.index(55)])
    assert "drgf.offers" not in {message.body.kind for message in heard}
    for payload in {type(message.body): encode(message) for message in heard}.values():
        assert encode(decode(payload)) == payload


def test_the_shares_add_up_to_the_true_imbalance_with_losses_and_one_sided_outages():
    case = load_case("gaing15")

    def program(task, port):
        gossip = yield from Gossip.start(task, port, task.allowed.low, 10.0)
        for number in range(40):
            yield from gossip.mix()
            gossip.move(task.allowed.nearest(gossip.mw + 9 * (number < 10)))
            yield ""
        return gossip.mw, gossip.imbalance_mw

    outputs, shares = np.array(run(case, program, cut=one_sided_outages(0.3, until=15))).T
    true_mw = outputs.sum() - case.demand_mw - case.losses.loss_mw(outputs)
    assert shares == pytest.approx(np.full(15, true_mw / 15), abs=0.01)


def test_an_estimate_without_its_outputs_is_the_peers_error():
    def garble(body):
        return replace(body, outputs_mw=np.ones(2)) if isinstance(body, GossipEstimate) else body

    with pytest.raises(PeerError, match="an output for each of the 6 units"):
        run(load_case("gaing6"), METHODS["drgf-gossip"].run, garble=garble)


def convex_fleet(seed, kinds, size, scale, lossy):
    rng, units = random.Random(seed), []
    for index in range(size):
        low = rng.uniform(0, 100) * scale
        high, kind = low + rng.uniform(20, 300) * scale, rng.choice(kinds)
        cost = {"linear": rng.uniform(5, 30)}
        if kind == "points":
            outputs, slopes = np.linspace(low, high, 4), sorted(rng.uniform(5, 40) for _ in range(3))
            costs = np.cumsum([0, *(np.diff(outputs) * slopes)])
            cost = {"points": np.column_stack((outputs, costs)).tolist()}
        elif kind != "linear":
            cost |= {"quadratic": 10 ** rng.uniform(-3.7, -1) / scale, "cubic": 1e-5 * (kind == "cubic")}
        units.append({"id": f"G{index}", "p_min": low, "p_max": high, "p0": (low + high) / 2, "cost": cost})
    share = rng.uniform(0.05, 0.9)
    demand_mw = sum(unit["p_min"] + share * (unit["p_max"] - unit["p_min"]) for unit in units)
    losses = {"B": (1e-5 / scale * (1 + 3 * np.eye(size))).tolist()} if lossy else None
    return Case(units=units, demand_mw=demand_mw, losses=losses)


@pytest.mark.parametrize(
    "kinds", [["quadratic"], ["linear"], ["quadratic", "linear", "points", "cubic"]], ids=str
)
@pytest.mark.parametrize(
    ("size", "topology", "scale", "lossy", "move_cost"),
    [
        (8, "mesh", 1, False, 0),
        (5, "line", 1, True, 0),
        (6, "star", 1, False, 3),
        (4, "ring", 1e-3, False, 0),
    ],
)
def test_lambda_consensus_finds_the_optimum_of_a_convex_fleet(kinds, size, topology, scale, lossy, move_cost):
    case = convex_fleet(size + len(kinds), kinds, size, scale, lossy)
    best = solve(case, move_cost=move_cost)
    result = solve(case, method="lambda-consensus", topology=topology, move_cost=move_cost, trace=True)
    assert result.cost + result.move_cost == pytest.approx(best.cost + best.move_cost, rel=1e-5)
    more = solve(case, demand_mw=case.demand_mw + scale / 2, move_cost=move_cost)
    marginal_cost = (more.cost + more.move_cost - best.cost - best.move_cost) / (scale / 2)
    assert result.price == pytest.approx(marginal_cost, rel=2e-3)
    assert best.price == pytest.approx(marginal_cost, rel=2e-3)
    assert result.trace[-2].setpoints == pytest.approx(result.setpoints, abs=0.1 * scale)


def test_lambda_consensus_misses_the_valve_points():
    result = solve(load_case("walters3"), method="lambda-consensus")
    assert result.status == "feasible" and result.cost > 8234.07 + 100


@pytest.mark.parametrize("method", ["drgf-gossip", "lambda-consensus"])
def test_the_agents_finish_with_a_third_of_their_messages_lost(method):
    events = [{"at": "0s", "network": {"loss": 0.3}}]
    (dispatch,) = play(method=method, rounds=100, duration="5m", events=events)
    (best,) = play(duration="5m")
    assert dispatch.result.status == "feasible"
    assert dispatch.result.cost == pytest.approx(best.result.cost, rel=1e-4)
