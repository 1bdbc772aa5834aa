import csv
import json
import re
from datetime import datetime

import numpy as np
import pytest

from controller.historian.export import export_csv
from controller.report import run as reading
from controller.report import write_report
from controller.report.drawing import keep_extremes
from controller.report.run import read_run
from controller.report.summary import describe, summarise
from meritmesh.control.records import Action, Alarm, Event
from meritmesh.errors import InputError
from tests.support.control_room import IDS, MARKUP, control_room, dispatch, query, run_info, snapshot


def record_an_hour(folder, second_mw=100.0):
    """300 MW for a quarter of an hour, and then more, of which 8 MW go short."""
    with control_room(out=folder) as loop:
        loop.feed(
            dispatch(0), Event(900, "unit_trip", MARKUP), Alarm(900, "k", "-bad"), Action(950, "'acted")
        )
        loop.feed(
            dispatch(900, second_mw, status="degraded", imbalance_mw=-8.0, lower_bound=None, seconds=0.06)
        )
        loop.feed(snapshot(3600, finished=True))
    return folder


def figures_in(path):
    return json.loads(re.search(r'type="application/json">(.*?)</script>', path.read_text("utf-8"))[1])


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_the_summary_weighs_each_dispatch_by_how_long_it_stood(tmp_path):
    run = read_run(record_an_hour(tmp_path))
    assert {figure.name: figure.value for figure in summarise(run)} == {
        "Dispatches": 2,
        "Energy demanded": 300 * 0.25 + 600 * 0.75,
        "Energy not served": 8 * 0.75,
        "Fuel cost": 600 * 0.25 + 1200 * 0.75,
        "Largest proven gap": 0.25,
        "Dispatches with no bound": 1,
        "Largest imbalance": 8,
        "Moved in all": 14,
        "Median dispatch time": 40,
        "Longest dispatch time": 60,
        "Missed ticks": 0,
        "Alarms": 1,
    }
    assert describe(run)["Results"] == "1 optimal, 1 degraded"


def test_an_alarm_counts_each_time_that_it_begins(tmp_path):
    with control_room(out=tmp_path) as loop:
        loop.feed(
            Alarm(0, "k", "5 MW"), Alarm(1, "k", "6 MW"), Alarm(2, "k", "6 MW", False), Alarm(3, "k", "1 MW")
        )
    assert read_run(tmp_path).alarms == 2


def test_a_sites_downtime_is_not_counted(tmp_path):
    for _ in range(2):
        with control_room(run_info(mode="site"), out=tmp_path, resume=True) as loop:
            loop.feed(dispatch(0), snapshot(1800))
    assert read_run(tmp_path).held_h.tolist() == [0.5, 0.5]
    query(tmp_path, "UPDATE dispatches SET time = 3600 * id")
    times = figures_in(write_report(tmp_path))[0]["data"][0]["x"]
    assert times == [f"1970-01-01 {time}:00.000" for time in ("01:00", "02:00", "02:30")]


def test_the_stack_adds_up_to_the_setpoints_however_units_are_grouped(tmp_path):
    setpoints = [{f"G{i}": (i - 3) * scale for i in range(30)} for scale in (1.0, 2.0)]
    with control_room(out=tmp_path) as loop:
        loop.feed(
            dispatch(0, setpoints=setpoints[0]), Event(120, "k", "e"), dispatch(300, setpoints=setpoints[1])
        )
    stack = figures_in(write_report(tmp_path))[0]
    bands = [trace for trace in stack["data"] if "stackgroup" in trace]
    assert [band["name"] for band in bands] == ["16 others", *(f"G{i}" for i in range(16, 30))]
    assert np.sum([band["y"][:2] for band in bands], axis=0).tolist() == [sum(s.values()) for s in setpoints]
    assert [rule["x0"] for rule in stack["layout"]["shapes"]] == [2.0]


def test_a_long_record_is_sampled_for_the_stack_but_summed_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "MOST_DRAWN", 3)
    with control_room(out=tmp_path) as loop:
        loop.feed(*(dispatch(3600 * hour, float(hour)) for hour in range(9)))
    run = read_run(tmp_path)
    assert run.setpoints_mw["1"].tolist() == [0, 4, 8]
    assert summarise(run)[1].value == 6 * sum(range(8))


def test_thinning_a_trend_keeps_its_spikes():
    values = np.zeros(10_000)
    values[[1234, 7777]], values[3000:4000] = (5, -5), np.nan
    kept = keep_extremes(values, 100)
    assert {0, 1234, 7777, 9999} <= set(kept)
    assert len(kept) <= 102


def test_a_gap_is_drawn_for_as_long_as_it_stood_and_a_missing_one_not_at_all(tmp_path):
    [gap] = figures_in(write_report(record_an_hour(tmp_path)))[2]["data"]
    assert list(zip(gap["x"], gap["y"], strict=True)) == [(0, 0.25), (15, 0.25), (15, None), (60, None)]


def test_two_runs_are_compared(tmp_path):
    first, second = record_an_hour(tmp_path / "a" / "run"), record_an_hour(tmp_path / "b" / "run", 50.0)
    path = write_report(first, second)
    page = path.read_text("utf-8")
    assert "<td>1,050.00</td><td>600.00</td><td>-450.00 (-42.86%)</td>" in page
    assert "not like for like" in page
    costs = figures_in(path)[2]["data"]
    assert [(trace["name"], trace["y"][1]) for trace in costs] == [(str(first), 1200), (str(second), 600)]


def test_a_run_that_is_still_going_can_be_read_from_its_first_moment(tmp_path):
    with control_room(out=tmp_path) as loop:
        assert "No dispatch has ended" in write_report(tmp_path).read_text("utf-8")
        loop.feed(dispatch())
        assert "still running, or killed" in write_report(tmp_path).read_text("utf-8")
        export_csv(tmp_path)
        loop.feed(dispatch(300))
        assert (len(rows_of(tmp_path / "dispatches.csv")), loop.posted) == (1, [])


@pytest.mark.parametrize("read", [write_report, export_csv])
def test_what_cannot_be_read_is_refused_in_words(tmp_path, read):
    with pytest.raises(InputError, match="holds no run"):
        read(tmp_path)
    query(record_an_hour(tmp_path), "PRAGMA user_version = 99")
    with pytest.raises(InputError, match=r"has format 99.*Upgrade meritmesh"):
        read(tmp_path)
    for content, message in (("rubbish " * 100, "not a database"), ("", "is empty")):
        (tmp_path / "history.sqlite").write_text(content)
        with pytest.raises(InputError, match=message):
            read(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["history.sqlite"]


def test_the_export_keeps_numbers_and_disarms_text(tmp_path):
    folder = record_an_hour(tmp_path / "odd ?#% name", 0.1 + 0.2)
    tables = {path.stem: rows_of(path) for path in export_csv(folder)}
    second = tables["dispatches"][1]
    assert (second["imbalance_mw"], second["lower_bound"]) == ("-8.0", "")
    assert datetime.fromisoformat(second["time"]).tzname() == "UTC"
    setpoints = [row for row in tables["setpoints"] if row["dispatch"] == second["id"]]
    assert [row["unit"] for row in setpoints] == ["1", "'=1+1", *IDS[2:]]
    assert {(float(row["setpoint_mw"]), row["fuel"]) for row in setpoints[1:]} == {(0.1 + 0.2, "'@coal")}
    assert [row["text"] for row in tables["log"]] == [MARKUP, "'-bad", "''acted"]
    assert len(tables["measurements"]) == len(IDS)
