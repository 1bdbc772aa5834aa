"""Scenarios from Python: open one, and replay it in virtual time."""

import os
from dataclasses import dataclass, fields
from typing import Any

from meritmesh.control.records import Dispatch, Record
from meritmesh.errors import InputError
from meritmesh.files.scenarios import read_scenario
from meritmesh.model.results import Result
from meritmesh.playback.pace import Pace
from meritmesh.playback.replay import Replay, commands_for
from meritmesh.protocol.timing import Timing
from meritmesh.scenario import LoadedScenario
from meritmesh.simulation.network import VirtualNetwork


def load_scenario(source: str | os.PathLike[str]) -> LoadedScenario:
    """A bundled scenario by its name, or a YAML or JSON file. Bad input raises `InputError`."""
    return read_scenario(source)


@dataclass(frozen=True, slots=True, kw_only=True)
class RunResult(Result):
    """One dispatch of a replay, with the fields of a line of `run --json`."""

    at_s: float
    trigger: str
    unreachable: tuple[str, ...]
    measured: dict[str, float]
    moved_mw: float
    missed_ticks: int
    events: tuple[str, ...]
    crossing: tuple[str, ...]
    running: dict[str, bool]
    soc: dict[str, float]
    reserve_mw: float | None


class _Results(list[RunResult]):
    def notify(self, record: Record) -> None:
        if isinstance(record, Dispatch):
            values = {f.name: getattr(part, f.name) for part in (record, record.result) for f in fields(part)}
            self.append(RunResult(**{each.name: values[each.name] for each in fields(RunResult)}))


def replay(scenario: LoadedScenario | str | os.PathLike[str], **keys: Any) -> list[RunResult]:
    """Play a scenario in virtual time, and return its dispatches. One seed gives one run, exactly.

    `scenario` may also be a bundled name or a path. Each of `keys` replaces the scenario's own, and is
    written as in its file: `replay("gaing6", topology="ring", duration="10m")`.

    Bad input raises `InputError`.
    """
    if isinstance(scenario, str | os.PathLike):
        scenario = load_scenario(scenario)
    if not isinstance(scenario, LoadedScenario):
        raise InputError(f"replay takes a scenario, its name or its path, not a {type(scenario).__name__}.")
    scenario = scenario.with_keys(keys) if keys else scenario
    timing, results = Timing.for_fleet(len(scenario.graph)), _Results()
    brokers = 1 + max((change.broker for _, change in scenario.changes), default=0)
    network = VirtualNetwork(
        scenario.case, scenario.graph, timing, scenario.seed, brokers, (), scenario.behaviours
    )
    run = Replay(scenario, network, network, commands_for(scenario), timing, Pace(), virtual=True)
    run.loop.reporter.listeners.append(results)
    run.play()
    return list(results)
