"""What a live meter publishes: a number, or a JSON object that holds one."""

import json
import re
import time
from datetime import datetime

from controller.site.config import MeterSettings
from meritmesh.control.demand import MeteredDemand
from meritmesh.errors import PeerError

MW_PER = {"W": 1e-6, "kW": 1e-3, "MW": 1.0}
MAX_READING_BYTES = 65_536

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_UNIX_MILLISECONDS_FROM = 1e11


def hear(
    demand: MeteredDemand, settings: MeterSettings, payload: bytes, at_s: float, *, retained: bool = False
) -> None:
    """Only a reading's own time is compared with the wall clock."""
    try:
        value, stamp = _parse(payload, settings)
        if stamp is not None:
            age_s = time.time() - _unix_time(stamp)
            if abs(age_s) > settings.stale_after:
                when = f"{abs(age_s):,.0f} s {'old' if age_s > 0 else 'ahead'}"
                raise PeerError(f"it is {when}. If the meter is live, check its clock and the controller's")
        elif retained:
            raise PeerError("the broker had retained it, and it carries no time, so it may be of any age")
    except PeerError as error:
        demand.refuse(str(error), at_s)
    else:
        demand.hear(value * MW_PER[settings.unit], at_s)


def _parse(payload: bytes, settings: MeterSettings) -> tuple[float, object]:
    """The value, and the time as it was written, if there is one."""
    if len(payload) > MAX_READING_BYTES:
        raise PeerError(f"it has {len(payload):,} bytes, and the limit is {MAX_READING_BYTES:,}")
    text = payload.decode("utf-8-sig", errors="replace").strip()
    if not text.startswith("{"):
        return _number(text), None
    try:
        data = json.loads(text, parse_float=str, parse_int=str, parse_constant=str)
    except (ValueError, RecursionError):
        raise PeerError(f"{text[:40]!r} is not valid JSON") from None
    value = _find(data, settings.field)
    if value is None:
        raise PeerError(f"it has no {settings.field!r}. Set meter.field to the key of the demand")
    return _number(value), _find(data, settings.time_field)


def _find(data: object, path: str) -> object:
    if not isinstance(data, dict):
        return None
    key, dot, rest = path.partition(".")
    return _find(data.get(key), rest) if dot and path not in data else data.get(path)


def _number(value: object) -> float:
    if not isinstance(value, str) or not _NUMBER.fullmatch(value.strip()):
        raise PeerError(f"{str(value)[:40]!r} is not a number such as 850.5")
    return float(value)


def _unix_time(stamp: object) -> float:
    text = str(stamp)
    if _NUMBER.fullmatch(text):
        return float(text) / (1000 if float(text) > _UNIX_MILLISECONDS_FROM else 1)
    try:
        moment = datetime.fromisoformat(text)
        if moment.tzinfo is not None:
            return moment.timestamp()
    except ValueError:
        pass
    raise PeerError(f"its time {text[:40]!r} is neither Unix time nor ISO 8601 with an offset")
