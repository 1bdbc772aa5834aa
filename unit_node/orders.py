"""What a replay and its worker processes tell each other, a line of JSON at a time over a pipe.

Faults go this way and not over MQTT, so they work with the broker down, and no field node takes them.
Both ends are always the same release, so this is no stored or wire format.
"""

from dataclasses import dataclass

from pydantic import ConfigDict, TypeAdapter

from broker.address import BrokerAddress
from meritmesh.agent.config import AgentConfig
from meritmesh.model.conditions import Change, Conditions
from meritmesh.model.plant import Reading
from meritmesh.model.topology import Graph
from meritmesh.protocol.timing import Timing
from meritmesh.scenario import PlantBehaviour
from meritmesh.simulation.bench import Progress


@dataclass(frozen=True, slots=True)
class Assignment:
    """A worker's first line."""

    site: str
    brokers: list[BrokerAddress]
    configs: list[AgentConfig]
    starts: dict[str, Reading]
    behaviours: dict[str, PlantBehaviour]
    graph: Graph
    timing: Timing
    seed: int
    at_s: float = 0.0


@dataclass(frozen=True, slots=True)
class WorkerOrder:
    """Each later line."""

    conditions: Conditions | None = None
    armed: list[Change] | None = None
    at_s: float | None = None
    """The scenario time to advance to."""
    thorough: bool = False


@dataclass(frozen=True, slots=True)
class Notice:
    """From a worker."""

    __pydantic_config__ = ConfigDict(ser_json_inf_nan="constants")

    obeyed: bool = False
    """It has carried out its assignment, or one more order."""
    fired: Change | None = None
    progress: Progress | None = None
    plant: Reading | None = None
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
