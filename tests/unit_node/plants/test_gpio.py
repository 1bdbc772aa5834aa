from contextlib import closing

import pytest
from gpiozero import Device
from gpiozero.pins.mock import MockFactory, MockPWMPin

from meritmesh.errors import InputError, UnreachableError
from meritmesh.model.unit import Unit
from unit_node.plants import Measurement, Ramp, Supervisor
from unit_node.plants.gpio import GpioSettings

UNIT = Unit(id="G1", p_min=20, p_max=200, p0=50, cost={"linear": 1})


@pytest.fixture(autouse=True)
def pins(monkeypatch):
    factory = MockFactory(pin_class=MockPWMPin)
    monkeypatch.setattr(Device, "pin_factory", factory)
    yield factory
    factory.reset()


def test_the_setpoint_is_the_duty_cycle_and_the_switch_is_a_trip(pins):
    with closing(GpioSettings(pwm_pin=18, trip_pin=17).open(UNIT, Ramp())) as plant:
        assert (plant.read(), pins.pin(18).state) == (Measurement(50), 0.25)
        plant.write(150)
        assert (plant.read(), pins.pin(18).state) == (Measurement(150), 0.75)
        pins.pin(17).drive_low()
        assert (plant.read(), pins.pin(18).state) == (Measurement(0, running=False), 0)
        pins.pin(17).drive_high()
        assert (plant.read(), pins.pin(18).state) == (Measurement(0), 0)


def test_an_open_loop_can_be_the_trip_and_then_the_rig_never_starts(pins):
    with closing(GpioSettings(pwm_pin=18, trip_pin=17, trip_when="open").open(UNIT, Ramp())) as plant:
        assert not plant.read().running
        assert not any(change.state for change in pins.pin(18).states)


def test_a_battery_idles_half_way(pins):
    battery = Unit(id="B", p_min=-5, p_max=5, cost={"linear": 1})
    with closing(GpioSettings(pwm_pin=18).open(battery, Ramp())):
        assert pins.pin(18).state == 0.5


def test_a_range_that_does_not_span_the_unit_is_refused():
    with pytest.raises(InputError, match="does not span"):
        GpioSettings(pwm_pin=18, full_mw=100).open(UNIT, Ramp())


def test_a_pin_that_is_taken_is_named():
    with (
        closing(GpioSettings(pwm_pin=18).open(UNIT, Ramp())),
        pytest.raises(UnreachableError, match="GPIO18"),
    ):
        Supervisor(GpioSettings(pwm_pin=18), UNIT).start()
