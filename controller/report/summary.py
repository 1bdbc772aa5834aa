"""A run in a few figures."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, get_args

import numpy as np

from controller.report.run import Run
from meritmesh.model.curves import Floats
from meritmesh.model.results import Status

_MODES = {"live": "Replay over a broker", "simulated": "Replay in virtual time", "site": "Site"}


@dataclass(frozen=True, slots=True)
class Figure:
    name: str
    value: float | None
    unit: str = ""
    decimals: int = 0


def summarise(run: Run) -> list[Figure]:
    """Energy and money count each dispatch for as long as it stood."""
    column = run.figures
    demand_mwh = float(np.nansum(column["demand_mw"] * run.held_h))
    cost = float(np.nansum(column["cost"] * run.held_h))
    short_mwh = float(np.nansum(np.maximum(-column["imbalance_mw"], 0) * run.held_h))
    milliseconds = 1000 * column["seconds"]
    return [
        Figure("Dispatches", len(milliseconds)),
        Figure("Energy demanded", demand_mwh, "MWh", 2),
        Figure("Energy not served", short_mwh, "MWh", 2),
        Figure("Fuel cost", cost, "$", 2),
        Figure("Largest proven gap", _of_known(np.max, column["gap"]), "$/h", 3),
        Figure("Dispatches with no bound", int(np.isnan(column["gap"]).sum())),
        Figure("Largest imbalance", _of_known(np.max, np.abs(column["imbalance_mw"])), "MW", 3),
        Figure("Moved in all", float(np.nansum(column["moved_mw"])), "MW", 1),
        Figure("Median dispatch time", _of_known(np.median, milliseconds), "ms", 1),
        Figure("Longest dispatch time", _of_known(np.max, milliseconds), "ms", 1),
        Figure("Missed ticks", float(np.nansum(column["missed_ticks"]))),
        Figure("Alarms", run.alarms),
    ]


def describe(run: Run) -> dict[str, str]:
    """What was run, and how it ended."""
    latest = run.latest
    statuses = [f"{run.statuses[status]:,} {status}" for status in get_args(Status) if run.statuses[status]]
    return {
        "Name": latest["name"],
        "Kind": _MODES[latest["mode"]],
        "Units": f"{len(json.loads(latest['units'])):,}",
        "Method": ", ".join(run.methods),
        "Interval": f"{latest['interval_s']:g} s",
        "Seed": latest["seed"],
        "Started": f"{utc_time(run.starts[0]['time'])} UTC",
        "Covers": _coverage(run),
        "Results": ", ".join(statuses) or "No dispatch has ended",
        "Operator actions": f"{run.log_counts['action']:,}",
        "Recorded by": f"meritmesh {latest['version']}",
    }


def utc_time(time: float) -> str:
    return f"{datetime.fromtimestamp(time, UTC):%Y-%m-%d %H:%M:%S}"


def elapsed(seconds: float) -> str:
    minutes, second = divmod(int(seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{second:02}"


def _coverage(run: Run) -> str:
    latest = run.latest
    text = elapsed(sum(start["until_s"] for start in run.starts))
    if latest["duration_s"] is not None:
        text += f" of {elapsed(latest['duration_s'])}"
    if len(run.starts) > 1:
        text += f" in {len(run.starts):,} starts"
    return text if latest["ended"] is not None else f"{text}; still running, or killed"


def _of_known(statistic: Callable[[Floats], Any], values: Floats) -> float | None:
    known = values[~np.isnan(values)]
    return float(statistic(known)) if known.size else None
