import json
import random

import pytest

import meritmesh
from broker.topics import Topics
from broker.wire import Stranger, read
from meritmesh.agent.codec import decode, encode
from meritmesh.errors import PeerError
from meritmesh.limits import MAX_MESSAGE_BYTES
from meritmesh.protocol.messages import Beat, Request
from tests.support.watched import solve_watched

BEAT = Beat(sender="Süd 2", boot="b", serial=1, uptime_s=0.5)
TOPICS = Topics("site")


@pytest.fixture(scope="module")
def payloads():
    """One of every kind of body that the methods send."""
    messages = [BEAT, Request(number=1, demand_mw=1, fleet=1, method="exact")]
    for method in ("exact", "drgf", "drgf-printed"):
        for case in ("gaing6", "walters3"):
            solve_watched(meritmesh.load_case(case), None, method=method, overhear=messages.append)
    return list({type(getattr(each, "body", each)): encode(each) for each in messages}.values())


def test_every_message_carries_its_version_and_comes_back_whole(payloads):
    assert len(payloads) > 12
    for payload in payloads:
        assert json.loads(payload)["v"] == 1
        assert json.loads(encode(decode(payload))) == json.loads(payload)


@pytest.mark.parametrize(
    "payload",
    [
        b"",
        b"\xff\xfe",
        b"[]",
        b"[" * 100_000,
        b'{"kind": "pulse", "v": 2}',
        b'{"v": 1, "kind": "request", "number": 1, "demand_mw": NaN, "fleet": 1, "method": "exact"}',
        b'{"v": 1, "kind": "request", "number": -1, "demand_mw": 1, "fleet": 1, "method": "exact"}',
        b'{"v": 1, "kind": "beat", "sender": "G", "boot": "b", "serial": 1, "uptime_s": 1e999}',
        b'{"v": 1, "kind": "pulse"}' + b" " * MAX_MESSAGE_BYTES,
    ],
    ids=lambda payload: repr(payload[:50]),
)
def test_rubbish_is_refused(payload):
    with pytest.raises(PeerError):
        decode(payload)


def test_a_key_from_a_later_release_is_passed_over():
    assert decode(encode(BEAT)[:-1] + b', "new": 1}') == BEAT


def test_a_damaged_message_is_decoded_or_refused_but_never_crashes(payloads):
    rng, refused = random.Random(1), 0
    scraps = [b"", b"NaN", b"-1e999", b"null", b"[", b"{}", b'"x"', b"9" * 400, b"\x00", b"true", b"-"]
    for _ in range(5000):
        payload = rng.choice(payloads)
        start = rng.randrange(len(payload))
        try:
            message = decode(payload[:start] + rng.choice(scraps) + payload[start + rng.randrange(6) :])
        except PeerError:
            refused += 1
        else:
            assert encode(decode(encode(message))) == encode(message)
    assert 2500 < refused < 5000


def test_a_message_counts_only_on_its_senders_topic():
    assert read(TOPICS, TOPICS.beat("Süd 2"), encode(BEAT)) == BEAT
    with pytest.raises(PeerError, match="does not belong"):
        read(TOPICS, TOPICS.beat("G1"), encode(BEAT))


def test_another_version_is_named_whatever_it_says():
    assert read(TOPICS, "meritmesh/v2/site/unit/G1/beat", b"?") == Stranger("G1", 2)
