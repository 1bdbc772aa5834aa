"""A record as CSV files, ready for pandas and safe in a spreadsheet."""

import csv
import sqlite3
from datetime import UTC, datetime
from pathlib import Path

from controller.historian.folder import replacing
from controller.historian.reading import open_record
from meritmesh.errors import InputError

_QUERIES = {
    "dispatches": "SELECT * FROM dispatches ORDER BY id",
    "setpoints": """
        SELECT dispatch, start, time, at_s, unit, setpoint_mw, measured_mw, fuel
        FROM setpoints JOIN dispatches ON id = dispatch ORDER BY dispatch, position""",
    "measurements": "SELECT * FROM measurements ORDER BY id",
    "log": "SELECT * FROM log ORDER BY id",
    "starts": """
        SELECT id, time, ended, until_s, version, name, mode, method, seed, interval_s, duration_s
        FROM starts ORDER BY id""",
}
_TIME_COLUMNS = ("time", "ended")
_FORMULA_SIGNS = ("=", "+", "-", "@", "'")


def export_csv(folder: Path) -> list[Path]:
    """Write a CSV file for each table into the run's folder."""
    paths = [folder / f"{name}.csv" for name in _QUERIES]
    with open_record(folder) as database:
        for path, query in zip(paths, _QUERIES.values(), strict=True):
            try:
                _write(path, database.execute(query))
            except OSError as error:
                problem = f"cannot write {path}: {error.strerror}."
                raise InputError(f"{problem} Copy the run to a folder that can be written.") from error
    return paths


def _write(path: Path, rows: sqlite3.Cursor) -> None:
    columns = [column[0] for column in rows.description]
    cells = [_iso_time if column in _TIME_COLUMNS else _harmless for column in columns]
    # Without the byte-order mark, Excel reads UTF-8 in the system's code page.
    with replacing(path, "utf-8-sig") as file:
        writer = csv.writer(file)
        writer.writerow(columns)
        writer.writerows([cell(value) for cell, value in zip(cells, row, strict=True)] for row in rows)


def _iso_time(value: object) -> object:
    if not isinstance(value, float):
        return value
    return datetime.fromtimestamp(value, UTC).isoformat(timespec="milliseconds")


def _harmless(value: object) -> object:
    """An apostrophe before what a spreadsheet would run, and before an apostrophe so it can be undone."""
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(_FORMULA_SIGNS) else value
