"""The record's files and format, and how a record of an earlier format is brought up to today's."""

import sqlite3
from contextlib import closing
from functools import cache
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from controller.historian import migrations
from meritmesh.control.records import Snapshot, UnitView
from meritmesh.errors import InputError
from meritmesh.model.channels import channels_of

DATABASE = "history.sqlite"
SCENARIO = "scenario.yaml"
REPORT = "report.html"

APPLICATION_ID = int.from_bytes(b"MMsh")


class ColumnDeclaration(NamedTuple):
    type: str
    default: str
    """As SQL."""


Tables = dict[str, dict[str, ColumnDeclaration]]


def tables() -> Tables:
    """Today's tables, each with its columns in order."""
    return _tables_after(migrations.MIGRATIONS)


def stored_format(database: sqlite3.Connection, path: Path) -> int:
    """0 for an empty database. Raises `InputError` for another program's, or for a later release's."""
    if database.execute("SELECT 1 FROM sqlite_master").fetchone() is None:
        return 0
    found: int = database.execute("PRAGMA user_version").fetchone()[0]
    if database.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID or found < 1:
        raise InputError(f"{path} is not a meritmesh record. Name another folder.")
    if found > (latest := len(migrations.MIGRATIONS)):
        raise InputError(
            f"{path} has format {found}, from a later release, and this meritmesh reads up to format "
            f"{latest}. Upgrade meritmesh."
        )
    return found


def migrate(database: sqlite3.Connection, path: Path) -> None:
    """Take the steps that a record lacks in one transaction, so that an interruption leaves it as it was."""
    with database:
        # The format is read under the lock, as another controller may be starting on the same record.
        database.execute("BEGIN IMMEDIATE")
        if missing := migrations.MIGRATIONS[stored_format(database, path) :]:
            for statement in chain.from_iterable(missing):
                database.execute(statement)
            database.execute(f"PRAGMA application_id = {APPLICATION_ID}")
            database.execute(f"PRAGMA user_version = {len(migrations.MIGRATIONS)}")
        _add_channels(database)


def view_as_migrated(database: sqlite3.Connection) -> None:
    """Let this connection's queries see what `migrate` would leave, without writing to the record.

    SQLite looks a name up among the temporary objects first, so a temporary view stands in for each table
    that is missing or lacks a column.
    """
    stored = _tables_in(database)
    for table, columns in tables().items():
        present = stored.get(table, {})
        if present.keys() != columns.keys():
            cells = [
                f'"{name}"' if name in present else f'{column.default} AS "{name}"'
                for name, column in columns.items()
            ]
            source = f"FROM main.{table}" if present else "WHERE 0"
            database.execute(f"CREATE TEMP VIEW {table} AS SELECT {', '.join(cells)} {source}")


@cache
def _tables_after(steps: tuple[migrations.Migration, ...]) -> Tables:
    with closing(sqlite3.connect(":memory:")) as database:
        for statement in chain.from_iterable(steps):
            database.execute(statement)
        _add_channels(database)
        return _tables_in(database)


def _add_channels(database: sqlite3.Connection) -> None:
    """A column for each channel that has none. It needs no new format, as older releases pass over it."""
    stored = _tables_in(database)
    for table, record in (("measurements", UnitView), ("balance", Snapshot)):
        for name in channels_of(record):
            if table in stored and name not in stored[table]:
                database.execute(f'ALTER TABLE {table} ADD COLUMN "{name}" REAL')


def _tables_in(database: sqlite3.Connection) -> Tables:
    found: Tables = {}
    for table, name, declared, default in database.execute(
        """SELECT t.name, c.name, c.type, c.dflt_value FROM sqlite_master t, pragma_table_info(t.name) c
        WHERE t.type = 'table' ORDER BY t.rowid, c.cid"""
    ):
        found.setdefault(table, {})[name] = ColumnDeclaration(declared, default or "NULL")
    return found
