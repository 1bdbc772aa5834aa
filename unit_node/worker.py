"""A process that runs some of a replay's nodes, each on its own MQTT client. It ends when its input does."""

import gc
import logging
import os
import sys
import time
from dataclasses import replace
from functools import partial
from typing import Any

from broker.link import MqttReactor
from broker.topics import Topics
from meritmesh.agent.codec import encode
from meritmesh.errors import PeerError
from meritmesh.model.conditions import Change, Conditions
from meritmesh.model.plant import Reading
from meritmesh.plant.move import PlantOrder
from meritmesh.protocol.messages import NeighbourMessage, PlanReport, Report
from meritmesh.simulation.bench import Bench
from meritmesh.simulation.grid import StiffGrid
from unit_node.orders import ASSIGNMENTS, NOTICES, ORDERS, Assignment, LineReader, Notice
from unit_node.wiring import new_boot, open_link, sift

CONNECT_S = 10.0
"""The agents start when every client has connected, or after this long."""

BURST = 128
"""The most messages that wait to be sent together."""

log = logging.getLogger("meritmesh.node")


class Worker:
    """The `Surroundings` of a bench on real brokers."""

    def __init__(self, assignment: Assignment, reactor: MqttReactor) -> None:
        self._reactor = reactor
        self._topics = Topics(assignment.site)
        self._brokers = len(assignment.brokers)
        configs, seed = assignment.configs, assignment.seed
        grid = StiffGrid(configs, assignment.starts, assignment.behaviours, seed, assignment.at_s)
        self._bench = Bench(configs, grid, assignment.graph, assignment.timing, seed, self)
        self._links = {
            config.unit.id: open_link(
                reactor, assignment.brokers, self._topics, config, partial(self._on_message, config.unit.id)
            )
            for config in assignment.configs
        }
        self._outbox: list[NeighbourMessage | Report | PlanReport[Any]] = []
        self._suspended: set[int] = set()
        self._lines = LineReader()
        self._running = True
        self._awaits_strike = False
        """A fault has fired here for a unit of another worker. The dispatch must not outrun it."""

    def run(self) -> None:
        give_up_at = time.monotonic() + CONNECT_S * max(1.0, len(self._links) / 500)
        waiting = list(self._links.values())
        while waiting and time.monotonic() < give_up_at:
            self._reactor.poll(0.05)
            waiting = [
                link for link in waiting if not link.connected and not any(s.failure for s in link.states)
            ]
        # Messages are many and make no cycles, so the collector would mostly scan the agents in vain.
        gc.freeze()
        gc.set_threshold(20_000)
        self._tell(Notice(obeyed=True))
        self._reactor.watch(sys.stdin.fileno(), self._on_input)
        while self._running:
            self._reactor.poll(min(max(self._bench.wake_at - time.monotonic(), 0.0), 1.0))
            self._bench.tick(time.monotonic())
            self._send()

    def publish(self, message: NeighbourMessage | Report | PlanReport[Any]) -> None:
        """Messages leave in bursts, since waking an idle broker for each one costs more than sending it."""
        self._outbox.append(message)
        if len(self._outbox) >= BURST:
            self._send()

    def new_boot(self) -> str:
        return new_boot()

    def plant_ordered(self, unit: str, order: PlantOrder) -> None:
        if len(self._links) == 1:
            self._tell(Notice(plant=self._sole_plant()))

    def _sole_plant(self) -> Reading | None:
        """Where the plant of a worker's only node would stay if the worker were killed now."""
        if len(self._links) > 1:
            return None
        reading = next(iter(self._bench.places.values())).link.reading
        return reading if reading.register_mw is None else replace(reading, output_mw=reading.register_mw)

    def change_fired(self, change: Change) -> None:
        self._awaits_strike |= any(unit not in self._links for unit in change.units)
        self._send()
        self._follow_outages(self._bench.conditions)
        self._tell(Notice(fired=change))

    def agent_failed(self, unit: str, error: Exception) -> None:
        if not isinstance(error, PeerError):
            log.error("%s has met a bug in meritmesh or in a method.", unit, exc_info=error)

    def _send(self) -> None:
        if self._awaits_strike:
            return
        by_sender: dict[str, list[tuple[str, bytes]]] = {}
        for message in self._outbox:
            by_sender.setdefault(message.sender, []).append((self._topics.of(message), encode(message)))
        self._outbox.clear()
        for sender, messages in by_sender.items():
            self._links[sender].publish_all(messages)

    def _on_message(self, unit: str, topic: str, payload: bytes) -> None:
        agent = self._bench.places[unit].agent
        if agent is not None and (message := sift(agent, self._topics, topic, payload)) is not None:
            self._bench.deliver(unit, message, time.monotonic())

    def _on_input(self) -> None:
        data = os.read(sys.stdin.fileno(), 1 << 16)
        self._running = bool(data)
        for line in self._lines.feed(data):
            order = ORDERS.validate_json(line)
            progress = None
            if order.at_s is not None:
                progress = self._bench.advance(order.at_s, time.monotonic(), thorough=order.thorough)
            if order.conditions is not None:
                self._follow_outages(order.conditions)
                self._bench.apply(order.conditions, time.monotonic())
            if order.armed is not None:
                self._bench.arm(order.armed)
                self._awaits_strike = False
            # What the order has set off must have left before the replay may kill this worker.
            self._send()
            self._tell(Notice(obeyed=True, progress=progress, plant=self._sole_plant()))

    def _follow_outages(self, conditions: Conditions) -> None:
        """A broker that the run did not start cannot be stopped, so its clients leave it instead."""
        down = {index for index in conditions.broker_outages if index < self._brokers}
        for index in down ^ self._suspended:
            for link in self._links.values():
                (link.suspend if index in down else link.resume)(index)
        self._suspended = down

    def _tell(self, notice: Notice) -> None:
        try:
            os.write(sys.stdout.fileno(), NOTICES.dump_json(notice) + b"\n")
        except BrokenPipeError:
            self._running = False


def main() -> None:
    """The assignment is the first line, and no order is sent until the answer to it."""
    if line := sys.stdin.buffer.readline():
        with MqttReactor() as reactor:
            worker = Worker(ASSIGNMENTS.validate_json(line), reactor)
            worker.run()


if __name__ == "__main__":
    main()
