"""How much searching a plan gets. It is counted in rounds and never in seconds, so a seed gives one plan."""

from dataclasses import dataclass

from meritmesh.planning.contract import PlanTask
from meritmesh.planning.survey import Survey


@dataclass(frozen=True, slots=True, kw_only=True)
class SearchEffort:
    price_rounds: int = 0
    starts: int = 0
    """Schedules that are stiffened side by side."""
    stiffen_rounds: int = 0
    epochs: int = 0
    """How often the best plan is loosened, stiffened, traded and spliced, where costs are not convex."""
    generations: int = 0
    """How often new starts and stops are proposed and closed."""
    proposals: int = 0
    """In each generation."""
    chain: int = 1
    """Proposals that build on each other before one is closed. That is sound only if steps stand alone."""
    variants: int = 0
    """Behind each proposal."""


def effort_for(task: PlanTask, fleet: Survey, is_warm: bool) -> SearchEffort:
    """`is_warm` says that the search starts from the last plan."""
    # Long plans and large fleets get fewer schedules, which bounds a message, a slice and a node's memory.
    breadth = min(1.0, (24 / task.steps) ** 0.6) * min(1.0, (12 / task.size) ** 0.4)
    stands_alone = not (fleet.batteries or fleet.ramped or fleet.nonconvex)
    generations, proposals, chain = (5, 3, 12) if stands_alone else (16, 4, 1)
    if stands_alone and task.size > 30:
        generations, proposals, chain = 4, 1, 50
    elif task.size > 30:
        generations = 8
    if is_warm:
        generations, proposals, chain = 3, 2, min(chain, 4)
    is_searched = bool(fleet.nonconvex or fleet.switching) and not is_warm
    return SearchEffort(
        price_rounds=(120 if fleet.nonconvex or not fleet.batteries else 80) * is_searched or 1,
        starts=max(round((16 if is_warm or not fleet.nonconvex else 48) * breadth), 4),
        stiffen_rounds=60 if is_warm else 250 if fleet.nonconvex else 100,
        epochs=(1 if is_warm or fleet.switching else 3) * bool(fleet.nonconvex),
        generations=generations * bool(fleet.switching),
        proposals=proposals,
        chain=chain,
        variants=max(round(40 * min(1.0, (24 / task.steps) ** 0.3)), 16),
    )
