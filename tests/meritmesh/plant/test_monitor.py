"""What is written to a plant and made of its answers, in made-up time."""

import math
import random
from itertools import pairwise

import pytest

from meritmesh import Unit
from meritmesh.model.plant import Ramp
from meritmesh.plant.monitor import MonitorSettings, PlantMonitor, incredible
from meritmesh.plant.move import HandOver, Move
from meritmesh.plant.simulated import SimulatedPlant

UNIT = Unit(id="G", p_min=0, p_max=100, cost={"linear": 1})


class Bench:
    """A simulated plant at 50 MW under a monitor with the default times, and so a tolerance of 2 MW."""

    def __init__(self, rate=math.inf, lag_s=0.5, unit=UNIT, **behaviour):
        self.now, self.unit = 0.0, unit
        self.plant = SimulatedPlant(50, Ramp(rate, rate), lag_s, clock=lambda: self.now, **behaviour)
        self.monitor = PlantMonitor(unit, Ramp(rate, rate), MonitorSettings(), self.plant.read(), 0.0)
        self.answers = self.writable = True
        self.meter = lambda measurement: measurement
        self.states, self.writes, self.changes = ["running"], [], []

    def command(self, mw):
        self.monitor.obey(Move.step(mw, self.now), self.now)

    def offset(self, mw):
        self.meter = lambda measurement: measurement._replace(output_mw=measurement.output_mw + mw)

    def run(self, seconds):
        for _ in range(round(seconds * 10)):
            self.now += 0.1
            if self.answers:
                measurement = self.meter(self.plant.read())
                self.monitor.answered(measurement, self.now)
                if not incredible(measurement, self.unit):
                    self._write(self.monitor.due(self.now))
            else:
                self.monitor.read_failed("no answer", self.now)
            reading = self.monitor.reading
            if reading.state != self.states[-1]:
                self.states.append(reading.state)
            if reading.settled_mw not in (None, *self.changes[-1:]):
                self.changes.append(reading.settled_mw)
        return self.monitor.reading

    def _write(self, mw):
        if mw is not None and self.writable:
            self.plant.write(mw)
            self.writes.append(mw)
            self.monitor.sent(mw, self.now)
        elif mw is not None:
            self.monitor.send_failed("read only", self.now)


@pytest.mark.parametrize(("rate", "every_s"), [(0.05, 3), (1, 0.2), (1, 100), (20, 3), (math.inf, 0.2)])
def test_a_healthy_plant_is_never_accused(rate, every_s):
    bench, draw = Bench(rate, lag_s=1.0, noise_mw=2.0), random.Random(1)
    bench.run(1)
    while bench.now < 300:
        bench.command(draw.uniform(0, 100))
        bench.run(every_s)
    assert bench.states == ["running"] and len(bench.changes) == 1
    assert (bench.monitor.reading.floor_mw, bench.monitor.reading.ceiling_mw) == (None, None)


def test_a_move_is_walked_in_small_steps_and_no_value_inside_a_zone_is_written():
    unit = UNIT.model_copy(update={"zones": ((60, 70),)})
    bench = Bench(1, unit=unit)
    bench.monitor.obey(Move(((0, 50), (30, 80)), 80, unit.allowed()), 0)
    assert bench.run(35).output_mw == pytest.approx(80, abs=0.01)
    assert [round(b - a) for a, b in pairwise(bench.writes) if b - a > 0.21] == [10]
    assert all(mw in unit.allowed() for mw in bench.writes) and not bench.changes


def test_a_trip_shows_at_the_first_reading_and_a_bouncing_one_is_one_trip():
    bench = Bench()
    for _ in range(5):
        bench.plant.trip(True)
        assert bench.run(0.1).state == "tripped"
        bench.plant.trip(False)
        bench.run(0.5)
    assert bench.run(1).output_mw == 0
    assert bench.states == ["running", "tripped", "running"]


def test_a_silent_plant_is_fixed_and_gets_no_old_setpoint_when_it_returns():
    bench = Bench()
    bench.answers = False
    bench.command(80)
    assert bench.run(1.8).state == "running"
    reading = bench.run(0.4)
    assert (reading.state, reading.settled_mw) == ("silent", 50) and "no answer" in reading.alarm
    bench.command(90)
    bench.answers = True
    assert (bench.run(60).alarm, bench.writes) == (None, [])


def test_a_missed_answer_loses_no_setpoint():
    bench = Bench()
    bench.answers = False
    bench.command(80)
    bench.run(0.5)
    bench.answers = True
    assert bench.run(9).output_mw == pytest.approx(80)
    assert (bench.writes, bench.states) == ([80], ["running"])


@pytest.mark.parametrize("mw", [-165, 130, -32.768e3, math.nan])
def test_a_reading_that_cannot_be_true_is_dropped_and_many_are_silence(mw):
    bench = Bench()
    bench.command(50)
    bench.meter = lambda measurement: measurement._replace(output_mw=mw)
    assert (bench.run(1.5).output_mw, bench.states) == (50, ["running"])
    reading = bench.run(1)
    assert (reading.state, reading.output_mw) == (
        "silent",
        50,
    ) and "the unit can give 0 to 100 MW" in reading.alarm


@pytest.mark.parametrize("noise_mw", [0, 2])
def test_a_derate_is_a_ceiling_that_still_lets_the_plant_down_and_lifts_by_itself(noise_mw):
    bench = Bench(5, noise_mw=noise_mw)
    bench.command(80)
    bench.run(20)
    bench.plant.derate(60)
    reading = bench.run(10)
    assert reading.state == "running" and reading.ceiling_mw == pytest.approx(60, abs=1)
    assert reading.register_mw == bench.plant.setpoint_mw == reading.ceiling_mw
    bench.run(300)
    assert len(bench.changes) == 1 and max(bench.writes[-30:]) < 62 + 3 * noise_mw
    bench.command(40)
    assert bench.run(20).ceiling_mw and bench.plant.output_mw == pytest.approx(40)
    bench.command(reading.ceiling_mw)
    bench.plant.derate(None)
    assert bench.run(40).ceiling_mw is None


def test_a_plant_that_follows_neither_way_is_stuck_until_a_probe_moves_it():
    bench = Bench(noise_mw=1.0)
    bench.plant.stick(True)
    bench.command(80)
    assert bench.run(9.5).ceiling_mw is None
    assert bench.run(2).ceiling_mw == pytest.approx(50, abs=0.5)
    bench.command(20)
    assert bench.run(12).state == "stuck"
    bench.run(600)
    assert len(bench.changes) == 2
    bench.plant.stick(False)
    reading = bench.run(40)
    assert (bench.states, reading.floor_mw, reading.ceiling_mw) == (
        ["running", "stuck", "running"],
        None,
        None,
    )


def test_frequent_setpoints_do_not_hide_a_stuck_plant():
    bench = Bench(rate=1)
    bench.plant.stick(True)
    for step in range(16):
        bench.command(80 + step % 2)
        bench.run(1)
    assert bench.monitor.reading.ceiling_mw == 50


def test_a_plant_with_a_long_lag_is_found_where_it_is_and_gets_no_ceiling():
    bench = Bench(lag_s=10)
    bench.command(90)
    assert bench.run(12).ceiling_mw is None and 70 < bench.changes[0] < 80


def test_a_short_disturbance_is_ridden_out_and_a_lasting_one_is_a_floor():
    bench = Bench()
    bench.command(50)
    bench.run(10)
    bench.offset(10)
    bench.run(4)
    bench.offset(0)
    assert bench.run(6).floor_mw is None
    bench.offset(10)
    assert bench.run(5.5).floor_mw == 60


def test_a_watchdog_is_fed():
    bench = Bench(watchdog_s=15)
    bench.command(80)
    assert bench.run(100).output_mw == pytest.approx(80) and bench.writes == [80] * 10


def test_a_plant_in_local_or_handed_over_gets_no_write_and_counts_for_what_it_gives():
    bench = Bench()
    bench.command(60)
    bench.run(1)
    bench.plant.switch_to_local(True, 30)
    bench.command(70)
    reading = bench.run(30)
    assert (reading.state, reading.local, bench.writes) == ("running", True, [60])
    assert reading.settled_mw == pytest.approx(30, abs=1)
    bench.plant.switch_to_local(False)
    bench.run(1)
    bench.command(40)
    bench.run(1)
    bench.monitor.obey(HandOver(), bench.now)
    assert bench.run(30).register_mw is None and bench.writes == [60, 40]


def test_a_plant_that_refuses_every_write_is_tried_ever_less_often():
    bench = Bench()
    bench.writable = False
    bench.command(80)
    reading = bench.run(2.2)
    assert reading.state == "stuck" and "read only" in reading.alarm
    for _ in range(600):
        bench.command(80)
        bench.run(1)
    assert 5 < bench.states.count("stuck") < 16


def test_the_sun_is_found_where_the_inverter_cannot_say_it():
    bench = Bench(unit=Unit(id="PV", p_min=0, p_max=100, variable=True))
    bench.meter = lambda measurement: measurement._replace(available_mw=None)
    for sun_mw in (30, 70):
        bench.plant.make_available(sun_mw)
        for _ in range(120):
            bench.command(bench.monitor.reading.available_mw)
            reading = bench.run(1)
        assert reading.available_mw == pytest.approx(sun_mw, abs=2)
        assert (reading.ceiling_mw, bench.plant.output_mw) == (None, pytest.approx(sun_mw))
