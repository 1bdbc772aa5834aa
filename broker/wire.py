"""From what arrives on a topic to a message that can be believed."""

from functools import lru_cache

from broker.topics import Topics
from meritmesh.agent.codec import decode
from meritmesh.errors import PeerError
from meritmesh.protocol.messages import VERSION, Message, Stranger

SMALL_BYTES = 2048

_decode_small = lru_cache(maxsize=512)(decode)
"""Nodes that share a process hear the same broadcasts, and a message is never changed."""


def read(topics: Topics, topic: str, payload: bytes) -> Message | Stranger:
    """Raises `PeerError` for rubbish.

    A broker's access rules go by topic, so a message counts only on the topic that belongs to its sender.
    """
    if not topic.startswith(topics.prefix):
        origin = topics.parse(topic)
        if origin is not None and origin.unit is not None and origin.version != VERSION:
            return Stranger(origin.unit, origin.version)
    is_shared = "/to/" not in topic and len(payload) <= SMALL_BYTES
    message = _decode_small(payload) if is_shared else decode(payload)
    if topics.of(message) != topic:
        raise PeerError(f"a {message.kind} does not belong on {topic}")
    return message
