import pytest

from meritmesh.errors import FieldError
from meritmesh.model.losses import Losses

LOSSES = Losses(B=[[1e-4, 3e-5], [1e-5, 2e-4]], B0=[0.01, -0.02], B00=0.5)


def test_krons_formula():
    assert LOSSES.loss_mw([100, 200]) == pytest.approx(1 + 0.6 + 0.2 + 8 + 1 - 4 + 0.5)


def test_the_rows_of_an_asymmetric_matrix_add_up_to_the_same_loss():
    outputs_mw = {"a": 100, "b": 200}
    rows = {name: LOSSES.row(index, list(outputs_mw)) for index, name in enumerate(outputs_mw)}
    shares = (
        outputs_mw[i] * (row.B0 + sum(row.B[j] * outputs_mw[j] for j in row.B)) for i, row in rows.items()
    )
    assert rows["a"].B["b"] == rows["b"].B["a"]
    assert sum(shares) + LOSSES.B00 == pytest.approx(LOSSES.loss_mw([100, 200]))


def test_per_unit_coefficients_give_the_same_loss_in_megawatts():
    assert LOSSES.from_per_unit(100).loss_mw([100, 200]) == pytest.approx(100 * LOSSES.loss_mw([1, 2]))


@pytest.mark.parametrize(
    ("losses", "units", "cause"),
    [
        (LOSSES, 3, "B has 2 rows"),
        (Losses(B=[[0]], B0=[0, 0]), 1, "B0 has 2"),
        (LOSSES, 201, "200 units at most"),
    ],
)
def test_losses_that_do_not_fit_the_fleet(losses, units, cause):
    with pytest.raises(FieldError, match=cause):
        losses.check_size(units)
