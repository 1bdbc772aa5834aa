"""What the units say to each other, on links that lose it and under trees of any shape."""

import numpy as np
import pytest

from meritmesh import load_case
from meritmesh.agent.codec import decode, encode
from meritmesh.errors import PeerError
from meritmesh.methods.contract import Task
from meritmesh.methods.drgf import DRGF, DRGF_PRINTED
from meritmesh.methods.drgf.bodies import Outputs, Sums
from meritmesh.methods.drgf.rounds import Mixer
from meritmesh.model.topology import build_graph
from tests.support.conversations import converse, one_sided_outages
from tests.support.watched import solve_watched


def dispatch(name, method=DRGF, rounds=None, **network):
    case = load_case(name)

    def program(port):
        index = case.ids.index(port.name)
        task = Task(
            cost=case.units[index].curve(),
            allowed=case.units[index].allowed(),
            previous_mw=None,
            move_cost=0,
            losses=None,
            target_mw=case.demand_mw,
            size=len(case.units),
            seed=index,
            rounds=rounds,
        )
        return method.run(task, port)

    proposals = converse(build_graph(case.ids), program, **network)
    return case, [proposals[unit].setpoint_mw for unit in case.ids]


def test_mixing_loses_no_megawatt_when_each_end_misses_different_rounds():
    graph = build_graph([f"G{n}" for n in range(9)])
    shares = {name: 100.0 * n**2 for n, name in enumerate(graph)}

    def program(port):
        mixer = Mixer(shares[port.name], shares[port.name])
        for number in range(1, 11):
            yield from mixer.mix(port, number)
            yield ""
        return mixer.imbalance_mw

    mixed = list(converse(graph, program, cut=one_sided_outages(0.3, until=8)).values())
    assert sum(mixed) == pytest.approx(sum(shares.values()), abs=1e-8)
    assert np.std(mixed) < np.std(list(shares.values())) / 2


@pytest.mark.parametrize("share", [0.3, 0.9])
def test_links_that_come_and_go_leave_the_result_balanced_and_cheap(share):
    case, outputs = dispatch("chiang10", cut=one_sided_outages(share))
    assert sum(outputs) == pytest.approx(case.demand_mw, abs=1e-5)
    assert sum(unit.curve().at(mw) for unit, mw in zip(case.units, outputs, strict=True)) <= 623.95


@pytest.mark.parametrize("method", [DRGF, DRGF_PRINTED])
def test_the_shape_of_the_tree_changes_no_digit(method):
    assert dispatch("chiang10", method, 30, root="G1")[1] == dispatch("chiang10", method, 30, root="G7")[1]


def test_every_body_survives_the_wire():
    kinds = set()

    def overhear(message):
        payload = encode(message)
        assert encode(decode(payload)) == payload
        kinds.add(type(decode(payload).body))

    for name, method, demand_mw in [("gaing6", "drgf", None), ("walters3", "drgf-printed", 5000)]:
        solve_watched(load_case(name), None, method=method, demand_mw=demand_mw, rounds=2, overhear=overhear)
    assert kinds >= {*DRGF.bodies, *DRGF_PRINTED.bodies}


@pytest.mark.parametrize(
    ("method", "short"), [(DRGF, Sums(np.ones(1))), (DRGF_PRINTED, Outputs(np.ones(1), 2))]
)
def test_a_vector_of_the_wrong_length_is_the_peers_error(method, short):
    with pytest.raises(PeerError, match="sent 1 "):
        dispatch("walters3", method, garble=lambda body: short if type(body) is type(short) else body)
