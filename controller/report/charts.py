"""The report's charts, as plotly.js figures: what was measured, and then what was dispatched."""

from collections.abc import Mapping, Sequence

import numpy as np

from controller.pages.charts import INK, Chart, Trace, plain
from controller.report.drawing import RUN_STYLES, Axes, keep_extremes, listed, marked_chart, unit_colours
from controller.report.measured_charts import measured_charts
from controller.report.run import MOST_DRAWN, RecordedRun
from meritmesh.model.curves import Floats

_AT_AN_INSTANT = ("moved_mw", "seconds")


def build_charts(runs: Sequence[RecordedRun], labels: Sequence[str]) -> list[Chart]:
    axes = Axes(runs)
    shown = [(run, label) for run, label in zip(runs, labels, strict=True) if run.drawn]
    if not shown:
        return []
    charts: list[Chart] = []
    stacks = []
    for run, label in shown:
        # Runs of one fleet share their bands, so that a colour is the same unit in both.
        colours = unit_colours(
            [other for other in runs if other.setpoints_mw.keys() == run.setpoints_mw.keys()]
        )
        suffix = f": {label}" if len(runs) > 1 else ""
        charts += measured_charts(run, suffix, axes, colours)
        stacks.append(_stack(run, suffix, axes, colours))
    charts += stacks
    for title, column, unit, scale, least in _trends(axes.power_unit, axes.per_mw):
        traces = [
            _trend(run, column, scale, axes, style) | {"name": plain(label)}
            for (run, label), style in zip(shown, RUN_STYLES, strict=False)
        ]
        if all(np.isnan(run.figures[column]).all() for run, _ in shown):
            charts.append(Chart(title, None, "No dispatch reported one."))
            continue
        layout = axes.layout(unit, showlegend=len(runs) > 1)
        if least:
            include = [-least if column == "imbalance_mw" else 0, least]
            layout["yaxis"]["autorangeoptions"] = {"include": include}
        charts.append(Chart(title, {"data": traces, "layout": layout}))
    return charts


def _trends(power: str, per_mw: float) -> tuple[tuple[str, str, str, float, float], ...]:
    """Title, column, unit, scale, and the axis's least height, so that rounding noise is no swing."""
    return (
        ("Fuel cost", "cost", "$/h", 1.0, 0.0),
        ("Proven gap", "gap", "$/h", 1.0, 0.01),
        ("Imbalance of the setpoints", "imbalance_mw", power, per_mw, 0.01),
        ("Marginal price", "price", f"$/{power}h", 1 / per_mw, 0.0),
        (f"{power} moved by each dispatch", "moved_mw", power, per_mw, 0.01),
        ("Dispatch time", "seconds", "s", 1.0, 0.001),
    )


def _stack(run: RecordedRun, suffix: str, axes: Axes, colours: Mapping[str, str]) -> Chart:
    def held(mw: Floats) -> Floats:
        return np.append(mw, mw[-1])

    x = axes.steps(run, run.drawn)
    traces, notes = axes.stack(x, {unit: held(mw) for unit, mw in run.setpoints_mw.items()}, colours, "hv")
    demand_mw, loss_mw = (held(run.figures[column][run.drawn]) for column in ("demand_mw", "loss_mw"))
    traces.append(axes.power("Load", x, demand_mw, shape="hv", color=INK, width=1.8))
    if loss_mw.any():
        traces.append(
            axes.power("Load and losses", x, demand_mw + loss_mw, shape="hv", color=INK, width=1, dash="dot")
        )
    if len(run.drawn) < len(run.held_h):
        notes.append(f"An even sample of {len(run.drawn):,} of the {len(run.held_h):,} dispatches is drawn.")
    return marked_chart(f"Dispatch against load{suffix}", run, axes, traces, notes)


def _trend(run: RecordedRun, column: str, scale: float, axes: Axes, style: tuple[str, str, str]) -> Trace:
    colour, dash, symbol = style
    values = run.figures[column]
    kept = keep_extremes(values, MOST_DRAWN)
    x, y = axes.steps(run, kept), listed(scale * values[kept])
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
