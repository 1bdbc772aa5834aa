"""Finding the table in a file, the load in the table, and the load's unit."""

import pytest


def table(headings, *rows):
    return "\n".join(
        [f"time,{headings}", *(f"2024-01-01 00:{15 * n:02},{row}" for n, row in enumerate(rows))]
    )


@pytest.mark.parametrize(
    "text",
    [
        "Load, by hour, for 2024\n\nhour\tload\n0\t1\n1\t2\t\n2\n\nThe operator accepts no liability.",
        "Meter,4711\nCreated,2024-01-05 10:00\nYear,2024\nhour,load\n0,1\n1,2",
        "2024/1/5 5:40 UPDATE\n\nDATE,TIME,load\n2024/1/1,0:00,1\n2024/1/1,1:00,2",
        "Created,2024-01-05 10:00,\narea,when,load\nA,2024-01-01 00:00,1\nA,2024-01-01 01:00,2",
        "hour,load\n0,1\n,\n# meter 2, from here on\nmeter changed, see the log\nhour,load\n1,2\nTotal,3",
        "load,hour\n1,0\n2,1\n3,Total",
        "hour,load\n0,1\n1,2\n,3\n1) provisional",
        "Plant,Plant\nhour,load\nh,MW\n0,1\n1,2",
        "# hour,load\n0,1\n1,2",
        "hour,label,mw\n0,Total,1\n1,Total,2",
        ",hour,value\n0,0,1\n1,1,2",
        '"hour,""load"""\n"0,""1"""\n"1,""2"""',
        "| hour | load |\n|---|---|\n| 0 | 1 |\n| 1 | 2 |",
        "hour,load\n0,1\n0,1\n1,2\n2,-9999\n3,n/a\n4,-",
        {
            "Notes": [["Read me"], ["Version", 2]],
            "Data": [[], [None, "hour", "load"], [None, 0, 1], [None, 1, 2]],
        },
    ],
)
def test_the_table_is_found(read, text):
    profile = read(text)
    assert (profile.seconds.tolist(), profile.mw.tolist()) == ([0, 3600], [1, 2])


def test_a_short_second_table_is_told_and_a_long_one_refused(read, refusal):
    summary = "hour,peak\n0,9\n1,9\n2,9\n\nminute,load\n"
    profile = read(summary + "".join(f"{n},{n}\n" for n in range(6)))
    assert profile.mw.tolist() == [0, 1, 2, 3, 4, 5]
    assert "Not read: another table, on lines 2 to 4." in profile.notes
    assert "--lines 1-4 for 'hour peak'; --lines 6-10" in refusal(summary + "0,1\n1,1\n2,1\n3,1")


def test_two_sheets_of_load_need_a_choice(read, refusal):
    book = {name: [["hour", "load"], [0, mw], [1, mw]] for name, mw in (("North", 1), ("South", 2))}
    assert "--sheet" in refusal(book)
    assert read(book, sheet="south").mw.tolist() == [2, 2]


@pytest.mark.parametrize("text", ["hour,load\n0,950\n1,1,036", "hour,load,\n0,9,5\n1,10,5"])
def test_an_unquoted_comma_in_a_number_is_refused(refusal, text):
    assert "more cells than" in refusal(text)


@pytest.mark.parametrize(
    ("headings", "column"),
    [
        ("Load Forecast [MW],Actual Load [MW] - North,Wind", 2),
        ("PTID,Load,x", 2),
        ("TOTALDEMAND,RRP,x", 1),
        ("Prévision J,Consommation,Fioul", 2),
        ("temperature,price (EUR/MWh),value", 3),
        ("Real,Prevista,Programada", 1),
        ("Forecast Total Load [MW],id,Total Load [MW]", 3),
        ("x,y,mw", 3),
        ("North,South,TOTAL", 3),
    ],
)
def test_the_load_column_is_found(read, headings, column):
    assert read(table(headings, "1,2,3", "10,20,30")).mw.tolist() == [column, 10 * column]


@pytest.mark.parametrize(
    "headings",
    [
        "ND,TSD,WALES_DEMAND",
        "Market Demand,City Demand,id",
        "a,b,c",
        "wind,solar,total",
        "price,id,temp",
        "load,load,x",
    ],
)
def test_a_doubtful_column_is_asked_for(refusal, headings):
    assert "--column" in refusal(table(headings, "1,2,3", "10,20,30"))


def test_a_forecast_does_not_stand_in_for_an_empty_load(refusal):
    assert "'actual load' has a value at fewer" in refusal(table("forecast,actual load", "1,", "2,"))


@pytest.mark.parametrize(
    ("name", "mw"), [("netzlast", 1), ("Netzlast [MW]", 1), ("3", 2), ("pump", 4), ("2+Pump", 5)]
)
def test_naming_a_column(read, name, mw):
    text = table("Netzlast [MW] neu,Netzlast inkl. Rest [MW],Pumpen [MW]", "1,2,4", "1,2,4")
    assert read(text, column=name).mw[0] == mw


@pytest.mark.parametrize(
    ("heading", "mw"),
    [
        ("load", 2), ("load_kw", 0.002), ("load_k_w", 0.002),
        ("LOAD (GW)", 2000), ("Power [W]", 2e-6), ("loadKW", 0.002),
        ("Load in kilowatts", 0.002), ("load MWh/h", 2), ("KWH/hh", 0.008),
        ("GrossConsumptionMWh", 8), ("kWh", 0.008), ("Verbrauch (Wh)", 8e-6),
        ("実績(万kW)", 20), ("Нагрузка (кВт)", 0.002), ("load_MWmed", 2),
        ("load kW·h", 0.008), ("PJMW", 2), ("load_kilowatt_hours", 0.008), ("kwh_import", 0.008),
        ("Power in Watts", 2e-6), ("p_w", 2e-6), ("kW 15min", 0.002),
    ],
)  # fmt: skip
def test_units_in_headings(read, heading, mw):
    assert read(table(heading, 2, 2)).mw.tolist() == pytest.approx([mw, mw])


@pytest.mark.parametrize(
    "text",
    [
        "All values in kW\n" + table("load", 2, 2),
        "A 5 MW site\nUnit,kW\n" + table("load", 2, 2),
        "hour,load\n,kW\n0,2\n1,2",
        "hour,load\n[h],[kW]\n0,2\n1,2",
        ",kW\nhour,load\n0,2\n1,2",
        table("value,unit", "2,kilowatts", "2,kilowatts"),
        table("load", "2 kW", "2000 W"),
    ],
)
def test_units_elsewhere(read, text):
    assert read(text).mw.tolist() == [0.002, 0.002]


@pytest.mark.parametrize(
    "heading",
    [
        "load (%)",
        "load kVA",
        "load W",
        "load_pu",
        "load (1000 kW)",
        "energy",
        "load (万kW)".encode("cp932").decode("cp1252"),
        "load ('000 MW)",
    ],
)
def test_a_doubtful_unit_is_asked_for(read, refusal, heading):
    assert "--unit" in refusal(table(heading, 2, 2))
    assert read(table(heading, 2, 2), unit="gw").mw.tolist() == [2000, 2000]


def test_a_neighbour_in_kilowatts_casts_doubt_on_megawatts(refusal):
    assert "--unit" in refusal(table("load,pv_kw", "2,1", "2,1"))


def test_west_is_not_watts(read):
    assert read(table("E,W", "1,2", "1,2"), column="E+W").mw.tolist() == [3, 3]


def test_ten_thousands_of_kilowatts_in_a_japanese_code_page(read):
    assert read(table("実績(万kW)", 2, 2).encode("cp932")).mw.tolist() == [20, 20]


def test_a_gap_does_not_lengthen_an_interval_of_energy(read):
    assert read("minute,MWh\n0,2\n15,1\n30,2\n90,1\n105,2").mw.tolist() == [8, 4, 8, 4, 8]


def test_energy_at_a_changing_pace_needs_the_ends(read, refusal):
    starts = [0, 60, 120, 180, 195, 210, 225, 240]
    stamps = [f"2024-01-01 0{minute // 60}:{minute % 60:02}" for minute in [*starts, 255]]
    assert "--step-minutes" in refusal("time,MWh\n" + "".join(f"{stamp},1\n" for stamp in stamps))
    text = "start,end,MWh\n" + "".join(f"{stamps[n]},{stamps[n + 1]},1\n" for n in range(len(starts)))
    assert read(text).mw.tolist() == [1, 1, 1, 4, 4, 4, 4, 4]


def test_a_meters_running_total(read, refusal):
    text = table("Meter reading (MWh)", 100, 101, 103, 106)
    assert "--cumulative" in refusal(text)
    assert read(text, cumulative=True).mw.tolist() == [4, 8, 12]
    assert read(text, cumulative=False).mw.tolist() == [400, 404, 412, 424]


@pytest.mark.parametrize("cell", ["ca. 5", "inf", "1e999", "1e12", "#VALUE!"])
def test_a_bad_load_is_named_by_its_line(refusal, cell):
    assert "load.csv:3: " in refusal(table("load", 1, cell, 3))
