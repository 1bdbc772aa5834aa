"""A broker's test at start-up: can it be reached, does it pass our messages, and does it delay them?"""

import secrets
import statistics
import time
from collections.abc import Callable, Sequence

from broker.address import BrokerAddress
from broker.link import MqttReactor
from meritmesh.errors import UnreachableError

PAIRS = 7
"""Of messages. Their median gap is judged, so a busy moment raises no warning."""
NAGLE_GAP_S = 0.02
"""Without TCP_NODELAY, the second of two messages waits for a delayed acknowledgement: 40 ms or more."""


def check_broker(
    address: BrokerAddress,
    timeout_s: float = 3.0,
    topic: str | None = None,
    filters: Sequence[str] = (),
) -> list[str]:
    """Raise UnreachableError with the cause unless we can sign in. Returns warnings for the user.

    With a `topic` that we may both write and read, such as `Topics.probe`, messages are sent round too.
    `filters` are subscribed to as well, which finds a broker that would not take all those of a node.
    """
    token = secrets.token_hex(6)
    arrivals: list[float] = []

    def note(_topic: str, payload: bytes) -> None:
        if payload == token.encode():
            arrivals.append(time.monotonic())

    with MqttReactor() as reactor:
        subscriptions = [topic, *filters] if topic else filters
        link = reactor.open(f"check-{token}", [address], subscriptions, note)
        _wait(reactor, lambda: link.connected or link.states[0].failure is not None, timeout_s)
        if not link.connected:
            cause = link.states[0].failure or f"no answer within {timeout_s:g} s. Check the address and port"
            raise UnreachableError(f"Cannot reach the broker at {address}: {cause}.")
        if topic is None:
            return []
        gaps_s = []
        for _ in range(PAIRS):
            arrivals.clear()
            link.hold()  # Sent apart, the second message would acknowledge the first one's echo.
            link.publish(topic, token.encode())
            link.publish(topic, token.encode())
            if not _wait(reactor, lambda: len(arrivals) >= 2, timeout_s):
                return [
                    f"The broker at {address} did not pass on a message on {topic}. "
                    "Check that its access rules let this client write and read the site's topics."
                ]
            gaps_s.append(arrivals[1] - arrivals[0])
    gap_s = statistics.median(gaps_s)
    if gap_s < NAGLE_GAP_S:
        return []
    return [
        f"The broker at {address} holds messages back for {gap_s * 1000:.0f} ms, which slows every round of "
        "a dispatch. For Mosquitto, add `set_tcp_nodelay true` to its configuration."
    ]


def _wait(reactor: MqttReactor, done: Callable[[], bool], timeout_s: float) -> bool:
    deadline = time.monotonic() + timeout_s
    while not done() and (left_s := deadline - time.monotonic()) > 0:
        reactor.poll(left_s)
    return done()
