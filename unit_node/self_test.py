"""A node's self-test. It reads the plant and listens to the site, and takes no part in either."""

import secrets
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Literal, NamedTuple

from broker.address import BrokerAddress
from broker.check import check_broker, sign_in
from broker.link import MqttReactor
from broker.topics import Topics
from meritmesh.errors import UnreachableError
from meritmesh.protocol.messages import VERSION
from unit_node.config import NodeConfig, NodeSetup
from unit_node.plants import Supervisor

ANSWER_S = 8.0
"""Longer than a connection takes to give up, so that the cause of that is known."""


class Finding(NamedTuple):
    grade: Literal["ok", "warning", "FAILED"]
    text: str


def self_test(setup: NodeSetup) -> Iterator[Finding]:
    config = setup.config
    yield Finding("ok", f"This is unit {config.unit.id} of site {config.site}.")
    yield from (Finding("warning", note) for note in setup.notes)
    yield Finding("ok", f"The clock says {datetime.now(UTC):%Y-%m-%d %H:%M} UTC.")
    yield _plant(config)
    for address in setup.brokers:
        try:
            check_broker(address, ANSWER_S)
            yield Finding("ok", f"Signed in to {address}.")
            yield from _site(config, address)
        except UnreachableError as error:
            yield Finding("FAILED", str(error))


def _plant(config: NodeConfig) -> Finding:
    try:
        with Supervisor(config.plant, config.unit, config.ramp_minutes) as plant:
            if alarm := plant.alarm():
                return Finding("warning", f"The {config.plant.driver} driver works, but {alarm}.")
            return Finding("ok", f"The {config.plant.driver} plant gives {plant.reading().output_mw:.6g} MW.")
    except UnreachableError as error:
        return Finding("FAILED", str(error))


def _site(config: NodeConfig, address: BrokerAddress) -> Iterator[Finding]:
    topics, unit = Topics(config.site), config.unit.id
    versions, echoed = _listen(config, topics, address)
    if not echoed:
        raise UnreachableError(
            f"An access rule of {address} stops this client from writing and reading {topics.unit(unit)}/#. "
            f"Check that the certificate or the user is {unit}'s, and that the broker has the newest rules."
        )
    yield Finding("ok", "The access rules let it use its own topics.")
    yield from (Finding("warning", text) for text in check_broker(address, ANSWER_S, topics.probe(unit)))
    if unit in versions:
        yield Finding("warning", f"A node with the id {unit} is running already.")
    for peer in (None, *config.neighbours):
        name = "The controller" if peer is None else f"The neighbour {peer}"
        if peer not in versions:
            yield Finding("warning", f"{name} is not heard. It is not running, or an access rule hides it.")
        elif versions[peer] != VERSION:
            yield Finding("FAILED", f"{name} speaks protocol version {versions[peer]}, not {VERSION}.")
        else:
            yield Finding("ok", f"{name} is heard.")


def _listen(config: NodeConfig, topics: Topics, address: BrokerAddress) -> tuple[dict[str | None, int], bool]:
    """The protocol version of each party heard, and whether the broker passed on a message of our own."""
    probe, token = topics.probe(config.unit.id), secrets.token_hex(8)
    versions: dict[str | None, int] = {}
    echoed = False

    def note(topic: str, payload: bytes) -> None:
        nonlocal echoed
        if topic == probe:
            echoed |= payload == token.encode()
        elif origin := topics.parse(topic):
            versions[origin.unit] = origin.version

    with MqttReactor() as reactor:
        subscriptions = [probe, *topics.for_node(config.unit.id, config.neighbours)]
        sign_in(reactor, address, subscriptions, note, ANSWER_S).publish(probe, token.encode())
        reactor.poll_until(lambda: False, config.timers.timing.dead_s)
    return versions, echoed
