"""`meritmesh plant-sim`: its options, its actions, and what a driver sees of them."""

import json
import subprocess
import sys
from contextlib import closing

import pytest
from typer.testing import CliRunner

from controller.cli.main import app
from meritmesh.errors import InputError
from meritmesh.plant.simulated import SimulatedPlant
from meritmesh.units.unit import Unit
from tests.support.modbus import Clock, tcp
from unit_node.plants import Measurement, PlantError, Ramp
from unit_node.plants.line import ModbusLine
from unit_node.plants.modbus import StartableModbusPlant
from unit_node.plants.simulator import PlantSimulator
from unit_node.plants.sunspec import SunSpecSettings

AT_REST = {"setpoint_mw": 0.25, "output_mw": 0.25, "running": True, "trip": False, "stick": False}


def command(*words):
    return CliRunner().invoke(app, ["plant-sim", *words], catch_exceptions=False)


def act(port, *words):
    return json.loads(command(*words, f"--port={port}", "--json").stdout)


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def port(clock):
    plant = SimulatedPlant(0.25, Ramp(), 0, clock=clock, start_time_s=30, start_mw=0.125)
    with PlantSimulator(plant) as simulator:
        yield simulator.port


@pytest.fixture
def driver(port, clock):
    with closing(StartableModbusPlant(tcp(port, registers="plant-sim-genset"), clock=clock)) as driver:
        yield driver


def test_the_faults_of_release_1_and_its_keys(port):
    assert act(port, "read") == AT_REST
    assert act(port, "stick") == AT_REST | {"stick": True}
    assert not act(port, "trip")["running"]
    assert act(port, "clear") == AT_REST | {"setpoint_mw": 0, "output_mw": 0}


def test_a_derate_holds_the_output_under_the_setpoint_until_it_ends(port):
    assert act(port, "derate", "125kW") == AT_REST | {"output_mw": 0.125, "derate_mw": 0.125}
    assert act(port, "derate", "off") == AT_REST


def test_in_local_it_follows_its_panel_alone(port, driver):
    assert act(port, "local", "500kW")["local"]
    driver.write(0.25)
    assert driver.read() == Measurement(0.5, local=True, fault=False)
    act(port, "local", "off")
    driver.write(0.25)
    assert driver.read() == Measurement(0.25, fault=False)


def test_noise(port, driver):
    act(port, "noise", "5 kW")
    errors = [driver.read().output_mw - 0.25 for _ in range(20)]
    assert 0.002 < (sum(error**2 for error in errors) / 20) ** 0.5 < 0.01
    assert act(port, "noise", "off") == AT_REST


def test_the_watchdog_is_fed_by_the_heartbeat_and_falls_back_without_it(port, driver, clock):
    act(port, "watchdog", "5s", "--fallback=125kW")
    for clock.now in range(0, 20, 2):
        assert driver.read().output_mw == 0.25
    act(port, "clear")
    clock.now += 5
    assert act(port, "read")["output_mw"] == 0.125


def test_a_frozen_gateway_and_a_meter_with_no_value(port, driver, clock):
    act(port, "freeze")
    driver.write(0.5)
    assert driver.read().output_mw == 0.25
    clock.now = 11
    with pytest.raises(PlantError, match="stood still"):
        driver.read()
    act(port, "clear")
    assert driver.read().output_mw == 0.5
    assert act(port, "no-value")["output_mw"] is None
    with pytest.raises(PlantError, match="no value"):
        driver.read()


def test_a_genset_stops_fails_to_start_and_then_starts_in_its_time(port, driver, clock):
    driver.stop()
    assert act(port, "local", "500kW")["output_mw"] == 0
    act(port, "local", "off")
    act(port, "fail-start")
    driver.start()
    clock.now = 100
    assert driver.read() == Measurement(0, running=False, fault=False)
    act(port, "clear")
    driver.start()
    clock.now = 129
    assert not driver.read().running
    clock.now = 130
    assert driver.read() == Measurement(0.125, fault=False)


@pytest.mark.parametrize(
    ("address", "words"), [(2, [0, 0]), (1, [0]), (0, [0x7FC0, 0]), (10, [1]), (18, [0xBF80, 0])]
)
def test_a_senseless_write_is_refused(port, address, words):
    with closing(ModbusLine(tcp(port), [])) as line, pytest.raises(PlantError, match="refuses to write"):
        line.write(address, words)
    assert act(port, "read") == AT_REST


def test_the_command_serves_an_inverter_whose_sun_can_be_set():
    program = [sys.executable, "-c", "from controller.cli.main import main; main()", "plant-sim", "--json"]
    options = [
        "--port=0",
        "--kind=inverter",
        "--rating=2MW",
        "--available=500kW",
        "--ramp=9MW/min",
        "--lag=0",
    ]
    with subprocess.Popen(program + options, stdout=subprocess.PIPE) as server:
        try:
            place = json.loads(server.stdout.readline())
            assert act(place["port"], "read")["output_mw"] == 0.5
            act(place["port"], "available", "260kW")
            settings = SunSpecSettings(**place, timeout_s=10)
            with closing(settings.open(Unit(id="PV", p_min=0, p_max=2, variable=True), Ramp())) as driver:
                assert driver.read() == pytest.approx(Measurement(0.26, fault=False, available_mw=0.26))
        finally:
            server.terminate()
    assert (place["host"], server.returncode) == ("127.0.0.1", 0)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--initial 260kWh", "--initial is '260kWh', which is not a power"),
        ("--initial nan", "--initial is nan"),
        ("--ramp 5kW/week", "a rate above 0"),
        ("--ramp 0", "a rate above 0"),
        ("--lag 2h", "--lag is 2h.*3,600 s"),
        ("--soc 0.5", "--soc goes with --kind battery"),
        ("--kind battery --soc 50", "from 0 to 1"),
        ("--kind battery --rating 1 --initial 2", "from -1 to 1 MW"),
        ("--kind inverter --sunspec 800", "100 or 700"),
        ("--stopped --initial 5", "stopped plant gives nothing"),
        ("derate", "derate needs a value"),
        ("trip 5", "trip takes no value"),
        ("read --derate 5", "--derate describes a plant that is to be served"),
    ],
)
def test_a_mistake_is_named(port, words, message):
    with pytest.raises(InputError, match=message):
        command(*words.split(), f"--port={port}")


def test_a_port_in_use_is_bad_input(port):
    with pytest.raises(InputError, match="Cannot listen"):
        command(f"--port={port}", "--kind=battery", "--capacity=3MWh", "--soc=40%")
