"""The rig of a live replay: real brokers, and nodes in real processes."""

import math
import os
import secrets
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from broker.address import BrokerAddress
from broker.check import check_broker
from broker.link import MqttReactor
from broker.private import PrivateBroker
from broker.stream import Retained
from broker.topics import Topics
from controller.network import MqttNetwork
from controller.replay.workers import WorkerProcess
from meritmesh.agent.config import configs_of
from meritmesh.errors import InputError, UnreachableError
from meritmesh.model.conditions import Change, Conditions
from meritmesh.protocol.timing import Timing
from meritmesh.scenario import LoadedScenario
from meritmesh.simulation.bench import Progress
from meritmesh.units.unit import kind_of
from unit_node.orders import Assignment, WorkerOrder

NODES_A_PROCESS = 64

OBEY_S = 2.0
"""How long a worker is given to take an order, before the replay goes on without waiting for it."""


@dataclass(frozen=True, slots=True, kw_only=True)
class LiveOptions:
    brokers: Sequence[BrokerAddress | PrivateBroker]
    site: str
    processes: int | None = None
    """By default, one for each `NODES_A_PROCESS`, up to one a core."""
    outside: frozenset[str] = frozenset()
    """The units whose nodes someone else runs."""


def parse_broker(text: str | None, tls: Path | None = None) -> BrokerAddress | PrivateBroker:
    """A private broker is not yet started. With no text, it is the best that is installed.

    `tls` is a provisioned bundle, or any folder with a ca.crt.
    """
    match text:
        case None | "mosquitto" | "embedded":
            return PrivateBroker(text)
    address = BrokerAddress.parse(text)
    if tls is None or not address.tls:
        return address
    address = replace(address, ca_file=tls / "ca.crt")
    if os.path.lexists(tls / "client.crt"):
        return replace(address, cert_file=tls / "client.crt", key_file=tls / "client.key")
    return address


def check_outside(scenario: LoadedScenario, outside: frozenset[str]) -> None:
    """Refuse the events that would have to be carried out on someone else's node."""
    for unit in sorted(outside.difference(scenario.graph)):
        raise InputError(f"--outside {unit}: the case has no such unit.")
    for _, change in scenario.changes:
        if change.kind.startswith(("unit", "node", "start")) and change.kind != "unit_mode":
            beyond_reach = outside.issuperset(change.units)
        else:
            # A link is cut where it is received, and cutting either direction takes it down.
            is_cut = change.kind.startswith(("link", "part"))
            cut = Conditions().after(change, scenario.graph).cut if is_cut else ()
            beyond_reach = any(b in outside and (a in outside or (b, a) not in cut) for a, b in cut)
        if beyond_reach:
            raise InputError(
                f"The event '{change.describe()}' would have to happen on an outside node. "
                "Take it out of the scenario, and do it by hand."
            )


class LiveRig:
    def __init__(
        self,
        scenario: LoadedScenario,
        options: LiveOptions,
        timing: Timing,
        overheard: Sequence[str],
        reactor: MqttReactor,
    ):
        self.brokers = len(options.brokers)
        addresses = [each.address if isinstance(each, PrivateBroker) else each for each in options.brokers]
        self.network = MqttNetwork(reactor, addresses, Topics(options.site), overheard)
        self._options, self._reactor = options, reactor
        self._fired: list[Change] = []
        self._down: set[int] = set()
        configs = [
            config
            for config in configs_of(scenario.case, scenario.graph, scenario.behaviours)
            if config.unit.id not in options.outside
        ]
        wanted = options.processes or min(math.ceil(len(configs) / NODES_A_PROCESS), os.cpu_count() or 1)
        count = min(wanted, len(configs))
        self._workers = []
        for index in range(count):
            part = configs[index * len(configs) // count : (index + 1) * len(configs) // count]
            starts = {config.unit.id: kind_of(config.unit).first_reading() for config in part}
            assignment = Assignment(
                options.site,
                addresses,
                part,
                starts,
                scenario.behaviours,
                scenario.graph,
                timing,
                scenario.seed,
            )
            self._workers.append(WorkerProcess(assignment, reactor, self._fired.append))

    def apply(self, conditions: Conditions) -> None:
        down = {index for index in conditions.broker_outages if index < self.brokers}
        for index in down ^ self._down:
            broker = self._options.brokers[index]
            if isinstance(broker, PrivateBroker):
                (broker.stop if index in down else broker.start)()
            (self.network.link.suspend if index in down else self.network.link.resume)(index)
        self._down = down
        for worker in self._workers:
            worker.apply(conditions)
        self._await_workers()

    def advance(self, at_s: float, *, thorough: bool) -> Progress:
        for worker in self._workers:
            worker.advance(at_s, thorough=thorough)
        self._await_workers()
        return sum((worker.progress for worker in self._workers), Progress())

    def arm(self, changes: Sequence[Change]) -> None:
        for worker in self._workers:
            worker.order(WorkerOrder(armed=list(changes)))
        self._await_workers()

    def take_fired(self) -> list[Change]:
        fired = self._fired.copy()
        self._fired.clear()
        return fired

    def close(self) -> None:
        for worker in self._workers:
            worker.kill()

    def _await_workers(self) -> None:
        """So that an order cannot be overtaken by the request that follows it."""
        give_up_at = time.monotonic() + OBEY_S
        while any(worker.is_behind for worker in self._workers) and time.monotonic() < give_up_at:
            self._reactor.poll(0.05)


@contextmanager
def open_rig(
    scenario: LoadedScenario, options: LiveOptions, timing: Timing, overheard: Sequence[str] = ()
) -> Iterator[tuple[LiveRig, list[str]]]:
    """The rig, and warnings about its brokers. Of two brokers, one is enough to start with."""
    with ExitStack() as stack:
        warnings: list[str] = []
        refusals, topics = [], Topics(options.site)
        busiest = max(scenario.graph.items(), key=lambda links: len(links[1]))
        for broker in options.brokers:
            if isinstance(broker, PrivateBroker):
                stack.enter_context(broker)
                warnings += broker.notes
                continue
            try:
                warnings += check_broker(broker, topic=topics.probe(), filters=topics.for_node(*busiest))
            except UnreachableError as error:
                refusals.append(str(error))
        if len(refusals) == len(options.brokers):
            raise UnreachableError("\n".join(refusals))
        reactor = stack.enter_context(MqttReactor())
        if options.outside:
            _refuse_rival(reactor, options, timing)
        rig = LiveRig(scenario, options, timing, overheard, reactor)
        stack.callback(rig.close)
        yield rig, refusals + warnings


def _refuse_rival(reactor: MqttReactor, options: LiveOptions, timing: Timing) -> None:
    """Outside nodes may belong to a running site, and two controllers would undo each other's dispatches."""
    heard: list[bytes] = []
    ruled_out_at, give_up_at = math.inf, time.monotonic() + 10 * timing.dead_s

    def listen_afresh() -> None:
        nonlocal ruled_out_at
        ruled_out_at = time.monotonic() + timing.dead_s

    addresses = [each for each in options.brokers if isinstance(each, BrokerAddress)]
    name, topic = f"watch-{secrets.token_hex(8)}", Topics(options.site).controller
    link = reactor.open(name, addresses, [topic], lambda _, payload: heard.append(payload), listen_afresh)
    while time.monotonic() < min(give_up_at, ruled_out_at if link.connected else math.inf):
        reactor.poll(0.05)
        if not all(isinstance(payload, Retained) for payload in heard):
            raise InputError(f"A controller is running site {options.site}. Stop it before a replay.")
    link.close()
