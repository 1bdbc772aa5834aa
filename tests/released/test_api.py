"""The public Python API. A name or an argument here is a promise to every later release."""

import inspect
import subprocess
import sys

import pytest

import meritmesh
from meritmesh import Case, InputError, Unit


def test_the_public_names():
    names = "Case Cost Fuel InputError Losses MeritmeshError Result Unit __version__ load_case solve"
    names += " Evaluation evaluate Plan plan RunResult load_scenario replay"
    assert sorted(meritmesh.__all__) == sorted(names.split())
    assert set(dir(meritmesh)) >= {name for name in meritmesh.__all__ if getattr(meritmesh, name)}
    arguments = "case demand_mw method topology seed rounds move_cost trace"
    assert list(inspect.signature(meritmesh.solve).parameters) == arguments.split()


def test_the_public_names_for_a_method_of_ones_own():
    names = "METHODS Method Port Program Proposal Task Vector Verdict add_up close_balance"
    assert meritmesh.methods.__all__ == names.split()


def test_importing_the_package_leaves_out_what_a_node_does_not_need():
    script = (
        "import sys, meritmesh; assert not {'meritmesh.solver', 'meritmesh.files'} & set(sys.modules); "
        "assert 'exact' in meritmesh.methods.METHODS and not hasattr(meritmesh, 'nothing')"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_drgf_takes_any_function_as_a_cost_and_exact_says_that_it_cannot():
    units = [
        Unit(id="kink", p_min=0, p_max=100, cost=lambda mw: 10 * abs(mw - 30)),
        Unit(id="flat", p_min=0, p_max=100, cost={"linear": 1}),
    ]
    case = Case(units=units, demand_mw=80)
    assert meritmesh.solve(case, method="drgf").setpoints == pytest.approx({"kink": 30, "flat": 50}, abs=0.05)
    with pytest.raises(InputError, match="unit kink: exact needs the cost's formula"):
        meritmesh.solve(case)


@pytest.mark.parametrize("method", ["exact", "drgf", "drgf-printed", "drgf-gossip", "lambda-consensus"])
def test_one_unit_alone(method):
    case = Case(units=[Unit(id="only", p_min=-20, p_max=100, cost={"linear": 2})])
    assert meritmesh.solve(case, demand_mw=-5, method=method).setpoints == pytest.approx(
        {"only": -5}, abs=1e-6
    )


def test_a_demand_in_a_gap_names_the_nearest_that_can_be_met():
    case = Case(units=[Unit(id="G", p_min=0, p_max=100, zones=[(40, 60)], cost={"linear": 2})])
    result = meritmesh.solve(case, demand_mw=45)
    assert (result.status, result.nearest_demands_mw, result.imbalance_mw) == ("infeasible", (40, 60), -5)
    assert "40 MW (5 MW less) and 60 MW (15 MW more)" in result.reason


@pytest.mark.parametrize(
    "arguments",
    [{"demand_mw": "much"}, {"seed": -1}, {"rounds": 0}, {"move_cost": -1}, {"topology": [("G1", "G2")]}],
    ids=str,
)
def test_a_bad_argument_is_an_input_error(arguments):
    with pytest.raises(InputError):
        meritmesh.solve(meritmesh.load_case("walters3"), **arguments)
