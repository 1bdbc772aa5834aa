import pytest

from meritmesh import InputError, load_case, solve
from tests.support.samples import UNIT_TABLE


def test_copies_scale_the_demand_and_keep_their_own_losses():
    one, three = load_case("gaing6"), load_case("gaing6x3")
    outputs = [[unit.p_min + 10 * copy for unit in one.units] for copy in range(3)]
    assert (three.ids[0], three.ids[-1], three.demand_mw) == ("G1-1", "G6-3", 3 * one.demand_mw)
    together = three.losses.loss_mw([mw for copy in outputs for mw in copy])
    assert together == pytest.approx(sum(map(one.losses.loss_mw, outputs)))
    assert three == type(three).model_validate(three.model_dump())


def test_copies_of_a_convex_fleet_cost_as_many_times_as_much(read):
    one = read("t.csv", "Unit,Pmax,quadratic,linear\nA,90,0.1,2\nA-1,90,0.2,1\nDemand,100").case
    assert solve(load_case("t.csv:x4")).cost == pytest.approx(4 * solve(one).cost)


def test_a_file_of_that_very_name_comes_first(read):
    assert len(read("gaing6x2", UNIT_TABLE).case.units) == 3


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("gaing6x0", "Ask for 1 to 33"),
        ("gaing6x34", "Ask for 1 to 33"),
        ("gaing7x2", "gaing7x2: there is no"),
    ],
)
def test_copies_that_cannot_be_made(name, cause):
    with pytest.raises(InputError, match=cause):
        load_case(name)
