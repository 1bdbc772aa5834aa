"""Every iterative method stops soon after the deadline with a balanced dispatch, at any scale."""

from dataclasses import replace

import pytest

from meritmesh import Case, load_case, solve
from meritmesh.methods import METHODS
from meritmesh.methods.drgf.closing import Standing
from meritmesh.methods.drgf.tree_sums import Audit, Delivery
from meritmesh.methods.port import Port
from meritmesh.model.topology import build_graph
from tests.support.conversations import converse, one_sided_outages
from tests.support.trees import tasks_of

ITERATIVE = ["drgf", "drgf-printed", "drgf-gossip", "lambda-consensus"]
CASE = load_case("gaing6")


def run(method, late_after, *, rounds, topology="line", runs=1, has_release_1=False, **network):
    """The root's verdicts. Its deadline passes once it has made so many rounds of a run."""
    tasks = dict(zip(CASE.ids, tasks_of(CASE, rounds=rounds, has_release_1=has_release_1), strict=True))

    def program(port):
        proposals = []
        for number in range(runs):
            done = []

            def is_late(done=done):
                assert port.is_root
                return len(done) >= late_after

            if number:
                port.begin_run()
            task = replace(tasks[port.name], is_late=is_late, watch=lambda *at, done=done: done.append(at))
            proposals.append((yield from METHODS[method].run(task, port)))
        return proposals

    ends = converse(build_graph(CASE.ids, topology), program, **network)
    for proposals in zip(*(ends[unit] for unit in CASE.ids), strict=True):
        outputs = [proposal.setpoint_mw for proposal in proposals]
        assert sum(outputs) - CASE.losses.loss_mw(outputs) == pytest.approx(CASE.demand_mw, abs=1e-5)
        assert all(mw in unit.allowed(unit.p0) for unit, mw in zip(CASE.units, outputs, strict=True))
    return [proposal.verdict for proposal in ends["G1"]]


@pytest.mark.parametrize("method", ITERATIVE)
@pytest.mark.parametrize("late_after", [0, 9, 20])
def test_it_stops_within_a_stage(method, late_after):
    for network in ({}, {"topology": "mesh", "cut": one_sided_outages(0.3, until=15)}):
        (verdict,) = run(method, late_after, rounds=5000, **network)
        assert verdict.status == "feasible" and late_after <= verdict.rounds <= late_after + 10


@pytest.mark.parametrize("method", ITERATIVE)
@pytest.mark.parametrize("late_after", [7, 12, 99])
def test_a_second_run_on_the_same_port_repeats_the_first(method, late_after):
    first, second = run(method, late_after, rounds=13, runs=2)
    assert first == second


@pytest.mark.parametrize("method", ["drgf", "drgf-printed"])
def test_beside_release_1_which_cannot_be_told_to_stop_the_rounds_are_run_out(method):
    def as_release_1_reads_it(body):
        assert not getattr(body, "late", False)
        return body

    assert run(method, 0, rounds=25, has_release_1=True, garble=as_release_1_reads_it)[0].rounds == 25


@pytest.mark.parametrize(("target_mw", "status"), [(1000, "feasible"), (0.1, "failed")])
def test_5_kw_off_is_balanced_for_a_grid_and_not_for_a_bench(target_mw, status):
    standing = Standing(0.0, Audit(0.005, Delivery(), 0.0, late=False))
    task = replace(tasks_of(CASE)[0], target_mw=target_mw)
    assert standing.proposal(task, Port("G1", None, None), 1, None).verdict.status == status


@pytest.mark.parametrize("method", ITERATIVE)
def test_a_fleet_of_a_few_kw(method):
    units = [
        {"id": f"D{n}", "p_min": "1 kW", "p_max": "5 kW", "cost": {"linear": 300 + n * 50}} for n in range(3)
    ]
    result = solve(Case(units=units), demand_mw=0.009, method=method)
    assert result.status == "feasible" and abs(result.imbalance_mw) <= 1.01e-6
    if method != "drgf-printed":
        assert list(result.setpoints.values()) == pytest.approx([0.005, 0.003, 0.001], abs=2e-5)
