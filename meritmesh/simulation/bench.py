"""A test bench: agents on a simulated grid, under a replay's faults."""

import heapq
import math
import random
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from typing import Any, Protocol

from meritmesh.agent.agent import Agent
from meritmesh.agent.config import AgentConfig
from meritmesh.model.conditions import Change, Conditions, NetworkImpairment, Stage
from meritmesh.model.plant import Reading
from meritmesh.model.topology import Graph
from meritmesh.plant.move import Move, PlantOrder
from meritmesh.protocol.messages import (
    Estimate,
    Letter,
    Message,
    NeighbourMessage,
    PlanReport,
    PlanRequest,
    Pulse,
    Report,
    Request,
)
from meritmesh.protocol.steps import STEPS, Invite, Ready
from meritmesh.protocol.timing import Timing
from meritmesh.simulation.clock import ScenarioClock
from meritmesh.simulation.grid import Grid
from meritmesh.simulation.links import DirectLink, MonitoredLink, PlantLink
from meritmesh.units.unit import kind_of, rating_mw

FROZEN_BACKLOG = 1000
"""The messages kept for a frozen node, as a broker would keep them."""

UNIMPAIRED = NetworkImpairment()


REPORT_EVERY_S = 5.0
REPORT_STEP = 0.002
"""Between a replay's instants, a monitored plant that has moved by this fraction is reported this often."""


@dataclass(frozen=True, slots=True)
class Progress:
    """What came of letting scenario time pass."""

    next_s: float = math.inf
    """When some plant or node next has something to do."""
    reports: dict[str, int] = field(default_factory=dict)
    """The serial of the last report that each unit has sent on a reading, since the last advance."""

    def __add__(self, other: "Progress") -> "Progress":
        return Progress(min(self.next_s, other.next_s), self.reports | other.reports)


class Surroundings(Protocol):
    def publish(self, message: NeighbourMessage | Report | PlanReport[Any]) -> None: ...

    def new_boot(self) -> str: ...

    def plant_ordered(self, unit: str, order: PlantOrder) -> None:
        """The plant has just been given this."""

    def change_fired(self, change: Change) -> None:
        """An armed change has met its stage, and is in force on this bench."""

    def agent_failed(self, unit: str, error: Exception) -> None:
        """An agent raised. It has dropped the message or the attempt, and can go on."""


@dataclass(slots=True)
class BenchUnit:
    config: AgentConfig
    link: PlantLink
    agent: Agent | None = None
    wake_at: float = math.inf
    missed_trip: Reading | None = None
    """A frozen node finds out when it thaws, even if the unit has returned by then."""
    told: tuple[float, float] = (-math.inf, math.nan)
    """When it last reported, and the output that it measured then."""
    told_available_mw: float | None = None
    """A unit that is curtailed asks for no dispatch when this changes, but a forecast needs to know."""
    backlog: deque[Message] = field(default_factory=lambda: deque(maxlen=FROZEN_BACKLOG))

    def owes_report(self, reading: Reading, at_s: float, *, thorough: bool) -> bool:
        (told_s, told_mw), unit = self.told, self.config.unit
        moved_mw = abs(reading.output_mw - told_mw)
        if reading.available_mw != self.told_available_mw:
            return True
        if at_s >= told_s + REPORT_EVERY_S and moved_mw > REPORT_STEP * rating_mw(unit):
            return True
        if at_s <= told_s or not (thorough or self.config.ideal):
            return False
        # A charge and a run time change as time passes.
        return moved_mw > 0 or reading.soc is not None or kind_of(unit).can_stop


class Bench:
    """Faults of the network are applied on receipt. No agent runs until the first `apply`."""

    def __init__(
        self,
        configs: Sequence[AgentConfig],
        grid: Grid,
        graph: Graph,
        timing: Timing,
        seed: int,
        surroundings: Surroundings,
    ) -> None:
        self.grid, self._clock = grid, ScenarioClock(grid.at_s)
        self.places: dict[str, BenchUnit] = {}
        for config in configs:
            plant = grid.plants[config.unit.id]
            link = DirectLink if plant.line else MonitoredLink
            self.places[config.unit.id] = BenchUnit(config, link(config.unit, plant))
        self._reports: dict[str, int] = {}
        self.conditions = Conditions()
        self._is_impaired = False
        self._graph, self._timing, self._around = graph, timing, surroundings
        self._random = random.Random(f"{seed} {configs[0].unit.id}")
        self._due: list[tuple[float, int, str, Message | None]] = []
        self._order = count()
        self._armed: list[Change] = []
        self._method_messages = 0
        self._has_moved = False

    @property
    def at_s(self) -> float:
        return self.grid.at_s

    @property
    def wake_at(self) -> float:
        return self._due[0][0] if self._due else math.inf

    def arm(self, changes: Sequence[Change]) -> None:
        """Make these changes when a dispatch reaches their stages, in place of any armed before."""
        self._armed, self._method_messages = list(changes), 0

    def advance(self, at_s: float, now: float, *, thorough: bool) -> Progress:
        """Let the plants come to scenario time `at_s`. If `thorough`, every change of output is reported."""
        self._clock.at_s = at_s = max(at_s, self.at_s)
        next_s = self.grid.step(at_s)
        for unit, place in self.places.items():
            link, agent = place.link, place.agent
            link.poll()
            if agent is not None and unit not in self.conditions.frozen:
                self._step(unit, place, reading := link.reading, now)
                if place.owes_report(reading, at_s, thorough=thorough):
                    agent.report()
                    self._carry_out(unit, place, agent, now, on_reading=True)
                next_s = min(next_s, agent.next_s if agent.next_s > at_s else math.inf)
            next_s = min(next_s, link.next_s)
        reports, self._reports = self._reports, {}
        return Progress(
            next_s, {unit: serial for unit, serial in reports.items() if not self.conditions.is_silent(unit)}
        )

    def apply(self, conditions: Conditions, now: float) -> None:
        before, self.conditions = self.conditions, conditions
        self._is_impaired = conditions.impairment != UNIMPAIRED
        changed = self.grid.impose(conditions)
        for unit, place in self.places.items():
            if unit in changed:
                place.link.poll(has_news=True)
            if unit in conditions.crashed or conditions.restarts.get(unit) != before.restarts.get(unit):
                place.agent = place.missed_trip = None
                place.backlog.clear()
                self._reports.pop(unit, None)
            if place.agent is None or conditions.is_silent(unit):
                place.link.attend(False)
            if conditions.is_silent(unit):
                if unit in conditions.tripped and place.agent is not None:
                    place.missed_trip = Reading(0.0, "tripped", fault=True)
                continue
            if place.agent is None or unit in before.frozen:
                place.link.attend(True)
            if place.agent is None:
                place.agent = self._boot(unit, place, now)
            if place.missed_trip is not None:
                self._step(unit, place, place.missed_trip, now)
                place.missed_trip = None
            self._step(unit, place, place.link.reading, now)
            while place.backlog and not self.conditions.is_silent(unit):
                self._step(unit, place, place.backlog.popleft(), now)

    def deliver(self, unit: str, message: Message, now: float) -> None:
        conditions = self.conditions
        if not isinstance(message, (Request, PlanRequest, Pulse)) and message.sender != unit:
            if (message.sender, unit) in conditions.cut:
                return
            if self._is_impaired:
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

    def _boot(self, unit: str, place: BenchUnit, now: float) -> Agent:
        return Agent(
            place.config,
            place.link.reading,
            boot=self._around.new_boot(),
            now=now,
            timing=self._timing,
            clock=self._clock,
            obey=partial(self._obey, unit, place),
        )

    def _obey(self, unit: str, place: BenchUnit, order: PlantOrder) -> Reading:
        place.link.obey(order)
        self._has_moved |= isinstance(order, Move)
        self._around.plant_ordered(unit, order)
        return place.link.reading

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
            agent.note_failure(error, now)
            self._around.agent_failed(unit, error)
        self._carry_out(unit, place, agent, now, on_reading=isinstance(news, Reading))

    def _carry_out(self, unit: str, place: BenchUnit, agent: Agent, now: float, *, on_reading: bool) -> None:
        effects, has_moved, self._has_moved = agent.take(), self._has_moved, False
        for effect in effects:
            assert not isinstance(effect, PlantOrder), "the agent has carried those out itself"
            if isinstance(effect, Report):
                place.told = (self.at_s, effect.measured_mw)
                place.told_available_mw = effect.status.available_mw if effect.status else None
                if on_reading:
                    self._reports[unit] = effect.serial
            self._around.publish(effect)
        if agent.wake_at < place.wake_at:
            place.wake_at = agent.wake_at
            heapq.heappush(self._due, (place.wake_at, next(self._order), unit, None))
        if self._armed:
            stages = {self._stage_of(effect) for effect in effects}
            self._fire(stages | {"committing"} if has_moved else stages, now)

    def _stage_of(self, effect: object) -> Stage | None:
        if not isinstance(effect, Letter | Estimate) or (isinstance(effect, Letter) and effect.planning):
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
