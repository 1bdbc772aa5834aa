"""How much searching a plan gets. It is counted in rounds and never in seconds, so a seed gives one plan."""

from dataclasses import dataclass
from typing import NamedTuple

from meritmesh.planning.contract import PlanTask
from meritmesh.planning.survey import Survey

LARGE_FLEET = 30
"""With more units than this, a round's time goes on the units and no longer on the schedules."""
LONG_PLAN = 168
"""With more steps than this, closing a proposal takes seconds."""
FULL_STEPS, FULL_UNITS = 24, 12
"""A larger plan gets fewer schedules and variants, which bounds a message, a slice and a node's memory."""
FULL_DEPTH, LEAST_DEPTH = 96, 0.25
"""Fewer steps times units than this leave little to search, and get fewer rounds, down to this share."""
MOST_ANSWERING, SETS_ANSWERING = 0.3, 6
"""The share of the units that answer in a round, and how many of those that start. Starts are lumpy: if many
sets answered at once, they would all start and all stop by turns."""
PRICE_ROUNDS, BATTERY_PRICE_ROUNDS, NONCONVEX_PRICE_ROUNDS = 70, 50, 120
"""The prices only give the search its start, so they need not converge."""
WARM_ROUNDS, NONCONVEX_ROUNDS, ANSWERS_EACH, MOST_ROUNDS = 60, 250, 20, 400
"""Of stiffening. The last plan is near balance already. A convex fleet goes on until each unit has answered
about so often."""
SCHEDULES, NONCONVEX_SCHEDULES, FEWEST_SCHEDULES, NONCONVEX_EPOCHS = 16, 48, 4, 3
"""Costs that are not convex have many local minima, so more schedules are tried, and traded more often."""
VARIANTS, FEWEST_VARIANTS = 40, 16
"""The work of chaining them grows with the square of their number."""


class StartSearch(NamedTuple):
    generations: int
    """How often new starts and stops are proposed and closed, at most."""
    patience: int
    """So many generations without a gain end the search."""
    proposals: int
    """In each generation."""
    chain: int
    """Proposals that build on each other before one is closed. That is sound only if steps stand alone."""


LINKED = StartSearch(16, 7, 4, 1), StartSearch(8, 7, 4, 1)
"""For a small fleet and a large one, where ramps, charge or valve points make each proposal need closing."""
SEPARATE = StartSearch(6, 4, 4, 9), StartSearch(3, 2, 1, 24)
"""Where the steps stand alone, long chains take the place of generations."""
WARM = StartSearch(4, 2, 2, 4)
"""A search that starts from the last plan has little to change."""


@dataclass(frozen=True, slots=True, kw_only=True)
class SearchEffort:
    price_rounds: int
    starts: int
    """Schedules that are stiffened side by side."""
    stiffen_rounds: int
    answering: float
    """The share of the units that answer in a round of stiffening."""
    epochs: int
    """How often plans are traded and spliced, where costs are not convex. Between, the best is loosened."""
    start_search: StartSearch
    variants: int
    """Behind each proposal."""


def effort_for(task: PlanTask, fleet: Survey, is_warm: bool) -> SearchEffort:
    """`is_warm` says that the search starts from the last plan."""
    shortness = min(1.0, FULL_STEPS / task.steps)
    breadth = shortness**0.6 * min(1.0, FULL_UNITS / task.size) ** 0.4
    depth = min(max(task.size * task.steps / FULL_DEPTH, LEAST_DEPTH), 1.0)

    is_linked = fleet.batteries or fleet.ramped or fleet.nonconvex
    generations, patience, proposals, chain = (LINKED if is_linked else SEPARATE)[task.size > LARGE_FLEET]
    if task.steps > LONG_PLAN:
        proposals = min(proposals, WARM.proposals)
    if is_warm:
        generations, patience, proposals, chain = WARM._replace(chain=min(chain, WARM.chain))

    is_lumpy = fleet.switching and not fleet.nonconvex
    answering = min(MOST_ANSWERING, SETS_ANSWERING / task.size) if is_lumpy else MOST_ANSWERING
    cold_rounds = NONCONVEX_ROUNDS if fleet.nonconvex else min(ANSWERS_EACH / answering, MOST_ROUNDS)
    convex_price_rounds = BATTERY_PRICE_ROUNDS if fleet.batteries else PRICE_ROUNDS
    price_rounds = NONCONVEX_PRICE_ROUNDS if fleet.nonconvex else convex_price_rounds
    schedules = NONCONVEX_SCHEDULES if fleet.nonconvex and not is_warm else SCHEDULES
    needs_prices = not is_warm and (fleet.nonconvex or fleet.switching)
    patience, chain = max(round(patience * depth), 1), max(round(chain * depth), 1)
    return SearchEffort(
        price_rounds=round(price_rounds * depth**0.5) if needs_prices else 1,
        starts=max(round(schedules * breadth), FEWEST_SCHEDULES),
        stiffen_rounds=round((WARM_ROUNDS if is_warm else cold_rounds) * depth**0.7),
        answering=answering,
        epochs=(1 if is_warm or fleet.switching or depth < 0.5 else NONCONVEX_EPOCHS) * bool(fleet.nonconvex),
        start_search=StartSearch(generations * bool(fleet.switching), patience, proposals, chain),
        variants=max(round(VARIANTS * shortness**0.3), FEWEST_VARIANTS),
    )
