"""One story of the campaign, played and judged."""

import json
from pathlib import Path

from controller.campaign.inspector import InspectedNetwork
from controller.campaign.stories import story
from controller.campaign.watches import BrokenRuleError, require
from meritmesh.control.records import Dispatch, Record
from meritmesh.files.document import Document
from meritmesh.files.scenarios import scenario_of
from meritmesh.model.results import BALANCE_MW, PROOF_GAP
from meritmesh.playback.pace import Pace
from meritmesh.playback.replay import Replay, commands_for
from meritmesh.protocol.timing import Timing
from meritmesh.scenario import LoadedScenario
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
    replay = Replay(scenario, network, network, commands_for(scenario), timing, Pace(), virtual=True)
    replay.loop.reporter.listeners += [history, network]
    replay.play()
    last = max(index for index, each in enumerate(history) if each.trigger == "schedule")
    # A cut that waited long for its stage of a dispatch may have come after its own healing.
    if not network.bench.conditions.cut:
        _check_recovery(scenario, history[last], history[last - 1])
    return history


def _check_recovery(scenario: LoadedScenario, last: Dispatch, before: Dispatch) -> None:
    """Once the faults have stopped, the fleet does as well as one that never had any."""
    case, result = scenario.case, last.result
    require(result.status not in ("failed", "degraded"), f"with all mended the status is {result.status}")
    if scenario.behaviours or any(unit.commitment or unit.storage for unit in case.units):
        return
    # Where no unit has ramps, the plants have moved by the time that they are measured.
    has_ramps = any(unit.ramp_up is not None for unit in case.units)
    from_mw = last.measured if has_ramps else before.result.setpoints
    units = [unit.model_copy(update={"p0": from_mw[unit.id]}) for unit in case.units]
    fresh = solve(
        case.model_copy(update={"units": units}), demand_mw=result.demand_mw, move_cost=scenario.move_cost
    )
    if any(unit.zones for unit in case.units):
        # A crossing may make it cheaper, and keeping to one side dearer. It must balance as well.
        missed_mw, least_mw = abs(result.imbalance_mw), abs(fresh.imbalance_mw)
        holds = missed_mw <= least_mw + BALANCE_MW or any(
            last.measured[u.id] not in u.allowed() for u in units
        )
        require(holds, f"with all mended it is {missed_mw} MW out, not {least_mw}")
        return
    expected = "feasible" if fresh.status == "optimal" and scenario.method != "exact" else fresh.status
    require(result.status == expected, f"with all mended the status is {result.status}, not {expected}")
    if expected == "optimal":
        paid, least = result.cost + result.move_cost, fresh.cost + fresh.move_cost
        require(
            abs(paid - least) <= 2 * PROOF_GAP * max(least, 1), f"with all mended it pays {paid}, not {least}"
        )
