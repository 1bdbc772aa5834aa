"""Messages to bytes and back: JSON, with the protocol's version in the key `v`."""

from functools import lru_cache, reduce
from operator import or_
from typing import Annotated, Any

from pydantic import ConfigDict, Field, TypeAdapter, ValidationError

from meritmesh.errors import PeerError
from meritmesh.limits import MAX_MESSAGE_BYTES
from meritmesh.methods import METHODS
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


def encode(message: Message) -> bytes:
    return _adapter(METHODS.bodies).dump_json(message)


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
    body = _one_of(*STEPS, *PLAN_BODIES, *bodies)
    letter: Any = Letter
    estimate: Any = Estimate
    message = _one_of(
        Request, Pulse, Report, Beat, Receipt, PlanRequest, PlanReport[UnitPlan], letter[body], estimate[body]
    )
    return TypeAdapter(message, config=ConfigDict(allow_inf_nan=False))
