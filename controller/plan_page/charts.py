"""A plan's charts, as plotly.js figures. They share one time axis."""

from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from controller.plan_page.facts import PowerScale
from meritmesh.planning.offline import sampled
from meritmesh.planning.result import Plan
from meritmesh.scenario import LoadedScenario
from meritmesh.units.unit import Unit, kind_of

Trace = dict[str, Any]

INK, REST, FAULT, LINE = "#1d2530", "#dde1e7", "#c1272d", "#35618f"
GENERATOR_COLOURS = (
    *("#4e79a7", "#a0cbe8", "#8b72b3", "#cdbbe3", "#96705b", "#d7b9a8"),
    *("#4f9a97", "#a5d2ce", "#e39a52", "#f6cfa0", "#6b7785", "#b7c0cb"),
)
CURTAILED = "#f6f0da"
VARIABLE_COLOURS = ("#ecc94b", "#f4e3a1", "#b89b3c")
BATTERY_COLOURS = ("#5f9e6e", "#a9d6a5", "#2f6b45")
BAND_COLOURS = {"generators": GENERATOR_COLOURS, "variable": VARIABLE_COLOURS, "batteries": BATTERY_COLOURS}
MOST_ROWS = 120


@dataclass(frozen=True, slots=True)
class PlanChart:
    title: str
    height: int
    figure: dict[str, Any]
    note: str = ""


class PlanCharts:
    def __init__(self, scenario: LoadedScenario, plan: Plan) -> None:
        self._scenario, self._plan, self._scale = scenario, plan, PowerScale.of(scenario.case)
        self._time_name, time_s = ("hours", 3600) if scenario.duration_s > 3 * 3600 else ("minutes", 60)
        self._edges = (np.arange(len(plan.demand_mw) + 1) * plan.step_s / time_s).round(6).tolist()
        self._kinds = {unit.id: kind_of(unit) for unit in scenario.case.units}
        self._variable = [kind.unit for kind in self._kinds.values() if kind.follows_weather]
        self._colours: dict[str, str] = {}
        for band, colours in BAND_COLOURS.items():
            self._colours |= self._coloured([k.unit for k in self._kinds.values() if k.band == band], colours)

    def build(self) -> list[PlanChart]:
        charts = (self._outputs(), self._running(), self._charge(), self._reserve(), self._price())
        return [chart for chart in charts if chart is not None]

    def _coloured(self, units: list[Unit], colours: tuple[str, ...]) -> dict[str, str]:
        """Where there are more units than colours, those whose output varies most get one."""
        busiest = sorted(units, key=lambda unit: -float(np.std(self._plan.setpoints[unit.id])))[
            : len(colours)
        ]
        return dict(zip((unit.id for unit in units if unit in busiest), colours, strict=False))

    def _outputs(self) -> PlanChart:
        plan, notes = self._plan, []
        bands = [(unit, np.array(plan.setpoints[unit]), colour) for unit, colour in self._colours.items()]
        if rest := [mw for unit, mw in plan.setpoints.items() if unit not in self._colours]:
            bands.insert(0, (f"{len(rest):,} other{'s' * (len(rest) > 1)}", np.sum(rest, axis=0), REST))
            notes.append("The units that vary most have a band each.")
        curtailed_mw = np.zeros(len(plan.demand_mw))
        for unit in self._variable:
            offered_mw = sampled(self._scenario, self._scenario.available[unit.id]).clip(0, unit.p_max)
            curtailed_mw += offered_mw - plan.setpoints[unit.id]
        if curtailed_mw.max() > 1e-5 * max(plan.demand_mw):
            bands.append(("Curtailed", curtailed_mw, CURTAILED))
        if any(plan.unserved_mw):
            bands.append(("Not served", np.array(plan.unserved_mw), FAULT))
        traces = []
        for name, mw, colour in bands:
            for group, part in (("gives", np.maximum(mw, 0)), ("draws", np.minimum(mw, 0))):
                if group == "gives" or part.any():
                    style = {"stackgroup": group, "fillcolor": colour, "showlegend": group == "gives"}
                    traces.append(self._power(name, part, width=0, color=colour) | style)
        traces.append(self._power("Load", plan.demand_mw, color=INK, width=2))
        if plan.soc:
            notes.append("Charging is drawn below zero.")
        if self._scenario.case.losses is not None:
            notes.append("What lies above the load is lost in the network.")
        return PlanChart("Outputs against load", 420, self._figure(traces, self._scale.name), " ".join(notes))

    def _running(self) -> PlanChart | None:
        units = [unit for unit, kind in self._kinds.items() if kind.can_stop]
        shown, traces = units[:MOST_ROWS], []
        for row, unit in enumerate(shown):
            spells = np.flatnonzero(np.diff(self._plan.running[unit], prepend=False, append=False))
            starts, ends = np.take(self._edges, spells).reshape(-1, 2).T
            bars = {"base": starts.tolist(), "x": (ends - starts).tolist(), "y": [row] * starts.size}
            texts = [f"{_plain(unit)}: {start:g} to {end:g}" for start, end in zip(starts, ends, strict=True)]
            style = {
                "marker": {"color": self._colours.get(unit, "#9aa5b1")},
                "width": 0.7,
                "hoverinfo": "text",
            }
            traces.append({"type": "bar", "orientation": "h", "hovertext": texts, **bars, **style})
        if not traces:
            return None
        figure = self._figure(traces, "")
        figure["layout"].update(showlegend=False, barmode="overlay", hovermode="closest")
        figure["layout"]["yaxis"] = {
            "tickvals": list(range(len(shown))),
            "ticktext": [_plain(unit if len(unit) < 11 else unit[:9] + "…") for unit in shown],
            "range": [len(shown) - 0.5, -0.5],
            "ticklabelstandoff": 6,
            "zeroline": False,
        }
        note = f"The first {MOST_ROWS} of {len(units):,} units are drawn." * (len(units) > MOST_ROWS)
        return PlanChart("Who runs when", 76 + (26 if len(shown) < 15 else 15) * len(shown), figure, note)

    def _charge(self) -> PlanChart | None:
        traces = []
        for unit, store in ((kind.unit, kind.store) for kind in self._kinds.values() if kind.store):
            percent = (100 * np.array([store.soc, *self._plan.soc[unit.id]])).round(3).tolist()
            line = {"color": self._colours.get(unit.id, REST), "width": 2}
            traces.append(
                {"name": _plain(unit.id), "x": self._edges, "y": percent, "mode": "lines", "line": line}
            )
        figure = self._figure(traces, "%")
        figure["layout"]["yaxis"]["range"] = [0, 102]
        return PlanChart("Charge", 230, figure) if traces else None

    def _reserve(self) -> PlanChart | None:
        plan, terms = self._plan, self._scenario.reserve
        if terms is None:
            return None
        variable_mw = [
            sum(plan.setpoints[unit.id][t] for unit in self._variable) for t in range(len(plan.price))
        ]
        needed_mw = np.array(list(map(terms.needed_mw, plan.demand_mw, variable_mw)))
        kept_mw = needed_mw + plan.spare_reserve_mw - np.array(plan.reserve_short_mw)
        traces = [
            self._power("Kept", kept_mw, color=LINE, width=2) | {"fill": "tozeroy", "fillcolor": "#e3ecf5"},
            self._power("Needed", needed_mw, color=INK, width=1.4, dash="dot"),
        ]
        return PlanChart("Reserve", 230, self._figure(traces, self._scale.name))

    def _price(self) -> PlanChart:
        plan = self._plan
        is_short = np.any([plan.unserved_mw, plan.surplus_mw, plan.reserve_short_mw], axis=0)
        prices = (np.array(plan.price) / self._scale.per_mw).round(5).tolist()
        kept = [None if short else price for price, short in zip(prices, is_short, strict=True)]
        # Each step has both its ends, so that the one before a gap is drawn too.
        ends = {
            "x": np.repeat(self._edges, 2)[1:-1].tolist(),
            "y": [price for price in kept for _ in range(2)],
        }
        trace = {"name": "Price", "mode": "lines", "line": {"color": LINE, "width": 2}, **ends}
        figure = self._figure([trace], f"$/{self._scale.name}h")
        figure["layout"]["showlegend"] = False
        note = "What a little more load would cost, with the starts as planned."
        return PlanChart(
            "Price", 230, figure, note + " A step that is short has none." * bool(is_short.any())
        )

    def _power(self, name: str, mw: ArrayLike, **line: object) -> Trace:
        values = (np.asarray(mw) * self._scale.per_mw).round(3).tolist()
        names = {"name": _plain(name), "legendgroup": _plain(name)}
        return names | {
            "x": self._edges,
            "y": [*values, values[-1]],
            "mode": "lines",
            "line": {"shape": "hv", **line},
        }

    def _figure(self, traces: list[Trace], unit: str) -> dict[str, Any]:
        grid = {"gridcolor": "#e9ecf0", "zerolinecolor": "#c8cfd8", "ticklabelstandoff": 4, "showgrid": True}
        time_axis: Trace = {"title": {"text": self._time_name, "standoff": 6}, "range": [0, self._edges[-1]]}
        if self._time_name == "hours" and self._edges[-1] >= 12:
            time_axis["dtick"] = 3 if self._edges[-1] <= 48 else 24 * max(round(self._edges[-1] / 240), 1)
        layout = {
            "font": {"family": "Inter, Segoe UI, Roboto, Liberation Sans, sans-serif", "color": "#5f6b7a"},
            "margin": {"l": 76, "r": 16, "t": 24, "b": 44},
            "legend": {"orientation": "h", "y": 1, "yanchor": "bottom", "traceorder": "normal"},
            "showlegend": True,
            "hovermode": "x unified",
            "hoverlabel": {"namelength": -1},
            "xaxis": grid | time_axis | {"zeroline": False},
            "yaxis": grid | {"title": {"text": unit}, "rangemode": "tozero", "exponentformat": "none"},
        }
        return {"data": traces, "layout": layout}


def _plain(text: str) -> str:
    """plotly.js reads tags in a label, and decodes entities."""
    return escape(text, quote=False)
