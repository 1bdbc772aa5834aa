import math

import pytest

from meritmesh.model.allowed import AllowedSet
from unit_node.plants import PlantError
from unit_node.plants.registers import Flag, Register


@pytest.mark.parametrize(
    ("settings", "mw", "words"),
    [
        ({}, 1.5, [0x3FC0, 0]),
        ({"word_order": "low-first"}, 1.5, [0, 0x3FC0]),
        ({"type": "float64"}, -2, [0xC000, 0, 0, 0]),
        ({"type": "int16", "scale": 0.001}, -0.002, [0xFFFE]),
        ({"type": "uint16", "scale": 0.1}, 6553.5, [0xFFFF]),
        ({"type": "int32", "scale": -1e-6}, 0.065536, [0xFFFF, 0]),
        ({"type": "uint32", "word_order": "low-first"}, 65538, [2, 1]),
    ],
)
def test_a_value_and_its_words(settings, mw, words):
    register = Register(address=0, no_value=(), **settings)
    assert register.encode(mw) == words
    assert register.value(words) == pytest.approx(mw)


@pytest.mark.parametrize(
    ("kind", "mw"),
    [
        ("int16", 32768),
        ("int16", -32769),
        ("uint16", -1),
        ("uint32", 2**32),
        ("float32", 1e39),
        ("float64", math.nan),
        ("int32", math.inf),
    ],
)
def test_a_value_that_does_not_fit_is_refused(kind, mw):
    with pytest.raises(PlantError, match="does not fit register 7"):
        Register(address=7, type=kind).encode(mw)


@pytest.mark.parametrize("kind", ["int16", "float32"])
@pytest.mark.parametrize("edge", [10.3, 20.7, 30.3, 99.9])
def test_rounding_never_crosses_a_limit_or_enters_a_zone(kind, edge):
    allowed, register = AllowedSet.of(10.3, 99.9, [(20.7, 30.3)]), Register(address=0, type=kind)
    sent = register.value(register.encode(edge, allowed))
    assert sent in allowed
    assert sent == pytest.approx(edge, abs=1 if kind == "int16" else 1e-5)


def test_a_limit_that_the_register_can_hold_is_sent_as_it_is():
    assert Register(address=0, type="int16", scale=0.1).encode(0.3, AllowedSet.of(0, 0.3)) == [3]


def test_the_ways_of_saying_running():
    words = [0, 1, 4, 5]
    assert [Flag(address=0).is_set(word) for word in words] == [False, True, True, True]
    assert [Flag(address=0, values=[4]).is_set(word) for word in words] == [False, False, True, False]
    assert [Flag(address=0, bit=2, values=[0]).is_set(word) for word in words] == [True, True, False, False]


@pytest.mark.parametrize(
    ("settings", "marker", "value"),
    [
        ({"type": "int16"}, [0x8000], [0xFFFF]),
        ({"type": "uint16"}, [0xFFFF], [0x8000]),
        ({"type": "int32", "word_order": "low-first"}, [0, 0x8000], [0x8000, 0]),
        ({"type": "uint32"}, [0xFFFF, 0xFFFF], [0, 0xFFFF]),
        ({"type": "float32", "no_value": []}, [0x7FC0, 0], [0, 0]),
        ({"type": "float64"}, [0xFFF0, 0, 0, 0], [0, 0, 0, 0]),
        ({"type": "float32", "no_value": [-999.9], "scale": 0.001}, [0xC479, 0xF99A], [0xC479, 0]),
        ({"type": "int16", "no_value": ["0x7FFF"]}, [0x7FFF], [0x8000]),
        ({"type": "int16", "no_value": [-1]}, [0xFFFF], [1]),
        ({"type": "int16", "no_value": [0xFFFF]}, [0xFFFF], [1]),
    ],
)
def test_the_markers_for_no_value(settings, marker, value):
    register = Register(address=0, **settings)
    assert register.value(marker) is None
    assert register.model_copy(update={"no_value": ()}).value(value) == register.value(value) is not None
