"""The SunSpec driver, against the simulator and against devices that pysunspec2 lays out."""

import struct
from contextlib import ExitStack, closing, contextmanager

import pytest
from sunspec2.device import Model
from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP

from meritmesh.errors import InputError
from meritmesh.plant.simulated import SimulatedPlant
from meritmesh.units.unit import Unit
from tests.support.modbus import Clock, RegisterBank, gateway, serial_line
from unit_node.plants import Measurement, PlantError, Ramp
from unit_node.plants.simulator import PlantSimulator
from unit_node.plants.simulator_sunspec import SunSpecRegisters
from unit_node.plants.sunspec import SunSpecSettings

PV = Unit(id="PV", p_min=0, p_max=2, variable=True)
BATTERY = Unit(id="B", p_min=-1, p_max=1, storage={"capacity_mwh": 1})
either_series = pytest.mark.parametrize("series", [100, 700])


def driver_at(port, unit, **settings):
    return closing(SunSpecSettings(host="127.0.0.1", port=port, timeout_s=10, **settings).open(unit, Ramp()))


def simulator_of(unit, series, **place):
    plant = SimulatedPlant(0 if unit.storage else 2, Ramp(), 0, clock=Clock(), storage=unit.storage)
    plant.make_available(None if unit.storage else 1.5)
    return PlantSimulator(plant, sunspec=SunSpecRegisters(plant, unit.p_max, unit.storage, series), **place)


@contextmanager
def simulated(unit, series, **settings):
    with simulator_of(unit, series) as simulator, driver_at(simulator.port, unit, **settings) as driver:
        yield simulator.plant, driver


@either_series
def test_an_inverter_through_curtailment_a_cloud_the_night_and_a_fault(series):
    with simulated(PV, series) as (plant, driver):
        assert driver.read() == pytest.approx(Measurement(1.5, fault=False, available_mw=1.5))
        driver.write(0.75)
        assert driver.read() == pytest.approx(Measurement(0.75, fault=False, available_mw=1.5))
        for mw in (0.2, 0):
            plant.make_available(mw)
            assert driver.read() == pytest.approx(Measurement(mw, fault=False, available_mw=mw))
        plant.trip(True)
        assert driver.read() == Measurement(0, running=False, fault=True, available_mw=0)


@either_series
def test_a_battery_discharges_and_charges(series):
    with simulated(BATTERY, series, revert_s=None) as (plant, driver):
        for mw, soc in [(0.25, 0.25), (-0.5, 0.75), (0, 0.75)]:
            driver.write(mw)
            plant.clock.now += 3600
            assert driver.read() == pytest.approx(Measurement(mw, fault=False, soc=soc))


@pytest.mark.parametrize(
    ("unit", "series", "settings", "reverted_mw"),
    [(PV, 100, {}, 1.5), (PV, 700, {}, 1.5), (PV, 700, {"revert_mw": 0.1}, 0.1)]
    + [(BATTERY, series, {}, 0) for series in (100, 700)],
)
def test_the_revert_timer_runs_from_the_last_write(unit, series, settings, reverted_mw):
    with simulated(unit, series, revert_s=30, **settings) as (plant, driver):
        for plant.clock.now in (0, 20):
            driver.write(0.5)
        for plant.clock.now, mw in [(49, 0.5), (50, reverted_mw)]:
            assert driver.read().output_mw == pytest.approx(mw)
        driver.write(0.5)
        assert plant.output_mw == pytest.approx(0.5)


def test_local_and_a_serial_line():
    with serial_line() as (ours, theirs), simulator_of(BATTERY, 700, device=theirs) as simulator:
        simulator.plant.switch_to_local(True, -0.25)
        with closing(
            SunSpecSettings(device=ours, parity="none", timeout_s=10).open(BATTERY, Ramp())
        ) as driver:
            assert driver.read() == pytest.approx(Measurement(-0.25, local=True, fault=False, soc=0.5))


@pytest.mark.parametrize(
    ("unit", "series", "model_id", "points", "mw"),
    [
        (PV, 100, 123, {"WMaxLimPct": 40, "WMaxLim_Ena": 1}, 0.8),
        (PV, 700, 704, {"WMaxLimPct": 40, "WMaxLimPctEna": 1}, 0.8),
        (BATTERY, 100, 124, {"OutWRte": -30, "InWRte": 30, "StorCtl_Mod": 3}, -0.3),
        (BATTERY, 700, 704, {"WSetMod": 1, "WSet": -300_000, "WSetEna": 1}, -0.3),
    ],
)
def test_the_client_of_pysunspec2_reads_and_drives_the_simulator(unit, series, model_id, points, mw):
    with simulator_of(unit, series) as simulator:
        client = SunSpecModbusClientDeviceTCP(ipaddr="127.0.0.1", ipport=simulator.port, timeout=10)
        with closing(client):
            client.scan()
            assert not any(model.error_info for model in client.model_list)
            assert client.common[0].Mn.value == "meritmesh"
            control, meter = client.models[model_id][0], client.models[103 if series == 100 else 701][0]
            for name, value in points.items():
                control.points[name].cvalue = value
                control.write()
            meter.read()
            client.disconnect()
        assert (meter.W.cvalue, meter.Hz.value) == (pytest.approx(mw * 1e6), None)


def laid_out(models, base=40000):
    """The words of a device with these raw points. A model with no points is a maker's own."""
    data = b"SunS"
    for model_id, points in models.items():
        if not points:
            data += struct.pack(">5H", model_id, 3, 1, 2, 3)
            continue
        model = Model(model_id)
        for name, value in points.items():
            model.points[name].value = value
        body = model.get_mb()[4:]
        data += struct.pack(">2H", model_id, len(body) // 2) + body
    return dict(enumerate(struct.unpack(f">{len(data) // 2}H", data), base))


@pytest.fixture
def device():
    with ExitStack() as stack:

        def device(unit, models, base=40000, **settings):
            bank = RegisterBank(laid_out(models, base))
            return bank, stack.enter_context(driver_at(stack.enter_context(gateway(bank)), unit, **settings))

        yield device


LIMITS = {120: {"WRtg": 2000, "WRtg_SF": 3}, 123: {"WMaxLimPct_SF": 0, "WMaxLimPct_RvrtTms": 0}}
METER = {103: {"W": 1234, "W_SF": 2, "St": 4}}


@pytest.mark.parametrize("base", [0, 40000, 50000])
def test_a_device_with_floats_a_model_of_its_own_and_no_end(device, base):
    bank, driver = device(PV, {64999: {}, 113: {"W": 123400.0, "St": 5}} | LIMITS, base)
    assert driver.read() == pytest.approx(Measurement(0.1234, fault=False))
    assert not bank.writes


def test_a_percentage_is_not_rounded_into_a_zone_or_past_100(device):
    unit = Unit(id="PV", p_min=0, p_max=3, zones=[(0.515, 0.9)], variable=True)
    bank, driver = device(unit, METER | LIMITS)
    driver.write(0.515)
    driver.write(3)
    assert [words for _, _, words in bank.writes] == [[60], [25], [1], [100], [1]]


def test_a_battery_that_takes_percent_and_tells_its_charge_in_model_802(device):
    models = {701: {"W": -50, "W_SF": 3}, 702: {"WMaxRtg": 1000, "W_SF": 3}, 802: {"SoC": 81, "SoC_SF": 0}}
    bank, driver = device(BATTERY, models | {704: {"WSetPct_SF": -1, "WSetMod": 1}}, revert_s=None)
    assert driver.read() == pytest.approx(Measurement(-0.05, soc=0.81))
    driver.write(-0.25)
    assert [words for _, _, words in bank.writes] == [[0], [0x10000 - 250], [1]]


def test_a_marker_is_dropped_by_day_and_is_nothing_at_night(device):
    bank, driver = device(PV, {103: {"W_SF": 0, "St": 4}} | LIMITS)
    with pytest.raises(PlantError, match="W in its model 103 holds the marker"):
        driver.read()
    bank.words = laid_out({103: {"St": 2}} | LIMITS)
    assert driver.read() == Measurement(0, fault=False, available_mw=0)


@pytest.mark.parametrize(("read_available", "available_mw"), [(True, 0), (False, None)])
def test_what_is_available_can_be_left_unread(device, read_available, available_mw):
    _, driver = device(PV, METER | LIMITS | {122: {"WAval": 0, "WAval_SF": 0}}, read_available=read_available)
    assert driver.read().available_mw == available_mw


def test_models_that_have_moved_are_found_again(device):
    bank, driver = device(PV, METER | LIMITS)
    driver.read()
    bank.words = laid_out({113: {"W": 5e5, "St": 4}} | LIMITS)
    with pytest.raises(PlantError, match="no longer at address 40002"):
        driver.read()
    assert driver.read().output_mw == 0.5


@pytest.mark.parametrize(
    ("unit", "models", "settings", "message"),
    [
        (PV, METER, {"base": 123}, "no SunSpec marker at address 40000, 50000, 0"),
        (PV, LIMITS, {}, r"does not tell its output.*\[120, 123\]"),
        (PV, METER, {}, "takes no setpoint"),
        (BATTERY, METER | LIMITS, {}, "does not tell its charge"),
        (PV, METER | LIMITS | {123: {"WMaxLimPct_SF": 0}}, {}, "no revert timer"),
        (PV, METER | LIMITS, {"revert_mw": 1}, "takes no value to revert to"),
    ],
)
def test_what_a_device_lacks_is_named_at_the_first_reading(device, unit, models, settings, message):
    with pytest.raises(PlantError, match=message):
        device(unit, models, **settings)[1].read()


def test_a_value_to_revert_to_that_the_unit_may_not_give():
    with pytest.raises(InputError, match="revert_mw is 3 MW"):
        SunSpecSettings(host="127.0.0.1", revert_mw=3).open(PV, Ramp())
