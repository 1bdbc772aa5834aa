"""Opening a socket to a broker without ever blocking: the name, then TCP, then TLS."""

import errno
import os
import socket
import ssl
import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Generator
from selectors import EVENT_READ, EVENT_WRITE
from typing import Any

from broker.address import BrokerAddress
from meritmesh.errors import InputError

CALLS_AT_ONCE = 64
"""Mosquitto's listen queue holds 100, and a call that overflows it waits a second to be repeated."""
LOOKUP_EVERY_S = 1.0
"""While links are dialling, so that a broker which has moved is soon found."""

Endpoint = tuple[socket.AddressFamily, Any]
Call = Generator[tuple[socket.socket, int], None, socket.socket]
"""Yields a socket and the event to wait for, as often as needed, and returns the open socket."""


class Dialler:
    """What all of a reactor's connections to one broker share."""

    def __init__(self, address: BrokerAddress) -> None:
        self.address = address
        self._tls = tls_context(address) if address.tls else None
        self._waiting: OrderedDict[Callable[[], None], None] = OrderedDict()
        self._calling: set[Callable[[], None]] = set()
        self._found: list[Endpoint] | OSError | None = None
        self._next_lookup_s = 0.0
        try:
            self._found = self._resolve(socket.AI_NUMERICHOST)
            self._next_lookup_s = float("inf")
        except OSError:
            self.endpoints()

    def endpoints(self) -> list[Endpoint] | OSError | None:
        """The last answer for the broker's name, if there is one yet. A thread keeps it fresh."""
        if time.monotonic() >= self._next_lookup_s:
            self._next_lookup_s = float("inf")
            threading.Thread(target=self._look_up, name="broker lookup", daemon=True).start()
        return self._found

    def queue(self, start: Callable[[], None]) -> None:
        """Call `start` when a line is free. It holds the line until `release`."""
        self._waiting[start] = None
        self._serve()

    def release(self, start: Callable[[], None]) -> None:
        """Give up its line or its place in the queue, if it has either."""
        self._waiting.pop(start, None)
        self._calling.discard(start)
        self._serve()

    def call(self, endpoint: Endpoint, patience_s: float) -> Call:
        """Connect to one endpoint. Closing the generator abandons the call and closes its socket."""
        family, place = endpoint
        sock = socket.socket(family)
        try:
            sock.setblocking(False)
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if hasattr(socket, "TCP_USER_TIMEOUT"):  # Else a mended cable waits for TCP's back-off.
                sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, int(patience_s * 1000))
            code = sock.connect_ex(place)
            if code == errno.EINPROGRESS:
                yield sock, EVENT_WRITE
                code = sock.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)
            if not code and sock.getsockname() == sock.getpeername():
                code = errno.ECONNREFUSED  # On loopback, a call to a closed port can answer itself.
            if code:
                raise OSError(code, os.strerror(code))
            if self._tls:
                host = self.address.host
                sock = self._tls.wrap_socket(sock, server_hostname=host, do_handshake_on_connect=False)
                while event := _shake_hands(sock):
                    yield sock, event
        except BaseException:
            sock.close()
            raise
        return sock

    def _serve(self) -> None:
        while self._waiting and len(self._calling) < CALLS_AT_ONCE:
            start, _ = self._waiting.popitem(last=False)
            self._calling.add(start)
            start()

    def _resolve(self, flags: int = 0) -> list[Endpoint]:
        found = socket.getaddrinfo(self.address.host, self.address.port, type=socket.SOCK_STREAM, flags=flags)
        return [(family, place) for family, _, _, _, place in found]

    def _look_up(self) -> None:
        try:
            self._found = self._resolve()
        except OSError as error:
            if not isinstance(self._found, list):  # A broker outlives the failure of a name server.
                self._found = error
        self._next_lookup_s = time.monotonic() + LOOKUP_EVERY_S


def tls_context(address: BrokerAddress) -> ssl.SSLContext:
    """A context that checks the broker's certificate and name, and presents ours."""

    def no_passphrase() -> str:
        raise InputError(f"{address.key_file}: the key has a passphrase. Give a key without one.")

    try:
        context = ssl.create_default_context(cafile=address.ca_file)
    except OSError as error:
        cause = "it holds no PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
        raise InputError(f"{address.ca_file}: cannot use the CA file: {cause}.") from None
    if address.legacy_ca:
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if address.cert_file:
        try:
            context.load_cert_chain(address.cert_file, address.key_file, no_passphrase)
        except OSError as error:
            files = " and ".join(str(file) for file in (address.cert_file, address.key_file) if file)
            cause = "they are not a matching PEM pair" if isinstance(error, ssl.SSLError) else error.strerror
            raise InputError(f"{files}: cannot use the certificate and key: {cause}.") from None
    return context


def _shake_hands(sock: ssl.SSLSocket) -> int:
    """Take the handshake as far as it goes. Returns the event that it waits for, or 0 when done."""
    try:
        sock.do_handshake()
    except ssl.SSLWantReadError:
        return EVENT_READ
    except ssl.SSLWantWriteError:
        return EVENT_WRITE
    return 0
