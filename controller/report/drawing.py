"""What the report's charts share: their axes, the units' colours and the marks of events."""

import math
import sqlite3
import textwrap
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from itertools import cycle
from typing import Any

import numpy as np

from controller.pages import charts
from controller.pages.charts import FAULT, INK, LINE, Chart, Trace, plain
from controller.report.run import RecordedRun, power_unit
from meritmesh.model.curves import Floats
from meritmesh.units.unit import kind_named

MOST_BANDS = 14
MOST_MARKS = 300

RUN_STYLES = ((LINE, "solid", "circle"), ("#c9792b", "dot", "diamond-open"))
_MARKS = {"event": ("diamond", INK), "action": ("square", INK), "alarm": ("triangle-up", FAULT)}

Places = list[float | str]


class Axes:
    """Sites are drawn against the calendar, and replays against the time since they began."""

    def __init__(self, runs: Sequence[RecordedRun]) -> None:
        self._dated = len(runs) == 1 and runs[0].is_site
        longest_s = max(run.held_h.sum() for run in runs) * 3600
        name, self._unit_s = charts.time_unit(longest_s)
        self._time = charts.axis("UTC", type="date") if self._dated else charts.axis(name)
        self.power_unit, self.per_mw = power_unit(runs)

    def place(self, run: RecordedRun, time: float, at_s: float) -> float | str:
        return self.places(run, [time if run.is_site else at_s])[0]

    def places(self, run: RecordedRun, clock_s: Floats | Sequence[float]) -> Places:
        """`clock_s` is in the run's `clock`."""
        if self._dated:  # As text, because plotly.js would move a number into the browser's time zone.
            return [f"{datetime.fromtimestamp(s, UTC):%Y-%m-%d %H:%M:%S.%f}"[:-3] for s in clock_s]
        zero_s = run.figures["time"][0] if run.is_site else 0.0
        return [round(float(s - zero_s) / self._unit_s, 6) for s in clock_s]

    def steps(self, run: RecordedRun, indices: Sequence[int]) -> Places:
        """Where these dispatches begin, and then where the run's last one ends."""
        clock_s = run.figures[run.clock]
        return self.places(run, [*clock_s[list(indices)], clock_s[-1] + 3600 * run.held_h[-1]])

    def power(self, name: str, x: Places, mw: Floats, **line: object) -> Trace:
        return {"name": plain(name), "x": x, "y": listed(mw * self.per_mw), "mode": "lines", "line": line}

    def layout(self, unit: str, **more: object) -> dict[str, Any]:
        return charts.layout(self._time, charts.axis(unit), **more)

    def stack(
        self, x: Places, outputs_mw: Mapping[str, Floats], colours: Mapping[str, str], shape: str
    ) -> tuple[list[Trace], list[str]]:
        return charts.stack(
            outputs_mw, colours, lambda name, mw, **line: self.power(name, x, mw, shape=shape, **line)
        )


def unit_colours(runs: Sequence[RecordedRun]) -> dict[str, str]:
    """The units that get a band, in case order: all of a small fleet, else those that vary most."""
    spread_mw: dict[str, float] = {}
    for run in runs:
        for unit, mw in run.setpoints_mw.items():
            spread_mw[unit] = spread_mw.get(unit, 0.0) + float(mw.std())
    busiest = set(sorted(spread_mw, key=lambda unit: -spread_mw[unit])[:MOST_BANDS])
    kinds = {unit: row["kind"] for run in runs for unit, row in run.measured.energy.items()}
    palettes = {band: cycle(colours) for band, colours in charts.BAND_COLOURS.items()}
    return {
        unit: next(palettes[kind_named(kinds.get(unit, "")).band]) for unit in spread_mw if unit in busiest
    }


def marked_chart(title: str, run: RecordedRun, axes: Axes, traces: list[Trace], notes: list[str]) -> Chart:
    """A wide chart of powers, with the run's events above it."""
    marked = [line for line in run.log if line["type"] in _MARKS]
    if len(marked) > MOST_MARKS:
        notes = [*notes, f"The last {MOST_MARKS} events are marked."]
    layout = axes.layout(axes.power_unit, hovermode="closest")
    layout["yaxis"]["domain"] = [0, 0.86 if marked else 1]
    layout["yaxis2"] = {"domain": [0.87, 1], "range": [-0.7, 2.7], "visible": False, "fixedrange": True}
    marks, layout["shapes"] = _marks(run, marked[-MOST_MARKS:], axes)
    return Chart(title, {"data": traces + marks, "layout": layout}, " ".join(notes), wide=True, height=460)


def _marks(
    run: RecordedRun, lines: list[sqlite3.Row], axes: Axes
) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """A row of markers for each type of log line, and a rule down the chart at each event and action."""
    traces = []
    ruled: set[float | str] = set()
    for row, (kind, (symbol, colour)) in enumerate(_MARKS.items()):
        texts: dict[float | str, list[str]] = {}
        for line in lines:
            if line["type"] == kind:
                x = axes.place(run, line["time"], line["at_s"])
                texts.setdefault(x, []).extend(map(plain, textwrap.wrap(line["text"], 70)))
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
    line_style = {"color": INK, "width": 1, "dash": "dot"}
    return traces, [rule | {"x0": x, "x1": x, "line": line_style} for x in sorted(ruled)]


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


def listed(values: Floats) -> list[float | None]:
    return [None if math.isnan(value) else value for value in values.round(6).tolist()]
