"""What the page may post: a JSON object with `command` and that command's own fields."""

import json
from dataclasses import dataclass, fields
from functools import cache

from pydantic import TypeAdapter, ValidationError

from meritmesh.control.commands import (
    Command,
    Pause,
    Redispatch,
    SetDemand,
    SetLink,
    SetMethod,
    SetSpeed,
    SetUnit,
)
from meritmesh.errors import InputError


@dataclass(frozen=True, slots=True)
class Acknowledge:
    """One alarm, or all of them with None."""

    key: str | None


OperatorOrder = Command | Acknowledge

ORDERS: dict[str, type[OperatorOrder]] = {
    "set_demand": SetDemand,
    "redispatch": Redispatch,
    "set_method": SetMethod,
    "pause": Pause,
    "set_speed": SetSpeed,
    "set_link": SetLink,
    "set_unit": SetUnit,
    "acknowledge": Acknowledge,
}


def parse_order(body: bytes) -> OperatorOrder:
    """Check an order's form. Whether it can be obeyed is for the control loop to say."""
    try:
        given = json.loads(body)
    except (ValueError, RecursionError):
        given = None
    if not isinstance(given, dict):
        raise InputError('the body is not a JSON object. Send one such as {"command": "redispatch"}.')
    if given.pop("format", 1) != 1:
        raise InputError("this controller takes commands of format 1 only.")
    name = given.pop("command", None)
    if not isinstance(name, str) or name not in ORDERS:
        raise InputError(f"unknown command {name!r}. Use {', '.join(ORDERS)}.")
    wanted = [field.name for field in fields(ORDERS[name])]
    if set(given) != set(wanted):
        raise InputError(f"{name} takes {', '.join(wanted) or 'no field'}, but was given {sorted(given)}.")
    try:
        return _adapter(name).validate_json(json.dumps(given), strict=True)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(": ".join([name, *map(str, first["loc"]), f"{first['msg']}."])) from None


@cache
def _adapter(name: str) -> TypeAdapter[OperatorOrder]:
    return TypeAdapter(ORDERS[name])
