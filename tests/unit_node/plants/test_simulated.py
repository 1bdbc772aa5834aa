import math

from meritmesh.units.unit import Unit
from unit_node.plants import Measurement, Ramp, SimulatedSettings, Startable


def test_the_unit_gives_the_start_and_the_ramp():
    unit = Unit(id="G1", p_min=10, p_max=100, ramp_up=60, cost={"linear": 1})
    settings = SimulatedSettings()
    assert settings.ramp(unit, ramp_minutes=10) == (0.1, math.inf)
    assert settings.open(unit.model_copy(update={"p0": 30}), Ramp()).read() == Measurement(30, fault=False)
    plant = settings.open(unit, Ramp(0.1, 0.1))
    assert plant.read() == Measurement(10, unset=True, fault=False)
    plant.write(90)
    assert plant.read() == Measurement(90, fault=False)


def test_a_unit_that_is_off_starts_in_its_time_and_gives_its_least():
    def plant_of(settings, **commitment):
        unit = Unit(id="G1", p_min=10, p_max=100, cost={"linear": 1}, commitment=commitment)
        return settings.open(unit, Ramp())

    slow, quick = plant_of(SimulatedSettings(), start_time="1h"), plant_of(SimulatedSettings())
    assert isinstance(slow, Startable)
    assert not quick.read().running
    slow.start()
    quick.start()
    assert slow.read() == Measurement(0, running=False, fault=False)
    assert quick.read() == Measurement(10, fault=False)
    assert plant_of(SimulatedSettings(), running=True).read().running
    assert plant_of(SimulatedSettings(initial_mw=40)).read() == Measurement(40, fault=False)


def test_a_battery_tells_its_charge_and_solar_what_is_available():
    battery = Unit(id="B", p_min=-1, p_max=1, storage={"capacity_mwh": 3, "soc": 0.8})
    assert SimulatedSettings().open(battery, Ramp()).read().soc == 0.8
    solar = Unit(id="PV", p_min=0, p_max=2, variable=True)
    assert SimulatedSettings().open(solar, Ramp()).read().available_mw == 2
    plant = SimulatedSettings(available_mw="600 kW").open(solar, Ramp())
    plant.write(2)
    assert plant.read() == Measurement(0.6, fault=False, available_mw=0.6)
