import math
from statistics import mean, stdev

import pytest

from meritmesh.model.plant import Measurement, Ramp
from meritmesh.plant.simulated import SimulatedPlant
from meritmesh.units.battery import Storage
from tests.support.modbus import Clock

AT_ONCE = Ramp()


def plant_at(mw, ramp=AT_ONCE, lag_s=0, **physics):
    clock = Clock()
    return SimulatedPlant(mw, ramp, lag_s, clock=clock, **physics), clock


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


def test_a_derate_cuts_at_once_is_not_told_and_ends_at_the_ramp():
    plant, clock = plant_at(50, Ramp(1, 1))
    plant.derate(30)
    assert (plant.read(), plant.setpoint_mw) == (Measurement(30, fault=False), 50)
    clock.now = 100
    plant.derate(None)
    clock.now = 105
    assert plant.output_mw == 35


def test_what_is_available_is_told():
    plant, _ = plant_at(50)
    plant.make_available(20)
    assert plant.read() == Measurement(20, fault=False, available_mw=20)


def test_noise_is_the_meters_alone_and_is_seeded():
    (plant, _), (twin, _) = plant_at(50, noise_mw=2, seed=1), plant_at(50, noise_mw=2, seed=1)
    readings = [plant.read().output_mw for _ in range(1000)]
    assert (mean(readings), stdev(readings)) == pytest.approx((50, 2), abs=0.25)
    assert (plant.output_mw, twin.read().output_mw) == (50, readings[0])


def test_the_watchdog_runs_from_the_last_write_or_feed():
    plant, clock = plant_at(50, Ramp(1, 1), watchdog_s=10, fallback_mw=20)
    plant.write(50)
    clock.now = 9
    plant.feed_watchdog()
    clock.now = 24
    assert (plant.output_mw, plant.setpoint_mw) == (45, 20)


def test_in_local_it_obeys_its_panel_and_no_watchdog():
    plant, clock = plant_at(50, watchdog_s=10)
    plant.write(50)
    plant.switch_to_local(True, 30)
    plant.write(80)
    plant.stop()
    clock.now = 60
    assert plant.read() == Measurement(30, local=True, fault=False)


def test_a_start_takes_its_time_from_the_first_command():
    plant, clock = plant_at(50, stopped=True, start_time_s=30, start_mw=10)
    for clock.now in (0, 29):
        plant.start()
        plant.write(70)
        assert plant.read() == Measurement(0, running=False, fault=False)
    clock.now = 30
    assert plant.read() == Measurement(10, fault=False)


@pytest.mark.parametrize("hindrance", ["fails", "stop", "trip"])
def test_a_start_that_does_not_finish(hindrance):
    plant, clock = plant_at(0, stopped=True, start_time_s=30, start_mw=10)
    plant.fails_to_start = hindrance == "fails"
    plant.start()
    if hindrance == "stop":
        plant.stop()
    plant.trip(hindrance == "trip")
    clock.now = 60
    assert plant.read() == Measurement(0, running=False, fault=hindrance == "trip")


def test_the_charge_is_the_integral_of_the_output():
    plant, clock = plant_at(
        0, Ramp(0.01, 0.01), 20, storage=Storage(capacity_mwh=1, discharge_efficiency=0.8)
    )
    plant.write(1)
    clock.now = 1000
    # The ramp costs half of its 100 s, and the lag its time constant.
    assert plant.read().soc == pytest.approx(0.5 - (1000 - 50 - 20) / 3600 / 0.8)


@pytest.mark.parametrize(("mw", "soc"), [(1, 0), (-1, 1)])
def test_a_spent_battery_gives_nothing_more_but_can_turn_round(mw, soc):
    plant, clock = plant_at(mw, storage=Storage(capacity_mwh=1))
    for clock.now in (1801, 1802):
        reading = plant.read()
    assert reading == Measurement(0, fault=False, soc=soc)
    plant.write(-mw)
    assert plant.output_mw == -mw
