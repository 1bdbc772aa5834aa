import numpy as np
import pytest

from meritmesh.methods.exact.losses.curvature import Split


@pytest.mark.parametrize("rank", [1, 4, 9])
@pytest.mark.parametrize("shift", [0.0, -0.5])
def test_the_rest_is_never_below_zero_for_the_units_that_can_move(rank, shift):
    numbers = np.random.default_rng(rank)
    factor, worth = numbers.normal(size=(7, rank)), np.append(10 ** numbers.uniform(-6, 3, 6), 0.0)
    split = Split.of(1e-4 * (factor @ factor.T + shift * np.eye(7)), worth)
    assert np.linalg.eigvalsh(split.rest[:6, :6])[0] == pytest.approx(0, abs=1e-16)


def test_the_units_bear_all_but_the_losses_of_a_shared_feeder():
    own = np.array([0.01, 0.01, 0.04, 0.04, 0.02, 0.02])
    assert Split.of(np.diag(own), np.ones(6)).diagonal == pytest.approx(own, rel=1e-5)
    assert Split.of(np.diag(own) + 0.005, np.ones(6)).diagonal == pytest.approx(own, rel=1e-5)
