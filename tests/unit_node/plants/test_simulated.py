import math

import pytest

from meritmesh.model.unit import Unit
from unit_node.plants import Measurement, Ramp, SimulatedSettings
from unit_node.plants.simulated import SimulatedPlant


def output_at(times, setpoint_mw, ramp, lag_s):
    at_s, outputs = 0, []
    plant = SimulatedPlant(50, ramp, lag_s, clock=lambda: at_s)
    plant.write(setpoint_mw)
    for at_s in times:  # noqa: B007 (the clock reads it)
        outputs.append(plant.read().output_mw)
    return outputs


def test_it_ramps_at_each_directions_rate():
    assert output_at([1, 4, 9], 60, Ramp(2, 5), 0) == [52, 58, 60]
    assert output_at([1, 4], 40, Ramp(2, 5), 0) == [45, 40]
    assert output_at([9], 60, Ramp(0, 0), 1) == [50]


def test_it_lags_by_its_time_constant():
    assert output_at([2], 60, Ramp(), 2) == [pytest.approx(60 - 10 / math.e)]


def test_its_motion_does_not_depend_on_how_often_it_is_read():
    often = output_at([step / 10 for step in range(1, 71)], 60, Ramp(2, 2), 1.5)
    assert output_at([7], 60, Ramp(2, 2), 1.5) == [pytest.approx(often[-1])]


def test_the_unit_gives_the_start_and_the_ramp():
    unit = Unit(id="G1", p_min=10, p_max=100, ramp_up=60, cost={"linear": 1})
    settings = SimulatedSettings()
    assert settings.ramp(unit, ramp_minutes=10) == (0.1, math.inf)
    assert settings.open(unit.model_copy(update={"p0": 30}), Ramp()).read() == Measurement(30, fault=False)
    plant = settings.open(unit, Ramp(0.1, 0.1))
    assert plant.read() == Measurement(10, unset=True, fault=False)
    plant.write(90)
    assert plant.read() == Measurement(90, fault=False)
