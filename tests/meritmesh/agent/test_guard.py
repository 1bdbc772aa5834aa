import math

import pytest

from meritmesh import Unit
from meritmesh.agent.guard import Guard

UNIT = Unit(id="G", p_min=50, p_max=250, ramp_up=60, ramp_down=120, zones=[(90, 110)], cost={"linear": 1})


def window(guard, at_s, step_s=None):
    return guard.window(at_s, step_s)[0].intervals


def test_the_first_window_is_the_whole_ramp_figure():
    assert window(Guard(UNIT, 60, 180, None), 0) == ((60, 90), (110, 240))


def test_with_no_previous_output_there_is_no_window():
    assert window(Guard(UNIT, 60, None, None), 0) == ((50, 90), (110, 250))


def test_later_windows_are_the_share_for_the_time_elapsed():
    assert window(Guard(UNIT, 60, 180, 0), 300) == ((170, 185),)


def test_time_out_of_reach_is_not_saved_up():
    assert window(Guard(UNIT, 60, 180, 0), 3000, step_s=300) == ((170, 185),)


def test_a_unit_that_cannot_clear_a_zone_stays_on_its_side():
    assert window(Guard(UNIT, 60, 88, 0), 300) == ((78, 90),)


@pytest.mark.parametrize("mw", [49.999, 100, 240.001, 59.999, math.nan, math.inf])
def test_a_refused_setpoint_changes_nothing(mw):
    guard = Guard(UNIT, 60, 180, None)
    assert not guard.admit(mw, 0, None)
    assert window(guard, 0) == ((60, 90), (110, 240))


def test_two_setpoints_at_one_instant_share_a_window():
    guard = Guard(UNIT, 60, 180, 0)
    assert guard.admit(185, 300, None)
    assert not guard.admit(190, 300, None)
    assert guard.admit(170, 300, None)
    assert window(guard, 600) == ((160, 175),)


def test_a_returning_unit_comes_in_at_its_least_output_and_ramps_from_its_return():
    guard = Guard(UNIT, 60, 180, 0)
    guard.restart_from(0, 3000)
    assert window(guard, 3000) == ((50, 50),)
    assert window(guard, 3300) == ((50, 55),)
