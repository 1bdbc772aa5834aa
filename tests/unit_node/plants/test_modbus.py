"""The Modbus drivers against the plant simulator, and against a bank of registers."""

import socket
import time
from contextlib import ExitStack, closing
from operator import attrgetter

import pytest

from meritmesh.errors import InputError, UnreachableError
from meritmesh.plant.simulated import SimulatedPlant
from meritmesh.units.unit import Unit
from tests.support.modbus import Clock, RegisterBank, gateway, serial_line, tcp
from tests.support.waiting import wait_until
from unit_node.plants import Measurement, PlantError, Ramp, Startable, Supervisor
from unit_node.plants.modbus import ModbusPlant, ModbusRtuSettings
from unit_node.plants.register_map import LOCAL, STICK, TRIP
from unit_node.plants.simulator import PlantSimulator, read_registers

UNIT = Unit(id="G1", p_min=10, p_max=100, cost={"linear": 1})
MAP = {"setpoint": {"address": 0}, "output": {"address": 2}, "running": None}


@pytest.fixture
def simulator():
    with PlantSimulator(SimulatedPlant(50, Ramp(), 0, clock=time.monotonic)) as simulator:
        yield simulator


def test_a_plant_is_driven_over_rtu():
    plant = SimulatedPlant(50, Ramp(), 0, clock=time.monotonic)
    with serial_line() as (ours, theirs), PlantSimulator(plant, device=theirs):
        settings = ModbusRtuSettings(device=ours, parity="none", timeout_s=10)
        with closing(settings.open(UNIT, Ramp())) as driver:
            driver.write(72.5)
            assert driver.read() == Measurement(72.5)
            plant.trip(True)
            assert driver.read() == Measurement(0, running=False)


def test_a_supervised_plant_through_each_fault(simulator):
    settings = tcp(simulator.port, poll_s=0.01, silent_after_s=1, stuck_after_s=0.4, recover_after_s=0.02)
    with Supervisor(settings, UNIT) as supervisor:

        def expect(mw, state="running"):
            read = attrgetter("output_mw", "state")
            wait_until(lambda: read(supervisor.reading()) == (mw, state), f"{mw} MW, {state}")

        expect(50)
        supervisor.command(80)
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

        read_registers(settings, {STICK: 1})
        supervisor.command(60)
        wait_until(lambda: supervisor.reading().ceiling_mw == 10, "a ceiling")
        supervisor.command(0)
        expect(10, "stuck")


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


@pytest.fixture
def bank():
    bank = RegisterBank({0: 0, 1: 50, 2: 1})
    with gateway(bank) as bank.port:
        yield bank


@pytest.fixture
def drive(bank):
    """Opens a driver on the bank, whose first registers are the setpoint, the output and running."""
    whole = {"setpoint": {"address": 0, "type": "int16"}, "output": {"address": 1, "type": "int16"}}
    with ExitStack() as drivers:

        def drive(clock=None, write_function=None, **registers):
            registers = whole | {"running": {"address": 2}} | registers
            settings = tcp(bank.port, registers=registers, write_function=write_function)
            driver = ModbusPlant(settings, clock=clock) if clock else settings.open(UNIT, Ramp())
            return drivers.enter_context(closing(driver))

        yield drive


@pytest.mark.parametrize("table", ["coil", "discrete"])
def test_the_running_state_as_a_bit(bank, drive, table):
    driver = drive(running={"address": 2, "table": table})
    assert driver.read() == Measurement(50)
    bank.words[2] = 0
    assert driver.read() == Measurement(50, running=False)


def test_a_marker_drops_the_reading_of_a_running_plant_and_does_not_hide_a_trip(bank, drive):
    driver = drive(running={"address": 2, "no_value": ["0xFFFF"]})
    bank.words[1] = 0x8000
    with pytest.raises(PlantError, match='output register holds the marker for "no value"'):
        driver.read()
    bank.words[2] = 0
    assert driver.read() == Measurement(0, running=False)
    bank.words |= {1: 50, 2: 0xFFFF}
    with pytest.raises(PlantError, match="running register holds the marker"):
        driver.read()
    assert drive().read() == Measurement(50)


def test_a_counter_that_stands_still_is_named_until_it_moves(bank, drive):
    bank.words |= {8: 0, 9: 7}
    clock = Clock()
    driver = drive(clock, counter={"address": 8, "type": "uint32", "stale_after_s": 5})
    for clock.now in (100, 105):
        assert driver.read() == Measurement(50)
    clock.now = 105.1
    with pytest.raises(PlantError, match="counter at holding address 8 has stood still for over 5 s"):
        driver.read()
    bank.words[9] = 8
    assert driver.read() == Measurement(50)


@pytest.mark.parametrize(("table", "function"), [("holding", 6), ("coil", 5)])
def test_the_heartbeat_toggles_on_time_and_rests_in_local(bank, drive, table, function):
    bank.words |= {8: 0, 9: 0}
    clock = Clock()
    driver = drive(clock, heartbeat={"address": 8, "table": table, "every_s": 2}, local={"address": 9})
    beats = []
    for clock.now in range(7):
        assert not driver.read().local
        beats.append(bank.words[8])
    assert beats == [0, 0, 1, 1, 0, 0, 1]
    bank.words[9], clock.now = 1, 60
    assert driver.read().local
    assert [write[0] for write in bank.writes] == [function] * 3


def test_what_is_available_the_charge_and_a_fault(bank, drive):
    bank.words |= {7: 800, 8: 625, 9: 0}
    tenths = {"type": "uint16", "scale": 0.1}
    soc = {"address": 8, "type": "uint16", "scale": 0.001}
    driver = drive(available={"address": 7} | tenths, soc=soc, fault={"address": 9, "bit": 3})
    assert driver.read() == Measurement(50, fault=False, available_mw=80, soc=0.625)
    with pytest.raises(PlantError, match=r"charge of 6250%.*0\.01 for percent"):
        drive(soc={"address": 8} | tenths).read()
    bank.words[8] = 0xFFFF
    with pytest.raises(PlantError, match="soc register holds the marker"):
        driver.read()
    bank.words[9] = 8
    assert driver.read() == Measurement(50, running=False, fault=True, available_mw=80)


def test_scale_factors_are_read_anew_each_time(bank, drive):
    scaled = {"type": "int16", "scale": "1 kW", "scale_factor": 9}
    driver = drive(setpoint={"address": 0} | scaled, output={"address": 1} | scaled)
    for word, output_mw, sent in [(1, 0.5, 2000), (3, 50, 20), (0xFFFF, 0.005, None)]:
        bank.words[9] = word
        assert driver.read().output_mw == pytest.approx(output_mw)
        if sent:
            driver.write(20)
            assert bank.words[0] == sent
    with pytest.raises(PlantError, match="does not fit"):
        driver.write(20)
    bank.words[9] = 0x8000
    for call in (driver.read, lambda: driver.write(20)):
        with pytest.raises(PlantError, match=r"no value|no power of ten"):
            call()


def test_a_scale_factor_that_moves_during_a_reading_drops_it(bank, drive):
    bank.words[9] = 0
    bank.on_read = lambda address: bank.words.update({9: 1} if address == 1 else {})
    with pytest.raises(PlantError, match="changed during the reading"):
        drive(output={"address": 1, "type": "int16", "scale_factor": 9}).read()


@pytest.mark.parametrize(("chosen", "used"), [(None, 6), (6, 6), (16, 16)])
def test_the_function_that_writes(bank, drive, chosen, used):
    drive(write_function=chosen).write(60)
    assert bank.writes == [(used, 0, [60])]


def test_only_a_map_with_commands_starts_and_stops(bank, drive):
    assert not isinstance(drive(), Startable)
    bank.words |= {7: 0, 8: 0, 9: 0}
    driver = drive(start={"address": 7, "table": "coil"}, stop={"address": 8, "value": [35700, "0x748B"]})
    assert isinstance(driver, Startable)
    driver.start()
    driver.stop()
    assert bank.writes == [(5, 7, [1]), (16, 8, [35700, 29835])]


def test_the_default_map_and_the_commands_suit_a_simulator_of_release_1():
    bank = RegisterBank(dict(enumerate([0, 0, 0x4248, 0, 1, 1, 0])))
    with gateway(bank) as port, closing(tcp(port).open(UNIT, Ramp())) as driver:
        assert driver.read() == Measurement(50)
        assert read_registers(tcp(port), {TRIP: 0, LOCAL: 0})["trip"] is False
        with pytest.raises(PlantError, match="can only trip and stick"):
            read_registers(tcp(port), {LOCAL: 1})
