"""What the report needs of a record, read in one go."""

import sqlite3
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from controller.historian.reading import open_record
from meritmesh.model.curves import Floats

MOST_DRAWN = 2500
"""The dispatches whose setpoints are read: all of a week at five minutes, and an even sample of more."""

MOST_LOG_LINES = 1000

_FIGURES = (
    *("id", "start", "time", "at_s", "demand_mw", "loss_mw", "imbalance_mw"),
    *("cost", "gap", "price", "moved_mw", "seconds", "missed_ticks"),
)

_COUNT_ALARMS = """
    SELECT count(*) FROM (
        SELECT type, lag(type) OVER (PARTITION BY start, key ORDER BY id) AS earlier
        FROM log WHERE type IN ('alarm', 'cleared')
    ) WHERE type = 'alarm' AND earlier IS NOT 'alarm'"""


@dataclass(frozen=True, slots=True, kw_only=True)
class Run:
    label: str
    starts: list[sqlite3.Row]
    figures: dict[str, Floats]
    """A column of `dispatches` by its name, with NaN for null."""
    held_h: Floats
    """How long each dispatch stood: until the next, or until its start's last record."""
    statuses: Counter[str]
    methods: list[str]
    drawn: list[int]
    """Which dispatches `setpoints_mw` covers."""
    setpoints_mw: dict[str, Floats]
    log: list[sqlite3.Row]
    """The latest lines, oldest first."""
    log_counts: Counter[str]
    alarms: int
    """How many began. One whose text changes is logged again, and counts once."""

    @property
    def latest(self) -> sqlite3.Row:
        return self.starts[-1]

    @property
    def is_site(self) -> bool:
        return bool(self.latest["mode"] == "site")


def read_run(folder: Path) -> Run:
    with open_record(folder) as database:
        starts = database.execute("SELECT * FROM starts ORDER BY id").fetchall()
        rows = database.execute(f"SELECT {', '.join(_FIGURES)} FROM dispatches ORDER BY id")
        table = np.array([tuple(row) for row in rows], dtype=np.float64).reshape(-1, len(_FIGURES))
        figures = dict(zip(_FIGURES, table.T, strict=True))
        drawn = np.linspace(0, len(table) - 1, min(len(table), MOST_DRAWN)).round().astype(int).tolist()
        log = database.execute("SELECT * FROM log ORDER BY id DESC LIMIT ?", (MOST_LOG_LINES,)).fetchall()
        return Run(
            label=folder.resolve().name,
            starts=starts,
            figures=figures,
            held_h=_held_hours(figures, starts),
            statuses=_tally(database, "dispatches", "status"),
            methods=list(_tally(database, "dispatches", "method")) or [starts[-1]["method"]],
            drawn=drawn,
            setpoints_mw=_read_setpoints(database, figures["id"][drawn].astype(int).tolist()),
            log=log[::-1],
            log_counts=_tally(database, "log", "type"),
            alarms=database.execute(_COUNT_ALARMS).fetchone()[0],
        )


def _tally(database: sqlite3.Connection, table: str, column: str) -> Counter[str]:
    query = f"SELECT {column}, count(*) FROM {table} GROUP BY {column} ORDER BY min(id)"
    return Counter(dict(database.execute(query).fetchall()))


def _held_hours(figures: dict[str, Floats], starts: list[sqlite3.Row]) -> Floats:
    held_s = np.zeros(len(figures["at_s"]))
    for start in starts:
        own = figures["start"] == start["id"]
        held_s[own] = np.diff(figures["at_s"][own], append=start["until_s"])
    return held_s / 3600


def _read_setpoints(database: sqlite3.Connection, dispatches: list[int]) -> dict[str, Floats]:
    setpoints_mw: dict[str, Floats] = {}
    for index, dispatch in enumerate(dispatches):
        query = "SELECT unit, setpoint_mw FROM setpoints WHERE dispatch = ? ORDER BY position"
        for unit, mw in database.execute(query, (dispatch,)):
            if unit not in setpoints_mw:
                setpoints_mw[unit] = np.zeros(len(dispatches))
            setpoints_mw[unit][index] = mw
    return setpoints_mw
