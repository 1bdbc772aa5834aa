"""The paper's own dispatches, evaluated with our model."""

import pytest

from controller.reproduce.published import DISPATCHES
from controller.reproduce.trials import evaluate, system


@pytest.mark.parametrize(
    ("case", "algorithm", "cost", "within"),
    [
        ("gaing6", "PSO-LRS", 15_450, 0.5),
        ("gaing6", "NPSO", 15_450, 0.5),
        ("chiang10", "NPSO-LRS", 624.126, 5e-4),
        ("chiang10", "AA", 623.952, 5e-4),
        ("sinha40", "DRGF", 121_788.7002, 5e-5),
    ],
)
def test_published_outputs_have_the_published_cost_and_balance(case, algorithm, cost, within):
    ours, imbalance_mw = evaluate(system(case), DISPATCHES[case][algorithm].outputs_mw)
    assert ours == pytest.approx(cost, abs=within)
    assert abs(imbalance_mw) < 0.01


@pytest.mark.parametrize("algorithm", ["PSO-LRS", "NPSO"])
def test_table_1_has_our_losses_to_four_decimals(algorithm):
    printed = DISPATCHES["gaing6"][algorithm]
    assert system("gaing6").losses.loss_mw(printed.outputs_mw) == pytest.approx(printed.loss_mw, abs=1e-4)


def test_table_1_has_the_misprints_that_we_say_it_has():
    case, table = system("gaing6"), DISPATCHES["gaing6"]
    mended = list(table["NPSO-LRS"].outputs_mw)
    mended[2] = 262.3436
    assert evaluate(case, mended) == pytest.approx((15_450, 0), abs=0.1)
    assert evaluate(case, table["DRGF"].outputs_mw)[1] == pytest.approx(-0.03, abs=1e-3)


@pytest.mark.parametrize(
    ("algorithm", "misprinted"), [("NPSO-LRS", []), ("AA", [5, 6, 7]), ("DRGF", [5, 6, 7])]
)
def test_table_2_has_our_fuels_but_for_its_misprints(algorithm, misprinted):
    printed, units = DISPATCHES["chiang10"][algorithm], system("chiang10").units
    ours = [unit.curve().fuel_at(mw) for unit, mw in zip(units, printed.outputs_mw, strict=True)]
    assert [n for n, fuel in enumerate(ours, 1) if fuel != printed.fuels[n - 1]] == misprinted
