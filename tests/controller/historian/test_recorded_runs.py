"""The historian under the real command."""

import csv

from tests.support.control_room import IDS, query
from tests.support.running import meritmesh, running, write_scenario
from tests.support.waiting import wait_until

STORY = "SELECT at_s, trigger, status, unit, setpoint_mw FROM setpoints JOIN dispatches ON id = dispatch"


def test_a_kill_loses_no_dispatch_that_was_printed(tmp_path):
    folder = tmp_path / "run"
    with running(write_scenario(tmp_path, IDS, duration="200h"), "--simulate", "--out", folder) as run:
        wait_until(lambda: len(run.dispatches()) >= 5, "five dispatches")
        run.process.kill()
        run.process.wait()
    printed = [line["cost"] for line in run.dispatches()]
    assert meritmesh("export", folder).returncode == 0
    with (folder / "dispatches.csv").open(encoding="utf-8-sig") as file:
        assert [float(row["cost"]) for row in csv.DictReader(file)][: len(printed)] == printed
    assert meritmesh("report", folder).stdout == f"{folder / 'report.html'}\n"
    assert "still running, or killed" in (folder / "report.html").read_text("utf-8")


def test_the_recorded_scenario_repeats_the_run_and_never_overwrites_it(tmp_path):
    events = [{"at": "4m", "unit_trip": "1"}]
    scenario = write_scenario(tmp_path, ["1", "no", "1e3", "Süd 2"], duration="10m", events=events)
    first, second = tmp_path / "first", tmp_path / "second"
    options = ["--method", "drgf", "--seed", "7"]
    assert meritmesh("run", scenario, "--simulate", *options, "--out", first).returncode == 0
    assert meritmesh("run", first / "scenario.yaml", "--simulate", "--out", second).returncode == 0
    story = query(first, STORY)
    assert (240, "1", 0) in [(at_s, unit, mw) for at_s, _, _, unit, mw in story]
    assert query(second, STORY) == story
    refused = meritmesh("run", scenario, "--simulate", "--out", first)
    assert (refused.returncode, refused.stdout, query(first, STORY)) == (2, "", story)
    assert "already holds a run" in refused.stderr
