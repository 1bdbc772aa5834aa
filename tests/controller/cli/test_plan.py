import json

import pytest
import typer
from typer.testing import CliRunner

from controller.cli.plan import plan
from meritmesh.errors import InputError
from tests.support.plans import battery, day_of, diesel, steady


@pytest.fixture
def command(tmp_path):
    app = typer.Typer(add_completion=False)
    app.command()(plan)

    def invoke(day, *words):
        (tmp_path / "day.json").write_text(json.dumps(day, indent=1))
        return CliRunner().invoke(app, [str(tmp_path / "day.json"), *words], catch_exceptions=False)

    return invoke


def test_a_small_fleet_is_shown_in_kilowatts(command):
    result = command(day_of([diesel("[b]D", 1), diesel("E", 1, 400)], [0.5, 1.5]))
    rows = [line.split() for line in result.stdout.splitlines()]
    assert result.exit_code == 0
    assert rows[1:4] == [
        ["time", "load", "[b]D", "E", "price"],
        ["0:00", "500", "500", "off", "0.300"],
        ["1:00", "1,500", "1,000", "500", "0.400"],
    ]
    assert ["cost", "920.00", "$"] in rows


def test_json_alone_is_on_standard_output_and_in_the_folder(command, tmp_path):
    result = command(
        day_of([steady("G", 0, 2), battery()], [1, 1]), "--json", "--out", str(tmp_path / "a" / "b")
    )
    printed = json.loads(result.stdout)
    assert printed == json.loads((tmp_path / "a" / "b" / "plan.json").read_text())
    assert (printed["format"], printed["step_s"], printed["demand_mw"]) == (1, 3600, [1, 1])
    assert (list(printed["soc"]), printed["running"]["G"]) == (["B"], [True, True])
    assert "Outputs against load" in (tmp_path / "a" / "b" / "plan.html").read_text()


@pytest.mark.parametrize(("load_mw", "code", "words"), [(2.5, 1, "not served"), (1.9, 0, "reserve is short")])
def test_only_an_imbalance_fails_the_command(command, load_mw, code, words):
    result = command(day_of([steady("G", 0, 2)], [load_mw], reserve={"mw": 0.5}), "--json")
    assert (result.exit_code, json.loads(result.stdout)["status"]) == (code, "short")
    assert words in result.stderr


@pytest.mark.parametrize(
    ("changes", "words", "message"),
    [
        ({"duration": "15d"}, [], r"day.json:\d+: .*makes 360 steps, and a plan can have 336"),
        ({"duration": "90m"}, [], r"day.json:\d+: .*1h30m is not a whole number of steps of 1h"),
        ({"duration": "3h", "load": {"profile": {"file": "load.csv"}}}, [], r"day.json:\d+: .*ends after 2h"),
        ({}, ["--deadline", "5"], "--deadline: '5' is not a length of time"),
        ({}, ["--out", "{folder}/load.csv/plans"], "cannot write in"),
    ],
)
def test_bad_input_names_the_place_and_the_cause(command, tmp_path, changes, words, message):
    (tmp_path / "load.csv").write_text("hour,load_mw\n0,1\n1,1\n")
    with pytest.raises(InputError, match=message):
        command(day_of([steady("G", 0, 2)], [1]) | changes, *(word.format(folder=tmp_path) for word in words))
