"""What the report needs of a record, read in one go."""

import json
import sqlite3
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from controller.historian.reading import open_record
from meritmesh.model.curves import Floats
from meritmesh.model.quantities import PowerScale, display_unit
from meritmesh.units.kind import Kind
from meritmesh.units.unit import kind_named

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

MOST_READ = 300_000
"""Of more measurements than this, a sample is read for the charts. The summary needs none of them."""

_BALANCE = (
    *("start", "time", "at_s", "demand_mw", "loss_mw", "imbalance_mw", "unserved_mwh"),
    *("available_mw", "reserve_mw", "reserve_needed_mw"),
)
_FORECASTS = ("start", "time", "made_s", "replaced_s", "at_s", "step_s", "demand_mw", "available_mw")

_SUM_ENERGY = """
    SELECT unit, max(kind) AS kind, sum(given_mwh) AS given_mwh, sum(drawn_mwh) AS drawn_mwh,
        sum(curtailed_mwh) AS curtailed_mwh, sum(run_h) AS run_h, sum(starts) AS starts,
        sum(start_cost) AS start_cost
    FROM energy GROUP BY unit"""

# A step that was under way for more than a hundredth when its plan was made is no forecast.
_READ_FORECASTS = """
    SELECT start, time + plan_steps.at_s - plans.at_s, plans.at_s, replaced_s, plan_steps.at_s,
        step_s, demand_mw, available_mw
    FROM plan_steps JOIN (
        SELECT *, lead(starts_at_s) OVER (PARTITION BY start ORDER BY id) AS replaced_s FROM plans
    ) AS plans ON id = plan
    WHERE plan_steps.at_s >= plans.at_s - step_s / 100 ORDER BY plan, step"""

# Knuth's multiplicative hash scatters the sample, where every nth row could miss a unit altogether.
_READ_OUTPUTS = """
    SELECT unit, time, at_s, measured_mw, soc FROM measurements
    WHERE mode IS NOT NULL AND (id % 2147483648) * 2654435761 % 4294967296 < ? ORDER BY id"""

Arrays = dict[str, Floats]
"""A table's columns by name, with NaN for null."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Measured:
    """What the plants did, and what was forecast. Rows of format 1 are too sparse, and are left out."""

    balance: Arrays
    units: dict[str, Arrays]
    """Each unit's `time`, `at_s`, `measured_mw` and `soc`."""
    energy: dict[str, sqlite3.Row]
    """Each unit's counts over the whole record."""
    plans: int
    forecasts: Arrays
    """Each step of each plan. `actual_demand_mw` and `actual_available_mw` are the means that then came."""

    def unserved_mwh(self) -> dict[int, float]:
        """For each start whose imbalance was measured."""
        balance = self.balance
        starts = np.unique(balance["start"][~np.isnan(balance["imbalance_mw"])])
        return {
            int(start): float(np.ptp(balance["unserved_mwh"][balance["start"] == start])) for start in starts
        }

    def energy_of(self, has_trait: Callable[[type[Kind]], bool]) -> dict[str, float] | None:
        """The counts of the units whose kinds have a trait, added up. None if there is no such unit."""
        rows = [row for row in self.energy.values() if has_trait(kind_named(row["kind"]))]
        columns = ("given_mwh", "curtailed_mwh", "run_h", "starts", "start_cost")
        return {name: float(sum(row[name] or 0.0 for row in rows)) for name in columns} if rows else None

    def forecast_errors_mw(self, column: str) -> Floats:
        """Forecast less actual, with NaN for the steps that the record does not cover."""
        return self.forecasts[column] - self.forecasts[f"actual_{column}"]


def read_measured(database: sqlite3.Connection) -> Measured:
    balance = columns_of(database.execute(f"SELECT {', '.join(_BALANCE)} FROM balance ORDER BY id"), _BALANCE)
    forecasts = columns_of(database.execute(_READ_FORECASTS), _FORECASTS)
    for column in ("demand_mw", "available_mw"):
        forecasts[f"actual_{column}"] = _means(balance, column, forecasts)
    return Measured(
        balance=balance,
        units=_read_units(database),
        energy={row["unit"]: row for row in database.execute(_SUM_ENERGY)},
        plans=database.execute("SELECT count(*) FROM plans").fetchone()[0],
        forecasts=forecasts,
    )


def columns_of(rows: Iterable[Iterable[float | None]], names: tuple[str, ...]) -> Arrays:
    table = np.fromiter(map(tuple, rows), dtype=np.dtype((np.float64, len(names))))
    return dict(zip(names, table.T, strict=True))


def _read_units(database: sqlite3.Connection) -> dict[str, Arrays]:
    count = database.execute("SELECT count(*) FROM measurements").fetchone()[0]
    rows: dict[str, list[list[float | None]]] = {}
    for unit, *figures in database.execute(_READ_OUTPUTS, (2**32 * MOST_READ // max(count, 1),)):
        rows.setdefault(unit, []).append(figures)
    return {unit: columns_of(own, ("time", "at_s", "measured_mw", "soc")) for unit, own in rows.items()}


def _means(balance: Arrays, column: str, steps: Arrays) -> Floats:
    """A column's mean over each step that lies whole within its start's record."""
    means = np.full(len(steps["at_s"]), np.nan)
    for start in np.unique(steps["start"]):
        known = (balance["start"] == start) & ~np.isnan(balance[column])
        if not known.any():
            continue
        at_s, mw = np.maximum.accumulate(balance["at_s"][known]), balance[column][known]
        area = np.cumsum(np.append(0.0, np.diff(at_s) * (mw[1:] + mw[:-1]) / 2))
        own = steps["start"] == start
        begins_s, step_s = steps["at_s"][own], steps["step_s"][own]
        before, after = (np.interp(s, at_s, area, np.nan, np.nan) for s in (begins_s, begins_s + step_s))
        means[own] = (after - before) / step_s
    return means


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


def power_unit(runs: Sequence[RecordedRun]) -> PowerScale:
    """The one unit in which these runs are shown."""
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
