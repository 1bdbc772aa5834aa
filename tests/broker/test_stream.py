import socket

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from broker.stream import MAX_PACKET_BYTES, Stream, packet_of

PING_ANSWER = b"\xd0\x00"


class Pieces:
    """A socket that gives its data in pieces of one size."""

    def __init__(self, data, size):
        self.left = [data[start : start + size] for start in range(0, len(data), size)]

    def recv(self, _size):
        return self.left.pop(0)


def packet(topic, payload):
    body = len(topic).to_bytes(2) + topic + payload
    header, length = b"\x30", len(body)
    while length > 127:
        header += bytes([length % 128 + 128])
        length //= 128
    return header + bytes([length]) + body


def read_all(data, size):
    stream, messages = Stream(Pieces(data, size), None), []
    while stream.sock.left:
        messages += stream.read()
    return messages, bytes(stream.for_paho)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(st.sampled_from([0, 1, 122, 123, 16378, 16379]), max_size=4), st.integers(1, 300))
def test_messages_come_out_whole_however_the_bytes_arrive(lengths, size):
    sent = [("a/b", b"\x30" * length) for length in lengths]
    data = b"".join(packet(b"a/b", payload) + PING_ANSWER for _, payload in sent)
    assert read_all(data, size) == (sent, PING_ANSWER * len(sent))


def test_an_oversized_message_is_skipped_and_the_next_is_read():
    data = packet(b"big", bytes(2 * MAX_PACKET_BYTES)) + packet(b"next", b"1")
    assert read_all(data, 65_536) == ([("next", b"1")], b"")


def test_an_endless_length_is_refused():
    with pytest.raises(OSError, match="not MQTT"):
        read_all(b"\x30" + b"\xff" * 4, 1)


def test_a_full_socket_loses_and_reorders_nothing():
    ours, theirs = socket.socketpair()
    with ours, theirs:
        ours.setblocking(False)
        stalls, received = [], b""
        stream = Stream(ours, lambda: stalls.append(True))
        parts = [bytes([number]) * 300_000 for number in range(4)]
        for part in parts:
            stream.send(part)
        while len(received) < 1_200_000:
            received += theirs.recv(1_000_000)
            stream.flush()
    assert received == b"".join(parts)
    assert stalls == [True]


@pytest.mark.parametrize(
    ("size", "length"), [(0, "06"), (121, "7f"), (122, "8001"), (16_377, "ff7f"), (16_378, "808001")]
)
def test_a_message_is_framed_as_the_standard_says(size, length):
    assert packet_of("a/é", bytes(size)) == bytes.fromhex(f"30{length}0004") + "a/é".encode() + bytes(size)


@pytest.mark.parametrize("topic", ["", "a/+", "a/#", "a" * 65_536], ids=len)
def test_a_topic_for_which_a_broker_would_hang_up_is_refused(topic):
    with pytest.raises(ValueError, match="no topic to publish on"):
        packet_of(topic, b"")
