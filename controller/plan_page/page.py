"""The plan's page, and its charts."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from controller.pages import charts
from controller.pages.charts import BAND_COLOURS, CURTAILED, FAULT, INK, LINE, REST, WASH, Chart, Trace, plain
from controller.pages.shell import Page
from controller.plan_page.facts import facts_of
from meritmesh.case import scale_of
from meritmesh.planning.offline import sampled
from meritmesh.planning.result import Plan
from meritmesh.scenario import LoadedScenario
from meritmesh.units.unit import Unit, kind_of

MOST_ROWS = 120

VISIBLE_SHARE = 1e-5
"""Of the peak load. Less curtailment than this is rounding, and gets no band."""


class PlanCharts:
    def __init__(self, scenario: LoadedScenario, plan: Plan) -> None:
        self._scenario, self._plan, self._scale = scenario, plan, scale_of(scenario.case)
        self._time_name, time_s = charts.time_unit(scenario.duration_s)
        self._edges = (np.arange(len(plan.demand_mw) + 1) * plan.step_s / time_s).round(6).tolist()
        self._kinds = {unit.id: kind_of(unit) for unit in scenario.case.units}
        self._variable = [kind.unit for kind in self._kinds.values() if kind.follows_weather]
        self._colours: dict[str, str] = {}
        for band, colours in BAND_COLOURS.items():
            self._colours |= self._coloured([k.unit for k in self._kinds.values() if k.band == band], colours)

    def build(self) -> list[Chart]:
        drawn = (self._outputs(), self._running(), self._charge(), self._reserve(), self._price())
        return [chart for chart in drawn if chart is not None]

    def _coloured(self, units: list[Unit], colours: tuple[str, ...]) -> dict[str, str]:
        """Where there are more units than colours, those whose output varies most get one."""
        busiest = sorted(units, key=lambda unit: -float(np.std(self._plan.setpoints[unit.id])))[
            : len(colours)
        ]
        return dict(zip((unit.id for unit in units if unit in busiest), colours, strict=False))

    def _outputs(self) -> Chart:
        plan, bands = self._plan, []
        curtailed_mw = np.zeros(len(plan.demand_mw))
        for unit in self._variable:
            offered_mw = sampled(self._scenario, self._scenario.available[unit.id]).clip(0, unit.p_max)
            curtailed_mw += offered_mw - plan.setpoints[unit.id]
        if curtailed_mw.max() > VISIBLE_SHARE * max(plan.demand_mw):
            bands.append(("Curtailed", curtailed_mw, CURTAILED))
        if any(plan.unserved_mw):
            bands.append(("Not served", np.array(plan.unserved_mw), FAULT))
        outputs_mw = {unit: np.array(mw) for unit, mw in plan.setpoints.items()}
        traces, notes = charts.stack(outputs_mw, self._colours, self._power, bands)
        traces.append(self._power("Load", plan.demand_mw, color=INK, width=2))
        if plan.soc:
            notes.append("Charging is drawn below zero.")
        if self._scenario.case.losses is not None:
            notes.append("What lies above the load is lost in the network.")
        return _chart("Outputs against load", self._figure(traces, self._scale.name), " ".join(notes), 420)

    def _running(self) -> Chart | None:
        units = [unit for unit, kind in self._kinds.items() if kind.can_stop]
        shown, traces = units[:MOST_ROWS], []
        for row, unit in enumerate(shown):
            spells = np.flatnonzero(np.diff(self._plan.running[unit], prepend=False, append=False))
            starts, ends = np.take(self._edges, spells).reshape(-1, 2).T
            bars = {"base": starts.tolist(), "x": (ends - starts).tolist(), "y": [row] * starts.size}
            texts = [f"{plain(unit)}: {start:g} to {end:g}" for start, end in zip(starts, ends, strict=True)]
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
            "ticktext": [plain(unit if len(unit) < 11 else unit[:9] + "…") for unit in shown],
            "range": [len(shown) - 0.5, -0.5],
            "ticklabelstandoff": 6,
            "zeroline": False,
        }
        note = f"The first {MOST_ROWS} of {len(units):,} units are drawn." * (len(units) > MOST_ROWS)
        return _chart("Who runs when", figure, note, 76 + (26 if len(shown) < 15 else 15) * len(shown))

    def _charge(self) -> Chart | None:
        traces = []
        for unit, store in ((kind.unit, kind.store) for kind in self._kinds.values() if kind.store):
            percent = (100 * np.array([store.soc, *self._plan.soc[unit.id]])).round(3).tolist()
            line = {"color": self._colours.get(unit.id, REST), "width": 2}
            traces.append(
                {"name": plain(unit.id), "x": self._edges, "y": percent, "mode": "lines", "line": line}
            )
        figure = self._figure(traces, "%")
        figure["layout"]["yaxis"]["range"] = [0, 102]
        return _chart("Charge", figure) if traces else None

    def _reserve(self) -> Chart | None:
        plan, terms = self._plan, self._scenario.reserve
        if terms is None:
            return None
        variable_mw = [
            sum(plan.setpoints[unit.id][t] for unit in self._variable) for t in range(len(plan.price))
        ]
        needed_mw = np.array(list(map(terms.needed_mw, plan.demand_mw, variable_mw)))
        kept_mw = needed_mw + plan.spare_reserve_mw - np.array(plan.reserve_short_mw)
        traces = [
            self._power("Kept", kept_mw, color=LINE, width=2) | {"fill": "tozeroy", "fillcolor": WASH},
            self._power("Needed", needed_mw, color=INK, width=1.4, dash="dot"),
        ]
        return _chart("Reserve", self._figure(traces, self._scale.name))

    def _price(self) -> Chart:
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
        return _chart("Price", figure, note + " A step that is short has none." * bool(is_short.any()))

    def _power(self, name: str, mw: ArrayLike, **line: object) -> Trace:
        values = (np.asarray(mw) * self._scale.per_mw).round(3).tolist()
        points = {"x": self._edges, "y": [*values, values[-1]]}
        return {"name": plain(name), "mode": "lines", "line": {"shape": "hv", **line}, **points}

    def _figure(self, traces: list[Trace], unit: str) -> dict[str, Any]:
        time_axis = charts.axis(self._time_name, range=[0, self._edges[-1]])
        if self._time_name == "hours" and self._edges[-1] >= 12:
            time_axis["dtick"] = 3 if self._edges[-1] <= 48 else 24 * max(round(self._edges[-1] / 240), 1)
        layout = charts.layout(time_axis, charts.axis(unit, rangemode="tozero"), showlegend=True)
        return {"data": traces, "layout": layout}


def _chart(title: str, figure: dict[str, Any], note: str = "", height: int = 230) -> Chart:
    return Chart(title, figure, note, wide=True, height=height)


def plan_page(scenario: LoadedScenario, plan: Plan) -> str:
    page = Page("plan", scenario.name)
    if plan.reason:
        page.warning(plan.reason)
    page.facts({name.capitalize(): text for name, text in facts_of(scenario.case, plan).items()})
    page.charts(PlanCharts(scenario, plan).build())
    return page.html()
