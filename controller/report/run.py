"""What the report needs of a record, read in one go."""

import json
import sqlite3
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from controller.historian.reading import open_record
from controller.report.measured import Arrays, Measured, columns_of, read_measured
from meritmesh.model.curves import Floats
from meritmesh.model.quantities import display_unit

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
class RecordedRun:
    label: str
    starts: list[sqlite3.Row]
    figures: Arrays
    """Of `dispatches`."""
    measured: Measured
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

    @property
    def clock(self) -> str:
        """The column that orders its rows. A site's `at_s` begins again with each start."""
        return "time" if self.is_site else "at_s"

    @property
    def capacity_mw(self) -> float:
        return float(sum(abs(unit["p_max"]) for unit in json.loads(self.latest["units"])))


def power_unit(runs: Sequence[RecordedRun]) -> tuple[str, float]:
    """The one unit in which these runs are shown, and how many of it make a MW."""
    return display_unit(max(run.capacity_mw for run in runs))


def read_run(folder: Path) -> RecordedRun:
    with open_record(folder) as database:
        starts = database.execute("SELECT * FROM starts ORDER BY id").fetchall()
        rows = database.execute(f"SELECT {', '.join(_FIGURES)} FROM dispatches ORDER BY id")
        figures = columns_of(rows, _FIGURES)
        count = len(figures["id"])
        drawn = np.linspace(0, count - 1, min(count, MOST_DRAWN)).round().astype(int).tolist()
        log = database.execute("SELECT * FROM log ORDER BY id DESC LIMIT ?", (MOST_LOG_LINES,)).fetchall()
        return RecordedRun(
            label=folder.resolve().name,
            starts=starts,
            figures=figures,
            measured=read_measured(database),
            held_h=_held_hours(figures, starts),
            statuses=_count_by(database, "dispatches", "status"),
            methods=list(_count_by(database, "dispatches", "method")) or [starts[-1]["method"]],
            drawn=drawn,
            setpoints_mw=_read_setpoints(database, figures["id"][drawn].astype(int).tolist()),
            log=log[::-1],
            log_counts=_count_by(database, "log", "type"),
            alarms=database.execute(_COUNT_ALARMS).fetchone()[0],
        )


def _count_by(database: sqlite3.Connection, table: str, column: str) -> Counter[str]:
    query = f"SELECT {column}, count(*) FROM {table} GROUP BY {column} ORDER BY min(id)"
    return Counter(dict(database.execute(query).fetchall()))


def _held_hours(figures: Arrays, starts: list[sqlite3.Row]) -> Floats:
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
