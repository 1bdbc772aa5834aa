import math

import numpy as np
import pytest
from pydantic import ValidationError

from meritmesh.model.curves import Surcharge
from meritmesh.units.unit import Unit


def unit(**changes):
    cost = {} if changes.keys() & {"fuels", "points"} else {"cost": {"linear": 1}}
    return Unit.model_validate({"id": "G", "p_min": 10, "p_max": 100} | cost | changes)


def test_the_ripple_starts_at_p_min_unless_an_origin_is_given():
    cost = {"quadratic": 0.01, "linear": 2, "constant": 5, "valve_amplitude": -30, "valve_frequency": 0.1}
    assert unit(cost=cost).curve().at(50) == pytest.approx(130 + 30 * abs(math.sin(4)))
    assert unit(cost=cost | {"valve_origin": 50}).curve().at(50) == pytest.approx(130)


def test_where_two_fuels_meet_the_cheaper_counts():
    fuels = [
        {"fuel": "gas", "from": 50, "to": 100, "linear": 1},
        {"fuel": 2, "from": 10, "to": 50, "linear": 3},
    ]
    curve = unit(fuels=fuels).curve()
    assert [(curve.at(mw), curve.fuel_at(mw)) for mw in (49, 50, 51)] == [
        (147, "2"),
        (50, "gas"),
        (51, "gas"),
    ]
    assert curve.over(np.array([49.0, 50.0, 51.0])).tolist() == [147, 50, 51]


def test_points_are_joined_by_straight_lines():
    points = [[0, 0], [50, 100], [100, 400]]
    assert unit(points=points).curve() == unit(cost={"points": points}).curve()
    assert [unit(points=points).curve().at(mw) for mw in (25, 50, 75)] == [50, 100, 250]
    assert unit(p_max=10, points=[[10, 7]]).curve().at(10) == 7


def test_zones_are_open_and_may_overlap_or_pass_a_limit():
    zones = [[0, 5], [10, 20], [20, 30], [25, 40], [60, 60], [90, 120]]
    assert unit(zones=zones).allowed().intervals == ((10, 10), (20, 20), (40, 90))


def test_the_ramp_window_scales_with_its_share_and_may_not_clear_a_zone():
    ramped = unit(ramp_up=40, ramp_down=20, zones=[[55, 70]])
    assert ramped.allowed(50).intervals == ((30, 55), (70, 90))
    assert ramped.allowed(50, ramp_share=0.25).intervals == ((45, 55),)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"id": " "}, "blank"),
        ({"id": "a\nb"}, "control character"),
        ({"id": "x" * 65}, "at most 64"),
        ({"p_min": 101}, "above p_max"),
        ({"p_max": math.inf}, "finite|less than"),
        ({"zones": [[0, 200]]}, "cover every output"),
        ({"p0": 0, "ramp_up": 5}, "reach no allowed output"),
        ({"cost": None}, "no cost is given"),
        ({"cost": {}, "points": [[10, 0], [100, 1]]}, "both cost and points"),
        ({"cost": {"linear": 1, "points": [[10, 0], [100, 1]]}}, "both points and a formula"),
        ({"points": [[10, 0], [90, 1]]}, "must cover"),
        ({"points": [[100, 0], [10, 1]]}, "must rise"),
        ({"points": [[0, 0], [1e-300, 1e9], [100, 2e9]]}, "jump"),
        ({"fuels": [{"from": 20, "to": 100}]}, "gap from 10 to 20"),
        ({"fuels": [{"from": 10, "to": 90}]}, "gap from 90 to 100"),
        ({"cost": {"valve_amplitude": 1, "valve_frequency": 100}}, "2,865 valve points"),
    ],
)
def test_units_that_are_refused(changes, cause):
    with pytest.raises(ValidationError, match=cause):
        unit(**changes)


def test_a_cubic_term_adds_to_a_cost_or_a_fuel_and_survives_a_surcharge():
    formula = {"cubic": -1e-4, "quadratic": 0.02, "linear": 2}
    for cubic in unit(cost=formula), unit(fuels=[{"from": 10, "to": 100, **formula}]):
        assert cubic.curve().at(50) == pytest.approx(137.5)
        assert cubic.curve().over(np.array([10.0, 50.0])) == pytest.approx([21.9, 137.5])
        assert cubic.curve().plus(Surcharge((20.0,), (0.0, 1.0))).at(50) == pytest.approx(167.5)
