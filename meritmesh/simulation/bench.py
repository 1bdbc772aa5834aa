"""A test bench: agents on simulated plants, under a replay's faults."""

import heapq
import math
import random
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import Protocol

from meritmesh.agent.agent import Agent
from meritmesh.agent.attempt_manager import Setpoint
from meritmesh.agent.config import AgentConfig
from meritmesh.model.conditions import Change, Conditions, NetworkImpairment, Stage
from meritmesh.model.plant import Reading
from meritmesh.model.topology import Graph
from meritmesh.protocol.messages import Estimate, Letter, Message, NeighbourMessage, Pulse, Report, Request
from meritmesh.protocol.steps import STEPS, Invite, Ready
from meritmesh.protocol.timing import Timing
from meritmesh.simulation.plant import Plant

FROZEN_BACKLOG = 1000
"""The messages kept for a frozen node, as a broker would keep them."""

UNIMPAIRED = NetworkImpairment()


class Surroundings(Protocol):
    def publish(self, message: NeighbourMessage | Report) -> None: ...

    def new_boot(self) -> str: ...

    def plant_moved(self, unit: str, plant: Plant) -> None: ...

    def change_fired(self, change: Change) -> None:
        """An armed change has met its stage, and is in force on this bench."""

    def agent_failed(self, unit: str, error: Exception) -> None:
        """An agent raised. It has dropped the message or the attempt, and can go on."""


@dataclass(slots=True)
class BenchUnit:
    config: AgentConfig
    plant: Plant
    agent: Agent | None = None
    wake_at: float = math.inf
    missed_trip: Reading | None = None
    """A frozen node finds out when it thaws, even if the unit has returned by then."""
    backlog: deque[Message] = field(default_factory=lambda: deque(maxlen=FROZEN_BACKLOG))


class Bench:
    """Faults of the network are applied on receipt. No agent runs until the first `apply`."""

    def __init__(
        self,
        configs: Sequence[AgentConfig],
        plants: Mapping[str, Plant],
        graph: Graph,
        timing: Timing,
        seed: int,
        surroundings: Surroundings,
    ) -> None:
        self.places = {config.unit.id: BenchUnit(config, plants[config.unit.id]) for config in configs}
        self.conditions = Conditions()
        self._graph, self._timing, self._around = graph, timing, surroundings
        self._random = random.Random(f"{seed} {configs[0].unit.id}")
        self._due: list[tuple[float, int, str, Message | None]] = []
        self._order = count()
        self._armed: list[Change] = []
        self._method_messages = 0

    @property
    def wake_at(self) -> float:
        return self._due[0][0] if self._due else math.inf

    def arm(self, changes: Sequence[Change]) -> None:
        """Make these changes when a dispatch reaches their stages, in place of any armed before."""
        self._armed, self._method_messages = list(changes), 0

    def apply(self, conditions: Conditions, now: float) -> None:
        before, self.conditions = self.conditions, conditions
        for unit, place in self.places.items():
            place.plant = place.plant.switched(conditions.at_s, tripped=unit in conditions.tripped)
            if unit in conditions.crashed or conditions.restarts.get(unit) != before.restarts.get(unit):
                place.agent = place.missed_trip = None
                place.backlog.clear()
            if conditions.is_silent(unit):
                if unit in conditions.tripped and place.agent is not None:
                    place.missed_trip = place.plant.reading
                continue
            if place.agent is None:
                place.agent = self._boot(place, now)
            place.agent.keep_time(conditions.at_s)
            if place.missed_trip is not None:
                self._step(unit, place, place.missed_trip, now)
                place.missed_trip = None
            self._step(unit, place, place.plant.reading, now)
            while place.backlog and not self.conditions.is_silent(unit):
                self._step(unit, place, place.backlog.popleft(), now)

    def deliver(self, unit: str, message: Message, now: float) -> None:
        conditions = self.conditions
        if not isinstance(message, (Request, Pulse)) and message.sender != unit:
            if (message.sender, unit) in conditions.cut:
                return
            if conditions.impairment != UNIMPAIRED:
                self._impairment(unit, message, conditions.impairment, now)
                return
        self._step(unit, self.places[unit], message, now)

    def tick(self, now: float) -> None:
        while self._due and self._due[0][0] <= now:
            at, _, unit, message = heapq.heappop(self._due)
            place = self.places[unit]
            if message is not None:
                self._step(unit, place, message, now)
            elif at == place.wake_at:
                place.wake_at = math.inf
                self._step(unit, place, None, now)

    def _boot(self, place: BenchUnit, now: float) -> Agent:
        return Agent(
            place.config,
            place.plant.reading,
            boot=self._around.new_boot(),
            now=now,
            timing=self._timing,
            replayed=True,
            instant=True,
            ramp_since_s=place.plant.set_at_s,
        )

    def _impairment(self, unit: str, message: Message, impairment: NetworkImpairment, now: float) -> None:
        if self._random.random() < impairment.loss:
            return
        for _ in range(1 + (self._random.random() < impairment.duplicate)):
            delay_s = max(impairment.delay_s + self._random.uniform(-1, 1) * impairment.jitter_s, 0.0)
            heapq.heappush(self._due, (now + delay_s, next(self._order), unit, message))

    def _step(self, unit: str, place: BenchUnit, news: Message | Reading | None, now: float) -> None:
        """Give an agent a message, a reading or a tick, and carry out what it does."""
        agent = place.agent
        if agent is None or unit in self.conditions.frozen:
            if agent is not None and news is not None and not isinstance(news, Reading):
                place.backlog.append(news)
            return
        try:
            if news is None:
                agent.tick(now)
            elif isinstance(news, Reading):
                agent.observe(news, now)
            else:
                agent.receive(news, now)
        except Exception as error:
            agent.count_rubbish()
            agent.wake_at = now + self._timing.retry_s
            self._around.agent_failed(unit, error)
        effects = agent.take()
        for effect in effects:
            if isinstance(effect, Setpoint):
                place.plant = Plant(Reading(effect.mw), effect.at_s)
                self._around.plant_moved(unit, place.plant)
            else:
                self._around.publish(effect)
        if agent.wake_at < place.wake_at:
            place.wake_at = agent.wake_at
            heapq.heappush(self._due, (place.wake_at, next(self._order), unit, None))
        if self._armed:
            self._fire({self._stage_of(effect) for effect in effects}, now)

    def _stage_of(self, effect: object) -> Stage | None:
        if isinstance(effect, Setpoint):
            return "committing"
        if not isinstance(effect, Letter | Estimate):
            return None
        if isinstance(effect.body, Invite):
            return "electing"
        self._method_messages += not isinstance(effect.body, STEPS)
        well_under_way = self._method_messages > 3 * len(self.places) or isinstance(effect.body, Ready)
        return "solving" if well_under_way else None

    def _fire(self, stages: set[Stage | None], now: float) -> None:
        fired = [change for change in self._armed if change.during in stages]
        self._armed = [change for change in self._armed if change.during not in stages]
        for change in fired:
            self.apply(self.conditions.after(change, self._graph), now)
            self._around.change_fired(change)
