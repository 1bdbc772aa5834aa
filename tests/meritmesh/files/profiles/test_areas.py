"""Long tables: a row for each area at each time."""

import numpy as np
import pytest

NORTH, SOUTH, EAST, WEST = np.random.default_rng(7).integers(100, 900, (4, 12)).astype(float)


def long_table(heading="zone", **loads):
    rows = [f"{hour},{name},{mw[hour]}" for hour in range(12) for name, mw in loads.items()]
    return "\n".join([f"hour,{heading},mw", *rows]).replace("nan", "")


def test_areas_are_added_up(read):
    assert read(long_table(N=NORTH, S=SOUTH, E=EAST, W=WEST)).mw.tolist() == list(NORTH + SOUTH + EAST + WEST)


def test_where_chooses_one(read, refusal):
    text = long_table(North=NORTH, South=SOUTH)
    assert read(text, where={"ZONE": "south"}).mw.tolist() == list(SOUTH)
    assert "'North', 'South'" in refusal(text, where={"zone": "East"})


def test_a_total_does_not_count_twice(read):
    assert read(long_table(N=NORTH, Total=NORTH + SOUTH, S=SOUTH)).mw.tolist() == list(NORTH + SOUTH)


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        (long_table(N=NORTH, S=SOUTH, Land=NORTH + SOUTH), "--where zone=Land"),
        (long_table(N=NORTH, S=SOUTH, Land=1.01 * (NORTH + SOUTH)), "--where zone=Land"),
        (long_table(N=NORTH, S=SOUTH, Total=NORTH + SOUTH + EAST), "--where zone=Total"),
        (long_table(N=NORTH, S=SOUTH, E=EAST, W=WEST, NS=NORTH + SOUTH), "--where zone=NS"),
        (long_table("name", actual=NORTH, forecast=SOUTH), "--where name="),
        (long_table("name", load=NORTH, wind=SOUTH), "--where name="),
        (long_table("case", low=NORTH, high=SOUTH), "--sum-over"),
        (long_table("area type", a=NORTH, b=SOUTH), "--sum-over"),
        ("minute,meter,kw\n" + "".join(f"{n},{'AB'[n % 2]},5\n" for n in range(12)), "take turns"),
    ],
    ids=["total", "with losses", "named", "subtotal", "forecast", "wind", "cases", "kinds", "in turn"],
)
def test_rows_that_may_not_be_parts_of_one_load_are_refused(refusal, text, advice):
    assert advice in refusal(text)


def test_sum_over_overrules_the_doubt(read):
    text = long_table("case", a=NORTH, b=SOUTH, c=NORTH + SOUTH)
    assert read(text, sum_over="case").mw.tolist() == list(2 * (NORTH + SOUTH))


def test_a_time_that_lacks_an_area_is_a_gap_and_not_a_dip(read):
    profile = read(long_table(N=NORTH, S=np.where(np.arange(12) == 3, np.nan, SOUTH)))
    assert profile.mw.tolist() == list(np.delete(NORTH + SOUTH, 3))
    assert profile.notes[-1].startswith("Gaps: 2 h from")


@pytest.mark.parametrize("by_area", [False, True])
def test_each_area_goes_through_the_repeated_hour(read, by_area):
    rows = [
        (n, f"2024-10-27 0{hour}:00,{area},{area * n}")
        for area in (1, 10)
        for n, hour in enumerate("1223", 1)
    ]
    text = "\n".join(["time,meter_id,MW", *(row for _, row in (rows if by_area else sorted(rows)))])
    assert read(text, timezone="Europe/Berlin").mw.tolist() == [11, 22, 33, 44]
