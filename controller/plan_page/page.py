"""The plan's page."""

from controller.pages.shell import Page
from controller.plan_page.charts import PlanCharts
from controller.plan_page.facts import facts_of
from meritmesh.planning.result import Plan
from meritmesh.scenario import LoadedScenario


def plan_page(scenario: LoadedScenario, plan: Plan) -> str:
    page = Page("plan", scenario.name)
    if plan.reason:
        page.warning(plan.reason)
    page.facts({name.capitalize(): text for name, text in facts_of(scenario.case, plan).items()})
    page.charts(PlanCharts(scenario, plan).build())
    return page.html()
