"""A buffered socket under paho, which by itself makes three system calls for each message it reads."""

import fcntl
import socket
import ssl
import termios
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache

from meritmesh.limits import MAX_MESSAGE_BYTES

READ_BYTES = 65_536
MAX_PACKET_BYTES = MAX_MESSAGE_BYTES + 65_536
"""A longer packet is skipped as it arrives, and never held in memory."""

_WOULD_BLOCK = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)
_PLAIN_PUBLISH = (0x30, 0x31)  # At QoS 0, without and with the retain flag.


class Retained(bytes):
    """A payload that the broker had kept from before we subscribed, and so is of any age."""


def packet_of(topic: str, payload: bytes) -> bytes:
    """A PUBLISH at QoS 0. It has no id and gets no answer, so paho's session need not know of it."""
    name = _topic_field(topic)
    header, length = [_PLAIN_PUBLISH[0]], len(name) + len(payload)
    while length > 0x7F:
        header.append(length & 0x7F | 0x80)
        length >>= 7
    header.append(length)
    return bytes(header) + name + payload


@lru_cache(maxsize=8192)
def _topic_field(topic: str) -> bytes:
    name = topic.encode()
    if not 0 < len(name) <= 0xFFFF or "+" in topic or "#" in topic:
        raise ValueError(f"{topic!r:.80} is no topic to publish on")
    return len(name).to_bytes(2) + name


class Stream:
    """Sorts what arrives: messages go straight to the caller, and the session's packets to paho.

    Messages outnumber all else by thousands to one, and at QoS 0 need no answer. paho sees this
    object as its socket, whose `send` takes everything and whose `recv` makes no system call.
    """

    def __init__(self, sock: socket.socket, on_stall: Callable[[], None]) -> None:
        self.sock = sock
        self.backlog = bytearray()
        """What the socket has not taken yet. `on_stall` is called when it starts to fill."""
        self.for_paho = bytearray()
        self._on_stall = on_stall
        self._partial = b""
        self._to_skip = 0
        self._held = False

    def read(self) -> list[tuple[str, bytes]]:
        """The topic and payload of each message that is now whole. Raises OSError when the link is lost."""
        sock = self.sock
        try:
            data = sock.recv(READ_BYTES)
        except _WOULD_BLOCK:
            return []
        if not data:
            raise ConnectionResetError
        if isinstance(sock, ssl.SSLSocket) and _has_more(sock):
            data += _further_records(sock)
        if self._to_skip:
            data, self._to_skip = data[self._to_skip :], max(self._to_skip - len(data), 0)
        return self._split(self._partial + data)

    def hold(self) -> None:
        """Gather what is sent until the next `flush`."""
        self._held = True
        self._on_stall()

    def flush(self) -> None:
        self._held = False
        with suppress(*_WOULD_BLOCK):
            del self.backlog[: self.sock.send(self.backlog)]

    def send(self, data: bytes | bytearray) -> int:
        if self.backlog or self._held:
            self.backlog += data
            return len(data)
        try:
            sent = self.sock.send(data)
        except OSError:  # If the socket is broken and not just full, the loop's next turn finds out why.
            sent = 0
        if sent < len(data):
            self.backlog += data[sent:]
            self._on_stall()
        return len(data)

    def recv(self, buffer_size: int) -> bytes:
        if not self.for_paho:
            raise BlockingIOError
        data = bytes(self.for_paho[:buffer_size])
        del self.for_paho[:buffer_size]
        return data

    def fileno(self) -> int:
        return self.sock.fileno()

    def setblocking(self, flag: bool) -> None:
        """The socket never blocks, which is all that paho asks for."""

    def close(self) -> None:
        """paho is done. The socket's owner closes it, once the backlog has gone."""

    def _split(self, data: bytes) -> list[tuple[str, bytes]]:
        messages = []
        start, size = 0, len(data)
        while start < size and (body := _body(data, start)):
            first, end = body
            if end - first > MAX_PACKET_BYTES:
                self._to_skip = max(end - size, 0)
            elif end > size:
                break
            elif data[start] in _PLAIN_PUBLISH and end - first >= 2:
                payload = first + 2 + (data[first] << 8 | data[first + 1])
                content = Retained(data[payload:end]) if data[start] & 1 else data[payload:end]
                messages.append((data[first + 2 : payload].decode(errors="replace"), content))
            else:
                self.for_paho += data[start:end]
            start = end
        self._partial = data[start:]
        return messages


def _has_more(sock: ssl.SSLSocket) -> bool:
    """Asking is far cheaper than a TLS read that finds nothing, as it would after each lone heartbeat."""
    return bool(sock.pending()) or any(fcntl.ioctl(sock, termios.FIONREAD, bytes(4)))


def _further_records(sock: ssl.SSLSocket) -> bytearray:
    """TLS gives one message a call. With one a turn, receipts would queue while their letters are resent."""
    data = bytearray()
    with suppress(OSError):  # If the socket is broken and not just empty, the next read finds out.
        while (len(data) < READ_BYTES or sock.pending()) and (more := sock.recv(READ_BYTES)):
            data += more
    return data


def _body(data: bytes, start: int) -> tuple[int, int] | None:
    """Where a packet's body starts and ends, or None while its length is still on the way."""
    if start + 2 < len(data) and data[start + 1] >= 0x80 > data[start + 2]:  # As with nearly every message.
        return start + 3, start + 3 + (data[start + 1] & 0x7F | data[start + 2] << 7)
    length = shift = 0
    for byte in data[start + 1 : start + 5]:
        length |= (byte & 0x7F) << shift
        shift += 7
        if byte < 0x80:
            first = start + 1 + shift // 7
            return first, first + length
    if shift == 28:
        raise OSError("the answer is not MQTT. Check the port")
    return None
