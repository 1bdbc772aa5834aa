"""The standard systems, whose optima were proved with other solvers."""

import pytest

from meritmesh import load_case, solve

# From SCIP (PySCIPOpt 6.3), and for sinha40 from HiGHS on a refined piecewise-linear model. In $/h.
OPTIMA = [
    ("walters3", 850, 8234.0717),
    ("gaing6", 900, 10746.9354),
    ("gaing6", 1100, 13284.8177),
    ("gaing6", 1263, 15449.8995),
    ("gaing6", 1400, 17342.3051),
    ("chiang10", 2400, 481.7303),
    ("chiang10", 2700, 623.8223),
    ("sinha13", 1800, 17963.8292),
    ("sinha13", 2520, 24169.9177),
    ("gaing15", 2200, 27993.4530),
    ("gaing15", 2630, 32704.4501),
    ("gaing15", 2900, 36088.1723),
    ("sinha40", 10500, 121412.5355),
    ("korea140", 49342, 1658002.7254),
    ("ded5", 410, 1226.5853),
    ("ded5", 608, 1777.1433),
    ("ded5", 740, 2180.0219),
    ("ded10", 1036, 28238.5337),
    ("ded10", 2220, 55214.1243),
]


@pytest.mark.parametrize("topology", ["mesh", "line", "star"])
@pytest.mark.parametrize(("name", "demand_mw", "optimum"), OPTIMA)
def test_the_known_optimum_is_found_and_proved(name, demand_mw, optimum, topology):
    result = solve(load_case(name), demand_mw=demand_mw, topology=topology)
    assert result.status == "optimal"
    assert result.cost == pytest.approx(optimum, rel=1e-6)
    assert result.lower_bound <= optimum + 1e-4
    assert abs(result.imbalance_mw) < 1e-6


def test_the_papers_three_systems_are_right_to_the_cent():
    costs = [f"{solve(load_case(name)).cost:,.2f}" for name in ("gaing6", "chiang10", "sinha40")]
    assert costs == ["15,449.90", "623.82", "121,412.54"]
