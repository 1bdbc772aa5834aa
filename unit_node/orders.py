"""What a replay and its worker processes tell each other, a line of JSON at a time over a pipe.

Faults go this way and not over MQTT, so they work with the broker down, and no field node takes them.
Both ends are always the same release, so this is no stored or wire format.
"""

from dataclasses import dataclass

from pydantic import TypeAdapter

from broker.address import BrokerAddress
from meritmesh.agent.config import AgentConfig
from meritmesh.model.conditions import Change, Conditions
from meritmesh.model.topology import Graph
from meritmesh.protocol.timing import Timing
from meritmesh.simulation.plant import Plant


@dataclass(frozen=True, slots=True)
class Assignment:
    """A worker's first line."""

    site: str
    brokers: list[BrokerAddress]
    configs: list[AgentConfig]
    plants: dict[str, Plant]
    graph: Graph
    timing: Timing
    seed: int


@dataclass(frozen=True, slots=True)
class WorkerOrder:
    """Each later line."""

    conditions: Conditions | None = None
    armed: list[Change] | None = None


@dataclass(frozen=True, slots=True)
class Notice:
    """From a worker."""

    obeyed: bool = False
    """It has carried out its assignment, or one more order."""
    fired: Change | None = None
    plant: Plant | None = None
    """From a worker with one node, whose plant must outlive it."""


ASSIGNMENTS = TypeAdapter(Assignment)
ORDERS = TypeAdapter(WorkerOrder)
NOTICES = TypeAdapter(Notice)


class LineReader:
    """Whole lines from a pipe that gives them in pieces."""

    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> list[bytes]:
        *lines, self._rest = (self._rest + data).split(b"\n")
        return lines
