"""The `plant:` mapping as a user writes it, and drivers from other packages."""

import subprocess
import sys
from pathlib import Path

import pytest

from meritmesh.errors import InputError
from meritmesh.files.document import Document
from meritmesh.model.fields import Model
from meritmesh.units.unit import Unit
from unit_node.plants import PlantSettings, Supervisor

OWN_DRIVER = """
import time
from unit_node.plants import DriverSettings
from meritmesh.plant.simulated import SimulatedPlant

class Settings(DriverSettings):
    start_mw: float

    def open(self, unit, ramp):
        return SimulatedPlant(self.start_mw, ramp, 0, clock=time.monotonic)
"""

MAP = ["driver: modbus-tcp", "host: plc", "registers:"]
MAP += ["  setpoint: {address: 0}", "  output: {address: 2}", "  running: {address: 4}"]


class Node(Model):
    plant: PlantSettings


def read(*lines):
    return Document(Path("node.yaml"), "\n  ".join(["plant:", *lines])).validate(Node)


@pytest.fixture
def installed(tmp_path, monkeypatch):
    (tmp_path / "own_plant.py").write_text(OWN_DRIVER)
    (tmp_path / "broken_plant.py").write_text("raise RuntimeError('no licence')")
    (info := tmp_path / "own_plant-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: own-plant\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[meritmesh.plants]\nown = own_plant:Settings\nbroken = broken_plant:Settings\nodd = os:getcwd\n"
    )
    monkeypatch.syspath_prepend(tmp_path)


@pytest.mark.parametrize(
    "lines",
    [
        ["driver: simulated", "lag_s: 2", "start_stop: true", "refresh_s: null"],
        ["driver: modbus-tcp", "host: plc"],
        ["driver: modbus-rtu", "device: /dev/ttyUSB0", "baud: 9600"],
        ["driver: modbus-tcp", "host: plc", "registers: plant-sim-genset", "start_stop: true"],
        [*MAP, "  soc: {address: 0x10, type: int16, scale: 0.01, no_value: [0x7FFF, -1]}"],
        ["driver: sunspec", "host: pv", "revert_mw: 20 kW"],
        ["driver: gpio", "pwm_pin: 18"],
        ["driver: own", "start_mw: 7"],
    ],
)
def test_settings_survive_being_written_out(lines, installed):
    node = read(*lines)
    assert node.plant.driver == lines[0].removeprefix("driver: ")
    assert Node.model_validate(node.model_dump(mode="json")).model_dump() == node.model_dump()


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["host: plc"], ":1: .*name a driver"),
        (["driver: modbus"], ":2: .*no driver 'modbus'.*modbus-tcp, odd, own"),
        (["driver: modbus-tcp"], ":1: .*host is missing"),
        (["driver: modbus-tcp", "host: plc", "prot: 5"], ":4: .*Did you mean port"),
        (
            ["driver: modbus-tcp", "host: plc", "registers: {output: {address: 1}}"],
            ":4: .*setpoint is missing",
        ),
        (
            ["driver: modbus-tcp", "host: plc", "registers:", "  output: {address: 1, scale: 0}"],
            ":5: .*scale of 0",
        ),
        (["driver: modbus-rtu", "device: tty", "device_id: 0"], ":4: .*at least 1"),
        (["driver: gpio", "pwm_pin: 18", "trip_pin: 18"], ":4: .*PWM pin already"),
        (["driver: simulated", "poll_s: 5"], "silent_after_s at least 10"),
        (["driver: gpio", "pwm_pin: 18", "start_stop: true"], ":4: .*gpio cannot start or stop"),
        (["driver: own", "start_mw: 7", "start_stop: true"], ":4: .*own cannot start or stop"),
        (["driver: modbus-tcp", "host: plc", "start_stop: true"], ":4: .*give a Modbus map its `start`"),
        (["driver: modbus-tcp", "host: plc", "write_function: 6"], ":4: .*function 6 writes one word"),
        (["driver: modbus-tcp", "host: plc", "registers: plant-sim"], ":4: .*name plant-sim-genset"),
        ([*MAP, "  start: {address: 9}"], ":8: .*a start and no stop"),
        ([*MAP, "  start: {address: 9}", "  stop: {address: 9}"], ":9: .*start command too"),
        ([*MAP, "  start: {address: 9, table: coil, value: 2}"], ":8: .*coil takes 0 or 1"),
        ([*MAP, "  heartbeat: {address: 1}"], ":8: .*the setpoint's already"),
        ([*MAP, "  counter: {address: 9, stale_after: 5}"], ":8: .*Did you mean stale_after_s"),
        ([*MAP, "  soc: {address: 9, type: int16, no_value: [0x10000]}"], ":8: .*no int16 holds 65536"),
        ([*MAP, "  soc: {address: 9, scale_factor: 10}"], ":8: .*own address"),
        (["driver: sunspec"], ":1: .*either host"),
        (["driver: sunspec", "device: tty", "device_id: 0"], ":4: .*from 1 to 247"),
        (["driver: sunspec", "host: pv", "revert_s: 15"], ":4: .*refresh_s at most half"),
        (["driver: sunspec", "host: pv", "refresh_s: null"], ":4: .*refresh_s at most half"),
        (["driver: sunspec", "host: pv", "revert_s: null", "revert_mw: 0"], ":5: .*never reverts"),
        (["driver: broken"], ":2: .*broken_plant:Settings.*RuntimeError: no licence"),
        (["driver: odd"], ":2: .*not a subclass of DriverSettings"),
        (["driver: own", "start: 7"], ":3: .*unknown key 'start'.*start_mw"),
    ],
)
def test_a_mistake_is_named_with_its_line(lines, message, installed):
    with pytest.raises(InputError, match=message):
        read(*lines)


def test_another_packages_driver_runs(installed):
    unit = Unit(id="G1", p_min=0, p_max=10, cost={"linear": 1})
    with Supervisor(read("driver: own", "start_mw: 7").plant, unit) as supervisor:
        assert (supervisor.reading().output_mw, supervisor.reading().state) == (7, "running")


def test_the_schema_lists_the_built_in_drivers():
    assert "pwm_pin" in Node.model_json_schema()["$defs"]["GpioSettings"]["properties"]


def test_no_drivers_library_is_imported_until_it_is_used():
    program = "import sys, unit_node.plants; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert not {"pymodbus", "gpiozero", "serial", "sunspec2"} & set(modules)
