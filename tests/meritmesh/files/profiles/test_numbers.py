import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meritmesh.errors import InputError
from meritmesh.files.numbers import ExactNumber, parse_numbers


def parse(*cells, decimal=None):
    return parse_numbers(cells, lambda index: f"row {index}", decimal).tolist()


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.lists(st.integers(-(10**10), 10**10), min_size=1, max_size=5),
    st.sampled_from([("", "."), ("", ","), (",", "."), (".", ","), ("\N{NO-BREAK SPACE}", ","), ("'", ".")]),
    st.sampled_from([0, 1, 2, 3, 4]),
)
def test_any_locale_is_read_rightly_or_refused_until_the_mark_is_named(integers, marks, places):
    values = [integer / 10**places for integer in integers]
    cells = [f"{value:,.{places}f}".translate({ord(","): marks[0], ord("."): marks[1]}) for value in values]
    assert parse(*cells, decimal=marks[1]) == values
    try:
        assert parse(*cells) == values
    except InputError as error:
        assert places in (0, 3) and "--decimal" in str(error)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1.234", "12.5"], [1.234, 12.5]),
        (["1.234", "12,5"], [1234, 12.5]),
        (["1,234", "0,500"], [1.234, 0.5]),
        (["1.234", "1.234.567"], [1234, 1_234_567]),
        (["950", "1,036"], [950, 1036]),
        (["1,23,456"], [123_456]),
        (["76 569,183"], [76_569.183]),
        (["1e-5", "+2.5E3", "\N{MINUS SIGN}4", ".5"], [1e-5, 2500, -4, 0.5]),
        ([ExactNumber("1.234"), "2,5"], [1.234, 2.5]),
    ],
)
def test_the_column_settles_its_marks(cells, values):
    assert parse(*cells) == values


def test_missing_values():
    assert all(map(math.isnan, parse("", "-", "N/A", "n/e", "NaN", "#N/A", "..")))


@pytest.mark.parametrize(
    "cell", ["2,5", "1.2.3", "1,23.4", "12 34", "1_000", "0x10", "inf", "1e999", "9" * 99]
)
def test_a_cell_that_does_not_fit_is_named(cell):
    with pytest.raises(InputError, match=r"^row 1: "):
        parse("1.5", cell)
