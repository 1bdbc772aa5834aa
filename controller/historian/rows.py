"""Records as rows of the historian's tables, and a dispatch back from its rows."""

import json
import sqlite3
from collections.abc import Mapping, Sequence
from dataclasses import MISSING, asdict, fields
from typing import Any

from controller.historian.energy import MeteredPeriod
from controller.historian.sampler import Sampled, available_mw
from controller.historian.schema import tables
from meritmesh.control.records import Action, Alarm, Dispatch, Event, RunInfo
from meritmesh.model.results import Result
from meritmesh.planning.result import Planned
from meritmesh.version import __version__

Stored = Dispatch | Event | Alarm | Action | Planned | Sampled | MeteredPeriod
Row = dict[str, Any]

_FIELD_OF_COLUMN = {
    "setpoint_mw": "setpoints",
    "measured_mw": "measured",
    "fuel": "fuels",
    "available_mw": "available",
}
"""The columns of `setpoints` that are not named as their fields are."""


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
        "units": [asdict(unit) for unit in info.units],
        "graph": info.graph,
    }
    start = _insert(database, "starts", row)
    if info.scenario is not None:
        _insert(database, "scenarios", {"start": start, "document": info.scenario})
    return start


def insert_record(database: sqlite3.Connection, start: int, time: float, record: Stored) -> None:
    stamp = {"start": start, "time": time, "at_s": record.at_s}
    match record:
        case Dispatch():
            _insert_dispatch(database, stamp, record)
        case Planned():
            _insert_plan(database, stamp, record)
        case Sampled(snapshot=snapshot):
            units = [_values(snapshot.units[unit]) | stamp | {"unit": unit} for unit in record.units]
            _insert_all(database, "measurements", units)
            if record.has_totals:
                totals = _values(snapshot) | {"available_mw": available_mw(snapshot)}
                _insert(database, "balance", totals | stamp)
        case MeteredPeriod():
            units = [_values(counts) | stamp | {"unit": unit} for unit, counts in record.units.items()]
            _insert_all(database, "energy", units)
        case _:
            _insert(database, "log", log_entry(record, time) | stamp)


def _insert_dispatch(database: sqlite3.Connection, stamp: Row, dispatch: Dispatch) -> None:
    values = _values(dispatch.result) | _values(dispatch)
    number = _insert(database, "dispatches", values | stamp | {"id": None, "gap": dispatch.result.gap})
    by_unit = {column: values.get(field) or {} for column, field in _unit_columns().items()}
    units = [
        {"dispatch": number, "position": position, "unit": unit}
        | {column: figures.get(unit) for column, figures in by_unit.items()}
        for position, unit in enumerate(dispatch.result.setpoints)
    ]
    _insert_all(database, "setpoints", units)


def _insert_plan(database: sqlite3.Connection, stamp: Row, planned: Planned) -> None:
    plan, figures = planned.plan, _values(planned.plan)
    number = _insert(database, "plans", figures | _values(planned) | stamp)
    by_step = {name: figures[name] for name in tables()["plan_steps"] if name in figures}
    by_step["available_mw"] = [sum(mw) for mw in zip(*planned.available_mw.values(), strict=True)]
    by_unit: dict[str, Mapping[str, Sequence[object]]] = {
        "setpoint_mw": plan.setpoints,
        "running": plan.running,
        "soc": plan.soc,
        "available_mw": planned.available_mw,
    }
    steps, setpoints = [], []
    for step in range(len(plan.demand_mw)):
        place = {"plan": number, "step": step, "at_s": planned.starts_at_s + step * plan.step_s}
        steps.append(place | {name: values[step] for name, values in by_step.items() if values})
        setpoints += [
            {**place, "unit": unit} | {name: of[unit][step] for name, of in by_unit.items() if unit in of}
            for unit in plan.setpoints
        ]
    _insert_all(database, "plan_steps", steps)
    _insert_all(database, "plan_setpoints", setpoints)


def read_last_dispatch(database: sqlite3.Connection) -> Dispatch | None:
    row = database.execute("SELECT * FROM dispatches ORDER BY id DESC LIMIT 1").fetchone()
    if row is None:
        return None
    values = _decode("dispatches", row)
    query = "SELECT * FROM setpoints WHERE dispatch = ? ORDER BY position"
    units = [_decode("setpoints", unit) for unit in database.execute(query, (row["id"],))]
    for column, field in _unit_columns().items():
        # Every unit has a fuel, though it may be null. Elsewhere a null means that the unit has no figure.
        known = [unit for unit in units if unit[column] is not None or column == "fuel"]
        values[field] = {unit["unit"]: unit[column] for unit in known}
    values["result"] = Result(**_arguments(Result, values))
    return Dispatch(**_arguments(Dispatch, values))


def log_entry(record: Event | Alarm | Action, time: float) -> Row:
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


def _insert(database: sqlite3.Connection, table: str, row: Row) -> int:
    """Add a row and return its id."""
    return database.execute(_insertion(table), _cells(table, row)).lastrowid or 0


def _insert_all(database: sqlite3.Connection, table: str, rows: list[Row]) -> None:
    if rows:
        database.executemany(_insertion(table), [_cells(table, row) for row in rows])


def _unit_columns() -> dict[str, str]:
    """The columns of `setpoints` that hold a figure of the unit, and the field that each is filled from."""
    figures = [column for column in tables()["setpoints"] if column not in ("dispatch", "position", "unit")]
    return {column: _FIELD_OF_COLUMN.get(column, column) for column in figures}


def _values(record: Any) -> Row:
    return {field.name: getattr(record, field.name) for field in fields(record)}


def _arguments(kind: type[Result | Dispatch], values: Row) -> Row:
    """A field that was not stored, as in a row from before its column, is left to its default."""
    required = {f.name for f in fields(kind) if f.default is MISSING and f.default_factory is MISSING}
    stored = {f.name for f in fields(kind) if values.get(f.name) not in (None, {})}
    return {name: values.get(name) for name in required | stored}


def _insertion(table: str) -> str:
    """The names in the statement are always the schema's, and never a user's."""
    columns = [f'"{column}"' for column in tables()[table]]
    return f"INSERT INTO {table} ({', '.join(columns)}) VALUES ({', '.join('?' * len(columns))})"


def _cells(table: str, row: Row) -> list[Any]:
    cells = [(row.get(name), column.type) for name, column in tables()[table].items()]
    return [
        json.dumps(value, ensure_ascii=False) if declared == "JSON TEXT" and value is not None else value
        for value, declared in cells
    ]


def _decode(table: str, row: sqlite3.Row) -> Row:
    values = {}
    for name, column in tables()[table].items():
        value = row[name]
        if value is not None and column.type == "JSON TEXT":
            value = json.loads(value)
        elif value is not None and column.type == "BOOLEAN":
            value = bool(value)
        values[name] = tuple(value) if isinstance(value, list) else value
    return values
