"""The rig of a live replay: real brokers, and nodes in real processes."""

import math
import os
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from broker.address import BrokerAddress
from broker.check import check_broker
from broker.link import Switchboard
from broker.private import PrivateBroker
from broker.topics import Topics
from controller.core.mqtt import MqttNetwork
from controller.core.rival import Rival
from controller.replay.workers import WorkerProcess
from meritmesh.agent.seat import seats_of
from meritmesh.errors import InputError, UnreachableError
from meritmesh.protocol.timing import Timing
from meritmesh.simulation.conditions import Change, Conditions
from meritmesh.simulation.plan import Plan
from meritmesh.simulation.plant import Plant, first_reading
from unit_node.orders import Assignment, Order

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


def check_outside(plan: Plan, outside: frozenset[str]) -> None:
    """Refuse the events that would have to be carried out on someone else's node."""
    for unit in sorted(outside.difference(plan.graph)):
        raise InputError(f"--outside {unit}: the case has no such unit.")
    for _, change in plan.changes:
        if change.kind.startswith(("unit", "node")):
            beyond_reach = outside.issuperset(change.units)
        else:
            # A link is cut where it is received, and cutting either direction takes it down.
            cut = (
                Conditions().after(change, plan.graph).cut if change.kind.startswith(("link", "part")) else ()
            )
            beyond_reach = any(b in outside and (a in outside or (b, a) not in cut) for a, b in cut)
        if beyond_reach:
            raise InputError(
                f"The event '{change.describe()}' would have to happen on an outside node. "
                "Take it out of the scenario, and do it by hand."
            )


class LiveRig:
    def __init__(
        self, plan: Plan, options: LiveOptions, timing: Timing, overheard: Sequence[str], board: Switchboard
    ):
        self.brokers = len(options.brokers)
        self.addresses = [
            each.address if isinstance(each, PrivateBroker) else each for each in options.brokers
        ]
        self.network = MqttNetwork(board, self.addresses, Topics(options.site), overheard)
        self._options, self._board = options, board
        self._fired: list[Change] = []
        self._down: set[int] = set()
        seats = [seat for seat in seats_of(plan.case, plan.graph) if seat.unit.id not in options.outside]
        wanted = options.processes or min(math.ceil(len(seats) / NODES_A_PROCESS), os.cpu_count() or 1)
        count = min(wanted, len(seats))
        self._workers = []
        for index in range(count):
            share = seats[index * len(seats) // count : (index + 1) * len(seats) // count]
            plants = {seat.unit.id: Plant(first_reading(seat.unit)) for seat in share}
            assignment = Assignment(
                options.site, self.addresses, share, plants, plan.graph, timing, plan.seed
            )
            self._workers.append(WorkerProcess(assignment, board, self._fired.append))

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

    def arm(self, changes: Sequence[Change]) -> None:
        for worker in self._workers:
            worker.order(Order(armed=list(changes)))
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
            self._board.poll(0.05)


@contextmanager
def open_rig(
    plan: Plan, options: LiveOptions, timing: Timing, overheard: Sequence[str] = ()
) -> Iterator[tuple[LiveRig, list[str]]]:
    """The rig, and warnings about its brokers. Of two brokers, one is enough to start with."""
    with ExitStack() as stack:
        warnings, refusals = [], []
        for broker in options.brokers:
            if isinstance(broker, PrivateBroker):
                stack.enter_context(broker)
                continue
            try:
                warnings += check_broker(broker, topic=Topics(options.site).probe())
            except UnreachableError as error:
                refusals.append(str(error))
        if len(refusals) == len(options.brokers):
            raise UnreachableError("\n".join(refusals))
        board = stack.enter_context(Switchboard())
        if options.outside:
            _refuse_rival(board, options, timing)
        rig = LiveRig(plan, options, timing, overheard, board)
        stack.callback(rig.close)
        yield rig, refusals + warnings


def _refuse_rival(board: Switchboard, options: LiveOptions, timing: Timing) -> None:
    """Outside nodes may belong to a site that is running."""
    addresses = [each for each in options.brokers if isinstance(each, BrokerAddress)]
    rival = Rival(board, addresses, Topics(options.site), timing)
    give_up_at = time.monotonic() + 10 * timing.dead_s
    while not rival.is_ruled_out and time.monotonic() < give_up_at:
        board.poll(0.05)
        if rival.is_heard:
            raise InputError(f"A controller is running site {options.site}. Stop it before a replay.")
    rival.link.close()
