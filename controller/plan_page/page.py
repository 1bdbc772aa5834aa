"""The plan's page."""

import json
from html import escape
from importlib.resources import files
from string import Template

from plotly.offline import get_plotlyjs

from controller.plan_page.charts import PlanChart, PlanCharts
from controller.plan_page.facts import facts_of
from meritmesh.planning.result import Plan
from meritmesh.scenario import LoadedScenario


def plan_page(scenario: LoadedScenario, plan: Plan) -> str:
    charts = PlanCharts(scenario, plan).build()
    facts = facts_of(scenario.case, plan).items()
    figures = json.dumps([chart.figure for chart in charts], separators=(",", ":"))
    return Template(files(__package__).joinpath("plan.html").read_text("utf-8")).substitute(
        title=escape(scenario.name),
        reason=f'<section class="reason">{escape(plan.reason)}</section>' if plan.reason else "",
        facts="".join(
            f"<div><dt>{name.capitalize()}</dt><dd>{escape(text)}</dd></div>" for name, text in facts
        ),
        charts="".join(map(_section, charts)),
        # No "<" is left, so no name can end the script that holds the figures.
        figures=figures.replace("<", r"\u003c"),
        plotly=get_plotlyjs(),
    )


def _section(chart: PlanChart) -> str:
    plot = f'<div class="plot" style="height: {chart.height}px"></div>'
    return f"<section><h2>{chart.title}</h2><p>{escape(chart.note)}</p>{plot}</section>"
