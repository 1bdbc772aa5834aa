"""How an agent is put on a broker, alike in a daemon and in a replay's worker."""

import secrets
from collections.abc import Callable, Sequence

from broker.address import BrokerAddress
from broker.link import Link, MqttReactor
from broker.topics import Topics
from broker.wire import read
from meritmesh.agent.agent import Agent
from meritmesh.agent.config import AgentConfig
from meritmesh.errors import PeerError
from meritmesh.protocol.messages import Message, Stranger


def new_boot() -> str:
    return secrets.token_hex(4)


def open_link(
    reactor: MqttReactor,
    brokers: Sequence[BrokerAddress],
    topics: Topics,
    config: AgentConfig,
    on_message: Callable[[str, bytes], None],
) -> Link:
    """Whoever takes a client's id throws it off the broker, so the id is random and is in no message."""
    subscriptions = topics.for_node(config.unit.id, config.neighbours)
    return reactor.open(f"node-{secrets.token_hex(8)}", brokers, subscriptions, on_message)


def sift(agent: Agent, topics: Topics, topic: str, payload: bytes) -> Message | None:
    """The message to give an agent. Rubbish and other protocol versions are only noted with it."""
    try:
        message = read(topics, topic, payload)
    except PeerError:
        agent.count_rubbish()
        return None
    if isinstance(message, Stranger):
        agent.note_stranger(message.unit, message.version)
        return None
    return message
