"""What the page may post: a JSON object with `command` and that command's own fields."""

import json
from dataclasses import MISSING, dataclass, fields

from pydantic import TypeAdapter, ValidationError

from meritmesh.control import commands
from meritmesh.errors import InputError
from meritmesh.model.quantities import POWER


@dataclass(frozen=True, slots=True)
class Acknowledge:
    """One alarm, or all of them with None."""

    key: str | None


OperatorOrder = commands.Command | Acknowledge

ORDERS: dict[str, type[OperatorOrder]] = {
    "set_demand": commands.SetDemand,
    "redispatch": commands.Redispatch,
    "set_method": commands.SetMethod,
    "set_mode": commands.SetMode,
    "pause": commands.Pause,
    "set_speed": commands.SetSpeed,
    "set_link": commands.SetLink,
    "set_unit": commands.SetUnit,
    "acknowledge": Acknowledge,
}

_POWER_FIELDS = ("demand_mw", "mw")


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
    needed = {field.name for field in fields(ORDERS[name]) if field.default is MISSING}
    if not needed <= set(given) <= set(wanted):
        raise InputError(f"{name} takes {', '.join(wanted) or 'no field'}, but was given {sorted(given)}.")
    for key in _POWER_FIELDS:
        if isinstance(given.get(key), str):
            try:
                given[key] = POWER.parse(given[key])
            except ValueError as error:
                raise InputError(f"{name}: {key}: {error}") from None
    try:
        return TypeAdapter(ORDERS[name]).validate_json(json.dumps(given), strict=True)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(": ".join([name, *map(str, first["loc"]), f"{first['msg']}."])) from None
