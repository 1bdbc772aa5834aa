"""Awkward files, read by the options that their refusals name."""

import re

import pytest

HOURS = [f"2024-05-06 {hour:02}:00" for hour in range(24)]


def meter(*registers):
    return "time;Meter;kWh\n" + "".join(
        f"{hour};{name} {'peak' if 7 <= n < 21 else 'off-peak'};{kwh}\n"
        for n, hour in enumerate(HOURS)
        for name, kwh in registers
    )


@pytest.mark.parametrize("wanted", ["drawn*", ["Drawn peak", "drawn off-peak"]])
def test_where_takes_several_registers(read, wanted):
    profile = read(meter(("Export", 1), ("Drawn", 3)), where={"Meter": wanted})
    assert profile.mw.tolist() == [0.003] * 24


def test_the_suggested_rows_are_the_whole_load_and_no_export(refusal):
    message = refusal(meter(("Export", 1), ("Drawn", 3)))
    assert "--where 'Meter=Drawn*'" in message
    assert "--sum-over" not in message


def test_an_option_that_was_given_is_not_suggested_again(refusal):
    twice = "time,MW\n2024-05-06 01:00,1\n2024-05-06 01:00,2"
    assert "--timezone" in refusal(twice)
    assert "--timezone" not in refusal(twice, timezone="Europe/Oslo")
    assert "--sum-over" not in refusal(meter(("Drawn", 3)), sum_over="Meter")


@pytest.mark.parametrize("repeats_headings", [True, False])
def test_each_stacked_table_is_read_by_the_lines_that_are_named(read, refusal, repeats_headings):
    def block(title, kw, headings=True):
        return f"{title}\n" + "time,load\n" * headings + "".join(f"{hour},{kw}\n" for hour in HOURS[:3])

    message = refusal("All in kW\n" + block("Hall 1", 10) + "\n" + block("Hall 2", 20, repeats_headings))
    choices = re.findall(r"--lines (\S+) for '(.*?)'", message)
    assert "holds two tables" in message
    text = "All in kW\n" + block("Hall 1", 10) + "\n" + block("Hall 2", 20, repeats_headings)
    assert {title: read(text, lines=lines).mw[0] for lines, title in choices} == {
        "Hall 1": 0.01,
        "Hall 2": 0.02,
    }


def test_a_spoilt_row_is_left_out_by_the_lines_that_are_named(read, refusal):
    text = "hour,load\n0,1\n1,2\nx?,7\n2,3"
    assert "--lines 1-3,5-" in refusal(text)
    assert read(text, lines="1-3,5-").mw.tolist() == [1, 2, 3]


def test_words_for_no_reading(read, refusal):
    text = "hour,load\n0,1\n1,Unavailable\n2,unknown\n3,I/O Timeout\n4,5\n5,65535\n6,7"
    assert "--missing 'I/O Timeout'" in refusal(text)
    assert read(text, missing=["i/o*", 65535]).mw.tolist() == [1, 5, 7]


@pytest.mark.parametrize("cells", ["{}.5,8,1,2", "{},8,1,2.5"])
def test_a_cell_past_the_headings_is_noted(read, cells):
    profile = read("hour,Demand MW,x,y\n" + "".join(f"{n},{cells.format(n + 70)}\n" for n in range(3)))
    assert profile.mw.astype(int).tolist() == [70, 71, 72]
    assert "Not read: the cells past the 4 headings, from line 2." in profile.notes


@pytest.mark.parametrize("rows", ["0,70,5,3\n1,71,5,3", "0,1,070,3.5\n1,1,071,3.5", "0,70,3.5\n1,71,5,3.5"])
def test_a_load_that_may_be_cut_at_a_comma_is_read_only_by_its_number(read, refusal, rows):
    text = f"hour,Demand MW,x\n{rows}"
    assert "cut at a comma" in refusal(text, column="Demand MW")
    assert len(read(text, column="2").mw) == 2


@pytest.mark.parametrize("hour", ["{}시", "{}时", "Hora {}", "H{:02}", "{} h", "Std. {}"])
def test_a_column_for_each_hour_in_any_language(read, hour):
    headings = ",".join(hour.format(n) for n in range(1, 25))
    day = ",".join(str(100 + n % 7) for n in range(24))
    profile = read(f"d,{headings}\n2024-05-06,{day}\n2024-05-07,{day}")
    assert profile.mw.tolist() == [100 + n % 7 for n in range(24)] * 2


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Report\n,6:00,7:00,8:00\nForecast,1,1,1\nDemand,5,7,6", {}),
        ("Hour,1,2,3\nLoad (MW),5,7,6", {}),
        (f"Series,{','.join(HOURS[:3])}\nLoad,5,7,6\nWind,1,1,1", {}),
        ("Zeitpunkt,1,2,3\nLast,5,7,6", {"transpose": True, "step_minutes": 60}),
        ("date,V1,V2,V3\n2024-05-06,5,7,6", {"transpose": True, "step_minutes": 60}),
        ("5,7,6", {"transpose": True, "step_minutes": 60}),
        ("Hours,Step,Load\n24,1,5\n,2,7\n,3,6", {"step_minutes": 60}),
        ("Hours per step,t,Load\n1,1,5\n1,2,7\n1,3,6", {"step_minutes": 60}),
        ("hour,load,load\n0,1,5\n1,1,7\n2,1,6", {"ignore": 2}),
    ],
)
def test_ways_to_write_three_hours(read, text, options):
    profile = read(text, **options)
    assert (profile.seconds.tolist(), profile.mw.tolist()) == ([0, 3600, 7200], [5, 7, 6])


def test_a_date_in_the_corner_belongs_to_the_times_across(read):
    profile = read("Demand 05/26/2024,0:00,8:00,16:00,0:00\nDemand,5,7,6,4")
    assert [profile.time(n).isoformat()[:16] for n in (0, -1)] == ["2024-05-26T00:00", "2024-05-27T00:00"]


@pytest.mark.parametrize("filler", ["", "2024-03-10,2,\n", "2024-03-10,2,0\n"])
def test_hours_numbered_by_the_clock_at_their_end(read, filler):
    days = {"2024-03-10": [1, *range(3, 25)], "2024-11-03": [1, 2, "2X", *range(3, 25)]}
    lines = [f"{day},{hour},{300 + n}\n" for day, hours in days.items() for n, hour in enumerate(hours)]
    text = "".join(["Date,HE,MW\n", lines[0], filler, *lines[1:]])
    profile = read(text, timezone="America/New_York")
    assert profile.mw.tolist() == [*range(300, 323), *range(300, 325)]
    assert profile.notes[-1].count("to the next sample") == 1


@pytest.mark.parametrize(
    ("heading", "encoding", "mw"),
    [
        ("时刻,有功(千瓦)", "gbk", 0.005),
        ("时间,负荷(万千瓦)", "gbk", 50),
        ("t,用电量(度)", "gbk", 0.005),
        ("時間,負載(瓩)", "big5", 0.005),
        ("일시,전력(킬로와트)", "cp949", 0.005),
        ("日時,需要(キロワット)", "cp932", 0.005),
        ("Время,Мощность (кВт)", "cp1251", 0.005),
        ("t,P кВт", "cp866", 0.005),
        ("Время,Нагрузка (Вт)", "koi8-r", 5e-6),
    ],
)
def test_the_unit_survives_a_code_page(read, heading, encoding, mw):
    text = f"{heading}\n{HOURS[0]},5\n{HOURS[1]},5"
    assert read(text.encode(encoding)).mw.tolist() == [mw, mw]


def test_a_unit_that_may_be_lost_in_a_guess_is_asked_for(read, refusal):
    data = f"เวลา,กำลัง กิโลวัตต์\n{HOURS[0]},5\n{HOURS[1]},5".encode("cp874")
    assert "Give --encoding" in refusal(data)
    assert read(data, encoding="cp874", unit="kW").column == "กำลัง กิโลวัตต์"
    assert "is not ascii at byte 0" in refusal(data, encoding="ascii")


@pytest.mark.parametrize("heading", ["โหลด (กิโลวัตต์)", "тыс. кВт·ч"])
def test_a_unit_that_is_not_understood_is_asked_for(refusal, heading):
    assert "--unit" in refusal(f"hour,{heading}\n0,5\n1,5")


@pytest.mark.parametrize("header", ["100,NEM12,202405070000,A,B\n", ""])
def test_nem12_is_named(refusal, header):
    text = f"{header}200,X1,E1,E1,E1,N1,7,kWh,30,\n300,20240506,{'0.2,' * 48}A,,,\n900"
    assert "Australian NEM12 meter data" in refusal(text)
