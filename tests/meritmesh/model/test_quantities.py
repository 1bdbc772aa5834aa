import pytest

from meritmesh import Unit
from meritmesh.model.quantities import ENERGY, POWER, PRICE, format_power


@pytest.mark.parametrize(
    ("kind", "text", "value"),
    [
        (POWER, "400 kW", 0.4),
        (POWER, "-1.5MW", -1.5),
        (POWER, "120 KW", 0.12),
        (POWER, "2e3 W", 0.002),
        (ENERGY, "3000 kWh", 3),
        (PRICE, "0.31 $/kWh", 310),
    ],
)
def test_a_quantity_with_its_unit(kind, text, value):
    assert kind.parse(text) == value


@pytest.mark.parametrize("text", ["3 MWh", "400 mW", "400 kVA", "5 %"])
def test_another_quantity_is_no_power(text):
    with pytest.raises(ValueError, match="is not a power"):
        POWER.parse(text)


def test_a_unit_in_kilowatts_is_the_same_unit():
    typed = Unit(id="D", p_min="120 kW", p_max="400 kW", ramp_up="60 kW", cost={"linear": "0.31 $/kWh"})
    assert typed == Unit(id="D", p_min=0.12, p_max=0.4, ramp_up=0.06, cost={"linear": 310})


def test_a_small_fleet_is_shown_in_kilowatts():
    assert [format_power(0.5504, size) for size in (0.9, 900)] == ["550.4 kW", "0.55 MW"]
