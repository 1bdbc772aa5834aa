"""The Modbus drivers against the plant simulator, and the command that serves it."""

import json
import os
import select
import socket
import subprocess
import sys
import threading
import tty
from contextlib import ExitStack, closing, contextmanager

import pytest
from pymodbus.client import ModbusTcpClient
from pymodbus.pdu.bit_message import ReadCoilsResponse
from typer.testing import CliRunner

from controller.cli.main import app
from meritmesh.errors import InputError, UnreachableError
from meritmesh.model.plant import Reading
from meritmesh.model.unit import Unit
from tests.support.waiting import wait_until
from unit_node.plants import Measurement, PlantError, Ramp, Supervisor
from unit_node.plants.modbus import ModbusRtuSettings, ModbusTcpSettings
from unit_node.plants.simulated import SimulatedPlant
from unit_node.plants.simulator import STICK, TRIP, PlantSimulator, read_registers

UNIT = Unit(id="G1", p_min=10, p_max=100, cost={"linear": 1})
MAP = {"setpoint": {"address": 0}, "output": {"address": 2}, "running": None}


@pytest.fixture
def simulator():
    with PlantSimulator(SimulatedPlant(50, Ramp(), 0)) as simulator:
        yield simulator


def tcp(port, **settings):
    return ModbusTcpSettings(**{"host": "127.0.0.1", "port": port, "timeout_s": 10} | settings)


@contextmanager
def serial_line():
    """The device names of two pseudo-terminals that are wired together."""
    (near, near_end), (far, far_end), (stop, stopper) = os.openpty(), os.openpty(), os.pipe()

    def carry():
        while stop not in (ready := select.select([near, far, stop], [], [])[0]):
            for source in ready:
                os.write(far if source == near else near, os.read(source, 256))

    with ExitStack() as undo:
        for descriptor in (near, near_end, far, far_end, stop, stopper):
            undo.callback(os.close, descriptor)
        tty.setraw(near_end)
        tty.setraw(far_end)
        wire = threading.Thread(target=carry)
        wire.start()
        undo.callback(wire.join)
        undo.callback(os.write, stopper, b"!")
        yield os.ttyname(near_end), os.ttyname(far_end)


def test_a_plant_is_driven_over_rtu():
    plant = SimulatedPlant(50, Ramp(), 0)
    with serial_line() as (ours, theirs), PlantSimulator(plant, device=theirs):
        settings = ModbusRtuSettings(device=ours, parity="none", timeout_s=10)
        with closing(settings.open(UNIT, Ramp())) as driver:
            driver.write(72.5)
            assert driver.read() == Measurement(72.5)
            driver.write_words(TRIP, [1])
            assert driver.read() == Measurement(0, running=False)


def test_a_supervised_plant_through_each_fault_and_back(simulator):
    settings = tcp(simulator.port, poll_s=0.01, silent_after_s=1, stuck_after_s=0.4, recover_after_s=0.02)
    with Supervisor(settings, UNIT) as supervisor:

        def expect(*reading):
            wait_until(lambda: supervisor.reading() == Reading(*reading), f"the reading {reading}")

        expect(50)
        read_registers(settings, {STICK: 1})
        supervisor.command(80)
        expect(50, "stuck")
        read_registers(settings, {STICK: 0})
        expect(80)

        simulator.stop()
        supervisor.command(20)
        expect(80, "silent")
        assert "refused" in supervisor.alarm()
        simulator.start()
        expect(80)

        assert read_registers(settings, {TRIP: 1})["running"] is False
        expect(0, "tripped")
        read_registers(settings, {TRIP: 0})
        expect(0)
        supervisor.command(10)
        expect(10)


def test_a_map_in_kilowatts_with_an_input_register(simulator):
    kilowatts = {"scale": 0.001}
    registers = MAP | {
        "setpoint": {"address": 0} | kilowatts,
        "output": {"address": 2, "table": "input"} | kilowatts,
    }
    with closing(tcp(simulator.port, registers=registers).open(UNIT, Ramp())) as driver:
        driver.write(12.5)
        assert driver.read() == Measurement(12.5)
    assert simulator.plant.setpoint_mw == 12_500


@pytest.mark.parametrize(("table", "method"), [("coil", "read_coils"), ("discrete", "read_discrete_inputs")])
def test_the_running_state_as_a_bit(simulator, monkeypatch, table, method):
    answer = ReadCoilsResponse(bits=[False] + [True] * 7)
    monkeypatch.setattr(ModbusTcpClient, method, lambda *_, **__: answer)
    settings = tcp(simulator.port, registers=MAP | {"running": {"address": 9, "table": table}})
    with closing(settings.open(UNIT, Ramp())) as driver:
        assert driver.read() == Measurement(50, running=False)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"registers": MAP | {"output": {"address": 900}}}, "no such address"),
        ({"registers": MAP | {"output": {"address": 2, "type": "int32"}}}, "word order and scale"),
        ({"device_id": 9}, "device_id"),
    ],
)
def test_a_wrong_map_is_found_at_the_start(simulator, settings, cause):
    with pytest.raises(UnreachableError, match=f"unit G1.*{cause}"):
        Supervisor(tcp(simulator.port, **settings), UNIT).start()


def test_a_plant_that_is_not_there(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as mute, pytest.raises(UnreachableError, match="no answer"):
        Supervisor(tcp(mute.getsockname()[1], timeout_s=0.05), UNIT).start()
    with pytest.raises(UnreachableError, match="No such file"):
        Supervisor(ModbusRtuSettings(device=str(tmp_path / "tty")), UNIT).start()


def test_a_register_too_small_for_the_unit_is_refused_before_any_contact(simulator):
    registers = MAP | {"setpoint": {"address": 0, "type": "int16", "scale": 0.001}}
    with pytest.raises(InputError, match=r"100 MW does not fit.*registers\.setpoint"):
        Supervisor(tcp(simulator.port, registers=registers), UNIT).start()


@pytest.mark.parametrize(("address", "words"), [(2, [0, 0]), (1, [0]), (0, [0x7FC0, 0])])
def test_the_simulator_refuses_a_senseless_write(simulator, address, words):
    with closing(tcp(simulator.port).open(UNIT, Ramp())) as driver:
        with pytest.raises(PlantError, match="refuses to write"):
            driver.write_words(address, words)
        assert driver.read() == Measurement(50)


def test_the_command_serves_reads_and_trips_a_plant():
    command = [sys.executable, "-c", "from controller.cli.main import main; main()", "plant-sim"]
    with subprocess.Popen([*command, "--port=0", "--initial=42", "--json"], stdout=subprocess.PIPE) as server:
        try:
            place = json.loads(server.stdout.readline())

            def ask(action):
                result = CliRunner().invoke(app, ["plant-sim", action, f"--port={place['port']}", "--json"])
                return json.loads(result.stdout)

            assert place["host"] == "127.0.0.1"
            assert ask("read") == {
                "setpoint_mw": 42,
                "output_mw": 42,
                "running": True,
                "trip": False,
                "stick": False,
            }
            assert ask("stick")["stick"]
            assert not ask("trip")["running"]
            assert ask("clear") == {
                "setpoint_mw": 0,
                "output_mw": 0,
                "running": True,
                "trip": False,
                "stick": False,
            }
        finally:
            server.terminate()
    assert server.returncode == 0


def test_a_port_in_use_is_bad_input(simulator):
    with pytest.raises(InputError, match="Cannot listen"):
        PlantSimulator(simulator.plant, port=simulator.port).start()
