"""MQTT for one node or for thousands, on one thread.

A link stays connected to all of its brokers and publishes to each, so losing one loses nothing.
Everything goes at QoS 0 and nothing is retained: the protocol copes with loss and with copies, and
a message that waited out an outage would be stale.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from selectors import EVENT_READ
from typing import Self

from broker.address import BrokerAddress
from broker.connection import LINGER_S, Connection
from broker.dialler import Dialler
from broker.loop import HasDescriptor, Loop, raise_descriptor_limit
from broker.stream import packet_of

KEEPALIVE_S = 5
SWEEP_LINKS = 64
"""Closed links are forgotten when the list has doubled and grown by this many, so opening stays cheap."""


@dataclass(frozen=True, slots=True)
class BrokerState:
    """How a link stands with one of its brokers."""

    address: BrokerAddress
    connected: bool
    """Signed in and subscribed."""
    failure: str | None
    """Why the last connection or attempt failed, if any has."""
    dropped: int
    """Messages not sent to this broker, because it was away or too far behind."""


class Link:
    """One client's connections. `MqttReactor.open` makes it, and only that thread may use it."""

    def __init__(self, connections: Sequence[Connection]) -> None:
        self._connections = connections
        self.in_use = True

    @property
    def connected(self) -> bool:
        """Whether at least one broker is connected and has confirmed the subscriptions."""
        return any(each.stage == "up" for each in self._connections)

    @property
    def states(self) -> list[BrokerState]:
        """One for each broker, in the order given."""
        return [BrokerState(c.address, c.stage == "up", c.failure, c.dropped) for c in self._connections]

    @property
    def closed(self) -> bool:
        return all(each.stage == "closed" for each in self._connections)

    def publish(self, topic: str, payload: bytes) -> None:
        """Write to every connected broker at once. It never blocks or queues for a later connection."""
        self.publish_all([(topic, payload)])

    def publish_all(self, messages: Iterable[tuple[str, bytes]]) -> None:
        """Publish each payload on its topic, in one write."""
        packets = [packet_of(topic, payload) for topic, payload in messages]
        for connection in self._connections:
            connection.publish(packets)

    def hold(self) -> None:
        """Gather what is published from now until the next poll, and write it in one piece."""
        for connection in self._connections:
            connection.hold()

    def suspend(self, index: int) -> None:
        """Drop one broker without a goodbye, and stay away until `resume`: an outage, acted out."""
        self._connections[index].suspend()

    def resume(self, index: int) -> None:
        self._connections[index].resume()

    def close(self) -> None:
        """Hear no more. Any backlog still leaves, as the reactor polls or closes."""
        self.in_use = False
        for connection in self._connections:
            connection.close()


class MqttReactor:
    """Runs any number of links. Every callback is made from `poll`, and its exceptions come out there.

    A broker that stops answering is given up after one to two times `keepalive_s`.
    """

    def __init__(self, keepalive_s: int = KEEPALIVE_S) -> None:
        raise_descriptor_limit()
        self._keepalive_s = keepalive_s
        self._loop = Loop()
        self._diallers: dict[BrokerAddress, Dialler] = {}
        self._links: list[Link] = []
        self._sweep_at = SWEEP_LINKS
        self._watched: set[HasDescriptor | int] = set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def open(
        self,
        client_id: str,
        brokers: Sequence[BrokerAddress],
        subscriptions: Sequence[str],
        on_message: Callable[[str, bytes], None],
        on_change: Callable[[], None] | None = None,
    ) -> Link:
        """Start a link, which connects as the reactor polls.

        Two clients with one id throw each other off a broker, so make it unique to this life of the
        client. `on_change` is called when a broker comes, goes, or fails in a new way.
        """

        def tell() -> None:
            if on_change and link.in_use:
                on_change()

        def changed() -> None:
            self._loop.later(0, tell)
            self._loop.wake()

        for address in brokers:
            if address not in self._diallers:
                self._diallers[address] = Dialler(address)
        topics = list(dict.fromkeys(subscriptions))
        link = Link(
            [
                Connection(
                    self._loop, self._diallers[a], client_id, topics, self._keepalive_s, on_message, changed
                )
                for a in brokers
            ]
        )
        self._keep(link)
        return link

    def poll(self, timeout_s: float) -> bool:
        """Wait up to `timeout_s` for input or a `wake`, handle what is ready, and say if anything was."""
        return self._loop.poll(timeout_s)

    def watch(self, source: HasDescriptor | int, callback: Callable[[], object]) -> None:
        """Call back whenever a pipe or socket is readable. `unwatch` it at its end, before closing it."""
        self._loop.selector.register(source, EVENT_READ, lambda _: source in self._watched and callback())
        self._watched.add(source)

    def unwatch(self, source: HasDescriptor | int) -> None:
        if source in self._watched:
            self._watched.remove(source)
            self._loop.selector.unregister(source)

    def wake(self) -> None:
        """End the present or the next `poll` at once. Safe from any thread and from a signal handler."""
        self._loop.wake()

    def close(self) -> None:
        """Close every link, giving the brokers up to a second to take what is left."""
        for source in list(self._watched):
            self.unwatch(source)
        for link in self._links:
            link.close()
        while self._links:
            if self._links[-1].closed:
                self._links.pop()
            else:
                self._loop.poll(LINGER_S)
        self._loop.close()

    def _keep(self, link: Link) -> None:
        """Remember a link for `close`, and now and then forget those that are closed already."""
        if len(self._links) >= self._sweep_at:
            self._links = [each for each in self._links if not each.closed]
            self._sweep_at = 2 * len(self._links) + SWEEP_LINKS
        self._links.append(link)
