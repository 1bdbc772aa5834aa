"""Energy in rows of differing length, and running totals."""

from datetime import datetime, timedelta

import numpy as np
import pytest

START = datetime(2024, 5, 6)


def rows(heading, minutes, values):
    stamps = (START + timedelta(minutes=int(minute)) for minute in minutes)
    return "\n".join([heading, *(f"{stamp},{value}" for stamp, value in zip(stamps, values, strict=True))])


def load_mw(count):
    return 20 + np.sin(np.arange(count) / 3) + np.random.default_rng(1).normal(0, 0.3, count)


LENGTHS = {
    "faster": [60] * 6 + [15] * 8,
    "slower": [5] * 8 + [30] * 5,
    "twice as fast": [30] * 9 + [15] * 9,
    "a short end": [10] * 6 + [1] * 2,
    "a long end": [1] * 6 + [10] * 2,
    "a short start": [60] * 2 + [15] * 8,
    "there and back": [15] * 5 + [60] * 4 + [15] * 5,
    "one long row": [15] * 6 + [45] + [15] * 6,
    "one short row": [15] * 6 + [7] + [15] * 6,
}


@pytest.mark.parametrize("lengths", LENGTHS.values(), ids=LENGTHS)
@pytest.mark.parametrize("marks", ["start", "end"])
def test_rows_of_differing_length_give_the_true_power(read, lengths, marks):
    lengths, mw = np.array(lengths), load_mw(len(lengths))
    minutes = np.cumsum(lengths) - lengths * (marks == "start")
    profile = read(rows("time,MWh", minutes, mw * lengths / 60))
    assert profile.mw == pytest.approx(mw)
    assert profile.notes[-1] == "Gaps: none."


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("duration", "3600 900 900 1800 3600"),
        ("Interval (min)", "60 15 15 30 60"),
        ("ResolutionCode", "PT1H PT15M PT15M PT30M PT60M"),
        ("Dauer", "01:00 00:15 00:15 00:30 01:00"),
        ("bis", "01:00 01:15 01:30 02:00 03:00"),
    ],
)
def test_a_stated_length_counts_whatever_the_values(read, heading, cells):
    lines = zip(("00:00", "01:00", "01:15", "01:30", "02:00"), cells.split(), (4, 2, 1, 3, 2), strict=True)
    profile = read(f"Datum,von,{heading},MWh\n" + "".join(f"2024-05-06,{a},{b},{c}\n" for a, b, c in lines))
    assert (profile.mw.tolist(), profile.notes[-1]) == ([4, 8, 4, 6, 2], "Gaps: none.")


def test_a_gap_between_two_paces_stays_a_gap(read):
    lengths = np.array([60] * 8 + [15] * 8)
    minutes, mw = np.cumsum(lengths) - lengths, load_mw(16)
    kept = np.delete(np.arange(16), [4, 12])
    profile = read(rows("time,MWh", minutes[kept], (mw * lengths / 60)[kept]))
    assert profile.mw == pytest.approx(mw[kept])
    assert profile.notes[-1].startswith("Gaps: 2 h from 2024-05-06 03:00:00+00:00 to the next sample; 30 min")


def test_rows_at_no_pace_lose_the_one_of_unknown_length(read):
    lengths, mw = np.random.default_rng(2).integers(2, 40, 30), load_mw(30)
    profile = read(rows("time,MWh", np.cumsum(lengths), mw * lengths / 60))
    assert profile.mw == pytest.approx(mw[1:])
    assert "Left out: 1 row of unknown length, from line 2." in profile.notes


def test_months_need_to_be_told_which_end_their_dates_mark(read, refusal):
    text = "date,MWh\n2023-01-01,744\n2023-02-01,1344\n2023-03-01,744\n2023-04-01,1"
    assert "--time-marks start or end" in refusal(text)
    assert read(text, time_marks="start").mw.tolist() == [1, 2, 1]


def test_one_length_for_all_is_refused_where_the_values_deny_it(refusal):
    text = rows("time,Wh", [0, 20, 40, 60, 62, 64], [200, 200, 200, 20, 20, 20])
    assert "Leave --step-minutes" in refusal(text, step_minutes=20)


def test_a_change_of_pace_is_no_gap(read):
    ranges = ["06:00 - 07:00", "07:00 - 07:30", "07:30 - 08:00", "08:30 - 09:00"]
    text = "time,MW\n" + "".join(f"2024-05-06 {each},5\n" for each in ranges)
    assert read(text).notes[-1] == "Gaps: 1 h from 2024-05-06 07:30:00+00:00 to the next sample."
    assert read(rows("time,MW", [0, 60, 120, 180, 195, 210, 225, 240], [5] * 8)).notes[-1] == "Gaps: none."


@pytest.mark.parametrize(
    ("heading", "count"), [("state", 14), ("Verbrauch", 14), ("Counter", 4), ("value", 60), ("load", 60)]
)
@pytest.mark.parametrize("first", [0, 70_000])
def test_a_running_total_with_no_unit_is_asked_about(read, refusal, heading, count, first):
    kwh = load_mw(count)
    text = rows(f"time,{heading}", np.arange(count) * 60, first + np.cumsum(kwh))
    assert "give --cumulative and --unit Wh, kWh or MWh" in refusal(text)
    assert "names no unit. Give --unit" in refusal(text, cumulative=True)
    assert "taken to be in kW. Give --unit" in refusal(text, cumulative=True, unit="kW")
    assert read(text, cumulative=True, unit="kWh").mw == pytest.approx(kwh[1:] / 1000)
    assert len(read(text, cumulative=False).mw) == count


def test_a_total_that_starts_again_each_day_is_asked_about(read, refusal):
    kwh = load_mw(72).reshape(3, 24)
    text = rows("time,kWh today", np.arange(72) * 60, kwh.cumsum(axis=1).ravel())
    assert "--cumulative" in refusal(text)
    profile = read(text, cumulative=True)
    assert profile.mw == pytest.approx(kwh[:, 1:].ravel() / 1000)
    assert "Left out: 2 rows after which the running total starts again, from line 25." in profile.notes


def test_energy_that_rises_for_a_while_is_no_running_total(read):
    kwh = [800, 801, 802, 803, 804, 201, 202, 203]
    assert read(rows("time,kWh", [0, 60, 120, 180, 240, 300, 315, 330], kwh)).mw[-1] == 0.812


def test_a_short_total_with_a_dip_is_asked_about(refusal):
    assert "--cumulative" in refusal(rows("time,Meter kWh", range(6), [900, 902, 904, 903.9, 908, 910]))


def test_a_morning_of_rising_demand_is_no_running_total(read):
    assert read(rows("time,Demand", np.arange(20) * 5, 900 + np.arange(20) ** 1.5)).mw[0] == 900


@pytest.mark.parametrize("wrong", [[801.9], [0], [0, 0, 0, 0], [9999], [801.9, 801.95]], ids=str)
def test_a_misreading_of_a_running_total_is_left_out(read, wrong):
    totals = [800 + n for n in range(12)]
    totals[3 : 3 + len(wrong)] = wrong
    profile = read(rows("time,Meter MWh", np.arange(12) * 30, totals), cumulative=True)
    assert profile.mw.tolist() == [2] * (11 - len(wrong))
    assert "in a dip or a spike of the running total, from line 5." in profile.notes[-2]


def test_values_that_fall_all_the_time_are_no_running_total(refusal):
    assert "not one running total" in refusal(rows("time,kWh", range(12), [5, 3] * 6), cumulative=True)
