"""The report's page."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from controller.historian.schema import REPORT
from controller.pages.shell import Page
from controller.report.charts import build_charts
from controller.report.run import RecordedRun, power_unit, read_run
from controller.report.summary import Figure, describe, elapsed, summarise, utc_time
from meritmesh.model.quantities import PowerScale

_LOG_TYPES = {"event": "Event", "alarm": "Alarm", "cleared": "Cleared", "action": "Operator"}
_SAME_ENERGY = 1e-4


def write_report(folder: Path, other: Path | None = None) -> Path:
    """Write the report of the run in `folder` into that folder, compared with `other` if it is given."""
    runs = [read_run(each) for each in (folder, other) if each is not None]
    labels = [run.label for run in runs]
    if len(set(labels)) < len(labels):
        labels = [str(folder), str(other)]
    if other is None:
        page = Page("report", runs[0].latest["name"])
        page.facts(describe(runs[0]))
        page.tiles((f.name, _number(f.value, f.decimals), f.unit) for f in summarise(runs[0]))
    else:
        page = Page("report", " against ".join(labels))
        _add_comparison(page, runs, labels)
    page.charts(build_charts(runs, labels))
    suffixed = [(run, "" if other is None else f": {label}") for run, label in zip(runs, labels, strict=True)]
    for run, suffix in suffixed:
        _add_units(page, run, suffix, power_unit(runs))
    for run, suffix in suffixed:
        _add_log(page, run, suffix)
    page.write(folder / REPORT, "Free some space, or copy the run to a folder that can be written.")
    return folder / REPORT


def _add_comparison(page: Page, runs: Sequence[RecordedRun], labels: Sequence[str]) -> None:
    first, second = map(describe, runs)
    rows = [(name, first[name], second[name], "") for name in first]
    ours, theirs = ({f.name: f for f in summarise(run, power_unit(runs))} for run in runs)
    for name, figure in (ours | theirs).items():
        a, b = (each.get(name, replace(figure, value=None)) for each in (ours, theirs))
        title = f"{name}, {a.unit}" if a.unit else name
        rows.append((title, _number(a.value, a.decimals), _number(b.value, b.decimals), _difference(a, b)))
    a_mwh, b_mwh = (float(run.figures["demand_mw"] @ run.held_h) for run in runs)
    unlike = abs(a_mwh - b_mwh) > _SAME_ENERGY * abs(a_mwh)
    note = "These runs were asked for different energy, so their costs are not like for like." * unlike
    page.table("Summary", ("", *labels, "Second less first"), rows, note)


def _difference(a: Figure, b: Figure) -> str:
    if a.value is None or b.value is None:
        return ""
    change = round(b.value - a.value, a.decimals)
    if not change:
        return "0"
    share = f" ({change / abs(a.value):+,.2%})" if round(a.value, a.decimals) else ""
    return f"{change:+,.{a.decimals}f}{share}"


def _add_units(page: Page, run: RecordedRun, suffix: str, shown_in: PowerScale) -> None:
    """Each unit's counts, in case order. A column that is empty for every unit is left out."""
    energy, (power, per_mw) = run.measured.energy, shown_in
    units = [energy[unit] for unit in dict.fromkeys([*run.setpoints_mw, *energy]) if unit in energy]
    columns = [
        column
        for column in (
            (f"Given, {power}h", "given_mwh", per_mw, 2),
            (f"Drawn, {power}h", "drawn_mwh", per_mw, 2),
            (f"Curtailed, {power}h", "curtailed_mwh", per_mw, 2),
            ("Run hours", "run_h", 1, 2),
            ("Starts", "starts", 1, 0),
            ("Cost of starts, $", "start_cost", 1, 2),
        )
        if any(unit[column[1]] for unit in units)
    ]
    rows = [
        (
            unit["unit"],
            *(_number((unit[name] or 0) * scale, decimals) for _, name, scale, decimals in columns),
        )
        for unit in units
    ]
    if columns:
        page.table(f"Units{suffix}", ("Unit", *(column[0] for column in columns)), rows)


def _add_log(page: Page, run: RecordedRun, suffix: str) -> None:
    rows = [
        (
            utc_time(line["time"]) if run.is_site else elapsed(line["at_s"]),
            _LOG_TYPES[line["type"]],
            line["text"],
        )
        for line in run.log
    ]
    note = "" if rows else "Nothing was logged."
    if (total := run.log_counts.total()) > len(rows):
        note = f"The last {len(rows):,} of {total:,} lines. meritmesh export gives them all."
    heads = ("UTC" if run.is_site else "Time", "Type", "What happened")
    page.table(f"Event log{suffix}", heads, rows, note, "log")


def _number(value: float | None, decimals: int) -> str:
    return "none" if value is None else f"{value:z,.{decimals}f}"
