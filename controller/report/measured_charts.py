"""The charts of what the plants did, and of how well it was forecast."""

from collections.abc import Iterator, Mapping

import numpy as np

from controller.pages.charts import FAULT, INK, LINE, REST, SUN, Chart, Trace, plain
from controller.report.drawing import Axes, keep_extremes, listed, marked_chart
from controller.report.measured import Arrays
from controller.report.run import MOST_DRAWN, RecordedRun
from meritmesh.model.curves import Floats

INSTANT_S = 0.02
"""Each time is drawn this much early and this much late, so that a step is upright."""

_FORECAST = (("demand_mw", "Load", LINE), ("available_mw", "Available", SUN))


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

    x, outputs_mw = (
        axes.places(run, times_s),
        {unit: through(own, "measured_mw") for unit, own in units.items()},
    )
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
