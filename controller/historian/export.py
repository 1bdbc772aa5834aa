"""A record as CSV files, ready for pandas and safe in a spreadsheet."""

import csv
import sqlite3
from datetime import UTC, datetime
from pathlib import Path

from controller.historian.folder import refusing, replacing
from controller.historian.reading import open_record
from controller.historian.schema import tables

_TIME_COLUMNS = ("time", "ended")
_FORMULA_SIGNS = ("=", "+", "-", "@", "'")


def export_csv(folder: Path) -> list[Path]:
    """Write a CSV file for each table into the run's folder."""
    queries = {folder / f"{name}.csv": query for name, query in _queries().items()}
    with open_record(folder) as database:
        for path, query in queries.items():
            with refusing(f"cannot write {path}", "Copy the run to a folder that can be written."):
                _write(path, database.execute(query))
    return list(queries)


def _queries() -> dict[str, str]:
    """Every table but the scenario, which is a file already. A new column comes after the older ones."""

    def columns(table: str, *left_out: str) -> str:
        return ", ".join(f'{table}."{name}"' for name in tables()[table] if name not in left_out)

    return {
        table: f"SELECT * FROM {table} ORDER BY 1"
        for table in tables()
        if table not in ("starts", "scenarios")
    } | {
        "setpoints": f"""
            SELECT dispatch, start, time, at_s, {columns("setpoints", "dispatch", "position")}
            FROM setpoints JOIN dispatches ON id = dispatch ORDER BY dispatch, position""",
        "starts": f"SELECT {columns('starts', 'units', 'graph')} FROM starts ORDER BY id",
    }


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
