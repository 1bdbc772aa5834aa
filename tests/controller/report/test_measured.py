"""The report's figures of what the plants did, against sums made by hand."""

import shutil

import numpy as np
import pytest

from controller.historian.export import export_csv
from controller.report import run, write_report
from controller.report.run import read_run
from controller.report.summary import summarise
from meritmesh.case import Case
from tests.controller.report.test_report import figures_in, rows_of
from tests.released.observe import command
from tests.released.releases import FIRST
from tests.support.control_room import control_room, dispatch, island, island_info, planned, query
from tests.support.running import write_scenario

TIERS = [{"after": "0s", "cost": 10}, {"after": "30m", "cost": 25}, {"after": "2h", "cost": 90}]
DIESEL = {
    "id": "D1",
    "p_min": 0.1,
    "p_max": 0.5,
    "cost": {"linear": 300},
    "commitment": {"start_cost": TIERS},
}


def figures_of(folder):
    return {figure.name: (figure.value, figure.unit) for figure in summarise(read_run(folder))}


def record_an_island(folder, **info):
    """An hour of diesel, an hour of sun with 100 kW to spare, and an hour of diesel that is 50 kW short."""
    with control_room(island_info(**info), out=folder) as loop:
        loop.feed(dispatch(), planned(demand_mw=(0.42, 0.3)), island(0), island(3600, 0, -0.1, 0.5, 0.6))
        loop.feed(planned(7200), island(7200, imbalance_mw=-0.05, demand_mw=0.45))
        loop.feed(island(10_800, imbalance_mw=-0.05, demand_mw=0.45, unserved_mwh=0.05, finished=True))
    return folder


def test_an_islands_figures(tmp_path):
    figures = figures_of(record_an_island(tmp_path, case=Case(units=[DIESEL])))
    for name, value, unit in (
        ("Energy not served", 50, "kWh"),
        ("Largest measured imbalance", 50, "kW"),
        ("Starts", 1, ""),
        ("Cost of starts", 25, "$"),
        ("Run hours", 2, "h"),
        ("Renewable share", 100 * 500 / 1300, "%"),
        ("Curtailed", 100, "kWh"),
        ("Plans", 2, ""),
        ("Load forecast error", (20 + 100 + 50) / 3, "kW"),
        ("Variable forecast error", 0, "kW"),
    ):
        assert figures[name] == (pytest.approx(value, abs=1e-9), unit), name


def test_a_step_is_drawn_with_the_forecast_of_the_plan_that_was_in_force(tmp_path):
    with control_room(island_info(), out=tmp_path) as loop:
        loop.feed(dispatch(), planned(0, (0.41, 0.9)), island(0), planned(3600, (0.42, 0.43)), island(10_800))
    traces = [trace for figure in figures_in(write_report(tmp_path)) for trace in figure["data"]]
    forecast = next(trace for trace in traces if trace["name"] == "Its forecast")
    assert (forecast["x"], forecast["y"]) == ([30, 90, 150], [410, 420, 430])


def test_plans_and_forecasts_are_exported(tmp_path):
    tables = {path.stem: rows_of(path) for path in export_csv(record_an_island(tmp_path))}
    assert [(row["at_s"], row["forecast"]) for row in tables["plans"]] == [
        ("0.0", "history"),
        ("7200.0", "history"),
    ]
    assert [(row["at_s"], row["demand_mw"], row["available_mw"]) for row in tables["plan_steps"][:2]] == [
        ("0.0", "0.42", "0.0"),
        ("3600.0", "0.3", "0.6"),
    ]
    second_hour = [list(row.values())[2:] for row in tables["plan_setpoints"] if row["at_s"] == "3600.0"]
    assert second_hour == [
        ["Battery", "3600.0", "-0.1", "1", "0.6", ""],
        ["D1", "3600.0", "0.0", "0", "", ""],
        ["PV", "3600.0", "0.6", "1", "", "0.6"],
    ]


def test_energy_not_served_adds_up_over_an_upgrade_restarts_and_pruning(tmp_path):
    folder = shutil.copytree(FIRST.files / "history", tmp_path / "history")
    query(folder, "UPDATE dispatches SET imbalance_mw = -3600")
    old_mwh = 3600 * read_run(folder).held_h.sum()
    for _ in range(2):
        with control_room(island_info(mode="site"), out=folder, resume=True) as loop:
            loop.feed(dispatch(imbalance_mw=-99.0), *(island(600 * n, unserved_mwh=n) for n in range(4)))
    assert figures_of(folder)["Energy not served"] == (pytest.approx(1000 * (old_mwh + 6)), "kWh")
    query(folder, "DELETE FROM balance WHERE id = 1")
    assert figures_of(folder)["Energy not served"][0] == pytest.approx(1000 * (old_mwh + 5))


def test_a_run_is_compared_with_one_that_lacks_some_figures(tmp_path):
    page = write_report(record_an_island(tmp_path), FIRST.files / "run").read_text("utf-8")
    assert "<td>Curtailed, MWh</td><td>0.10</td><td>none</td>" in page


def test_infeasible_does_not_stand_beside_a_zero(tmp_path):
    with control_room(out=tmp_path) as loop:
        loop.feed(dispatch(status="infeasible", imbalance_mw=-4.2e-5))
    assert "<dt>Largest imbalance</dt><dd>0.000042 " in write_report(tmp_path).read_text("utf-8")


def test_a_simulated_replay_shows_the_ramp_between_two_dispatches(tmp_path):
    unit = {"p_min": 0.1, "p_max": 0.5, "ramp_up": 0.06, "ramp_down": 0.06, "cost": {"linear": 300}}
    case = {"ramp_minutes": 1, "units": [unit | {"id": "A"}, unit | {"id": "B", "p_max": 0.1}]}
    load = {"steps": [{"at": "0s", "mw": 0.2}, {"at": "2m", "mw": 0.32}]}
    scenario, folder = write_scenario(tmp_path, [], case=case, load=load, duration="6m"), tmp_path / "run"
    assert command("run", scenario, "--simulate", "--out", folder)[0] == 0

    # A gives 1 kW more each second, so it needs two minutes, and leaves a triangle of 2 kWh unserved.
    at_s, mw = np.array(query(folder, "SELECT at_s, measured_mw FROM measurements WHERE unit = 'A'")).T
    assert np.interp([60, 120, 150, 210, 300], at_s, mw) == pytest.approx(
        [0.1, 0.1, 0.13, 0.19, 0.22], abs=0.005
    )
    assert figures_of(folder)["Energy not served"] == (pytest.approx(2, rel=0.05), "kWh")
    band = figures_in(folder / "report.html")[0]["data"][0]
    assert np.interp(3, band["x"], band["y"]) == pytest.approx(160, abs=5)


def test_a_sample_of_a_long_record_has_every_unit(tmp_path, monkeypatch):
    with control_room(island_info(mode="site"), out=tmp_path) as loop:
        loop.feed(*(island(300 * n) for n in range(90)))
    monkeypatch.setattr(run, "MOST_READ", 90)
    counts = [len(unit["at_s"]) for unit in read_run(tmp_path).measured.units.values()]
    assert counts == pytest.approx([30] * 3, abs=8)
