"""Each way of failing to reach a broker is told by its cause."""

import shutil
import socket
import socketserver
import subprocess
import sys
import threading
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from broker.address import BrokerAddress
from broker.check import check_broker
from broker.link import MqttReactor
from broker.private import free_port
from meritmesh.errors import InputError, UnreachableError
from tests.support.brokers import ConfiguredMosquitto, wait_until

OPEN = ("allow_anonymous true", "set_tcp_nodelay true")
PATIENT_S = 20


def cause(address, timeout_s=PATIENT_S):
    with pytest.raises(UnreachableError) as failure:
        check_broker(address, timeout_s, "t")
    assert str(address) in str(failure.value)
    return str(failure.value)


def certificate(path, host="localhost", days=(-1, 1)):
    """Write a self-signed certificate with its key, which also serves as its own CA file."""
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, path.name)])
    start, end = (datetime.now(UTC) + timedelta(days=day) for day in days)
    signed = (
        x509.CertificateBuilder(name, name, key.public_key(), x509.random_serial_number(), start, end)
        .add_extension(x509.SubjectAlternativeName([x509.DNSName(host)]), critical=False)
        .sign(key, hashes.SHA256())
    )
    secret = key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
    path.write_bytes(signed.public_bytes(Encoding.PEM) + secret)
    return path


@contextmanager
def secured(folder, **server):
    """The address and credentials of a Mosquitto that asks for mutual TLS."""
    theirs, ours = certificate(folder / "broker", **server), certificate(folder / "unit")
    lines = (f"certfile {theirs}", f"keyfile {theirs}", f"cafile {ours}", "require_certificate true")
    with ConfiguredMosquitto(*OPEN, *lines) as broker:
        yield BrokerAddress("localhost", broker.address.port, tls=True, ca_file=theirs, cert_file=ours)


@contextmanager
def answering(*answers):
    """A server that gives one fixed answer to each thing it is sent."""

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            for answer in answers:
                self.request.recv(1000)
                self.request.sendall(answer)
            self.request.recv(1000)

    with socketserver.TCPServer(("127.0.0.1", 0), Handler) as server:
        thread = threading.Thread(target=server.handle_request)
        thread.start()
        yield BrokerAddress(*server.server_address)
        thread.join()


def test_our_own_brokers_raise_no_warning(broker):
    assert check_broker(broker.address, PATIENT_S, "t") == []


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not delay loopback acknowledgements")
def test_a_broker_without_nodelay_is_pointed_out():
    with ConfiguredMosquitto("allow_anonymous true") as broker:
        [warning] = check_broker(broker.address, PATIENT_S, "t")
    assert "set_tcp_nodelay true" in warning


def test_access_rules_that_swallow_a_message_are_pointed_out(tmp_path):
    (tmp_path / "acl").write_text("topic read t\n")
    with ConfiguredMosquitto(*OPEN, f"acl_file {tmp_path / 'acl'}") as broker:
        [warning] = check_broker(broker.address, 0.5, "t")
    assert "access rules" in warning


def test_a_closed_port_a_mute_one_and_a_foreign_one():
    assert "refused" in cause(BrokerAddress("127.0.0.1", free_port()))
    with socket.create_server(("127.0.0.1", 0)) as mute:
        assert "no answer" in cause(BrokerAddress(*mute.getsockname()), 0.05)
    with answering(b"\xf0\x02no") as foreign:
        assert "not MQTT" in cause(foreign)


def test_a_refused_subscription():
    with answering(b"\x20\x02\x00\x00", b"\x90\x03\x00\x01\x80") as address:
        assert "subscription to t was refused" in cause(address)


def test_an_unknown_name(monkeypatch):
    def unknown(*_, **__):
        raise socket.gaierror(socket.EAI_NONAME, "unknown")

    monkeypatch.setattr(socket, "getaddrinfo", unknown)
    assert "the name broker.invalid was not found" in cause(BrokerAddress("broker.invalid"))


def test_every_address_of_a_name_is_tried(mosquitto, monkeypatch):
    ports = (free_port(), mosquitto.address.port)
    found = [(socket.AF_INET, socket.SOCK_STREAM, 0, "", ("127.0.0.1", port)) for port in ports]
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: found)
    assert check_broker(BrokerAddress("broker.invalid"), PATIENT_S) == []


def test_passwords(tmp_path):
    if not shutil.which("mosquitto_passwd"):
        pytest.skip("mosquitto_passwd is not installed")
    subprocess.run(
        ["mosquitto_passwd", "-c", "-b", tmp_path / "users", "me", "right"], check=True, capture_output=True
    )
    with ConfiguredMosquitto(f"password_file {tmp_path / 'users'}") as broker:
        assert check_broker(replace(broker.address, username="me", password="right"), PATIENT_S) == []
        assert "wants a user name" in cause(broker.address)
        refusal = cause(replace(broker.address, username="me", password="hunter2"))
    assert "bad user name or password" in refusal
    assert "hunter2" not in refusal


def test_mutual_tls_and_what_a_client_can_get_wrong(tmp_path):
    stranger = certificate(tmp_path / "stranger")
    with secured(tmp_path) as address:
        assert check_broker(address, PATIENT_S, "t") == []
        assert "unknown CA" in cause(replace(address, ca_file=stranger))
        assert "asks for a client certificate" in cause(replace(address, cert_file=None))
        assert "does not know the CA" in cause(replace(address, cert_file=stranger))
        assert "mqtts://" in cause(BrokerAddress(address.host, address.port))


@pytest.mark.parametrize(
    ("server", "expected"),
    [
        ({"days": (-2, -1)}, "has expired"),
        ({"days": (1, 2)}, "not yet valid"),
        ({"host": "b"}, "another host"),
    ],
)
def test_what_can_be_wrong_with_the_brokers_certificate(tmp_path, server, expected):
    with secured(tmp_path, **server) as address:
        assert expected in cause(address)


def test_a_backlog_of_large_messages_passes_through_tls(tmp_path):
    payloads, inbox = [bytes([number]) * 300_000 for number in range(3)], []
    with secured(tmp_path) as address, MqttReactor() as reactor:
        link = reactor.open("a", [address], ["t"], lambda _, payload: inbox.append(payload))
        wait_until(lambda: link.connected, "the connection", poll=reactor.poll)
        link.hold()
        for payload in payloads:
            link.publish("t", payload)
        wait_until(lambda: len(inbox) == 3, "all three", poll=reactor.poll)
    assert inbox == payloads


@pytest.mark.parametrize("field", ["ca_file", "cert_file"])
def test_an_unusable_file_is_named(tmp_path, field):
    (tmp_path / "rubbish").write_text("no PEM")
    for name in ("rubbish", "missing"):
        with pytest.raises(InputError, match=f"{name}: cannot use"):
            check_broker(BrokerAddress("127.0.0.1", free_port(), tls=True, **{field: tmp_path / name}))
