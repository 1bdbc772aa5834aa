"""The report's charts, as plotly.js figures."""

import math
import sqlite3
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from html import escape
from typing import Any

import numpy as np

from controller.report.run import MOST_DRAWN, Run
from meritmesh.model.curves import Floats

MOST_BANDS = 14
MOST_MARKS = 300

_INK, _REST, _FAULT = "#1d2530", "#dde1e7", "#c1272d"
_RUN_STYLES = (("#35618f", "solid", "circle"), ("#c9792b", "dot", "diamond-open"))
_BANDS = (
    *("#4e79a7", "#a0cbe8", "#e39a52", "#f6cfa0", "#5f9e6e", "#a9d6a5", "#8b72b3"),
    *("#cdbbe3", "#4f9a97", "#a5d2ce", "#b89b3c", "#ecdb94", "#96705b", "#d7b9a8"),
)
_MARKS = {"event": ("diamond", _INK), "action": ("square", _INK), "alarm": ("triangle-up", _FAULT)}

# Title, column, unit, and the least height of the axis, so that rounding noise is not drawn as a swing.
_TRENDS = (
    ("Fuel cost", "cost", "$/h", 0.0),
    ("Proven gap", "gap", "$/h", 0.01),
    ("Imbalance", "imbalance_mw", "MW", 0.01),
    ("Marginal price", "price", "$/MWh", 0.0),
    ("MW moved by each dispatch", "moved_mw", "MW", 0.01),
    ("Dispatch time", "seconds", "s", 0.001),
)
_AT_AN_INSTANT = ("moved_mw", "seconds")


@dataclass(frozen=True, slots=True)
class Chart:
    title: str
    figure: dict[str, Any] | None
    note: str = ""
    wide: bool = False


class _Axis:
    """Sites are drawn against the calendar, and replays against the time since they began."""

    def __init__(self, runs: Sequence[Run]) -> None:
        self._dated = len(runs) == 1 and runs[0].is_site
        longest_s = max(run.held_h.sum() for run in runs) * 3600
        name, self._unit_s = ("hours", 3600) if longest_s > 3 * 3600 else ("minutes", 60)
        self.layout = {"type": "date", "title": {"text": "UTC"}} if self._dated else {"title": {"text": name}}

    def place(self, run: Run, time: float, at_s: float) -> float | str:
        if self._dated:  # As text, because plotly.js would move a number into the browser's time zone.
            return f"{datetime.fromtimestamp(time, UTC):%Y-%m-%d %H:%M:%S.%f}"[:-3]
        return round(float(time - run.figures["time"][0] if run.is_site else at_s) / self._unit_s, 6)

    def steps(self, run: Run, indices: Sequence[int]) -> list[float | str]:
        """Where these dispatches begin, and then where the run's last one ends."""
        time, at_s, last_s = run.figures["time"], run.figures["at_s"], 3600 * run.held_h[-1]
        begins = [self.place(run, time[index], at_s[index]) for index in indices]
        return [*begins, self.place(run, time[-1] + last_s, at_s[-1] + last_s)]


def build_charts(runs: Sequence[Run], labels: Sequence[str]) -> list[Chart]:
    axis = _Axis(runs)
    shown = [(run, label) for run, label in zip(runs, labels, strict=True) if run.drawn]
    if not shown:
        return []
    charts = []
    for run, label in shown:
        # Runs of one fleet share their bands, so that a colour is the same unit in both.
        alike = [other for other in runs if other.setpoints_mw.keys() == run.setpoints_mw.keys()]
        charts.append(_stack(run, f": {label}" if len(runs) > 1 else "", axis, _busiest_units(alike)))
    for title, column, unit, least in _TRENDS:
        traces = [
            _trend(run, column, axis, style) | {"name": _plain(label)}
            for (run, label), style in zip(shown, _RUN_STYLES, strict=False)
        ]
        if all(np.isnan(run.figures[column]).all() for run, _ in shown):
            charts.append(Chart(title, None, "No dispatch reported one."))
            continue
        layout = _layout(axis, unit)
        layout.update(showlegend=len(runs) > 1, hovermode="x unified")
        if least:
            include = [-least if column == "imbalance_mw" else 0, least]
            layout["yaxis"]["autorangeoptions"] = {"include": include}
        charts.append(Chart(title, {"data": traces, "layout": layout}))
    return charts


def _busiest_units(runs: Sequence[Run]) -> list[str]:
    """The units that get a band, in case order: all of a small fleet, else those that vary most."""
    spread_mw: dict[str, float] = {}
    for run in runs:
        for unit, mw in run.setpoints_mw.items():
            spread_mw[unit] = spread_mw.get(unit, 0.0) + float(mw.std())
    busiest = set(sorted(spread_mw, key=lambda unit: -spread_mw[unit])[:MOST_BANDS])
    return [unit for unit in spread_mw if unit in busiest]


def _stack(run: Run, suffix: str, axis: _Axis, banded: list[str]) -> Chart:
    x = axis.steps(run, run.drawn)

    def steps(name: str, mw: Floats, **line: object) -> dict[str, Any]:
        y = _listed(np.append(mw, mw[-1]))
        return {"name": _plain(name), "x": x, "y": y, "mode": "lines", "line": {"shape": "hv", **line}}

    rest = [mw for unit, mw in run.setpoints_mw.items() if unit not in banded]
    bands = [
        (u, run.setpoints_mw[u], c) for u, c in zip(banded, _BANDS, strict=False) if u in run.setpoints_mw
    ]
    notes = []
    if rest:
        bands.insert(0, (f"{len(rest):,} other{'s' * (len(rest) > 1)}", np.sum(rest, axis=0), _REST))
        notes.append(f"The {len(banded)} units that vary most have a band each.")
    traces = []
    for name, mw, colour in bands:
        # What a unit draws, as a charging battery does, stacks below zero.
        for group, part in (("gives", np.maximum(mw, 0)), ("draws", np.minimum(mw, 0))):
            if group == "gives" or part.any():
                style = {"stackgroup": group, "fillcolor": colour, "showlegend": group == "gives"}
                traces.append(
                    steps(name, part, width=0, color=colour) | style | {"legendgroup": _plain(name)}
                )
    demand_mw, loss_mw = run.figures["demand_mw"][run.drawn], run.figures["loss_mw"][run.drawn]
    traces.append(steps("Load", demand_mw, color=_INK, width=1.8))
    if loss_mw.any():
        traces.append(steps("Load and losses", demand_mw + loss_mw, color=_INK, width=1, dash="dot"))
    if len(run.drawn) < len(run.held_h):
        notes.append(f"An even sample of {len(run.drawn):,} of the {len(run.held_h):,} dispatches is drawn.")
    marked = [line for line in run.log if line["type"] in _MARKS]
    if len(marked) > MOST_MARKS:
        notes.append(f"The last {MOST_MARKS} events are marked.")
    layout = _layout(axis, "MW")
    layout["yaxis"]["domain"] = [0, 0.86 if marked else 1]
    layout["yaxis2"] = {"domain": [0.87, 1], "range": [-0.7, 2.7], "visible": False, "fixedrange": True}
    marks, layout["shapes"] = _marks(run, marked[-MOST_MARKS:], axis)
    return Chart(
        f"Dispatch against load{suffix}", {"data": traces + marks, "layout": layout}, " ".join(notes), True
    )


def _marks(
    run: Run, lines: list[sqlite3.Row], axis: _Axis
) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """A row of markers for each type of log line, and a rule down the chart at each event and action."""
    traces = []
    ruled: set[float | str] = set()
    for row, (kind, (symbol, colour)) in enumerate(_MARKS.items()):
        texts: dict[float | str, list[str]] = {}
        for line in lines:
            if line["type"] == kind:
                x = axis.place(run, line["time"], line["at_s"])
                texts.setdefault(x, []).extend(map(_plain, textwrap.wrap(line["text"], 70)))
        if kind != "alarm":
            ruled.update(texts)
        if texts:
            where = {"x": list(texts), "y": [row] * len(texts), "yaxis": "y2", "mode": "markers"}
            hover = {"hovertext": ["<br>".join(text[:12]) for text in texts.values()], "hoverinfo": "text"}
            marker = {"symbol": symbol, "color": colour, "size": 9}
            traces.append(
                {"name": kind.capitalize(), "marker": marker, "cliponaxis": False, **where, **hover}
            )
    rule = {"type": "line", "yref": "paper", "y0": 0, "y1": 0.88, "opacity": 0.4}
    line_style = {"color": _INK, "width": 1, "dash": "dot"}
    return traces, [rule | {"x0": x, "x1": x, "line": line_style} for x in sorted(ruled)]


def _trend(run: Run, column: str, axis: _Axis, style: tuple[str, str, str]) -> dict[str, Any]:
    colour, dash, symbol = style
    values = run.figures[column]
    kept = keep_extremes(values, MOST_DRAWN)
    x, y = axis.steps(run, kept), _listed(values[kept])
    if column in _AT_AN_INSTANT:
        marker = {"color": colour, "symbol": symbol, "size": 7 if len(y) < 100 else 4}
        return {"x": x[:-1], "y": y, "mode": "markers", "marker": marker}
    line = {"color": colour, "dash": dash, "shape": "hv", "width": 1.6}
    y.append(y[-1])
    # A step is drawn only between two values, so the one before a null needs an end of its own.
    for index in range(len(y) - 1, 0, -1):
        if y[index] is None and y[index - 1] is not None:
            x.insert(index, x[index])
            y.insert(index, y[index - 1])
    return {"x": x, "y": y, "mode": "lines", "line": line}


def keep_extremes(values: Floats, most: int) -> list[int]:
    """About `most` indices: the ends, and each stretch's lowest and highest, so that no spike is lost."""
    if len(values) <= most:
        return list(range(len(values)))
    kept = {0, len(values) - 1}
    for stretch in np.array_split(np.arange(len(values)), most // 2):
        part = values[stretch]
        picks = [0] if np.isnan(part).all() else [int(np.nanargmin(part)), int(np.nanargmax(part))]
        kept.update(stretch[picks].tolist())
    return sorted(kept)


def _layout(axis: _Axis, unit: str) -> dict[str, Any]:
    grid = {"gridcolor": "#e9ecf0", "zerolinecolor": "#c8cfd8", "automargin": True, "ticklabelstandoff": 4}
    return {
        "font": {"family": "Inter, Segoe UI, Roboto, Liberation Sans, sans-serif", "color": "#5f6b7a"},
        "margin": {"l": 64, "r": 12, "t": 24, "b": 40},
        "legend": {"orientation": "h", "y": 1, "yanchor": "bottom", "traceorder": "normal"},
        "hoverlabel": {"namelength": -1},
        "xaxis": grid | axis.layout | {"zeroline": False},
        "yaxis": grid
        | {"title": {"text": unit, "standoff": 12}, "exponentformat": "none", "separatethousands": True},
    }


def _listed(values: Floats) -> list[float | None]:
    return [None if math.isnan(value) else value for value in values.round(6).tolist()]


def _plain(text: str) -> str:
    """plotly.js reads tags in a label, and decodes entities."""
    return escape(text, quote=False)
