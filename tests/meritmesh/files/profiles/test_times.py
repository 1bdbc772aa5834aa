"""Spellings of dates and times, and tables that number their hours."""

from datetime import date, datetime, time, timedelta

import pytest


def hours(profile):
    return (profile.seconds / 3600).tolist()


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S", "%Y-%m-%dT%H:%M:%S.000Z", "%Y-%m-%d %H:%M:%S.%f0+00:00",
        "%Y-%m-%dT%H", "%Y/%m/%d %H:%M:%S", "%Y.%m.%d. %H:%M", "%d.%m.%Y %H:%M", "%d.%m.%y %H.%M",
        "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M:%S %p", "%m/%d/%y %I:%M%p", "%m-%d-%Y %I %p", "%d-%b-%Y %H:%M",
        "%d-%b-%y %H:%M", "%d %B %Y %H:%M", "%b %d, %Y %I:%M %p", "%B %d, %Y at %H:%M", "%d%b%Y:%H:%M:%S",
        "%a, %d %b %Y %H:%M:%S GMT", "%A %d/%m/%Y %Hh%M", "%Y%m%dT%H%M%SZ", "%Y%m%d %H%M", "%Y%m%d%H",
        "%Y%m%d%H%M", "%Y%m%d%H%M%S", "%Y年%m月%d日 %H時%M分", "%d. Jänner %Y %H:%M Uhr", "%d janv. %Y %H:%M",
        "%Y-%m-%d  %H:%M UTC", "%Y-%m-%d %H:%M:%S +0000", "%y-%m-%d %H:%M", "%Y-%b-%d %H:%M",
        "%a %b %d %H:%M:%S %Y", "%Y-%m-%d\N{NO-BREAK SPACE}%H:%M", "%d de enero de %Y %H:%M",
    ],
)  # fmt: skip
def test_spellings(read, spelling):
    moments = [datetime(2024, 1, 13, 23) + timedelta(hours=n) for n in (0, 1, 13)]
    rows = [
        f"{case(t.strftime(spelling))};5"
        for case, t in zip((str, str.upper, str.lower), moments, strict=True)
    ]
    profile = read("\n".join(["time;load", *rows]))
    assert profile.start.isoformat() == "2024-01-13T23:00:00+00:00"
    assert hours(profile) == [0, 1, 13]


@pytest.mark.parametrize(
    "text",
    [
        "date,time,load\n2024-01-13,23:30,1\n2024-01-13,24:00,2",
        "Uhrzeit;Last;Datum\n23.30;1;13.01.2024\n00.00;2;14.01.2024",
        "date,time,load\n20240113,2330,1\n20240114,0,2",
        "date,time,load\n2024-01-13,23:30-24:00,1\n2024-01-14,00:00-00:30,2",
        "date,from,to,load\n2024-01-13,23:30,00:00,1\n2024-01-14,00:00,00:30,2",
        "load,bis,von,date\n1,00:00,23:30,2024-01-13\n2,00:30,00:00,2024-01-14",
        "load,end,start\n1,2024-01-14 00:00,2024-01-13 23:30\n2,2024-01-14 00:30,2024-01-14 00:00",
        "time,load\n2024-01-13 23:30-00:00,1\n2024-01-14 00:00-00:30,2",
        "time,load\n2024-01-13T23:30Z/2024-01-14T00:00Z,1\n2024-01-14T00:00Z/2024-01-14T00:30Z,2",
        "time,load\n2024-01-13 23:30,1\n2024-01-14,2",
        "Year,Month,Day,Hour,Minute,load\n2024,1,13,23,30,1\n2024,1,14,0,0,2",
        "year,month,day,time,load\n2024,Jan,13,23:30,1\n2024,Jan,14,0:00,2",
        "date,hour,load\n2024-01-13,23.5,1\n2024-01-14,0,2",
        "date,period,load\n2024-01-13 00:00:00,48,1\n2024-01-14 00:00:00,1,2",
        "date,time,load\n2024-01-13,23:30,1\n2024-01-13,00:00,2",
        "meter id,time,data\n123456789,2024-01-13 23:30,1\n123456789,2024-01-14 00:00,2",
        "timestamp,load\n1705188600,1\n1705190400,2",
        "time_ms,load\n1705188600000,1\n1705190400000,2",
        "Date,load\n45304.97917,1\n45305,2",
        "updated,time,load\n2024-02-01 08:00,2024-01-13 23:30,1\n2024-02-01 08:05,2024-01-14 00:00,2",
        "2024-01-13 23:30,1\n2024-01-14 00:00,2",
        "time,load\n2024-01-14 00:00,2\n2024-01-13 23:30,1",
        {
            "a": [
                ["time", "load"],
                [datetime(2024, 1, 13, 23, 29, 59, 997_000), 1],
                [datetime(2024, 1, 14), 2],
            ]
        },
        {"a": [["d", "t", "load"], [date(2024, 1, 13), time(23, 30), 1], [None, timedelta(hours=24), 2]]},
    ],
)
def test_ways_to_give_the_time(read, text):
    profile = read(text)
    assert profile.start.isoformat() == "2024-01-13T23:30:00+00:00"
    assert (hours(profile), profile.mw.tolist()) == ([0, 0.5], [1, 2])


@pytest.mark.parametrize(
    ("text", "options", "step_s"),
    [
        ("hour,load_mw\n0,1\n1,2\n2,3", {}, 3600),
        ("Load (MW),Hour\n1,1\n2,2\n3,3", {}, 3600),
        ("hour load\n  0   1\n  1   2\n  2   3", {}, 3600),
        ("hours;load\n0;1\n0,25;2\n0,5;3", {}, 900),
        ("minute,load\n0,1\n5,2\n10,3", {}, 300),
        ("time_s,load\n0,1\n0.5,2\n1,3", {}, 0.5),
        ("time,load\n23:45,1\n00:00,2\n00:15,3", {}, 900),
        ("day,hour,load\n1,23,1\n1,24,2\n2,1,3", {}, 3600),
        ("period,load\n1,1\n2,2\n3,3", {"step_minutes": 10}, 600),
        ("load\n1\n2\n3", {"step_minutes": 15}, 900),
        ("1\n2\n3", {"step_minutes": 15}, 900),
        ("x,load\n0,1\n1,2\n2,3", {"time_column": "x", "step_minutes": 60}, 3600),
        ("date,hour,interval,load\n2024-01-01,1,11,1\n2024-01-01,1,12,2\n2024-01-01,2,1,3", {}, 300),
    ],
)
def test_numbered_times(read, text, options, step_s):
    profile = read(text, **options)
    assert profile.seconds.tolist() == [0, step_s, 2 * step_s]
    assert (profile.step_s, profile.mw.tolist()) == (step_s, [1, 2, 3])


@pytest.mark.parametrize(
    "text", ["period,load\n1,1\n2,2", "load\n1\n2", "date,period,load\n2024-01-01,1,5\n2024-01-01,2,5"]
)
def test_a_step_of_unknown_length_is_asked_for(refusal, text):
    assert "--step-minutes" in refusal(text)


def test_a_row_for_each_day(read):
    days = [f"2024-01-0{day},99," + ",".join(str(100 * day + n) for n in range(48)) for day in (1, 2)]
    profile = read("\n".join(["Date,Total," + ",".join(f"HH{n}" for n in range(1, 49)), *days]))
    assert profile.mw.tolist() == [*range(100, 148), *range(200, 248)]
    assert hours(profile) == [n / 2 for n in range(96)]


@pytest.mark.parametrize(("heading", "time"), [("hour", "{}"), ("time", "2024-01-01 0{}:00")])
def test_24_buses_are_not_24_hours(read, heading, time):
    buses = ",".join(map(str, range(1, 25)))
    rows = [f"{heading},{buses}", *(f"{time.format(hour)},{buses}" for hour in (0, 1))]
    assert read("\n".join(rows), column="7").mw.tolist() == [7, 7]


def test_day_and_month_are_told_apart_by_running_over_midnight(read):
    assert read("t,load\n01/02/2024 23:00,1\n01/03/2024 00:00,2").start.date() == date(2024, 1, 2)
    assert read("t,load\n01/02/2024 23:00,1\n02/02/2024 00:00,2").start.date() == date(2024, 2, 1)


@pytest.mark.parametrize(
    "rows",
    [
        "01/02/2024 00:00,1\n01/02/2024 01:00,2",
        "01/02/2024,1\n01/03/2024,2",
        "\n".join(f"01/{month:02}/2024 {hour}:00,1" for month in (*range(2, 13), 1) for hour in (0, 12)),
    ],
    ids=["one day", "days or months", "a typical day for each month"],
)
def test_an_open_date_order_is_asked_for(read, refusal, rows):
    assert "--date-order" in refusal("time,load\n" + rows)
    assert read("time,load\n" + rows, date_order="dmy").time(-1).month > 1
    assert read("time,load\n" + rows, date_order="mdy").time(-1).month == 1


def test_dates_that_a_spreadsheet_half_swapped_are_refused(refusal):
    rows = [[datetime(2024, 11, 1), 1], [datetime(2024, 12, 1), 2], ["13/01/2024 00:00", 3]]
    assert "swapped day and month" in refusal({"a": [["time", "load"], *rows]})


@pytest.mark.parametrize(
    "bad", ["2024-02-30 01:00", "2024-02-01 25:00", "2024-02-01 01:60", "2024-02-0", "soon", ""]
)
@pytest.mark.parametrize("line", [2, 3])
def test_a_bad_time_is_named_by_its_line(refusal, bad, line):
    rows = ["time,load", *(f"2024-02-01 0{n}:00,5" for n in range(4))]
    rows[line - 1] = f"{bad},5"
    assert f"load.csv:{line}: " in refusal("\n".join(rows))


def test_a_spreadsheets_error_is_no_comment(refusal):
    assert "load.csv:3: '#REF!'" in refusal("hour,load\n0,5\n#REF!,5\n2,5")


def test_gaps_are_kept_and_told(read):
    profile = read(
        "time,load\n" + "".join(f"2024-01-01 0{n}:00,{'' if n == 3 else 5}\n" for n in (0, 1, 2, 3, 5, 6))
    )
    assert (hours(profile), profile.step_s) == ([0, 1, 2, 5, 6], 3600)
    assert "Gaps: 3 h from 2024-01-01 02:00:00+00:00 to the next sample." in profile.notes
