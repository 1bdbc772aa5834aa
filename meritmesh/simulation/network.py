"""A whole fleet and its broker in virtual time. One seed gives one run, exactly."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from itertools import count

from meritmesh.agent.config import configs_of
from meritmesh.case import Case
from meritmesh.model.conditions import Change, Conditions
from meritmesh.model.topology import Graph
from meritmesh.plant.move import PlantOrder
from meritmesh.protocol.messages import Beat, Estimate, Letter, Message, PlanReport, Receipt, Report
from meritmesh.protocol.timing import Timing
from meritmesh.scenario import PlantBehaviour
from meritmesh.simulation.bench import Bench, Progress
from meritmesh.simulation.grid import StiffGrid
from meritmesh.units.unit import kind_of

HOP_S = 0.0005
"""From a publisher through the broker to its subscribers. Computing takes no virtual time."""


class VirtualNetwork:
    """To a controller it is the network, and to a replay the rig that faults are set on.

    The controller receives the estimates of the `overheard` units too.
    """

    def __init__(
        self,
        case: Case,
        graph: Graph,
        timing: Timing,
        seed: int,
        brokers: int = 1,
        overheard: Sequence[str] = (),
        behaviours: Mapping[str, PlantBehaviour] | None = None,
    ) -> None:
        self.now = 0.0
        self.brokers = brokers
        self._overheard = overheard
        starts, real = {unit.id: kind_of(unit).first_reading() for unit in case.units}, behaviours or {}
        configs = configs_of(case, graph, real)
        self.bench = Bench(configs, StiffGrid(configs, starts, real, seed), graph, timing, seed, self)
        self._graph = graph
        self._in_transit: deque[tuple[float, Message]] = deque()
        self._inbox: list[Message] = []
        self._fired: list[Change] = []
        self._boots = count(1)

    @property
    def connected(self) -> bool:
        outages = self.bench.conditions.broker_outages
        return not outages or len(set(outages)) < self.brokers

    def publish(self, message: Message) -> None:
        if self.connected:
            self._in_transit.append((self.now + HOP_S, message))

    def poll(self, timeout_s: float) -> list[Message]:
        """Let time pass until something comes for the controller, or `timeout_s` is up."""
        end, transit = self.now + timeout_s, self._in_transit
        while not self._inbox and not self._fired:
            next_at = min(transit[0][0] if transit else math.inf, self.bench.wake_at)
            self.now = max(self.now, min(next_at, end))
            if next_at > end:
                break
            while transit and transit[0][0] <= self.now:
                message = transit.popleft()[1]
                if self.connected:
                    self._route(message)
            self.bench.tick(self.now)
        inbox, self._inbox = self._inbox, []
        return inbox

    def apply(self, conditions: Conditions) -> None:
        self.bench.apply(conditions, self.now)

    def advance(self, at_s: float, *, thorough: bool) -> Progress:
        return self.bench.advance(at_s, self.now, thorough=thorough)

    def arm(self, changes: Sequence[Change]) -> None:
        self.bench.arm(changes)

    def take_fired(self) -> list[Change]:
        fired, self._fired = self._fired, []
        return fired

    def new_boot(self) -> str:
        return str(next(self._boots))

    def plant_ordered(self, unit: str, order: PlantOrder) -> None:
        """The bench keeps the plants, and here it outlives every node."""

    def change_fired(self, change: Change) -> None:
        self._fired.append(change)

    def agent_failed(self, unit: str, error: Exception) -> None:
        """No rubbish gets in here, so it is a fault of our own."""
        raise error

    def _route(self, message: Message) -> None:
        receivers: Sequence[str] = ()
        if isinstance(message, (Letter, Receipt)):
            self.bench.deliver(message.to, message, self.now)
            return
        if isinstance(message, (Estimate, Beat)):
            receivers = self._graph[message.sender]
        elif not isinstance(message, Report | PlanReport):
            receivers = tuple(self._graph)
        if isinstance(message, Report | PlanReport) or (
            isinstance(message, Estimate) and message.sender in self._overheard
        ):
            self._inbox.append(message)
        for unit in receivers:
            self.bench.deliver(unit, message, self.now)
