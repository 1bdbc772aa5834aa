"""Release 1's record of a site under a later release, which the tests make up by adding a step."""

import csv
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, fields
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from controller.historian import migrations, rows
from controller.historian.export import export_csv
from controller.historian.reading import open_record
from controller.historian.schema import migrate, tables
from controller.report.run import read_run
from meritmesh.control.records import Dispatch
from meritmesh.errors import InputError
from meritmesh.model.results import Result
from tests.controller.historian.test_historian import SITE, full_disk
from tests.support.control_room import control_room, dispatch, query, snapshot

ROOT = Path(__file__).parents[3]
RELEASED = ROOT / "tests/released/release1/history"
NOBODY = 65534
STEP = (
    "ALTER TABLE dispatches ADD COLUMN spare_mw REAL",
    "ALTER TABLE dispatches ADD COLUMN late JSON TEXT",
    "ALTER TABLE setpoints ADD COLUMN warm BOOLEAN",
    "ALTER TABLE measurements ADD COLUMN quality TEXT DEFAULT 'good'",
    "CREATE TABLE notes (id INTEGER PRIMARY KEY, time REAL, text TEXT)",
)


@dataclass(frozen=True, kw_only=True)
class LaterResult(Result):
    spare_mw: float = 0.0
    unstored: object = None


@dataclass(frozen=True, kw_only=True)
class LaterDispatch(Dispatch):
    late: tuple[str, ...] = ()
    warm: dict[str, bool] = field(default_factory=dict)


def later_dispatch(**result):
    def values(record):
        return {each.name: getattr(record, each.name) for each in fields(record)}

    usual = dispatch(7)
    given = values(usual) | {"result": LaterResult(**values(usual.result), **result)}
    return LaterDispatch(**given, late=("1",), warm={"1": True, "..": False})


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(RELEASED, tmp_path / "history"))


@pytest.fixture
def archive():
    """Outside pytest's own folder, which only its owner can enter."""
    with TemporaryDirectory() as path:
        yield Path(path)


@pytest.fixture
def later(monkeypatch):
    monkeypatch.setattr(migrations, "MIGRATIONS", (*migrations.MIGRATIONS, STEP))
    monkeypatch.setattr(rows, "Result", LaterResult)
    monkeypatch.setattr(rows, "Dispatch", LaterDispatch)


def contents(database):
    return {table: [dict(row) for row in database.execute(f"SELECT * FROM {table}")] for table in tables()}


def dump(folder):
    with closing(sqlite3.connect(folder / "history.sqlite")) as database:
        return [*database.iterdump(), *database.execute("PRAGMA user_version")]


@contextmanager
def read_only(folder):
    """Root may write anywhere, so it reads as another user."""
    user = os.geteuid()
    for path in folder.iterdir():
        path.chmod(0o444)
    folder.chmod(0o555)
    os.seteuid(user or NOBODY)
    try:
        assert not os.access(folder, os.W_OK, effective_ids=True)
        yield
    finally:
        os.seteuid(user)
        folder.chmod(0o755)


def test_new_fields_with_no_column_are_passed_over(folder):
    with control_room(SITE, out=folder, resume=True) as loop:
        loop.feed(later_dispatch(spare_mw=4.0, unstored=object()))
        assert not loop.posted
    with control_room(SITE, out=folder, resume=True) as loop:
        assert loop.room.last_dispatch == dispatch(7)


def test_one_step_has_new_fields_stored_resumed_and_exported(folder, later):
    [(last_mw, count)] = query(folder, "SELECT demand_mw, max(id) FROM dispatches")
    with control_room(SITE, out=folder, resume=True) as loop:
        last = loop.room.last_dispatch
        assert (last.result.demand_mw, last.result.spare_mw, last.late, last.warm) == (last_mw, 0.0, (), {})
        loop.feed(later_dispatch(spare_mw=4.0), snapshot())
    with control_room(SITE, out=folder, resume=True) as loop:
        assert loop.room.last_dispatch == later_dispatch(spare_mw=4.0)
        assert loop.room.last_dispatch.warm["1"] is True
    assert query(folder, "PRAGMA user_version") == [(len(migrations.MIGRATIONS),)]
    exported = {
        path.stem: list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))
        for path in export_csv(folder)
    }
    assert [row["spare_mw"] for row in exported["dispatches"]] == [""] * count + ["4.0"]
    assert [row["warm"] for row in exported["setpoints"] if row["unit"] == "1"] == ["1"]
    assert exported["notes"] == []


def test_a_reader_sees_what_a_migration_would_leave_and_changes_nothing(folder, later):
    """This also fails for any real step that does more than add."""
    path = folder / "history.sqlite"
    with open_record(folder) as database:
        seen = contents(database)
    assert len(read_run(folder).figures["cost"]) == len(seen["dispatches"]) > 0
    export_csv(folder)
    assert path.read_bytes() == (RELEASED / path.name).read_bytes()
    with closing(sqlite3.connect(path)) as database:
        database.row_factory = sqlite3.Row
        migrate(database, path)
        assert contents(database) == seen


def test_a_migrated_record_has_the_columns_of_a_new_one(folder, tmp_path):
    columns = (
        "SELECT t.name, c.name FROM sqlite_master t LEFT JOIN pragma_table_info(t.name) c ORDER BY 1, c.cid"
    )
    for out in (folder, tmp_path / "new"):
        with control_room(SITE, out=out, resume=True):
            pass
    assert query(folder, columns) == query(tmp_path / "new", columns)


@pytest.mark.parametrize("killed", [False, True])
def test_an_old_record_is_read_from_a_read_only_folder(folder, later, archive, killed):
    with closing(sqlite3.connect(folder / "history.sqlite", isolation_level=None)) as writer:
        if killed:
            writer.execute("PRAGMA journal_mode = WAL")
        writer.execute("UPDATE dispatches SET cost = 12.5")
        shutil.copytree(folder, archive, dirs_exist_ok=True, ignore=shutil.ignore_patterns("*-shm"))
    before = {path: path.read_bytes() for path in archive.iterdir()}
    with read_only(archive):
        assert set(read_run(archive).figures["cost"]) == {12.5}
    assert {path: path.read_bytes() for path in archive.iterdir()} == before


def test_a_kill_in_the_middle_of_a_migration_loses_nothing(folder, later):
    before = dump(folder)
    # With so small a cache, the unfinished transaction has reached the disk when the kill comes.
    filler = "CREATE TABLE filler AS SELECT zeroblob(500000)"
    program = f"""
import os, sqlite3
from controller.historian import migrations, schema
migrations.MIGRATIONS += ({STEP!r}, ({filler!r}, "SELECT die()"))
database = sqlite3.connect({str(folder / "history.sqlite")!r})
database.executescript("PRAGMA journal_mode = WAL; PRAGMA cache_size = 1")
database.create_function("die", 0, lambda: os.kill(os.getpid(), 9))
schema.migrate(database, None)
"""
    assert subprocess.run([sys.executable, "-c", program], cwd=ROOT).returncode == -signal.SIGKILL
    assert (folder / "history.sqlite-wal").stat().st_size > 100_000
    assert dump(folder) == before
    with control_room(SITE, out=folder, resume=True) as loop:
        assert loop.room.last_dispatch is not None
    assert query(folder, "SELECT * FROM notes") == []


def test_a_site_with_no_room_to_migrate_still_resumes_and_migrates_later(folder, later):
    [(last_mw, count)] = query(folder, "SELECT demand_mw, max(id) FROM dispatches")
    room = control_room(SITE, out=folder, resume=True)
    with full_disk():
        loop = room.__enter__()
        loop.feed(later_dispatch(spare_mw=4.0))
    room.__exit__(None, None, None)
    assert loop.room.last_dispatch.result.demand_mw == last_mw
    assert [(alarm.key, alarm.active) for alarm in loop.posted] == [("historian", True)]
    assert query(folder, "SELECT spare_mw FROM dispatches") == [(None,)] * count + [(4.0,)]


@pytest.mark.parametrize("read", [export_csv, read_run])
def test_a_later_releases_record_is_refused(folder, read):
    query(folder, "PRAGMA user_version = 99")
    with pytest.raises(InputError, match=r"history\.sqlite has format 99, from a later release.*Upgrade"):
        read(folder)
