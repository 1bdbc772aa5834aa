"""paho's hook, and a hosted broker's limits, which it enforces by hanging up."""

import socketserver
import threading
from contextlib import contextmanager, suppress

import pytest

from broker.address import BrokerAddress
from broker.check import check_broker
from broker.connection import _Session
from broker.link import MqttReactor
from broker.topics import Topics
from meritmesh.errors import UnreachableError
from tests.support.waiting import wait_until

CONNECT, SUBSCRIBE = 1, 8
FILTERS = Topics("site").for_node("G0", [f"G{number}" for number in range(1, 8)])


def packets(file):
    while head := file.read(1):
        length, shift, byte = 0, 0, 0x80
        while byte & 0x80:
            byte = file.read(1)[0]
            length, shift = length | (byte & 0x7F) << shift, shift + 7
        yield head[0] >> 4, file.read(length)


def filters_in(body):
    while body:
        end = 2 + int.from_bytes(body[:2])
        yield body[2:end].decode()
        body = body[end + 1 :]


@contextmanager
def hosted(most_filters=50, denied=None):
    """Its address and the filters granted. It hangs up on a publisher, and on 9 filters at once."""
    granted = []

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            granted.clear()
            with suppress(ConnectionError):
                for kind, body in packets(self.rfile):
                    asked = list(filters_in(body[2:])) if kind == SUBSCRIBE else []
                    if kind == CONNECT:
                        self.wfile.write(b"\x20\x02\x00\x00")
                    elif asked and len(asked) <= 8 and len(granted + asked) <= most_filters:
                        granted.extend(asked)
                        codes = bytes(0x80 * (each == denied) for each in asked)
                        self.wfile.write(bytes([0x90, 2 + len(codes)]) + body[:2] + codes)
                    else:
                        return

    with socketserver.TCPServer(("127.0.0.1", 0), Handler) as server:
        thread = threading.Thread(target=server.serve_forever, args=[0.01])
        thread.start()
        try:
            yield BrokerAddress(*server.server_address), granted
        finally:
            server.shutdown()
            thread.join()


def test_paho_takes_our_socket_through_its_private_hook_and_dials_none(monkeypatch):
    hook, taken = _Session._create_socket, []

    def watched(session):
        taken.append(hook(session))
        return taken[-1]

    monkeypatch.setattr(_Session, "_create_socket", watched)
    monkeypatch.setattr("socket.create_connection", lambda *_, **__: pytest.fail("paho dialled by itself"))
    with hosted() as (address, _), MqttReactor() as reactor:
        link = reactor.open("a", [address], ["t"], print)
        wait_until(lambda: link.connected, "the connection", poll=reactor.poll)
    assert len(taken) == 1


def test_a_node_joins_a_broker_that_takes_eight_filters_at_once():
    with hosted() as (address, granted), MqttReactor() as reactor:
        link = reactor.open("a", [address], FILTERS, print)
        wait_until(lambda: link.connected, "the connection", poll=reactor.poll)
        assert granted == FILTERS and len(FILTERS) > 16
        assert link.states[0].failure is None


@pytest.mark.parametrize(
    ("limits", "cause"),
    [
        ({"denied": FILTERS[-1]}, f"the subscription to {FILTERS[-1]} was refused"),
        ({"most_filters": 20}, "closed the connection when we subscribed to 23 topic filters"),
    ],
)
def test_a_limit_that_only_the_last_batch_meets_is_named(limits, cause):
    with hosted(**limits) as (address, _), pytest.raises(UnreachableError, match=cause):
        check_broker(address, 20, filters=FILTERS)


def test_a_broker_that_keeps_closing_is_told_from_one_that_restarts(monkeypatch):
    monkeypatch.setattr("broker.connection.RETRY_S", (0, 0))
    causes = []
    with hosted() as (address, _), MqttReactor() as reactor:
        link = reactor.open("a", [address], ["t"], print)
        for _ in range(3):
            wait_until(lambda: link.connected, "the connection", poll=reactor.poll)
            link.publish("t", b"too much")
            wait_until(lambda: not link.connected, "the hang-up", poll=reactor.poll)
            causes.append(link.states[0].failure)
    assert ["keeps closing" in cause for cause in causes] == [False, False, True]
    assert "limits" in causes[-1]
