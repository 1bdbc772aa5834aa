"""solve, run, check and list, as a user types them."""

import json

import pytest

from meritmesh import __version__
from tests.support.replays import command, steps, write_scenario
from tests.support.samples import ISLAND

RESULT_KEYS = {"status", "cost", "lower_bound", "demand_mw", "loss_mw", "imbalance_mw", "setpoints", "fuels"}
RESULT_KEYS |= {"price", "method", "rounds", "messages", "seconds"}


def test_solve_prints_the_optimum_with_its_proof():
    done = command("solve", "sinha40")
    assert done.returncode == 0
    assert (
        "status  optimal\ncost    121,412.54 $/h\nproof   no dispatch costs less than 121,412." in done.stdout
    )


def test_an_infeasible_demand_is_exit_1_with_json_alone_on_standard_output():
    done = command("solve", "sinha40", "--demand", 13000, "--json")
    assert done.returncode == 1
    assert json.loads(done.stdout).keys() >= RESULT_KEYS
    assert done.stderr == "Demand 13,000 MW is 278 MW above what the 40 units can give (12,722 MW).\n"


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("solve sinha41", "Did you mean sinha40?"),
        ("solve gaing6 --demand nan", "the demand must be a number"),
        ("solve gaing6 --method best", "unknown method 'best'"),
        ("solve gaing6 --topology web", "unknown topology 'web'"),
        ("run gaing6 --speed fast", "--speed fast"),
        ("run gaing6 --broker localhost", "mqtt://host:1883"),
        ("run gaing6 --outside G1", "--outside needs"),
    ],
)
def test_bad_input_is_one_line_and_exit_2(words, cause):
    done = command(*words.split())
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert cause in done.stderr


def test_a_run_shows_a_table_and_a_failed_expectation_is_exit_1(tmp_path):
    expect = {
        "max_imbalance_mw": 0.01,
        "final_status": "optimal",
        "dispatches": [{"at": "1m", "status": "optimal"}],
    }
    events = [{"at": "5m", "link_down": ["G1", "G2"]}]
    done = command(
        "run", write_scenario(tmp_path, load=steps(250, 600), events=events, expect=expect), "--simulate"
    )
    heading, _, short, summary = done.stdout.splitlines()
    assert heading.split() == [
        "time",
        "demand",
        "MW",
        "cost",
        "$/h",
        "imbalance",
        "MW",
        "rounds",
        "status",
        "events",
    ]
    assert short.split()[:4] == ["0:05:00", "600.00", "5,500.00", "-100.000"]
    assert "link down G1-G2" in short
    assert summary.endswith("250.0 MW moved. Not served, ramps included: 8.33 MWh.")
    assert done.returncode == 1
    assert done.stderr.splitlines() == [
        "0:05:15  The plants give 100 MW less than the load.",
        "The scenario's expectations were not met.",
        "At 5m the imbalance is -100 MW, past 0.01 MW.",
        "At 5m the status is infeasible, and optimal was expected.",
        "No dispatch was at 1m.",
    ]


def test_list_and_check_know_what_is_bundled():
    bundled = json.loads(command("list", "--json").stdout)
    assert bundled["cases"]["sinha40"].startswith("40 units.")
    assert "day" in bundled["scenarios"]
    assert "a valid scenario. 40 units, exact every 5m for 24h" in command("check", "day").stdout
    checked = json.loads(command("check", "korea140", "--json").stdout)
    assert (checked["kind"], checked["summary"][:9]) == ("case", "140 units")


def test_the_demo_compares_both_methods_and_names_its_report(tmp_path):
    done = command("demo", write_scenario(tmp_path, duration="5m"), "--out", "both", cwd=tmp_path)
    *_, costs, report, hint = done.stdout.splitlines()
    assert costs.startswith("Fuel: drgf $205.73, exact $205.73.")
    assert report == "Report: both/exact/report.html"
    assert (tmp_path / "both/exact/report.html").exists()
    assert hint.endswith("--hmi")


def test_the_version():
    assert command("--version").stdout == f"meritmesh {__version__}\n"


def test_a_small_fleet_is_shown_in_kilowatts(tmp_path):
    (path := tmp_path / "island.yaml").write_text(ISLAND)
    assert command("check", path).stdout.endswith(
        "4 units, -50 to 570 kW, demand 300 kW. 2 can start and stop, with 1 running at first. "
        "1 battery of 50 kW and 150 kWh. 1 variable unit of 20 kW.\n"
    )
    shown = command("solve", path).stdout.split()
    assert (shown[1], shown[shown.index("PV") + 1], shown[shown.index("demand") + 1]) == (
        "kW",
        "20.00",
        "300.00",
    )


def test_a_scenario_with_a_meter_is_not_taken_for_a_controller(tmp_path):
    checked = command("check", write_scenario(tmp_path, meter={"noise": 0.01}), "--json")
    assert json.loads(checked.stdout)["kind"] == "scenario"
