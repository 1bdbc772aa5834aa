"""Listening for another controller, as two on one site would undo each other's dispatches."""

import math
import secrets
import time
from collections.abc import Sequence

from broker.address import BrokerAddress
from broker.link import MqttReactor
from broker.stream import Retained
from broker.topics import Topics
from meritmesh.protocol.timing import Timing


class ControllerWatch:
    """It hears our own messages too, so it means something only until we speak."""

    def __init__(
        self, reactor: MqttReactor, brokers: Sequence[BrokerAddress], topics: Topics, timing: Timing
    ):
        self._dead_s = timing.dead_s
        self._heard_at = self._deaf_at = -math.inf
        self.link = reactor.open(
            f"watch-{secrets.token_hex(8)}", brokers, [topics.controller], self._on_message, self._on_change
        )

    @property
    def is_heard(self) -> bool:
        return time.monotonic() < self._heard_at + self._dead_s

    @property
    def is_ruled_out(self) -> bool:
        """Whether we have listened long enough, and heard none."""
        quiet_since = max(self._heard_at, self._deaf_at)
        return self.link.connected and -math.inf < quiet_since < time.monotonic() - self._dead_s

    def _on_message(self, _topic: str, payload: bytes) -> None:
        if not isinstance(payload, Retained):
            self._heard_at = time.monotonic()

    def _on_change(self) -> None:
        self._deaf_at = time.monotonic()
