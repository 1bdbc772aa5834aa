"""The report's charts, as plotly.js figures: what was measured, and then what was dispatched."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from controller.pages.charts import FAULT, INK, LINE, REST, SUN, Chart, Trace, plain
from controller.report.drawing import RUN_STYLES, Axes, keep_extremes, listed, marked_chart, unit_colours
from controller.report.run import MOST_DRAWN, Arrays, RecordedRun
from meritmesh.model.curves import Floats

_AT_AN_INSTANT = ("moved_mw", "seconds")

INSTANT_S = 0.02
"""Each time is drawn this much early and this much late, so that a step is upright."""

_FORECAST = (("demand_mw", "Load", LINE), ("available_mw", "Available", SUN))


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


def measured_charts(run: RecordedRun, suffix: str, axes: Axes, colours: Mapping[str, str]) -> Iterator[Chart]:
    balance = run.measured.balance
    if np.isnan(balance["imbalance_mw"]).all():
        return

    def chart(title: str, traces: list[Trace], unit: str = axes.power_unit, **y_axis: object) -> Chart:
        layout = axes.layout(unit, showlegend=len(traces) > 1)
        layout["yaxis"].update(y_axis)
        return Chart(title + suffix, {"data": traces, "layout": layout})

    def total(name: str, column: str, **line: object) -> Trace:
        kept = keep_extremes(balance[column], MOST_DRAWN)
        return axes.power(name, axes.places(run, balance[run.clock][kept]), balance[column][kept], **line)

    yield _outputs(run, suffix, axes, colours)
    least = 0.01 * axes.per_mw * float(np.nanmax(np.abs(balance["demand_mw"])))
    imbalance = total("Imbalance", "imbalance_mw", color=FAULT, width=1.4)
    yield chart("Measured imbalance", [imbalance], autorangeoptions={"include": [-least, least]})
    if not np.isnan(balance["reserve_needed_mw"]).all():
        kept = total("Kept", "reserve_mw", color=LINE, width=1.6)
        needed = total("Needed", "reserve_needed_mw", color=INK, width=1.4, dash="dot")
        yield chart("Reserve", [kept, needed], rangemode="tozero")
    if charges := list(_charges(run, axes, colours)):
        yield chart("Charge", charges, "%", range=[0, 102])
    if forecasts := list(_forecasts(run, axes)):
        yield chart("The forecast in force, and what came", forecasts, rangemode="tozero")
        by_lead = chart("Mean forecast error by how far ahead", list(_errors(run, axes)), rangemode="tozero")
        assert by_lead.figure is not None
        by_lead.figure["layout"]["xaxis"].update(type="linear", title={"text": "hours ahead"})
        yield by_lead


def _outputs(run: RecordedRun, suffix: str, axes: Axes, colours: Mapping[str, str]) -> Chart:
    units, balance = run.measured.units, run.measured.balance
    times_s = np.unique(np.concatenate([table[run.clock] for table in (balance, *units.values())]).round(2))
    is_sampled = len(times_s) > MOST_DRAWN
    if is_sampled:
        times_s = np.linspace(times_s[0], times_s[-1], 2 * MOST_DRAWN)
    else:
        times_s = np.unique([times_s - INSTANT_S, times_s + INSTANT_S])[1:-1]

    def through(table: Arrays, column: str) -> Floats:
        return np.interp(times_s, np.maximum.accumulate(table[run.clock]), table[column])

    x = axes.places(run, times_s)
    outputs_mw = {unit: through(own, "measured_mw") for unit, own in units.items()}
    traces, notes = axes.stack(x, outputs_mw, colours, "linear")
    load_mw = through(balance, "demand_mw")
    traces.append(axes.power("Load", x, load_mw, color=INK, width=1.8))
    if balance["loss_mw"].any():
        with_losses_mw = load_mw + through(balance, "loss_mw")
        traces.append(axes.power("Load and losses", x, with_losses_mw, color=INK, width=1, dash="dot"))
    if is_sampled:
        notes.append(
            f"The outputs are drawn at {len(times_s):,} even times. meritmesh export gives them all."
        )
    return marked_chart(f"Measured outputs against load{suffix}", run, axes, traces, notes)


def _charges(run: RecordedRun, axes: Axes, colours: Mapping[str, str]) -> Iterator[Trace]:
    for unit, own in run.measured.units.items():
        if not np.isnan(own["soc"]).all():
            kept = keep_extremes(own["soc"], MOST_DRAWN)
            points = {"x": axes.places(run, own[run.clock][kept]), "y": listed(100 * own["soc"][kept])}
            line = {"color": colours.get(unit, REST), "width": 2}
            yield {"name": plain(unit), "mode": "lines", "line": line, **points}


def _forecasts(run: RecordedRun, axes: Axes) -> Iterator[Trace]:
    steps = run.measured.forecasts
    is_replaced = steps["at_s"] >= steps["replaced_s"]
    for column, name, colour in _FORECAST:
        drawn = ~is_replaced & ~np.isnan(run.measured.forecast_errors_mw(column))
        if drawn.any():
            x = axes.places(run, steps[run.clock][drawn] + steps["step_s"][drawn] / 2)
            yield axes.power(name, x, steps[f"actual_{column}"][drawn], color=colour, width=1.6)
            yield axes.power("Its forecast", x, steps[column][drawn], color=colour, width=1.2, dash="dot")


def _errors(run: RecordedRun, axes: Axes) -> Iterator[Trace]:
    steps = run.measured.forecasts
    ahead_h = np.round((steps["at_s"] - steps["made_s"]) / steps["step_s"]) * steps["step_s"] / 3600
    for column, name, colour in _FORECAST:
        errors_mw = np.abs(run.measured.forecast_errors_mw(column))
        known = ~np.isnan(errors_mw)
        if known.any():
            hours, groups = np.unique(ahead_h[known], return_inverse=True)
            means_mw = np.bincount(groups, errors_mw[known]) / np.bincount(groups)
            yield axes.power(name, hours.tolist(), means_mw, color=colour, width=1.6) | {
                "mode": "lines+markers"
            }
