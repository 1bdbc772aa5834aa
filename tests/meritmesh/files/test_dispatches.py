"""A dispatch is read from JSON, and from tables as papers print them."""

import json

import openpyxl
import pytest

from meritmesh import Case, InputError, load_case
from meritmesh.files.dispatches import read_dispatch

CASE = load_case("walters3")
OUTPUTS = {"G1": 300.267, "G2": 400, "G3": 149.733}


@pytest.fixture
def read(tmp_path):
    def read(text, name="dispatch.csv", case=CASE, **options):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return read_dispatch(tmp_path / name, case, **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "G1,300.267\nG2,400\nG3,149.733",
        "unit,mw\ng3,149.733\ng1,300.267\ng2,400",
        "Table 4. Results at 0.85 GW\nUnit;Output\nP1 (MW);300,267\nP2 (MW);400\nP3 (MW);149,733\nTotal;850",
        "Unit\tPmin\tPmax\tP (MW)\tFuel\tCost ($/h)\n1\t100\t600\t300.267\t2\t3087\n"
        "2\t100\t400\t400\t1\t3767\n3\t50\t200\t149.733\t3\t1379\nTotal\t\t\t850\t\t8234",
        "No,Unit,MW\n1,G1,300.267\n2,G2,400\n3,G3,149.733",
        "Pg1,Pg2,Pg3,Cost\n300.267,400,149.733,8234.07",
        "Unit,1,2,3\nOutput,300.267,400,149.733",
        "Unit,MW,Unit,MW\n1,300.267,3,149.733\n2,400,,",
        "Unit,MW,Unit,MW\n$P_{1}$,300.267,$P_{3}$,149.733\n$P_{2}$,400,Cost,8234",
        "Unit 1,Unit 2\n300.267,400\nUnit 3,Total\n149.733,850",
        "Losses (w/o shunts)\nUnit,PSO-w\nG1,300.267\nG2,400\nG3,149.733",
        "Output (MW),Unit\n300.267,G1\n400,G2\n149.733,G3\n850,Total",
        "P1 300.267\nP2 400\nP3 149.733",
        "300.267\n400\n149.733",
        "MW\n300.267\n400\n149.733",
        "300.267, 400, 149.733",
        'unit,output (kW)\nG1,"300,267"\nG2,"400,000"\nG3,"149,733"',
        "Outputs in kW\nG1,300267\nG2,400000\nG3,149733",
        "G1,300267 kW\nG2,0.4 GW\nG3,149.733 MW",
        json.dumps({"setpoints": OUTPUTS, "status": "optimal"}),
        '{"setpoints": [300.267, "400000 kW", 149.733]}',
    ],
)
def test_every_way_of_writing_one_dispatch(read, text):
    assert read(text).setpoints == pytest.approx(OUTPUTS, rel=1e-12)


def test_a_result_brings_its_demand(read):
    assert read(json.dumps({"format": 1, "setpoints": OUTPUTS, "demand_mw": 851}), "r.json").demand_mw == 851


@pytest.mark.parametrize(
    "text",
    [
        "Unit,PSO,Ours (MW)\nP1,1,300.267\nP2,2,400\nP3,3,149.733",
        "Method,P1,P2,P3\nPSO,1,2,3\nOurs,300.267,400,149.733",
        "Unit,PSO,,Ours,\n,Fuel,MW,Fuel,MW\nP1,1,1,1,300.267\nP2,1,2,2,400\nP3,1,3,1,149.733",
    ],
)
def test_one_of_several_dispatches_is_chosen_by_its_heading(read, text):
    assert read(text, column="ours").setpoints == OUTPUTS
    with pytest.raises(InputError, match=r"dispatches 'PSO.*'Ours.*--column"):
        read(text)
    with pytest.raises(InputError, match="no dispatch is headed 'GA'"):
        read(text, column="GA")


def test_a_number_names_the_unit_whose_id_has_it_and_else_its_place(read):
    def case(*ids):
        return Case(units=[{"id": unit, "p_min": 0, "p_max": 9, "cost": {"linear": 1}} for unit in ids])

    assert read("P1,5\nP2,off", case=case("G2", "G1")).setpoints == {"G1": 5, "G2": 0}
    assert read("P1,5\nP2,6", case=case("Süd", "Nord")).setpoints == {"Süd": 5, "Nord": 6}
    assert read("unit,MW\n7,1\n1,7", case=case("1", "7")).setpoints == {"1": 7, "7": 1}


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in [("Unit", "MW"), *enumerate(OUTPUTS.values(), 1)]:
        book.active.append(row)
    book.save(tmp_path / "paper.xlsx")
    assert read_dispatch(tmp_path / "paper.xlsx", CASE).setpoints == OUTPUTS


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("G1,300\nG2,400", "no setpoint for G3"),
        ("G1,300\nG2,400\nG3,100\nG4,50", ":4: the case has no unit 'G4'"),
        ("1,300\n2,400\n3,100\n4,50", "found no outputs for the 3 units"),
        ("G1,300\nG2,400\nG2,100\nG3,50", ":3: G2 has a second output"),
        ("G1,300\nG2,4OO\nG3,150", ":2: '4OO' is not a number"),
        ("G1,300\nG2,\nG3,150", ":2: G2 has no output"),
        ("G1,300,5\nG2,400,5\nG3,150,5", ":1: a unit has several numbers"),
        ("Unit,P (p.u.)\nG1,3\nG2,4\nG3,1.5", ":2: the output of G1 is per unit"),
        ("300\n400", "found no outputs for the 3 units"),
        ("", "is empty"),
        ('{"G1": 300}', "setpoints is missing"),
        ('{"setpoints": [300, 400]}', "2 setpoints for 3 units"),
        ('{\n"setpoints": {"G1": 1, "G2": 2, "G9": 3}}', ":2: walters3 has no unit 'G9'"),
        ('{"setpoints": {"G1": 1, "G2": true, "G3": 3}}', "G2: expected a number"),
    ],
)
def test_a_bad_file_is_refused_with_its_place(read, text, error):
    with pytest.raises(InputError, match=r"dispatch\.csv") as caught:
        read(text)
    assert error in str(caught.value)


def test_a_mark_that_the_limits_cannot_settle_is_refused(read):
    case = Case(units=[{"id": "G1", "p_min": 0, "p_max": 2000, "cost": {"linear": 1}}])
    with pytest.raises(InputError, match="decimals or thousands"):
        read("G1;1.250", case=case)
