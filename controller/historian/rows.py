"""Records as rows of the historian's tables, and a dispatch back from its rows."""

import json
import sqlite3
from dataclasses import asdict, fields
from typing import Any

from meritmesh.control.records import Action, Alarm, Dispatch, Event, RunInfo
from meritmesh.model.results import Result
from meritmesh.version import __version__

_RESULT_COLUMNS = [
    field.name for field in fields(Result) if field.name not in ("setpoints", "fuels", "nearest_demands_mw")
]


def insert(database: sqlite3.Connection, table: str, row: dict[str, Any]) -> int:
    """Add a row and return its id. The table and the keys are always ours, never a user's."""
    statement = f"INSERT INTO {table} ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})"
    return database.execute(statement, tuple(row.values())).lastrowid or 0


def insert_start(database: sqlite3.Connection, info: RunInfo, time: float) -> int:
    row = {
        "time": time,
        "until_s": 0.0,
        "version": __version__,
        "name": info.name,
        "mode": info.mode,
        "method": info.method,
        "seed": str(info.seed),  # A seed may pass SQLite's 64 bits.
        "interval_s": info.interval_s,
        "duration_s": info.duration_s,
        "units": _json([asdict(unit) for unit in info.units]),
        "graph": _json(info.graph),
    }
    start = insert(database, "starts", row)
    if info.scenario is not None:
        insert(database, "scenarios", {"start": start, "document": _json(info.scenario)})
    return start


def insert_dispatch(database: sqlite3.Connection, start: int, time: float, dispatch: Dispatch) -> None:
    result = dispatch.result
    row = {
        "start": start,
        "time": time,
        "at_s": dispatch.at_s,
        "trigger": dispatch.trigger,
        **{name: getattr(result, name) for name in _RESULT_COLUMNS},
        "gap": result.gap,
        "moved_mw": dispatch.moved_mw,
        "missed_ticks": dispatch.missed_ticks,
        "nearest_demands_mw": result.nearest_demands_mw and _json(result.nearest_demands_mw),
        "unreachable": _json(dispatch.unreachable),
        "events": _json(dispatch.events),
    }
    number = insert(database, "dispatches", row)
    database.executemany(
        "INSERT INTO setpoints VALUES (?, ?, ?, ?, ?, ?)",
        [
            (number, position, unit, mw, dispatch.measured.get(unit), result.fuels.get(unit))
            for position, (unit, mw) in enumerate(result.setpoints.items())
        ],
    )


def read_last_dispatch(database: sqlite3.Connection) -> Dispatch | None:
    row = database.execute("SELECT * FROM dispatches ORDER BY id DESC LIMIT 1").fetchone()
    if row is None:
        return None
    units = database.execute(
        "SELECT * FROM setpoints WHERE dispatch = ? ORDER BY position", (row["id"],)
    ).fetchall()
    nearest = row["nearest_demands_mw"]
    result = Result(
        **{name: row[name] for name in _RESULT_COLUMNS},
        setpoints={unit["unit"]: unit["setpoint_mw"] for unit in units},
        fuels={unit["unit"]: unit["fuel"] for unit in units},
        nearest_demands_mw=tuple(json.loads(nearest)) if nearest else None,
    )
    return Dispatch(
        at_s=row["at_s"],
        trigger=row["trigger"],
        result=result,
        unreachable=tuple(json.loads(row["unreachable"])),
        measured={unit["unit"]: unit["measured_mw"] for unit in units if unit["measured_mw"] is not None},
        moved_mw=row["moved_mw"],
        missed_ticks=row["missed_ticks"],
        events=tuple(json.loads(row["events"])),
    )


def log_entry(record: Event | Alarm | Action, time: float) -> dict[str, Any]:
    """A line of the log, as the historian stores it and the HMI shows it."""
    key: str | None = None
    unit: str | None = None
    match record:
        case Event():
            kind, key = "event", record.kind
        case Alarm():
            kind, key, unit = "alarm" if record.active else "cleared", record.key, record.unit
        case Action():
            kind = "action"
    return {"time": time, "at_s": record.at_s, "type": kind, "key": key, "unit": unit, "text": record.text}


def _json(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)
