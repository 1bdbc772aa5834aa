import json
import resource
import sqlite3
import subprocess
import sys
import time
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml

from controller.historian import recorder
from meritmesh.control.records import Action, Alarm, Event, Round
from meritmesh.errors import InputError, UnreachableError
from meritmesh.version import __version__
from tests.support.control_room import IDS, control_room, dispatch, planned, query, run_info, snapshot

SITE = run_info(mode="site", case=None)
DAY_S = 86_400


@pytest.fixture
def clock(monkeypatch):
    """The historian's two clocks, which the test moves."""
    clock = SimpleNamespace(wall=time.time(), steady=1.0)
    clocks = SimpleNamespace(time=lambda: clock.wall, monotonic=lambda: clock.steady)
    monkeypatch.setattr(recorder, "time", clocks)
    return clock


@contextmanager
def full_disk():
    """No file can be written to. Python ignores the signal, so a write fails as it does on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def dispatch_times(folder):
    return [at_s for (at_s,) in query(folder, "SELECT at_s FROM dispatches ORDER BY id")]


def test_every_kind_of_record_is_committed_before_notify_returns(tmp_path):
    with control_room(out=tmp_path) as loop:
        loop.feed(dispatch(), snapshot(), Round(1, "1", 1, 2.0, 0.0), Event(1, "unit_trip", "it trips"))
        loop.feed(Alarm(2, "k", "bad", unit="1"), Action(3, "acted"), Alarm(4, "k", "good", active=False))
        assert query(tmp_path, "SELECT status, cost, gap FROM dispatches") == [("optimal", 600.0, 0.25)]
        assert query(tmp_path, "SELECT unit, setpoint_mw FROM setpoints") == [(unit, 50.0) for unit in IDS]
        assert query(tmp_path, "SELECT unit, measured_mw FROM measurements") == [(unit, 50.0) for unit in IDS]
        assert query(tmp_path, "SELECT at_s, type, key, unit, text FROM log") == [
            (1, "event", "unit_trip", None, "it trips"),
            (2, "alarm", "k", "1", "bad"),
            (3, "action", None, None, "acted"),
            (4, "cleared", "k", None, "good"),
        ]
    assert query(tmp_path, "SELECT version, seed, until_s FROM starts") == [(__version__, str(2**70), 4)]
    assert [path.name for path in tmp_path.iterdir()] == ["history.sqlite"]


def test_the_scenario_is_stored_and_written_with_its_text_still_text(tmp_path):
    names = [*IDS, "no", "null", "1e3", "0o7", "1:30", "2024-01-01", "a: b #c", "🔌", "~", "<<"]
    scenario = {"case": {"names": names, "B": [[1e-05, 1e22, 0.1 + 0.2]]}, "seed": 3, "expect": None}
    with control_room(run_info(scenario=scenario), out=tmp_path):
        text = (tmp_path / "scenario.yaml").read_text("utf-8")
    assert yaml.safe_load(text) == scenario
    assert '"1e3"' in text
    assert json.loads(query(tmp_path, "SELECT document FROM scenarios")[0][0]) == scenario


@pytest.mark.parametrize("name", ["history.sqlite", "scenario.yaml", "report.html"])
def test_a_replay_overwrites_nothing(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with (
        pytest.raises(InputError, match="Name a new folder"),
        control_room(run_info(scenario={}), out=tmp_path),
    ):
        pass
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: "mine"}


def test_a_file_in_place_of_the_folder_is_refused(tmp_path):
    (tmp_path / "run").touch()
    with pytest.raises(InputError, match="cannot record in"), control_room(out=tmp_path / "run"):
        pass


@pytest.mark.parametrize(("records", "kept"), [([snapshot()], False), ([dispatch()], True)])
def test_a_failed_run_frees_its_folder_unless_it_dispatched(tmp_path, records, kept):
    with pytest.raises(UnreachableError), control_room(run_info(scenario={}), out=tmp_path) as loop:
        loop.feed(*records)
        raise UnreachableError("no broker")
    assert any(tmp_path.iterdir()) == kept


def test_a_site_resumes_from_its_last_dispatch_even_after_a_failed_start(tmp_path):
    last = dispatch(600, status="infeasible", nearest_demands_mw=(600.0, None), reason="too much", price=None)
    last = replace(last, unreachable=("..",), events=("a", "b"), missed_ticks=2)
    with control_room(SITE, out=tmp_path, resume=True) as loop:
        assert loop.room.last_dispatch is None
        loop.feed(dispatch(), last)
    with pytest.raises(UnreachableError), control_room(SITE, out=tmp_path, resume=True):
        raise UnreachableError("no broker")
    with control_room(SITE, out=tmp_path, resume=True) as loop:
        assert loop.room.last_dispatch == last
        loop.feed(dispatch())
    assert query(tmp_path, "SELECT start, at_s FROM dispatches ORDER BY time") == [(1, 0), (1, 600), (3, 0)]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("PRAGMA user_version = 99", "format 99, from a later release.*Upgrade"),
        ("PRAGMA application_id = 7", "not a meritmesh record"),
        ("UPDATE starts SET mode = 'live'", "holds a replay"),
        (None, "not a database"),
    ],
)
def test_a_site_leaves_alone_what_it_cannot_resume(tmp_path, change, message):
    path = tmp_path / "history.sqlite"
    with control_room(SITE, out=tmp_path, resume=True):
        pass
    if change:
        query(tmp_path, change)
    else:
        path.write_text("rubbish " * 100)
    before = path.read_bytes()
    with pytest.raises(InputError, match=message), control_room(SITE, out=tmp_path, resume=True):
        pass
    assert path.read_bytes() == before


def test_a_full_disk_raises_one_alarm_and_loses_nothing(tmp_path, clock):
    with control_room(out=tmp_path) as loop:
        loop.feed(dispatch(0))
        with full_disk():
            for at_s in (300, 600):
                clock.steady += 2
                loop.feed(dispatch(at_s))
        assert [(alarm.key, alarm.active) for alarm in loop.posted] == [("historian", True)]
        assert dispatch_times(tmp_path) == [0]
        clock.steady += 2
        loop.feed(snapshot(700))
        assert dispatch_times(tmp_path) == [0, 300, 600]
        assert query(tmp_path, "SELECT type FROM log") == [("alarm",), ("cleared",)]


def test_a_disk_that_is_full_from_the_start_does_not_stop_the_run(tmp_path, clock):
    with ExitStack() as stack:
        with full_disk():
            loop = stack.enter_context(control_room(run_info(scenario={"seed": 1}), out=tmp_path))
            loop.feed(dispatch())
        assert [alarm.active for alarm in loop.posted] == [True]
    assert dispatch_times(tmp_path) == [0]
    assert yaml.safe_load((tmp_path / "scenario.yaml").read_text()) == {"seed": 1}


def test_the_backlog_is_bounded_and_the_loss_is_logged(tmp_path, clock, monkeypatch):
    monkeypatch.setattr(recorder, "BACKLOG_ROWS", 100)
    with control_room(out=tmp_path) as loop, full_disk():
        loop.feed(*(dispatch(at_s) for at_s in range(25)))
    assert dispatch_times(tmp_path) == list(range(15, 25))
    [(text,)] = query(tmp_path, "SELECT text FROM log WHERE key = 'records_lost'")
    assert text.startswith("16 records were lost")  # Fifteen dispatches, and the alarm.


def test_another_programs_lock_is_ridden_out(tmp_path):
    with control_room(out=tmp_path) as loop, closing(sqlite3.connect(tmp_path / "history.sqlite")) as other:
        other.execute("BEGIN IMMEDIATE")
        loop.feed(dispatch())
        assert "locked" in loop.posted[0].text
    assert dispatch_times(tmp_path) == [0]


def test_retention_drops_old_rows_but_never_for_a_clock_that_steps(tmp_path, clock):
    with control_room(SITE, out=tmp_path, resume=True, retention_days=2) as loop:
        for day in range(5):
            loop.feed(dispatch(day), Event(day * DAY_S, "kind", "text"), snapshot(day * DAY_S))
            clock.wall += DAY_S - 1
            clock.steady += DAY_S - 1
        clock.steady -= DAY_S - 100
        clock.wall += 1000 * DAY_S
        loop.feed(dispatch(5))
    assert dispatch_times(tmp_path) == [3, 4, 5]
    assert query(tmp_path, "SELECT count(*) FROM setpoints") == [(3 * len(IDS),)]
    for table in ("log", "measurements", "balance", "energy"):
        assert query(tmp_path, f"SELECT DISTINCT at_s FROM {table}") == [(3 * DAY_S,), (4 * DAY_S,)]


def test_plans_are_pruned_with_their_steps(tmp_path, clock):
    with control_room(SITE, out=tmp_path, resume=True, retention_days=1) as loop:
        for day in range(3):
            loop.feed(planned(day * DAY_S), Event(day * DAY_S, "kind", "text"))
            clock.wall += DAY_S - 1
            clock.steady += DAY_S - 1
    for table, column in (("plans", "id"), ("plan_steps", "plan"), ("plan_setpoints", "plan")):
        assert query(tmp_path, f"SELECT DISTINCT {column} FROM {table}") == [(2,), (3,)]


def test_the_web_libraries_are_not_imported_without_the_hmi():
    code = "import sys, controller.control_room; print({'starlette', 'uvicorn', 'plotly'} & set(sys.modules))"
    root = Path(__file__).parents[3]
    assert subprocess.check_output([sys.executable, "-c", code], cwd=root, text=True) == "set()\n"
