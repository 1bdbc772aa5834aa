"""The record's files, tables and version."""

import sqlite3
from pathlib import Path

from meritmesh.errors import InputError

DATABASE = "history.sqlite"
SCENARIO = "scenario.yaml"
REPORT = "report.html"

FORMAT = 1
APPLICATION_ID = int.from_bytes(b"MMsh")

# In every table `time` is Unix time, and `at_s` counts from the row's start.
_TABLES = f"""
BEGIN IMMEDIATE;
CREATE TABLE starts (
    id INTEGER PRIMARY KEY, time REAL, ended REAL, until_s REAL, version TEXT, name TEXT, mode TEXT,
    method TEXT, seed TEXT, interval_s REAL, duration_s REAL, units TEXT, graph TEXT
);
CREATE TABLE scenarios (start INTEGER PRIMARY KEY REFERENCES starts, document TEXT);
CREATE TABLE dispatches (
    id INTEGER PRIMARY KEY, start INTEGER REFERENCES starts, time REAL, at_s REAL, trigger TEXT,
    status TEXT, cost REAL, lower_bound REAL, gap REAL, move_cost REAL, demand_mw REAL, loss_mw REAL,
    imbalance_mw REAL, price REAL, method TEXT, rounds INTEGER, messages INTEGER, seconds REAL,
    moved_mw REAL, missed_ticks INTEGER, reason TEXT, nearest_demands_mw TEXT, unreachable TEXT, events TEXT
);
CREATE TABLE setpoints (
    dispatch INTEGER REFERENCES dispatches ON DELETE CASCADE, position INTEGER, unit TEXT,
    setpoint_mw REAL, measured_mw REAL, fuel TEXT, PRIMARY KEY (dispatch, position)
) WITHOUT ROWID;
CREATE TABLE measurements (
    id INTEGER PRIMARY KEY, start INTEGER REFERENCES starts, time REAL, at_s REAL, unit TEXT,
    measured_mw REAL, setpoint_mw REAL, plant TEXT, online INTEGER
);
CREATE TABLE log (
    id INTEGER PRIMARY KEY, start INTEGER REFERENCES starts, time REAL, at_s REAL, type TEXT, key TEXT,
    unit TEXT, text TEXT
);
CREATE INDEX dispatches_by_time ON dispatches (time);
CREATE INDEX measurements_by_time ON measurements (time);
CREATE INDEX log_by_time ON log (time);
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT};
COMMIT;
"""


def create_tables(database: sqlite3.Connection) -> None:
    database.executescript(_TABLES)


def has_tables(database: sqlite3.Connection, path: Path) -> bool:
    """False for an empty database. Raises `InputError` for another program's, or for a newer format."""
    if database.execute("SELECT 1 FROM sqlite_master").fetchone() is None:
        return False
    if database.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        raise InputError(f"{path} is not a meritmesh record. Name another folder.")
    found = database.execute("PRAGMA user_version").fetchone()[0]
    if found > FORMAT:
        raise InputError(
            f"{path} has format {found}, and this meritmesh reads up to format {FORMAT}. Upgrade meritmesh."
        )
    return True
