import csv
import io
import re

import openpyxl
import pytest

from meritmesh.files.bundled import case_names
from meritmesh.files.cases import load_case, read_case
from meritmesh.files.unit_table.headings import read_heading
from meritmesh.files.unit_table.zones import parse_zones
from tests.support.samples import UNIT_TABLE, UNIT_TABLE_AS_YAML

ROWS = list(csv.reader(io.StringIO(UNIT_TABLE)))
HEADINGS = UNIT_TABLE.partition("\n")[0]
NAMED = "Unit,Pmin,Pmax,quadratic,linear,constant\n"


@pytest.mark.parametrize(
    "text",
    [
        UNIT_TABLE,
        UNIT_TABLE.replace("a,b,c,e,f", "c,b,a,d,e"),
        UNIT_TABLE.replace("a,b,c", "alpha,beta,gamma"),
        UNIT_TABLE.replace("a,b,c", "c2,c1,c0"),
        UNIT_TABLE.replace("Unit,", ","),
        UNIT_TABLE.replace(
            "a,b,c,e,f,P0,UR,DR,Zones", "Cost coefficients,,,,,P0,Ramps,,Zones\n,,,a,b,c,e,f,,UR,DR"
        ),
        "Saved 2024-10-05, 3 x 100 MW\n" + UNIT_TABLE + "Average,77,333,0.0085,8.7,220",
        re.sub("G[123]", "", UNIT_TABLE),
        UNIT_TABLE.replace("Unit,", "Kraftwerk,"),
        UNIT_TABLE.replace('"', ""),
        "Table 1. Three units\n\n" + UNIT_TABLE + "Total,230,1000\nSource: made up, 2024\n",
        UNIT_TABLE.replace(
            "Zones\n", "Zones\n,(MW),(MW),($/MW²h),($/MWh),($/h),($/h),(rad/MW),,MW/h,MW/h,MW\n"
        ),
        UNIT_TABLE.replace("G2,", f"{HEADINGS}\nG2,"),
        "\n".join(";".join(row).replace(".", ",") for row in ROWS),
        "\n".join(" ".join(cell or "-" for cell in row) for row in ROWS),
        "\n".join(f"| {' | '.join(row)} |" for row in [ROWS[0], ["---"] * 12, *ROWS[1:]]),
        "\n".join("\t".join(row[1:]) for row in ROWS),
        "\n".join("\t".join(["", "", *row]) for row in ROWS),
        "\n".join(
            "\t".join([*left, "", *right]) for left, right in [ROWS[:1] * 2, ROWS[1::2], (ROWS[2], [])]
        ),
    ],
    ids=range(19),
)
def test_ways_to_type_the_same_table(read, text):
    assert read("plant.csv", text).case == read("plant.yaml", UNIT_TABLE_AS_YAML).case


@pytest.mark.parametrize("name", case_names())
@pytest.mark.parametrize("letters", ["a,b,c", "c,b,a"])
def test_the_sizes_settle_a_for_the_standard_systems(read, name, letters):
    case = load_case(name)
    rows = [
        f"{unit.id},{f.fuel},{f.from_mw},{f.to_mw},{f.quadratic},{f.linear},{f.constant},{f.valve_amplitude},{f.valve_frequency}"
        for unit in case.units
        for f in unit.fuels
    ]
    typed, notes = read("t.csv", "\n".join([f"Unit,Fuel,Pmin,Pmax,{letters},e,f", *rows]))
    assert [unit.curve() for unit in typed.units] == [unit.curve() for unit in case.units]
    assert f"'a' as the {'quadratic' if letters[0] == 'a' else 'constant'}, because the sizes" in notes[0]


@pytest.mark.parametrize(
    "rows",
    [
        "1,0,0.5,200,50,1",
        "1,0,100,2,3,0",
        "1,0,100,0.5,20,0",
        "1,0,100,1,2,3",
        "1,0,99,0.01,9,300\n2,0,99,300,9,0.01",
    ],
)
def test_sizes_that_leave_doubt_need_the_option(read, refusal, rows):
    text = f"Unit,Pmin,Pmax,a,b,c\n{rows}"
    assert "--a-is quadratic or --a-is constant" in refusal("t.csv", text)
    a = float(rows.split(",")[3])
    assert read("t.csv", text, a_is="quadratic").case.units[0].cost.quadratic == a
    assert read("t.csv", text, a_is="constant").case.units[0].cost.constant == a


def test_a_column_of_zeros(read):
    assert read("t.csv", "Pmin,Pmax,a,b,c\n50,200,0,2,0.00375").case.units[0].cost.quadratic == 0.00375
    assert read("t.csv", "Pmin,Pmax,a,b,c\n50,200,0,20,500").case.units[0].cost.constant == 500


def test_an_option_against_the_sizes_is_followed_with_a_warning(read):
    case, notes = read("t.csv", UNIT_TABLE, a_is="constant")
    assert case.units[0].cost.quadratic == 240
    assert "the sizes point the other way" in notes[0]


def test_kilowatts_and_ramps_by_the_minute(read):
    text = "Name,Pmin (kW),Pmax (kW),a ($/h),b ($/kWh),c ($/kW^2h),Ramp (kW/min),POZ"
    text += "\nDiesel,10,80,2,0.3,0.001,5,20-30"
    case, _ = read("t.csv", text + "\nDemand,55")
    (unit,) = case.units
    assert (unit.p_min, unit.p_max, unit.ramp_up, unit.ramp_down) == (0.01, 0.08, 0.3, 0.3)
    assert (unit.zones, case.demand_mw) == (((0.02, 0.03),), 0.055)
    assert unit.curve().at(0.05) == pytest.approx(2 + 0.3 * 50 + 0.001 * 50**2)


@pytest.mark.parametrize(
    "text",
    [
        "Unit,Fuel,Pmin,Pmax,b\n01,coal,10,50,7\n,gas,50,90,9",
        "No.,Unit,Fuel,Pmin,Pmax,Cost ($/MWh)\n1,01,coal,10,50,7\n2,01,gas,50,90,9",
        "Unit,Pmin,Pmax,Fuel,From,To,b\n01,10,90,coal,10,50,7\n01,,,gas,50,90,9",
    ],
)
def test_a_row_for_each_fuel(read, text):
    (unit,) = read("t.csv", text).case.units
    assert (unit.id, unit.p_min, unit.p_max) == ("01", 10, 90)
    assert [(f.fuel, f.from_mw, f.to_mw, f.linear) for f in unit.fuels] == [
        ("coal", 10, 50, 7),
        ("gas", 50, 90, 9),
    ]


def test_a_wrapped_name(read):
    assert read("t.csv", 'Unit,Pmin,Pmax,b\n"Süd\xa02\nalt",0,9,2').case.ids == ("Süd 2 alt",)


def test_what_is_left_out_is_named(read):
    case, notes = read("t.csv", "Unit,Bus,Status,Pmin,Pmax,b,alpha\nA,1,1,0,9,2,4\nB,2,off,0,9,2,4\nC\n")
    assert case.ids == ("A",)
    assert notes == (
        "t.csv: out of service: B.",
        "t.csv: columns not read: 'Bus', 'alpha'.",
        "t.csv: lines not read: 4.",
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (NAMED + "A,0,9,1,,3", ":2: unit A has no number under 'linear'"),
        (NAMED + "A,0,9,1,x,3", ":2: column 'linear': 'x' is not a number"),
        (NAMED + "A,0,9,0,5,2,3", ":2: this row has 7 cells under 6 headings"),
        (NAMED + "A,0,9,1,2,3\nA,0,9,1,2,3", ":3: unit A has two rows for 0 MW"),
        (NAMED + "A,0,9,1,2,3\nA,10,20,1,2,3", ":3: unit A: the fuel ranges leave a gap from 9 to 10 MW"),
        (NAMED + "A,0,9,1,2,3\n,0,9,1,2,3", ":3: this row names no unit"),
        (NAMED + "A,0,9,1,2,3\nB matrix\n1,2,3,4,5,6", ":3: this row is not a unit's"),
        (NAMED + "A,90,9,1,2,3", ":2: unit A: p_min 90 MW is above p_max 9 MW"),
        ("Limits in kW\n" + NAMED + "A,0,9,1,2,3", ":2: a remark speaks of kW"),
        ("Pmin,Pmax (p.u.),b\n0,1,2", ":1: the unit of 'Pmax (p.u.)' is not read"),
        ("Pmin,Pmax,b (x10^-2)\n0,1,2", ":1: the unit of 'b (x10^-2)' is not read"),
        ("Pmin,Pmax,b,c2 x 10^3\n0,1,2,3", ":1: the column 'c2 x 10^3' seems to matter"),
        ("Pmin,Pmax (kW),b\n0,1,2", ":1: the limits are not in MW, and 'b' names no unit"),
        ("Pmin,Pmax,b ($/MW2h)\n0,1,2", ":1: 'b ($/MW2h)' has the wrong unit"),
        (
            "Pmin,Pmax,b (ct/kWh),c0 (€/h)\n0,1,2,3",
            ":1: 'b (ct/kWh)' and 'c0 (€/h)' are in different currencies",
        ),
        ("Pmin,Pmax,b,Fuel price\n0,1,2,3", ":1: the column 'Fuel price' seems to matter"),
        ("Pmin,Pmax,b,d,e,f\n0,1,2,3,4,5", ":1: the use of d, e, f is not clear"),
        ("Pmin,Pmax,b,linear\n0,1,2,3", ":1: the columns 'linear' and 'b' both give linear"),
        ("Pmin,Pmax,b,POZ\n0,1,2,3", ":2: '3' is not a list of zones"),
        (
            'Pmin,Pmax,b,Zones\n0,1500,2,"1,200-1,300"',
            ":2: '1,200-1,300' seems to have a mark between thousands",
        ),
        ("Pmin;Pmax;b\n0;1.200;2", ":2: column 'Pmax': '1.200' may be 1.200 or 1200"),
        ("Pmin;Pmax;b\n0;1,200;2", ":2: column 'Pmax': '1,200' may be 1.200 or 1200"),
        ("Pmin,Pmax,b\n,,x10^-2\n0,1,2", ":2: this row gives a factor"),
        ("Pmin,Pmax,b\n0,1,2\nb is in 10⁻² $/MWh", ":3: this row gives a factor"),
        ("Pmin,Pmax,b,O&M ($/MWh)\n0,1,2,3", ":1: the column 'O&M ($/MWh)' seems to matter"),
        ("Pmin,Pmax,b,Number of engines\n0,1,2,3", ":1: the column 'Number of engines' seems to matter"),
        ("Block,Pmin,Pmax,b\nA,0,5,2\nA,5,9,3", ":1: no column says which rows are one unit's"),
        ("time,load\n1,2", ": no row has the headings of a unit table"),
    ],
    ids=lambda value: value[-24:],
)
def test_refusals(refusal, text, message):
    assert refusal("t.csv", text).startswith(f"t.csv{message}")


@pytest.mark.parametrize(
    ("field", "texts"),
    [
        (
            "p_min",
            [
                "PMIN",
                "P_min [MW]",
                "p_min_mw",
                "Pi min",
                "$P_i^{min}$ (MW)",
                "P (min)",
                "Min. output",
                "Pmin/MW",
            ],
        ),
        ("a", ["A", "aᵢ", "a_i ($/MW²)", "a $/h", "a_ij", "Coefficient a"]),
        ("p0", ["P0", "Pi0", "P_i^0 (MW)", "Initial output"]),
        ("ramp_up", ["URi", "UR (MW/h)", "Ramp-up rate", "ramp_up_mw_per_min"]),
        ("zones 2 high", ["Zone 2 max", "poz2_to"]),
        ("min_up", ["Min up time", "MUT (h)", "Min Up Time Hr", "min_up_time"]),
        ("start_cost", ["Start-up cost", "Non Fuel Start Cost $", "startup ($)"]),
        ("start_time", ["Start-up time (min)", "Startup (h)"]),
        (None, ["Qmax", "Bus", "Zone Location"]),
    ],
)
def test_headings(field, texts):
    assert [read_heading(text).field for text in texts] == [field] * len(texts)


@pytest.mark.parametrize(
    "cell",
    [
        "[210.5, 240] [350, 380]",
        "[[210.5,240],[350,380]]",
        "(210.5 240), (350 380)",
        "210.5-240,350-380",
        "210,5 \N{EN DASH} 240; 350 \N{EN DASH} 380",
        "[210,5; 240] [350; 380]",
        "210.5 to 240 and 350 to 380 MW",
    ],
)
def test_zones(cell):
    assert parse_zones(cell, 500, 1, "here") == [(210.5, 240), (350, 380)]


def test_zones_in_columns_of_their_own(read):
    text = "Pmin,Pmax,b,POZ1,Zone 2 min,Zone 2 max\n0,99,1,10-20,30,40\n0,99,1,-,0,0"
    assert [unit.zones for unit in read("t.csv", text).case.units] == [((10, 20), (30, 40)), ()]


def test_a_workbook_with_a_sheet_of_losses(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    units, losses = book.create_sheet("Units"), book.create_sheet("B matrix")
    for row in (["Unit", "Pmin", "Pmax", "b"], [1, 0, 1.125, 7], [2, 0, 200, 8.125], ["Demand (MW)", 1.125]):
        units.append(row)
    for row in ([0.02, 0.01], [0.01, 0.03]):
        losses.append(row)
    book.save(tmp_path / "plant.xlsx")
    case, notes = read_case("plant.xlsx")
    assert [(u.id, u.p_max, u.cost.linear) for u in case.units] == [("1", 1.125, 7), ("2", 200, 8.125)]
    assert (case.demand_mw, case.losses.B) == (1.125, ((0.02, 0.01), (0.01, 0.03)))
    assert "B looks per-unit" in notes[-1]
