"""One story of the campaign, played and judged."""

import json
from pathlib import Path

from controller.campaign.inspector import BrokenRuleError, InspectedNetwork, require
from controller.campaign.stories import story
from controller.records import Dispatch, Record
from controller.replay.replay import Replay, desk_for
from meritmesh.files.document import Document
from meritmesh.files.scenarios import plan_of
from meritmesh.model.results import PROOF_GAP
from meritmesh.protocol.timing import Timing
from meritmesh.simulation.plan import Plan
from meritmesh.solver import solve


class History(list[Dispatch]):
    def notify(self, record: Record) -> None:
        if isinstance(record, Dispatch):
            self.append(record)


def try_seed(seed: int) -> str | None:
    """What went wrong in this seed's story, if anything did."""
    try:
        inspect(plan_of(Document(Path(f"campaign-{seed}.json"), json.dumps(story(seed)))))
    except BrokenRuleError as error:
        return str(error)
    except Exception as error:
        return f"it raised {error!r}"
    return None


def inspect(plan: Plan) -> list[Dispatch]:
    """Play a scenario whose faults all end an interval before its last dispatch. Raises `BrokenRuleError`."""
    timing, history = Timing.for_fleet(len(plan.graph)), History()
    network = InspectedNetwork(plan, timing)
    replay = Replay(plan, network, network, desk_for(plan), timing, None, virtual=True)
    replay.loop.listeners += [history, network]
    replay.play()
    _check_recovery(plan, *history[-2:])
    return history


def _check_recovery(plan: Plan, before: Dispatch, last: Dispatch) -> None:
    """Once the faults have stopped, the fleet does as well as one that never had any."""
    units = [unit.model_copy(update={"p0": before.result.setpoints[unit.id]}) for unit in plan.case.units]
    share = (last.at_s - before.at_s) / (60 * plan.case.ramp_minutes)
    require(share == 1, f"the last dispatch came {last.at_s - before.at_s:g} s after the one before")
    result = last.result
    fresh = solve(
        plan.case.model_copy(update={"units": units}), demand_mw=result.demand_mw, move_cost=plan.move_cost
    )
    expected = "feasible" if fresh.status == "optimal" and plan.method != "exact" else fresh.status
    require(result.status == expected, f"with all mended the status is {result.status}, not {expected}")
    if expected == "optimal":
        paid, least = result.cost + result.move_cost, fresh.cost + fresh.move_cost
        require(
            abs(paid - least) <= 2 * PROOF_GAP * max(least, 1), f"with all mended it pays {paid}, not {least}"
        )
