"""One story of the campaign, played and judged."""

import json
from pathlib import Path

from controller.campaign.inspector import BrokenRuleError, InspectedNetwork, require
from controller.campaign.stories import story
from meritmesh.control.records import Dispatch, Record
from meritmesh.files.document import Document
from meritmesh.files.scenarios import scenario_of
from meritmesh.model.results import PROOF_GAP
from meritmesh.model.scenario import LoadedScenario
from meritmesh.playback.replay import Replay, commands_for
from meritmesh.protocol.timing import Timing
from meritmesh.solver import solve


class History(list[Dispatch]):
    def notify(self, record: Record) -> None:
        if isinstance(record, Dispatch):
            self.append(record)


def try_seed(seed: int) -> str | None:
    """What went wrong in this seed's story, if anything did."""
    try:
        inspect(scenario_of(Document(Path(f"campaign-{seed}.json"), json.dumps(story(seed)))))
    except BrokenRuleError as error:
        return str(error)
    except Exception as error:
        return f"it raised {error!r}"
    return None


def inspect(scenario: LoadedScenario) -> list[Dispatch]:
    """Play a scenario whose faults all end an interval before its last dispatch. Raises `BrokenRuleError`."""
    timing, history = Timing.for_fleet(len(scenario.graph)), History()
    network = InspectedNetwork(scenario, timing)
    replay = Replay(scenario, network, network, commands_for(scenario), timing, None, virtual=True)
    replay.loop.listeners += [history, network]
    replay.play()
    _check_recovery(scenario, *history[-2:])
    return history


def _check_recovery(scenario: LoadedScenario, before: Dispatch, last: Dispatch) -> None:
    """Once the faults have stopped, the fleet does as well as one that never had any."""
    units = [unit.model_copy(update={"p0": before.result.setpoints[unit.id]}) for unit in scenario.case.units]
    share = (last.at_s - before.at_s) / (60 * scenario.case.ramp_minutes)
    require(share == 1, f"the last dispatch came {last.at_s - before.at_s:g} s after the one before")
    result = last.result
    fresh = solve(
        scenario.case.model_copy(update={"units": units}),
        demand_mw=result.demand_mw,
        move_cost=scenario.move_cost,
    )
    expected = "feasible" if fresh.status == "optimal" and scenario.method != "exact" else fresh.status
    require(result.status == expected, f"with all mended the status is {result.status}, not {expected}")
    if expected == "optimal":
        paid, least = result.cost + result.move_cost, fresh.cost + fresh.move_cost
        require(
            abs(paid - least) <= 2 * PROOF_GAP * max(least, 1), f"with all mended it pays {paid}, not {least}"
        )
