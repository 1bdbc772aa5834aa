"""MQTT for one node or for thousands, on one thread.

A link stays connected to all of its brokers and publishes to each, so losing one loses nothing.
Everything goes at QoS 0 and nothing is retained: the protocol copes with loss and with copies, and
a message that waited out an outage would be stale.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Self
from weakref import WeakSet

from broker.address import BrokerAddress
from broker.connection import LINGER_S, Connection
from broker.dialler import Dialler
from broker.loop import Loop, raise_descriptor_limit
from broker.stream import packet_of

KEEPALIVE_S = 5


class Link:
    """One client's connections. `MqttReactor.open` makes it, and only that thread may use it."""

    def __init__(self, connections: Sequence[Connection]) -> None:
        self.states = connections
        """How it stands with each broker, in the order given."""

    @property
    def connected(self) -> bool:
        """Whether at least one broker is connected."""
        return any(each.connected for each in self.states)

    @property
    def closed(self) -> bool:
        return all(each.stage == "closed" for each in self.states)

    def publish(self, topic: str, payload: bytes) -> None:
        """Write to every connected broker at once. It never blocks or queues for a later connection."""
        self.publish_all([(topic, payload)])

    def publish_all(self, messages: Iterable[tuple[str, bytes]]) -> None:
        """Publish each payload on its topic, in one write."""
        packets = [packet_of(topic, payload) for topic, payload in messages]
        for connection in self.states:
            connection.publish(packets)

    def hold(self) -> None:
        """Gather what is published from now until the next poll, and write it in one piece."""
        for connection in self.states:
            connection.hold()

    def suspend(self, index: int) -> None:
        """Drop one broker without a goodbye, and stay away until `resume`: an outage, acted out."""
        self.states[index].suspend()

    def resume(self, index: int) -> None:
        self.states[index].resume()

    def close(self) -> None:
        """Hear no more. Any backlog still leaves, as the reactor polls or closes."""
        for connection in self.states:
            connection.close()


class MqttReactor(Loop):
    """Runs any number of links. Every callback is made from `poll`, and its exceptions come out there.

    A broker that stops answering is given up after one to two times `keepalive_s`.
    """

    def __init__(self, keepalive_s: int = KEEPALIVE_S) -> None:
        raise_descriptor_limit()
        super().__init__()
        self._keepalive_s = keepalive_s
        self._diallers: dict[BrokerAddress, Dialler] = {}
        self._connections: WeakSet[Connection] = WeakSet()
        """For `close`. The loop holds each one for as long as it has a socket or a timer."""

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
        on_change: Callable[[], None] = lambda: None,
    ) -> Link:
        """Start a link, which connects as the reactor polls.

        Two clients with one id throw each other off a broker, so make it unique to this life of the
        client. `on_change` is called when a broker comes, goes, or fails in a new way.
        """
        for address in brokers:
            if address not in self._diallers:
                self._diallers[address] = Dialler(address)
        topics = list(dict.fromkeys(subscriptions))
        connections = [
            Connection(self, self._diallers[a], client_id, topics, self._keepalive_s, on_message, on_change)
            for a in brokers
        ]
        self._connections.update(connections)
        return Link(connections)

    def close(self) -> None:
        """Close every link, giving the brokers up to a second to take what is left."""
        for source in list(self._watched):
            self.unwatch(source)
        connections = list(self._connections)
        for connection in connections:
            connection.close()
        for connection in connections:
            while connection.stage != "closed":
                self.poll(LINGER_S)
        super().close()
