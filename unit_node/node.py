"""One agent between a real broker and a plant."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from broker.link import MqttReactor
from broker.topics import Topics
from meritmesh.agent.agent import Agent
from meritmesh.agent.codec import encode
from meritmesh.errors import UnreachableError
from meritmesh.plant.move import PlantOrder
from meritmesh.protocol.messages import Beat, Pulse, Report, Request
from meritmesh.version import __version__
from unit_node.config import NodeConfig, NodeSetup
from unit_node.journal import Journal
from unit_node.plants import Supervisor
from unit_node.service import BrokerWatch, Stop, log, start_log
from unit_node.wiring import new_boot, open_link, sift

PLANT_RETRY_S = 0.5


def run_node(setup: NodeSetup, wait_s: float, alive_file: Path | None = None) -> None:
    """Until a signal. The plant and then a broker each have `wait_s` to answer for the first time."""
    config = setup.config
    start_log(config.unit.id)
    with MqttReactor() as reactor:
        stop = Stop(reactor.wake)
        neighbours = ", ".join(config.neighbours) or "none"
        log.info("meritmesh %s at site %s. Neighbours: %s.", __version__, config.site, neighbours)
        for note in setup.notes:
            log.warning("%s", note)
        if plant := _await_plant(config, reactor, wait_s, stop):
            with closing(plant):
                Node(setup, reactor, plant, alive_file).run(wait_s, stop)
    log.info("Stopped.")


def _await_plant(config: NodeConfig, reactor: MqttReactor, wait_s: float, stop: Stop) -> Supervisor | None:
    plant = Supervisor(config.plant, config.unit, config.ramp_minutes, reactor.wake)
    give_up_at, told = time.monotonic() + wait_s, None
    while not stop():
        try:
            plant.start()
        except UnreachableError as error:
            if time.monotonic() >= give_up_at:
                raise
            if str(error) != told:
                log.warning("%s", told := str(error))
            reactor.poll(PLANT_RETRY_S)
        else:
            log.info("The %s plant gives %.6g MW.", config.plant.driver, plant.reading().output_mw)
            return plant
    return None


class Node:
    """The agent is born once a broker is connected, so that its neighbours get their full time to answer."""

    def __init__(self, setup: NodeSetup, reactor: MqttReactor, plant: Supervisor, alive_file: Path | None):
        self._config = config = setup.config
        self._reactor, self._plant, self._alive_file = reactor, plant, alive_file
        self._topics, self._timing = Topics(config.site), config.timers.timing
        self._link = open_link(reactor, setup.brokers, self._topics, config.agent, self._on_message)
        self._journal = Journal(config.unit.id)
        self._agent: Agent | None = None
        self._boot = ""
        self._standby = False
        self._controller_at = -math.inf

    def run(self, wait_s: float, stop: Callable[[], bool]) -> None:
        brokers = BrokerWatch(self._link)
        brokers.await_first(self._reactor, wait_s, self._topics.probe(self._config.unit.id), stop)
        judge_controller_at = time.monotonic() + self._timing.dead_s
        while not stop():
            self._reactor.poll(max(self._agent.wake_at - time.monotonic(), 0.0) if self._agent else 0.0)
            agent = self._agent or self._begin_life()
            now, reading = time.monotonic(), self._plant.reading()
            brokers.update()
            self._journal.plant(reading)
            if now > judge_controller_at:
                self._journal.controller(heard=now < self._controller_at + self._timing.dead_s)
            with self._step(agent, now):
                agent.observe(reading, now)
                if now >= agent.wake_at:
                    agent.tick(now)
        if self._agent and not self._standby:
            with self._step(self._agent, now := time.monotonic()):
                self._agent.leave(now)

    def _begin_life(self) -> Agent:
        self._boot, self._clock = new_boot(), self._config.plant.plant_clock()
        self._agent = Agent(
            self._config.agent,
            self._plant.reading(),
            boot=self._boot,
            now=time.monotonic(),
            timing=self._timing,
            clock=self._clock,
        )
        return self._agent

    def _on_message(self, topic: str, payload: bytes) -> None:
        agent = self._agent
        if agent is None or (message := sift(agent, self._topics, topic, payload)) is None:
            return
        now = time.monotonic()
        if isinstance(message, Pulse | Request):
            self._controller_at = now
        elif isinstance(message, Beat) and message.sender == agent.name:
            self._on_own_name(message, now)
        with self._step(agent, now):
            agent.receive(message, now)

    def _on_own_name(self, beat: Beat, now: float) -> None:
        if beat.boot != self._boot:
            self._journal.twin(beat, now)
        elif self._alive_file:
            with suppress(OSError):  # A health check that fails is the right way to tell of it.
                self._alive_file.touch()

    @contextmanager
    def _step(self, agent: Agent, now: float) -> Iterator[None]:
        """Carry out what the agent does. One that raises has dropped the message or the attempt."""
        try:
            yield
        except Exception as error:
            agent.note_failure(error, now)
            self._journal.failure(error, now)
        effects = agent.take()
        if self._standby and not all(isinstance(each, Report) and each.standby for each in effects):
            # Its twin has gone, and may have moved the plant. A new life starts from a new reading.
            self._agent, self._standby = None, False
            return
        for effect in effects:
            if isinstance(effect, PlantOrder):
                self._journal.order(effect)
                self._plant.obey(self._clock.on_own_time(effect))
                continue
            if isinstance(effect, Report):
                self._journal.report(effect, now)
                self._standby = effect.standby
            self._link.publish(self._topics.of(effect), encode(effect))
