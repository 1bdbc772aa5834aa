"""Unit tables that need options, and those that hold starts, batteries or another tool's columns."""

import re
import shlex
from pathlib import Path

import pytest

from meritmesh import Case, InputError, load_case

PLAIN = Case(
    name="t",
    units=[
        {"id": "G1", "p_min": 15, "p_max": 60, "cost": {"quadratic": 0.004, "linear": 21, "constant": 300}},
        {"id": "G2", "p_min": 25, "p_max": 100, "cost": {"quadratic": 0.002, "linear": 18, "constant": 450}},
    ],
)
ROWS = "15,60,0.004,21,300\n25,100,0.002,18,450"
BY_NUMBER = {"p_min": 1, "p_max": 2, "quadratic": 3, "linear": 4, "constant": 5}


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(text, name="t.csv", **options):
        Path(name).write_text(text, encoding="utf-8")
        return load_case(name, **options)

    return load


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (f"lo,hi,k,l,m\n{ROWS}", {"column": dict(zip(BY_NUMBER, ["LO", "hi", "k", "l", "m"], strict=True))}),
        (f"Fleet\n{ROWS}", {"column": BY_NUMBER}),
        (f"Pmin,Pmax,c,a,b\n{ROWS}", {"column": {"quadratic": "c", "linear": "a", "constant": "b"}}),
        (f"Pmin,Pmax,a,b,No-load cost\n{ROWS}", {"a_is": "quadratic"}),
        (f"Pmin,Pmax,b ($/MW^2h),a ($/MWh),No-load cost ($)\n{ROWS}", {}),
        (f"Pmin,Pmax,c ($/MW²h),a ($/MWh),b\n{ROWS}", {}),
        (
            "Pmin,Size (kW),a ($/MW2h),b ($/MWh),c\n15000,60000,0.004,21,300\n25000,100000,0.002,18,450",
            {"column": {"p_max": "Size"}},
        ),
        (
            "Pmin,Pmax,a,b,c\n15000 kW,60 MW,0.004,0.021 $/kWh,$300\n25,0.1 GW,0.002,18,450",
            {"a_is": "quadratic"},
        ),
        (
            "Pmax,a x1e-3,Heat rate,Fuel price,VOM,c\n60,4,10000,2,1,300\n100,2,8000,2,2,450",
            {
                "column": {
                    "p_min": "0.25*Pmax",
                    "quadratic": "a x1e-3*1e-3",
                    "linear": "Heat rate*Fuel price*0.001+VOM",
                }
            },
        ),
        ("Pmin,Pmax,a,b,c,Ramp cost,Ramp id\n" + ROWS.replace("\n", ",1,1\n") + ",2,2", {"ignore": "ramp*"}),
        (
            "Site,Pmin,Pmax,a,b,c\nNE,15,60,0.004,21,300\nS,1,2,3,4,5\nNE,25,100,0.002,18,450",
            {"where": {"site": "N*"}},
        ),
        (f"Pmin,Pmax,a,b,c\n{ROWS}\nLoad\n1,2,3,4,5", {"lines": "1-3"}),
        ("Fleet\nUnit,G1,G2\nPmin,15,25\nPmax,60,100\na,0.004,0.002\nb,21,18\nc,300,450", {}),
        ("15,25\n60,100\n0.004,0.002\n21,18\n300,450", {"transpose": True, "column": BY_NUMBER}),
        ("% Pmin Pmax a b c\n" + ROWS.replace(",", " ").replace("\n", "\n% 1 2 3 4 5\n"), {"name": "t.txt"}),
        ("# Pmin Pmax a b c\n" + ROWS.replace(",", "  "), {"name": "t.dat"}),
        ("Pmin\tPmax a b c\n" + ROWS.replace(",", "\t", 1).replace(",", " "), {"name": "t.dat"}),
        ("Pmin Pmax a b c\n" + ROWS.replace(",", " ").replace("\n", ";\n") + ";", {"name": "t.txt"}),
        (f"min_p_mw,max_p_mw,cp2_eur_per_mw2,cp1_eur_per_mw,cp0_eur\n{ROWS}", {}),
        (f"#Pmin,Pmax,a,b,c\n{ROWS}", {"name": "t"}),
        (f"clc;\ndata = [\n{ROWS}];\ndemand = 90;", {"name": "t.m", "column": BY_NUMBER}),
        (f"data = [\n{ROWS}];\nB = [1 2; 3 4];", {"name": "t.m", "column": BY_NUMBER, "lines": "2-3"}),
    ],
    ids=range(22),
)
def test_ways_to_the_same_fleet(load, text, options):
    assert load(text, **options) == PLAIN


@pytest.mark.parametrize("heading", ["Pini", "P init (MW)", "Initial MW", "Pg_prev"])
def test_the_output_before_the_first_dispatch(load, heading):
    assert load(f"Pmin,Pmax,b,UR,DR,{heading}\n10,90,2,5,5,40").units[0].p0 == 40


@pytest.mark.parametrize(
    ("text", "field", "value"),
    [
        ("Pmin,Pmax,b,UR,DR,Anfangsleistung\n10,90,2,5,5,40", "p0", 40),
        ("Pmin,Pmax,b,UR,DR,Pg\n10,90,2,5,5,40", "p0", 40),
        ("Pmin,Pmax,b,P0,Steigung\n10,90,2,40,5", "ramp_up", 5),
        ("Pmax,b,Mindestlast\n90,2,40", "p_min", 40),
        ("Pmin,Pmax,b,Total ramp\n10,90,2,40", "ramp_up", 40),
        ("Pmin,Pmax,b,Derated MW\n10,90,2,40", "p_max", 40),
    ],
)
def test_a_column_that_may_change_the_dispatch_is_refused_with_its_ways_through(load, text, field, value):
    with pytest.raises(InputError) as caught:
        load(text)
    naming, ignoring = (
        shlex.split(each)[0] for each in re.findall(r"--\w+ ('.*?'|\S+)\.", str(caught.value))
    )
    assert (
        getattr(load(text, column=dict([naming.replace("FIELD", field).split("=")])).units[0], field) == value
    )
    assert getattr(load(text, ignore=ignoring).units[0], field) != value


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("Zone Location", "North"), ("Zone", "3"), ("Zone", "Z1"), ("Load zone", "2"), ("Bus", "30"),
        ("Qmax", "40"), ("Capital cost ($/kW)", "900"), ("CO2 (t/MWh)", "0.9"), ("Efficiency", "0.4"),
        ("Energy (MWh)", "50000"), ("Shutdown cost", "40"), ("Heat rate", "0"), ("Year", "1987"),
    ],
)  # fmt: skip
def test_a_column_with_no_bearing_is_named_and_skipped(read, heading, cell):
    case, notes = read("t.csv", f"Pmin,Pmax,b,UR,DR,{heading}\n10,90,2,5,5,{cell}")
    assert case == read("t.csv", "Pmin,Pmax,b,UR,DR\n10,90,2,5,5").case
    assert repr(heading) in notes[0]


def test_a_missing_minimum_is_zero_and_told(read):
    case, notes = read("t.csv", "Unit,Capacity,linear,No. of units\nA,70,9,2\nB,5,9,1")
    assert [(unit.id, unit.p_min) for unit in case.units] == [("A-1", 0), ("A-2", 0), ("B", 0)]
    assert "p_min is 0" in notes[0]


def test_a_cubic_cost_by_name_or_by_unit(load):
    for headings in ("c3,c2,c1,c0", "a ($/MW³h),b ($/MW2h),c ($/MWh),d ($/h)"):
        assert load(f"Pmin,Pmax,{headings}\n0,9,1,2,3,4").units[0].curve().at(2) == 8 + 8 + 6 + 4


def commitments(case):
    return [u.commitment and u.commitment.model_dump(mode="json", exclude_defaults=True) for u in case.units]


def test_a_commitment_table_as_papers_print_it(load):
    text = (
        "Unit,Pmin,Pmax,b,min up (h),min down (h),hot start cost ($),cold start cost ($),cold start hrs (h)"
    )
    text += ",initial status (h)\nA,10,90,2,6,4,700,1400,3,9\nB,10,90,2,1,1,30,30,0,-2"
    tiers = [{"after": "0s", "cost": 700}, {"after": "8h", "cost": 1400}]
    assert commitments(load(text)) == [
        {"start_cost": tiers, "min_up": "6h", "min_down": "4h", "running": True, "since": "9h"},
        {"start_cost": 30, "min_up": "1h", "min_down": "1h", "since": "2h"},
    ]


@pytest.mark.parametrize(
    ("headings", "first", "second", "expected"),
    [
        ("status", "5", "-3", [{"running": True, "since": "5h"}, {"since": "3h"}]),
        ("status", "10", "0", [{"running": True, "since": "10h"}, {}]),
        ("status", "1", "-1", [{"running": True, "since": "1h"}, {"since": "1h"}]),
        ("Start cost,P0", "8,20", "0,0", [{"start_cost": 8, "running": True}, {}]),
        (
            "MUT (min),Initial state",
            "30,on",
            "2h,off",
            [{"min_up": "30m", "running": True}, {"min_up": "2h"}],
        ),
        ("Hours on,Hours off", "4,0", "0,7", [{"running": True, "since": "4h"}, {"since": "7h"}]),
        ("Start-up cost,Must run", "8,no", "8,yes", [{"start_cost": 8}, None]),
        ("SU ($)", "8", "", [{"start_cost": 8}, None]),
    ],
)
def test_starts_and_states(load, headings, first, second, expected):
    assert commitments(load(f"Pmin,Pmax,b,{headings}\n10,90,2,{first}\n10,90,2,{second}")) == expected


def test_an_island_in_one_table(load):
    diesel, battery, sun = load(
        "Name,Pmin (kW),Pmax (kW),Cost ($/kWh),Start cost,Capacity (kWh),SOC (%),Emin (kWh),"
        "Efficiency,Variable\n"
        "Diesel,50,200,0.3,9,,,,35,\nStore,,150,,0,600,40,60,81,\nRoof,0,300,,0,,,,,yes"
    ).units
    assert (diesel.commitment.start_cost, diesel.storage, diesel.cost.linear) == (9, None, 300)
    assert (battery.p_min, battery.commitment, sun.commitment, sun.variable) == (-0.15, None, None, True)
    assert list(battery.storage.model_dump().values()) == pytest.approx([0.6, 0.4, 0.1, 1, 0.9, 0.9, 0])


def test_the_generators_of_pypsa(read):
    Path("generators-p_max_pu.csv").touch()
    case, notes = read(
        "generators.csv",
        "name,bus,p_nom,p_nom_max,p_min_pu,p_max_pu,marginal_cost,capital_cost,efficiency,committable,"
        "start_up_cost,stand_by_cost,min_up_time,up_time_before,down_time_before,ramp_limit_up,active\n"
        "Hard coal no 1 A,x,200.0,inf,0.3,0.9,20.0,9e4,0.4,True,500.0,70.0,3,0,2,0.25,True\n"
        "wind,x,50.0,inf,0.0,1.0,0.0,9e4,1.0,False,9.0,9.0,0,1,0,,True\n"
        "old,x,5.0,inf,0,1,0,0,1,False,0,0,0,1,0,,False",
    )
    coal, wind = case.units
    assert (coal.p_min, coal.p_max, coal.ramp_up, coal.curve().at(100)) == (60, 180, 50, 2070)
    assert (wind.p_max, wind.ramp_up, wind.curve().at(50)) == (50, None, 0)
    assert commitments(case) == [{"start_cost": 500, "min_up": "3h", "since": "2h"}, None]
    assert any("'generators-p_max_pu.csv' are not read" in note for note in notes)


def test_the_storage_units_of_pypsa(load):
    (unit,) = load("name,p_nom,max_hours,efficiency_store,state_of_charge_initial\nS,10,4,0.9,10").units
    storage = unit.storage
    assert (unit.p_min, storage.capacity_mwh, storage.soc, storage.charge_efficiency) == (-10, 40, 0.25, 0.9)


@pytest.mark.parametrize(
    ("name", "text", "options", "message"),
    [
        ("t.json", '{"demand": [5], "thermal_generators": {}}', {}, "this is a pglib-uc instance"),
        ("t.json", '{"_module": "pandapower.auxiliary", "_object": {}}', {}, "this is a pandapower network"),
        ("t.m", f"data = [\n{ROWS}];", {}, "a bare matrix: `data`, of 2 rows and 5 columns"),
        ("t.m", f"d = [{ROWS}];\nd(1, 2) = 3;", {"column": BY_NUMBER}, ":3: this statement changes `d`"),
        ("t.yaml", "units: []", {"ignore": "x"}, "not a unit table, so --ignore does not apply"),
        (
            "t.csv",
            f"Pmin,Pmax,a,b,No-load cost\n{ROWS}",
            {},
            "'a' may be the quadratic coefficient or the linear",
        ),
        ("t.csv", "Pmax,b\n9,1", {"column": {"size": "Pmax"}}, "cannot give 'size'. It can give id, p_min"),
        ("t.csv", "Pmax,b\n9,1", {"column": {"p0": "x"}}, "there is no column 'x'"),
        ("t.csv", "Pmax,b\n9,1", {"colum": {}}, "unknown key 'colum'. Did you mean column?"),
        ("t.csv", "Pmax,b\n9,1", {"lines": "a"}, "lines: 'a' is not a list of lines"),
        ("t.csv", "Pmax,b\n9,1", {"encoding": "rot13"}, "'rot13' is not an encoding"),
        ("t.csv", "Pmax,b,Start cost ($/MW)\n9,1,3", {}, "the unit of 'Start cost ($/MW)' is not read"),
        (
            "t.csv",
            "Pmax,b,Hot start cost,Cold start cost\n9,1,3,4",
            {},
            "no hours after which a start is cold",
        ),
        ("t.csv", "Pmax,b,Emax,SOC\n9,1,80,50", {}, "50 under 'SOC' is no share of 1"),
        ("t.csv", "Pmax,b,SOC\n9,1,0.5", {}, "no column gives the energy"),
    ],
    ids=range(15),
)
def test_refusals(load, name, text, options, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load(text, name, **options)


@pytest.mark.parametrize("name", ["👩\u200d🔧", "می\u200cشود", "🏴\U000e0067\U000e0062\U000e007f"])
def test_an_id_may_hold_a_joiner(load, name):
    assert load(f"Unit,Pmax,b\n{name},9,1").ids == (name,)


@pytest.mark.parametrize("name", ["G\u200d1", "é\u202eé"])
def test_an_id_may_hide_nothing(load, name):
    with pytest.raises(InputError, match="control character"):
        load(f"Unit,Pmax,b\n{name},9,1")


def test_a_quantity_with_a_no_break_space(load):
    assert load("units: [{id: A, p_min: 0, p_max: 40\xa0kW, cost: {}}]", "t.yaml").units[0].p_max == 0.04
