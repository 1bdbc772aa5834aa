import numpy as np
import pytest

from meritmesh.methods.drgf.draws import Draws


def test_the_draws_have_their_distributions_and_follow_the_seed():
    uniforms, normals = Draws(1).uniforms(100, 1000), Draws(1).normals(100, 1000)
    assert np.quantile(uniforms, [0, 0.25, 0.5, 1]) == pytest.approx([0, 0.25, 0.5, 1], abs=0.01)
    assert np.quantile(normals, [0.025, 0.5, 0.8413]) == pytest.approx([-1.96, 0, 1], abs=0.03)
    assert (Draws(1).normals(100, 1000) == normals).all()
    assert (Draws(2).normals(100, 1000) != normals).all()
