import sys
from pathlib import Path

import pytest

from controller.cli.main import main
from meritmesh.case import Case
from meritmesh.files.bundled import case_names
from meritmesh.files.case_writer import case_as_json, case_as_yaml
from meritmesh.files.cases import load_case
from meritmesh.model.losses import Losses
from tests.support.samples import ISLAND, MATPOWER, UNIT_TABLE, UNIT_TABLE_AS_YAML


@pytest.fixture
def convert(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("plant.csv").write_text(UNIT_TABLE)

    def convert(*arguments):
        monkeypatch.setattr(sys, "argv", ["meritmesh", "convert", *arguments])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    return convert


@pytest.mark.parametrize(("name", "write"), [("c.yaml", case_as_yaml), ("c.json", case_as_json)])
def test_a_written_case_loads_back_equal(read, name, write):
    ids = [
        "1",
        "01",
        "1e5",
        "no",
        "null",
        "Süd 2",
        "a/b",
        "+",
        "..",
        "<b>",
        "<<",
        " x ",
        "a: b",
        "'\"#",
        "🔌",
        "👩\u200d🔧",
    ]
    odd = Case(name="null", units=[{"id": i, "p_min": 0, "p_max": 1 / 3, "cost": {}} for i in ids])
    for case in (odd, read("c.m", MATPOWER).case, read("i.yaml", ISLAND).case, *map(load_case, case_names())):
        assert read(name, write(case)).case == case


def test_the_case_goes_to_standard_output_and_the_notes_do_not(convert, read):
    code, out, err = convert("plant.csv", "--demand", "700")
    assert code == 0
    assert read("a.yaml", out).case == read("b.yaml", UNIT_TABLE_AS_YAML + "demand_mw: 700").case
    assert "took 'a' as the quadratic" in err


def test_a_doubtful_decimal_mark_is_settled_by_the_option_that_the_error_names(convert):
    Path("t.csv").write_text("Pmin;Pmax;b\n0;1.200;2")
    assert "--decimal . or --decimal ," in convert("t.csv")[2]
    assert "p_max: 1200\n" in convert("t.csv", "--decimal", ",")[1]
    assert "p_max: 1.2\n" in convert("t.csv", "--decimal", ".")[1]


def test_nothing_is_overwritten_unasked(convert):
    Path("plant.yaml").write_text("mine")
    code, _, err = convert("plant.csv", "--out", "plant.yaml")
    assert (code, Path("plant.yaml").read_text()) == (2, "mine")
    assert "--force" in err
    assert convert("plant.csv", "--out", "plant.yaml", "--force")[0] == 0
    assert load_case("plant.yaml").ids == ("G1", "G2", "G3")
    assert sorted(path.name for path in Path().iterdir()) == ["plant.csv", "plant.yaml"]


@pytest.mark.parametrize(
    "table",
    [
        "0.01,0.002,0\n0.002,0.02,0\n0,0,0.03\n0.001,0,0\n0.005",
        "B\n0,01;0,002;0\n0,002;0,02;0\n0;0;0,03\nB00;0,005\nB0\n0,001;0;0",
        ",1,2,3\n1,0.01,0.002,0\n2,0.002,0.02,0\n3,0,0,0.03\nB0,0.001,0,0\nB00,0.005",
        ",G3,G1,G2\nG2,0,0.002,0.02\nG1,0,0.01,0.002\nG3,0.03,0,0\nB0,0,0.001,0\nB00,0.005",
    ],
)
def test_a_loss_table_that_is_per_unit(convert, table):
    Path("b.csv").write_text(table)
    assert "b.csv: B looks per-unit" in convert("plant.csv", "--losses", "b.csv")[2]
    assert (
        "per-unit" not in convert("plant.csv", "--losses", "b.csv", "--base-mva", "100", "--out", "p.json")[2]
    )
    matrix = ((1e-4, 2e-5, 0), (2e-5, 2e-4, 0), (0, 0, 3e-4))
    assert load_case("p.json").losses == Losses(B=matrix, B0=(0.001, 0, 0), B00=0.5)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--demand", "nan"], "--demand nan"),
        (["--base-mva", "100"], "there are none"),
        (["--out", "plant.csv", "--force"], "ends in .yaml or .json"),
        (["--out", "no/such/folder.yaml"], "cannot be written"),
        (["--losses", "small.csv"], "small.csv:1: the loss table does not fit 3 units"),
        (["--losses", "scaled.csv"], "scaled.csv:1: this row gives a common factor"),
    ],
)
def test_bad_options(convert, arguments, cause):
    Path("small.csv").write_text("0.1,0\n0,0.1")
    Path("scaled.csv").write_text("B = 10^-5 x\n4,0,0\n0,4,0\n0,0,4")
    code, out, err = convert("plant.csv", *arguments)
    assert (code, out) == (2, "")
    assert cause in err


def test_the_flags_of_a_unit_table_and_copies(convert, read):
    Path("t.csv").write_text("Site;Size;Price;Ramp cost\nN;5;2;1\nS;6;3;1\nW;7;4;1")
    flags = "--column p_max=Size --column linear=Price*2 --ignore ramp* --where Site=N --where Site=W"
    code, out, _ = convert("t.csv:x2", *flags.split(), "--demand", "9")
    case = read("a.yaml", out).case
    assert (code, case.ids, case.demand_mw) == (0, ("N-1", "W-1", "N-2", "W-2"), 9)
    assert [(unit.p_max, unit.cost.linear) for unit in case.units] == [(5, 4), (7, 8)] * 2
    assert convert("t.csv", "--a-is", "cubic")[2].startswith("--a-is: expected 'quadratic' or 'constant'")
