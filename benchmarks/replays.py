"""Playing a scenario from a benchmark, with the wall time of each record."""

import json
import secrets
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from broker.private import PrivateBroker
from controller.replay.live import LiveOptions
from controller.replay.runner import RunOptions, run_scenario
from meritmesh.control.records import Dispatch, Event, Record
from meritmesh.files.document import Document
from meritmesh.files.scenarios import scenario_of


class Timeline(list[tuple[float, Dispatch | Event]]):
    def notify(self, record: Record) -> None:
        if isinstance(record, Dispatch | Event):
            self.append((time.monotonic(), record))

    @property
    def dispatches(self) -> list[Dispatch]:
        return [record for _, record in self if isinstance(record, Dispatch)]


class Watcher:
    """A listener that keeps nothing."""

    def __init__(self, notify: Callable[[Record], None]) -> None:
        self.notify = notify


def play(
    scenario: dict[str, Any], listener: Any = None, *, processes: int | None = None, simulate: bool = False
) -> Timeline:
    """As `meritmesh run --broker mosquitto` would. With a listener, the timeline stays empty."""
    plan, timeline = scenario_of(Document(Path("benchmark.json"), json.dumps(scenario))), Timeline()
    live = LiveOptions(brokers=[PrivateBroker("mosquitto")], site=secrets.token_hex(4), processes=processes)
    run_scenario(plan, RunOptions(live=live, simulate=simulate), [listener or timeline], lambda _: None)
    return timeline


def steps(demands_mw: list[float]) -> dict[str, Any]:
    """A load with one demand for each 5 minutes."""
    return {"steps": [{"at": f"{5 * index}m", "mw": mw} for index, mw in enumerate(demands_mw)]}
