"""The judgement of a plant, in made-up time."""

import math
import random

import pytest

from meritmesh.model.plant import Reading
from unit_node.plants import Measurement, Ramp, SimulatedSettings
from unit_node.plants.monitor import PlantMonitor
from unit_node.plants.simulated import SimulatedPlant


class Bench:
    """A simulated plant at 50 MW under a monitor with the default times and a tolerance of 2 MW."""

    def __init__(self, rate=math.inf, lag_s=0.5):
        self.now = 0.0
        self.plant = SimulatedPlant(50, Ramp(rate, rate), lag_s, clock=lambda: self.now)
        self.monitor = PlantMonitor(SimulatedSettings(), Ramp(rate, rate), 2.0, self.plant.read(), 0.0)
        self.answers = self.writable = True
        self.noise = lambda: 0.0
        self.states, self.writes = ["running"], []

    def command(self, mw):
        self.monitor.command(mw, self.now)

    def run(self, seconds):
        for _ in range(round(seconds * 10)):
            self.now += 0.1
            if self.answers:
                mw, running, _ = self.plant.read()
                self.monitor.answered(Measurement(mw + self.noise(), running), self.now)
                self._write(self.monitor.due_mw)
            else:
                self.monitor.read_failed("no answer", self.now)
            if self.monitor.reading.state != self.states[-1]:
                self.states.append(self.monitor.reading.state)
        return self.monitor.reading

    def _write(self, mw):
        if mw is not None and self.writable:
            self.plant.write(mw)
            self.writes.append(mw)
            self.monitor.written(mw, self.now)
        elif mw is not None:
            self.monitor.write_failed("read only", self.now)


@pytest.mark.parametrize("rate", [0.05, 1, 20, math.inf])
@pytest.mark.parametrize("every_s", [0.2, 3, 100])
def test_a_healthy_plant_is_never_accused(rate, every_s):
    bench, draw = Bench(rate, lag_s=1.0), random.Random(1)
    bench.noise = lambda: draw.uniform(-1, 1)
    while bench.now < 300:
        bench.command(draw.uniform(0, 100))
        bench.run(every_s)
    assert bench.states == ["running"]


def test_a_trip_shows_at_the_first_reading_and_a_bouncing_one_is_one_trip():
    bench = Bench()
    for _ in range(5):
        bench.plant.trip(True)
        assert bench.run(0.1) == Reading(0, "tripped")
        bench.plant.trip(False)
        bench.run(0.5)
    assert bench.run(1) == Reading(0)
    assert bench.states == ["running", "tripped", "running"]


def test_a_plant_that_is_tripped_from_the_start():
    assert PlantMonitor(SimulatedSettings(), Ramp(), 2, Measurement(3, False), 0).reading == Reading(
        0, "tripped"
    )


def test_a_silent_plant_is_fixed_and_gets_no_old_setpoint_when_it_returns():
    bench = Bench()
    bench.answers = False
    bench.command(80)
    assert bench.run(1.8).state == "running"
    assert bench.run(0.4) == Reading(50, "silent")
    assert "no answer" in bench.monitor.alarm
    bench.command(90)
    bench.answers = True
    assert bench.run(60) == Reading(50)
    assert (bench.writes, bench.monitor.alarm) == ([], None)


def test_a_missed_answer_loses_no_setpoint():
    bench = Bench()
    bench.answers = False
    bench.command(80)
    bench.run(0.5)
    bench.answers = True
    assert bench.run(20).output_mw == pytest.approx(80)
    assert (bench.writes, bench.states) == ([80], ["running"])


def test_a_stuck_plant_stays_so_until_it_reaches_the_setpoint_that_it_holds():
    bench = Bench()
    bench.plant.stick(True)
    bench.command(80)
    assert bench.run(9.5).state == "running"
    assert bench.run(1) == Reading(50, "stuck")
    assert "80 MW" in bench.monitor.alarm
    bench.noise = lambda: math.sin(bench.now)
    assert bench.run(900) == Reading(50, "stuck")
    bench.plant.stick(False)
    assert bench.run(4).output_mw == pytest.approx(80, abs=1.1)
    assert bench.states == ["running", "stuck", "running"]
    assert bench.writes == [80]


def test_frequent_setpoints_do_not_hide_a_stuck_plant():
    bench = Bench(rate=1)
    bench.plant.stick(True)
    for step in range(16):
        bench.command(80 + step % 2)
        bench.run(1)
    assert bench.states == ["running", "stuck"]


def test_a_short_disturbance_is_ridden_out_and_a_lasting_one_is_followed():
    bench = Bench()
    bench.noise = lambda: 10
    bench.run(4)
    bench.noise = lambda: 0
    bench.run(4)
    assert bench.states == ["running"]
    bench.noise = lambda: 10
    assert bench.run(5.5) == Reading(60, "stuck")
    assert bench.run(2) == Reading(60)  # It was never sent anywhere, so a steady output will do.


def test_a_plant_that_refuses_every_write_is_tried_ever_less_often():
    bench = Bench()
    bench.writable = False
    bench.command(80)
    assert bench.run(2.2) == Reading(50, "stuck")
    assert "read only" in bench.monitor.alarm
    for _ in range(600):
        bench.command(80)
        bench.run(1)
    assert 5 < bench.states.count("stuck") < 16
