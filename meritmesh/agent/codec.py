"""Messages to bytes and back: JSON, with the protocol's version in the key `v`."""

from functools import lru_cache, reduce
from operator import or_
from typing import Annotated, Any

from pydantic import ConfigDict, Field, TypeAdapter, ValidationError
from pydantic_core import SchemaSerializer

from meritmesh.errors import PeerError
from meritmesh.limits import MAX_MESSAGE_BYTES
from meritmesh.methods import METHODS
from meritmesh.methods.exact.bodies import BODIES as EXACT_BODIES
from meritmesh.planning.bodies import BODIES as PLAN_BODIES
from meritmesh.planning.contract import UnitPlan
from meritmesh.protocol.messages import (
    VERSION,
    Beat,
    Estimate,
    Letter,
    Message,
    PlanReport,
    PlanRequest,
    Pulse,
    Receipt,
    Report,
    Request,
)
from meritmesh.protocol.steps import STEPS

_BODY = {"body"}


class _Serialisers(dict[type, SchemaSerializer]):
    def __missing__(self, kind: type) -> SchemaSerializer:
        adapter: Any = TypeAdapter(PlanReport[UnitPlan] if kind is PlanReport else kind)
        return self.setdefault(kind, adapter.serializer)


_SERIALISERS = _Serialisers()


def encode(message: Message) -> bytes:
    """Each part is written by its own type's serialiser, since that of a union takes thrice as long."""
    if not isinstance(message, (Letter, Estimate)):
        return _SERIALISERS[type(message)].to_json(message, by_alias=True)
    envelope = _SERIALISERS[type(message)].to_json(message, exclude=_BODY)
    body = _SERIALISERS[type(message.body)].to_json(message.body, by_alias=True)
    return b'%b,"body":%b}' % (envelope[:-1], body)


def decode(payload: bytes) -> Message:
    """Raises `PeerError` for anything but a valid message. Keys that it does not know are passed over."""
    if len(payload) > MAX_MESSAGE_BYTES:
        raise PeerError(f"a message of {len(payload):,} bytes is over the limit of {MAX_MESSAGE_BYTES:,}")
    try:
        return _adapter(METHODS.bodies).validate_json(payload)
    except ValidationError as error:
        first = error.errors(include_input=False, include_url=False)[0]
        # A body may come before the request that names its method, and so before that method is loaded.
        if first["type"] == "union_tag_invalid" and first["loc"] and METHODS.load_all():
            return decode(payload)
        place = ".".join(str(key) for key in first["loc"])
        raise PeerError(f"not a version {VERSION} message: {place or 'payload'}: {first['msg']}") from None


def _one_of(*kinds: Any) -> Any:
    return Annotated[reduce(or_, kinds), Field(discriminator="kind")]


@lru_cache(maxsize=1)
def _adapter(bodies: tuple[type, ...]) -> TypeAdapter[Message]:
    # A node reads its first message as it starts. What most dispatches send is made ready then, not in one.
    for kind in (Letter, Receipt, *STEPS, *EXACT_BODIES):
        _SERIALISERS[kind]
    body = _one_of(*STEPS, *PLAN_BODIES, *bodies)
    letter: Any = Letter
    estimate: Any = Estimate
    message = _one_of(
        Request, Pulse, Report, Beat, Receipt, PlanRequest, PlanReport[UnitPlan], letter[body], estimate[body]
    )
    return TypeAdapter(message, config=ConfigDict(allow_inf_nan=False))
