import json
import sys

import pytest

from controller.cli.main import main
from meritmesh.files.profiles import ProfileOptions

AREAS = "time,area,kW\n" + "".join(f"2024-03-31 0{h}:00,{a},{h}500\n" for h in (1, 3) for a in ("[b]", "x=y"))


@pytest.fixture
def run(save, capsys, monkeypatch):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["meritmesh", "profile", str(save(AREAS)), *arguments])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capsys.readouterr()

    return run


def test_json_holds_each_sample_on_the_local_clock(run):
    code, out, err = run("--where", "area=x=y", "--timezone", "Europe/Berlin", "--json")
    assert (code, json.loads(out)["column"]) == (0, "kW")
    assert json.loads(out)["samples"] == [
        {"time": "2024-03-31T01:00:00+01:00", "mw": 1.5},
        {"time": "2024-03-31T03:00:00+02:00", "mw": 3.5},
    ]
    assert "Time zone: Europe/Berlin, as given." in err


def test_the_summary_says_what_was_taken(run):
    _, out, _ = run("--timezone", "Europe/Berlin")
    for words in ("2 samples, 1 h apart", "3 to 7 MW", "Column: 'kW'", "Unit: kW", "'[b]'", "Gaps: none"):
        assert words in out


@pytest.mark.parametrize(
    "arguments",
    [
        ("--where", "area"),
        ("--date-order", "x"),
        ("--step-minutes", "nan"),
        ("--unit", "hp"),
        ("--column", "x"),
    ],
)
def test_a_bad_option_is_named(run, arguments):
    code, out, err = run(*arguments, "--timezone", "UTC", "--json")
    assert (code, out) == (2, "")
    assert arguments[0] in err


def test_every_option_is_a_flag(run, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    _, out, _ = run("--help")
    assert [key for key in ProfileOptions.model_fields if f"--{key.replace('_', '-')}" not in out] == []
