"""What is said of a plan, in the terminal and on its page alike."""

from itertools import pairwise

from meritmesh.case import Case, scale_of
from meritmesh.planning.result import Plan
from meritmesh.units.unit import kind_of


def facts_of(case: Case, plan: Plan) -> dict[str, str]:
    scale, hours = scale_of(case), plan.step_s / 3600
    facts = {"status": plan.status, "cost": f"{plan.cost:z,.2f} $"}
    if plan.lower_bound is not None and plan.gap is not None:
        share = f" (gap {plan.gap / abs(plan.cost):.2%})" if plan.cost else ""
        facts["proof"] = f"no plan costs less than {plan.lower_bound:z,.2f} ${share}"
    load_mwh = sum(plan.demand_mw) * hours
    facts["load"] = f"{load_mwh * scale.per_mw:z,.0f} {scale.name}h"
    kinds = {unit.id: kind_of(unit) for unit in case.units}
    variable_mwh = sum(sum(plan.setpoints[u]) for u, kind in kinds.items() if kind.follows_weather) * hours
    if variable_mwh and load_mwh > 0:
        facts["load"] += f", {variable_mwh / load_mwh:.0%} from variable units"
    if switched := [
        (kind.runs_at_first, *plan.running[unit]) for unit, kind in kinds.items() if kind.can_stop
    ]:
        starts = sum(after and not before for states in switched for before, after in pairwise(states))
        run_hours = sum(sum(states[1:]) for states in switched) * hours
        facts["starts"] = f"{starts:,}, and {run_hours:,.10g} hours of running"
    facts["effort"] = f"{plan.rounds:,} rounds, {plan.messages:,} messages, {plan.seconds:.1f} s"
    return facts
