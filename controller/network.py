"""The controller's `Network` over real brokers."""

import secrets
import time
from collections.abc import Sequence

from broker.address import BrokerAddress
from broker.link import MqttReactor
from broker.stream import Retained
from broker.topics import Topics
from broker.wire import read
from meritmesh.agent.codec import encode
from meritmesh.errors import PeerError
from meritmesh.protocol.messages import Message, Stranger

WATCHED_UNITS = 3
"""Whose estimates the HMI shows. Each adds to the broker's work in every round."""


def sample(units: Sequence[str]) -> Sequence[str]:
    """A few units from across the fleet."""
    return units[:: max(len(units) // WATCHED_UNITS, 1)][:WATCHED_UNITS]


class MqttNetwork:
    """`overheard` are the units whose estimates it receives too."""

    def __init__(
        self,
        reactor: MqttReactor,
        brokers: Sequence[BrokerAddress],
        topics: Topics,
        overheard: Sequence[str] = (),
        *,
        hears_rivals: bool = False,
    ) -> None:
        self._reactor, self._topics = reactor, topics
        self._inbox: list[Message | Stranger | None] = []
        subscriptions = [
            *topics.for_controller(),
            *map(topics.estimate, overheard),
            *[topics.controller] * hears_rivals,
        ]
        self.link = reactor.open(
            f"controller-{secrets.token_hex(6)}", brokers, subscriptions, self._on_message
        )

    @property
    def now(self) -> float:
        return time.monotonic()

    @property
    def connected(self) -> bool:
        return self.link.connected

    def publish(self, message: Message) -> None:
        self.link.publish(self._topics.of(message), encode(message))

    def poll(self, timeout_s: float) -> list[Message | Stranger | None]:
        self._reactor.poll(timeout_s)
        inbox, self._inbox = self._inbox, []
        return inbox

    def _on_message(self, topic: str, payload: bytes) -> None:
        if isinstance(payload, Retained) and topic == self._topics.controller:
            return  # It says nothing of a controller that runs now.
        try:
            self._inbox.append(read(self._topics, topic, payload))
        except PeerError:
            self._inbox.append(None)
