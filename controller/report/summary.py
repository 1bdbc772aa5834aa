"""A run in a few figures."""

import json
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, get_args

import numpy as np

from controller.report.run import Measured, RecordedRun, power_unit
from meritmesh.model.curves import Floats
from meritmesh.model.quantities import PowerScale
from meritmesh.model.results import Status

_MODES = {"live": "Replay over a broker", "simulated": "Replay in virtual time", "site": "Site"}


@dataclass(frozen=True, slots=True)
class Figure:
    name: str
    value: float | None
    unit: str = ""
    decimals: int = 0


def summarise(run: RecordedRun, shown_in: PowerScale | None = None) -> list[Figure]:
    """Energy demanded and fuel count each dispatch for as long as it stood."""
    power, per_mw = shown_in or power_unit([run])
    column = run.figures
    milliseconds = 1000 * column["seconds"]
    imbalance = _of_known(np.max, per_mw * np.abs(column["imbalance_mw"]))
    # However little a dispatch misses by, "infeasible" is not shown beside a zero.
    decimals = (
        max(3, 1 - math.floor(math.log10(imbalance))) if imbalance and run.statuses["infeasible"] else 3
    )
    return [
        Figure("Dispatches", len(milliseconds)),
        Figure(
            "Energy demanded", per_mw * float(np.nansum(column["demand_mw"] * run.held_h)), f"{power}h", 2
        ),
        Figure("Energy not served", per_mw * _unserved_mwh(run), f"{power}h", 2),
        *_measured_imbalance(run, power, per_mw),
        Figure("Fuel cost", float(np.nansum(column["cost"] * run.held_h)), "$", 2),
        *_operation(run.measured, power, per_mw),
        *_forecasting(run.measured, power, per_mw),
        Figure("Largest proven gap", _of_known(np.max, column["gap"]), "$/h", 3),
        Figure("Dispatches with no bound", int(np.isnan(column["gap"]).sum())),
        Figure("Largest imbalance", imbalance, power, decimals),
        Figure("Moved in all", per_mw * float(np.nansum(column["moved_mw"])), power, 1),
        Figure("Median dispatch time", _of_known(np.median, milliseconds), "ms", 1),
        Figure("Longest dispatch time", _of_known(np.max, milliseconds), "ms", 1),
        Figure("Missed ticks", float(np.nansum(column["missed_ticks"]))),
        Figure("Alarms", run.alarms),
    ]


def _unserved_mwh(run: RecordedRun) -> float:
    """As measured. For a start with no measured imbalance, it is what the setpoints left short."""
    measured_mwh = run.measured.unserved_mwh()
    short_mwh = np.maximum(-run.figures["imbalance_mw"], 0) * run.held_h
    unmeasured = ~np.isin(run.figures["start"], list(measured_mwh))
    return sum(measured_mwh.values()) + float(np.nansum(short_mwh[unmeasured]))


def _measured_imbalance(run: RecordedRun, power: str, per_mw: float) -> Iterator[Figure]:
    largest_mw = _of_known(np.max, np.abs(run.measured.balance["imbalance_mw"]))
    if largest_mw is not None:
        yield Figure("Largest measured imbalance", per_mw * largest_mw, power, 3)


def _operation(measured: Measured, power: str, per_mw: float) -> Iterator[Figure]:
    if firm := measured.energy_of(lambda kind: kind.is_firm):
        yield Figure("Starts", firm["starts"])
        if firm["start_cost"]:
            yield Figure("Cost of starts", firm["start_cost"], "$", 2)
        yield Figure("Run hours", firm["run_h"], "h", 1)
    if variable := measured.energy_of(lambda kind: kind.follows_weather):
        variable_mwh = variable["given_mwh"]
        generated_mwh = variable_mwh + (firm["given_mwh"] if firm else 0.0)
        yield Figure("Renewable share", 100 * variable_mwh / generated_mwh if generated_mwh else None, "%", 1)
        yield Figure("Curtailed", per_mw * variable["curtailed_mwh"], f"{power}h", 2)


def _forecasting(measured: Measured, power: str, per_mw: float) -> Iterator[Figure]:
    if measured.plans:
        yield Figure("Plans", measured.plans)
    for name, column in (("Load forecast error", "demand_mw"), ("Variable forecast error", "available_mw")):
        error_mw = _of_known(np.mean, np.abs(measured.forecast_errors_mw(column)))
        if error_mw is not None:
            yield Figure(name, per_mw * error_mw, power, 2)


def describe(run: RecordedRun) -> dict[str, str]:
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


def _coverage(run: RecordedRun) -> str:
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
