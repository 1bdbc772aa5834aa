"""The report's page."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from html import escape
from importlib.resources import files
from itertools import groupby
from pathlib import Path
from string import Template

from plotly.offline import get_plotlyjs

from controller.historian.folder import replacing
from controller.historian.schema import REPORT
from controller.report.charts import build_charts
from controller.report.drawing import Chart
from controller.report.run import RecordedRun, power_unit, read_run
from controller.report.summary import Figure, describe, elapsed, summarise, utc_time
from meritmesh.errors import InputError

_LOG_TYPES = {"event": "Event", "alarm": "Alarm", "cleared": "Cleared", "action": "Operator"}
_SAME_ENERGY = 1e-4


def write_report(folder: Path, other: Path | None = None) -> Path:
    """Write the report of the run in `folder` into that folder, compared with `other` if it is given."""
    runs = [read_run(each) for each in (folder, other) if each is not None]
    labels = [run.label for run in runs]
    if len(set(labels)) < len(labels):
        labels = [str(folder), str(other)]
    charts = build_charts(runs, labels)
    suffixed = [(run, "" if other is None else f": {label}") for run, label in zip(runs, labels, strict=True)]
    page = Template(files(__package__).joinpath("page.html").read_text("utf-8")).substitute(
        title=escape(runs[0].latest["name"] if other is None else " against ".join(labels)),
        summary=_summary(runs[0]) if other is None else _comparison(runs, labels),
        charts="".join(_charts(charts)),
        units="".join(_units(run, suffix, power_unit(runs)) for run, suffix in suffixed),
        logs="".join(_log(run, suffix) for run, suffix in suffixed),
        # No "<" is left, so no name can end the script that holds the figures.
        figures=json.dumps([c.figure for c in charts if c.figure], separators=(",", ":")).replace(
            "<", r"\u003c"
        ),
        plotly=get_plotlyjs(),
    )
    path = folder / REPORT
    try:
        with replacing(path) as file:
            file.write(page)
    except OSError as error:
        advice = "Free some space, or copy the run to a folder that can be written."
        raise InputError(f"cannot write {path}: {error.strerror}. {advice}") from error
    return path


def _summary(run: RecordedRun) -> str:
    facts = "".join(
        f"<div><dt>{name}</dt><dd>{escape(text)}</dd></div>" for name, text in describe(run).items()
    )
    tiles = "".join(
        f"<div><dt>{f.name}</dt><dd>{_number(f.value, f.decimals)} <small>{f.unit}</small></dd></div>"
        for f in summarise(run)
    )
    return f'<section><dl class="facts">{facts}</dl></section><dl class="tiles">{tiles}</dl>'


def _comparison(runs: Sequence[RecordedRun], labels: Sequence[str]) -> str:
    first, second = map(describe, runs)
    rows = [(name, first[name], second[name], "") for name in first]
    ours, theirs = ({f.name: f for f in summarise(run, power_unit(runs))} for run in runs)
    for name, figure in (ours | theirs).items():
        a, b = (each.get(name, replace(figure, value=None)) for each in (ours, theirs))
        title = f"{name}, {a.unit}" if a.unit else name
        rows.append((title, _number(a.value, a.decimals), _number(b.value, b.decimals), _difference(a, b)))
    a_mwh, b_mwh = (float(run.figures["demand_mw"] @ run.held_h) for run in runs)
    unlike = abs(a_mwh - b_mwh) > _SAME_ENERGY * abs(a_mwh)
    note = "<p>These runs were asked for different energy, so their costs are not like for like.</p>" * unlike
    table = _table("comparison", ("", *labels, "Second less first"), rows)
    return f"<section><h2>Summary</h2>{note}{table}</section>"


def _difference(a: Figure, b: Figure) -> str:
    if a.value is None or b.value is None:
        return ""
    change = round(b.value - a.value, a.decimals)
    if not change:
        return "0"
    share = f" ({change / abs(a.value):+,.2%})" if round(a.value, a.decimals) else ""
    return f"{change:+,.{a.decimals}f}{share}"


def _charts(charts: Sequence[Chart]) -> Iterator[str]:
    for wide, group in groupby(charts, lambda chart: chart.wide):
        alike = list(group)
        for index, chart in enumerate(alike):
            yield _chart(chart, "wide" if wide else "whole-row" * (index == 0 and len(alike) % 2))


def _chart(chart: Chart, width: str) -> str:
    plot = '<div class="plot"></div>' if chart.figure else ""
    note = f"<p>{escape(chart.note)}</p>" if chart.note else ""
    return f'<section class="{width}"><h2>{escape(chart.title)}</h2>{note}{plot}</section>'


def _units(run: RecordedRun, suffix: str, shown_in: tuple[str, float]) -> str:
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
    table = _table("comparison", ("Unit", *(column[0] for column in columns)), rows)
    return f"<section><h2>Units{escape(suffix)}</h2>{table}</section>" if columns else ""


def _log(run: RecordedRun, suffix: str) -> str:
    rows = [
        (
            utc_time(line["time"]) if run.is_site else elapsed(line["at_s"]),
            _LOG_TYPES[line["type"]],
            line["text"],
        )
        for line in run.log
    ]
    total = run.log_counts.total()
    body = _table("log", ("UTC" if run.is_site else "Time", "Type", "What happened"), rows)
    if not rows:
        body = "<p>Nothing was logged.</p>"
    elif total > len(rows):
        body = f"<p>The last {len(rows):,} of {total:,} lines. meritmesh export gives them all.</p>{body}"
    return f"<section><h2>Event log{escape(suffix)}</h2>{body}</section>"


def _table(name: str, heads: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    def cells(tag: str, texts: Iterable[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(text)}</{tag}>' for text in texts)}</tr>"

    return f'<table class="{name}">{cells("th", heads)}{"".join(cells("td", row) for row in rows)}</table>'


def _number(value: float | None, decimals: int) -> str:
    return "none" if value is None else f"{value:z,.{decimals}f}"
