import sys
from contextlib import closing
from pathlib import Path

import pytest
from gpiozero import Device
from gpiozero.pins.local import LocalPiFactory
from gpiozero.pins.mock import MockFactory, MockPWMPin

from meritmesh.errors import InputError, UnreachableError
from meritmesh.units.unit import Unit
from unit_node.plants import Measurement, PlantError, Ramp, Supervisor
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


LGPIO = """
import pathlib

pathlib.Path(".lgd-nfy0").write_text("")  # As lgpio does with its pipe.
BOTH_EDGES = RISING_EDGE = FALLING_EDGE = SET_PULL_NONE = 0
error, duties, modes = RuntimeError, [], {}
gpiochip_open = gpiochip_close = gpio_write = gpio_read = lambda *_: 0
gpio_claim_input = lambda _, pin, *__: modes.update({pin: 0})
gpio_claim_output = lambda _, pin, *__: modes.update({pin: 2})
gpio_get_mode = lambda _, pin: modes[pin]
tx_pwm = lambda _, pin, hz, percent: duties.append(percent)
"""


@pytest.fixture
def lgpio(tmp_path, monkeypatch):
    """A stand-in for lgpio under gpiozero's own pins for it. No other pin library can be loaded."""
    (source := tmp_path / "lgpio.py").write_text(LGPIO)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delenv("GPIOZERO_PIN_FACTORY", raising=False)
    monkeypatch.setattr(Device, "pin_factory", None)
    monkeypatch.setattr(LocalPiFactory, "_get_revision", lambda _: 0xA02082)
    for other in ("rpigpio", "pigpio", "native"):
        monkeypatch.setitem(sys.modules, f"gpiozero.pins.{other}", None)
    yield source
    if Device.pin_factory:
        Device.pin_factory.close()
    for name in ("lgpio", "gpiozero.pins.lgpio"):
        sys.modules.pop(name, None)


def test_whole_percents_are_rounded_clear_of_a_zone_and_reported(lgpio):
    unit = Unit(id="G1", p_min=101, p_max=400, p0=242, zones=[(210, 242)], cost={"linear": 1})
    with closing(GpioSettings(pwm_pin=18).open(unit, Ramp())) as plant:
        duties = sys.modules["lgpio"].duties
        assert ([duty for duty in duties if duty], plant.read()) == ([61], Measurement(244))
        for asked_mw, percent in [(210, 52), (101, 26), (116, 29), (303, 76), (400, 100)]:
            plant.write(asked_mw)
            assert (duties[-1], plant.read()) == (percent, Measurement(4 * percent))


def test_the_pins_open_from_a_folder_where_lgpio_cannot_write(lgpio, tmp_path, monkeypatch):
    (tmp_path / ".lgd-nfy0").mkdir()  # This stops even root, as permissions would not.
    monkeypatch.chdir(tmp_path)
    with closing(GpioSettings(pwm_pin=18).open(UNIT, Ramp())) as plant:
        assert (plant.read(), Path.cwd()) == (Measurement(50), tmp_path)


@pytest.mark.parametrize(
    ("failure", "message"),
    [
        ("ImportError(\"No module named 'lgpio'\")", "as lgpio is not installed"),
        ("RuntimeError('can not open gpiochip')", r"can not open gpiochip\). Check .* the gpio group$"),
        ("OSError('No space left on device')", r"as lgpio failed \(No space left on device\)$"),
    ],
)
def test_the_true_cause_is_shown(lgpio, failure, message):
    lgpio.write_text(f"raise {failure}")
    with pytest.raises(PlantError, match=message):
        GpioSettings(pwm_pin=18).open(UNIT, Ramp())
