import os
import signal
import socket
import subprocess
import sys

import psutil
import pytest

from broker import private
from broker.check import check_broker
from broker.private import PrivateBroker
from meritmesh.errors import UnreachableError
from tests.support.brokers import private_broker, skip_without, wait_until

OWNER = """
import sys
from broker.private import PrivateBroker
with PrivateBroker(sys.argv[1]):
    print(flush=True)
    sys.stdin.read()
"""


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_it_listens_on_loopback_alone_and_stop_ends_it(broker):
    pid = broker.pid
    try:
        sockets = psutil.Process(pid).net_connections()
    except psutil.AccessDenied:  # Started as root, Mosquitto has become another user.
        sockets = [each for each in psutil.net_connections() if each.laddr.port == broker.address.port]
    assert {each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
    broker.stop()
    assert not psutil.pid_exists(pid)


@pytest.mark.parametrize("kind", ["mosquitto", "embedded"])
@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_nothing_outlives_its_owner(kind, ending, tmp_path):
    skip_without(kind)
    with subprocess.Popen(
        [sys.executable, "-c", OWNER, kind],
        env=os.environ | {"TMPDIR": str(tmp_path)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    ) as owner:
        owner.stdout.readline()
        family = psutil.Process(owner.pid).children(recursive=True)
        assert len(family) == 2
        assert list(tmp_path.iterdir())
        os.killpg(owner.pid, ending)
    wait_until(lambda: all(map(gone, family)), "the broker and its keeper to end")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("kind", ["mosquitto", "embedded"])
def test_a_port_that_is_taken_is_not_mistaken_for_our_broker(kind):
    broker = private_broker(kind)
    with (
        socket.create_server(("127.0.0.1", broker.address.port)),
        pytest.raises(UnreachableError, match="in use"),
    ):
        broker.start()


def test_without_mosquitto_the_embedded_broker_is_chosen(monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setattr(private, "SBIN", ())
    assert PrivateBroker().kind == "embedded"
    with pytest.raises(UnreachableError, match="Mosquitto is not installed"):
        PrivateBroker("mosquitto").start()


@pytest.fixture
def confined_mosquitto(tmp_path, monkeypatch):
    """A program that answers as Mosquitto does under Ubuntu's AppArmor profile."""
    program = tmp_path / "mosquitto"
    program.write_text('#!/bin/sh\necho "1709743292: Error: Unable to open config file $2." >&2\nexit 3\n')
    program.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))


def test_a_mosquitto_that_cannot_start_gives_way_to_the_embedded_broker(confined_mosquitto):
    with PrivateBroker() as broker:
        broker.stop()
        broker.start()
        assert check_broker(broker.address, 20) == []
    [note] = broker.notes
    assert broker.kind == "embedded"
    assert "AppArmor" in note and note.endswith("The embedded broker is used instead.")


def test_a_mosquitto_that_was_asked_for_by_name_is_not_replaced(confined_mosquitto):
    with pytest.raises(UnreachableError, match=r"AppArmor .* Try --broker embedded"):
        PrivateBroker("mosquitto").start()


def test_a_mosquitto_that_starts_is_used_without_a_note():
    skip_without("mosquitto")
    with PrivateBroker() as broker:
        assert (broker.kind, broker.notes) == ("mosquitto", [])


def test_a_free_port_is_kept_for_its_server_and_takes_no_call():
    address = ("127.0.0.1", private.free_port())
    with socket.socket() as other, pytest.raises(OSError, match="in use"):
        other.bind(address)
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(address)
    with socket.create_server(address), socket.create_connection(address):
        pass
