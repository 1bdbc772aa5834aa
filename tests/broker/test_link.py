import os
import signal
import socket
import threading
from contextlib import contextmanager

import pytest

from broker.address import BrokerAddress
from broker.link import MqttReactor
from broker.topics import Topics, slug
from tests.support.brokers import private_broker, wait_until


@pytest.fixture
def reactor():
    with MqttReactor() as reactor:
        yield reactor


def join(reactor, name, addresses, subscriptions=("t",)):
    """A connected link, and the list that its messages are put in."""
    inbox = []
    link = reactor.open(name, addresses, subscriptions, lambda *message: inbox.append(message))
    wait_until(lambda: link.connected, f"{name} to connect", poll=reactor.poll)
    return link, inbox


def echo(reactor, link, inbox, payload):
    link.publish("t", payload)
    wait_until(lambda: ("t", payload) in inbox, f"{payload[:20]} to come back", poll=reactor.poll)


def up(link):
    return [state.connected for state in link.states]


@contextmanager
def frozen(broker):
    os.kill(broker.pid, signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(broker.pid, signal.SIGCONT)


def test_any_id_works_as_a_client_id_and_in_a_topic(broker, reactor):
    names = ["G1", "Süd 2", "a/b", "+", "#", "..", "a.b", "*", ">", "$x", "%u"]
    topics = Topics("my site/#")
    nodes = {name: join(reactor, slug(name), [broker.address], topics.for_node(name, [])) for name in names}
    for name, (link, _) in nodes.items():
        link.publish(topics.beat(name), name.encode())
    wait_until(lambda: all(inbox for _, inbox in nodes.values()), "every beat", poll=reactor.poll)
    for name, (_, inbox) in nodes.items():
        assert [(topics.parse(topic).unit, payload.decode()) for topic, payload in inbox] == [(name, name)]


def test_the_largest_message_passes(broker, reactor):
    link, inbox = join(reactor, "a", [broker.address])
    echo(reactor, link, inbox, bytes(range(250)) * 4000)
    assert len(inbox) == 1


def test_a_message_passes_through_a_container(container_broker, reactor):
    link, inbox = join(reactor, "a", [container_broker])
    echo(reactor, link, inbox, b"hello")
    assert inbox == [("t", b"hello")]


def test_more_clients_than_select_can_hold_share_one_thread(mosquitto, reactor):
    threads, heard = threading.active_count(), []
    links = [
        reactor.open(f"c{n}", [mosquitto.address], ["t"], lambda *_, n=n: heard.append(n))
        for n in range(1100)
    ]
    wait_until(lambda: all(link.connected for link in links), "1,100 clients", poll=reactor.poll)
    links[0].publish("t", b"")
    wait_until(lambda: len(heard) == 1100, "1,100 deliveries", poll=reactor.poll)
    assert sorted(heard) == list(range(1100))
    assert threading.active_count() <= threads


def test_after_an_outage_it_subscribes_again_and_sends_nothing_stale(broker, reactor):
    inbox, changes = [], []
    link = reactor.open(
        "a", [broker.address], ["t"], lambda *m: inbox.append(m), lambda: changes.append(link.connected)
    )
    wait_until(lambda: changes == [True], "news of the connection", poll=reactor.poll)
    broker.stop()
    wait_until(lambda: not changes[-1], "news of the loss", poll=reactor.poll)
    link.publish("t", b"stale")
    broker.start()
    wait_until(lambda: changes[-1], "news of the return", poll=reactor.poll)
    echo(reactor, link, inbox, b"fresh")
    assert inbox == [("t", b"fresh")]
    assert link.states[0].dropped == 1


def test_losing_one_of_two_brokers_loses_no_message(mosquitto, reactor):
    with private_broker("embedded") as second:
        link, inbox = join(reactor, "a", [mosquitto.address, second.address])
        wait_until(lambda: all(up(link)), "both brokers", poll=reactor.poll)
        link.publish("t", b"twice")
        wait_until(lambda: len(inbox) == 2, "a copy from each", poll=reactor.poll)
        mosquitto.stop()
        echo(reactor, link, inbox, b"once")
        wait_until(lambda: up(link) == [False, True], "the loss to show", poll=reactor.poll)
        assert link.connected


@pytest.mark.parametrize("tls", [False, True])
def test_a_mute_broker_does_not_hold_up_the_other(mosquitto, tls):
    with socket.create_server(("127.0.0.1", 0)) as mute, MqttReactor(keepalive_s=600) as reactor:
        link, inbox = join(reactor, "a", [BrokerAddress(*mute.getsockname(), tls=tls), mosquitto.address])
        echo(reactor, link, inbox, b"hello")
        assert up(link) == [False, True]
        assert link.states[0].failure is None  # It is still being waited for.


def test_a_frozen_broker_gets_a_bounded_backlog_and_is_given_up(mosquitto):
    with MqttReactor(keepalive_s=1) as reactor:
        flooded, _ = join(reactor, "flooded", [mosquitto.address], [])
        idle, inbox = join(reactor, "idle", [mosquitto.address])
        with frozen(mosquitto):
            for _ in range(500):
                flooded.publish("flood", bytes(100_000))
            assert flooded.states[0].dropped > 300
            wait_until(lambda: not (idle.connected or flooded.connected), "keepalive", poll=reactor.poll)
            assert "frozen" in idle.states[0].failure
        wait_until(lambda: idle.connected, "the thaw", poll=reactor.poll)
        echo(reactor, idle, inbox, b"back")


def test_closing_sends_the_backlog_first(mosquitto, reactor):
    _, inbox = join(reactor, "listener", [mosquitto.address], ["last"])
    with MqttReactor() as other:
        link, _ = join(other, "leaver", [mosquitto.address], [])
        with frozen(mosquitto):
            sent = 0
            while not link.states[0].dropped:
                link.publish("last", bytes(50_000))
                sent += 1
    wait_until(lambda: len(inbox) == sent - 1, "all that was not dropped", poll=reactor.poll)
    assert link.closed


def test_a_suspended_link_is_deaf_and_dumb_until_it_resumes(mosquitto, reactor):
    link, inbox = join(reactor, "a", [mosquitto.address])
    other, others = join(reactor, "b", [mosquitto.address])
    link.suspend(0)
    assert not link.connected
    link.publish("t", b"unsent")
    echo(reactor, other, others, b"unheard")
    link.resume(0)
    wait_until(lambda: link.connected, "the return", poll=reactor.poll)
    echo(reactor, link, inbox, b"back")
    assert inbox == [("t", b"back")]
    assert ("t", b"unsent") not in others


def test_a_handler_may_close_its_link_and_its_errors_are_not_hidden(mosquitto, reactor):
    def leave(*_):
        link.close()
        raise KeyError("a fault in the handler")

    link = reactor.open("a", [mosquitto.address], ["t"], leave)
    wait_until(lambda: link.connected, "the connection", poll=reactor.poll)
    link.publish("t", b"1")
    link.publish("t", b"2")
    with pytest.raises(KeyError):
        wait_until(lambda: False, "the error", poll=reactor.poll)
    wait_until(lambda: link.closed, "the goodbye", poll=reactor.poll)


def test_poll_ends_on_a_wake_or_a_pipe_and_says_when_nothing_came(reactor):
    assert not reactor.poll(0.001)
    waker = threading.Thread(target=reactor.wake)
    waker.start()
    assert reactor.poll(600)
    waker.join()
    ours, theirs = socket.socketpair()
    with ours, theirs:
        read = []
        reactor.watch(ours, lambda: read.append(ours.recv(9)))
        theirs.send(b"x")
        assert reactor.poll(600)
        reactor.unwatch(ours)
        theirs.send(b"y")
        assert not reactor.poll(0)
    assert read == [b"x"]
