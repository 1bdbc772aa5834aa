"""A broker's test at start-up: can it be reached, does it pass our messages, and does it delay them?"""

import secrets
import statistics
import time
from collections.abc import Callable, Sequence

from broker.address import BrokerAddress
from broker.link import Link, MqttReactor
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
    token = secrets.token_hex(6).encode()
    arrivals: list[float] = []

    def note(_topic: str, payload: bytes) -> None:
        if payload == token:
            arrivals.append(time.monotonic())

    with MqttReactor() as reactor:
        link = sign_in(reactor, address, [topic, *filters] if topic else filters, note, timeout_s)
        if topic is None:
            return []
        gaps_s = []
        for _ in range(PAIRS):
            arrivals.clear()
            link.hold()  # Sent apart, the second message would acknowledge the first one's echo.
            link.publish(topic, token)
            link.publish(topic, token)
            if not reactor.poll_until(lambda: len(arrivals) >= 2, timeout_s):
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


def sign_in(
    reactor: MqttReactor,
    address: BrokerAddress,
    filters: Sequence[str],
    on_message: Callable[[str, bytes], None],
    timeout_s: float,
) -> Link:
    """A link that is connected at its first attempt. Otherwise an UnreachableError gives the cause."""
    link = reactor.open(f"check-{secrets.token_hex(6)}", [address], filters, on_message)
    reactor.poll_until(lambda: link.connected or link.states[0].failure is not None, timeout_s)
    if not link.connected:
        cause = link.states[0].failure or f"no answer within {timeout_s:g} s. Check the address and port"
        raise UnreachableError(f"Cannot reach the broker at {address}: {cause}.")
    return link
