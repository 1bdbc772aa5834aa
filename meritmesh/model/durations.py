"""Lengths of time as people write them: 20ms, 30s, 5m, 1h30m, 2d."""

import re
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer

from meritmesh.limits import MAX_DURATION_S, MIN_INTERVAL_S

UNITS_S = {"ms": 1e-3, "s": 1.0, "sec": 1.0, "m": 60.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_PART = r"(\d+(?:\.\d+)?(?:e[+-]?\d+)?)\s*(ms|sec|s|min|m|h|d)\s*"


def parse_duration(value: object) -> float:
    """In seconds. A bare number other than 0 is refused, since 5 may mean seconds or minutes."""
    text = str(value).strip().lower()
    if text in ("0", "0.0"):
        return 0.0
    if len(text) > 64 or not re.fullmatch(f"(?:{_PART})+", text):
        raise ValueError(f"{text[:64]!r} is not a length of time. Write it as 20ms, 30s, 5m, 1h30m or 2d.")
    return sum(float(number) * UNITS_S[unit] for number, unit in re.findall(_PART, text))


def format_duration(seconds: float) -> str:
    """Text that `parse_duration` reads back, to the microsecond."""
    minutes, rest = divmod(round(seconds, 6), 60)
    hours, minutes = divmod(int(minutes), 60)
    text = f"{hours}h" * bool(hours) + f"{minutes}m" * bool(minutes)
    return text + f"{rest:.6f}".rstrip("0").rstrip(".") + "s" if rest or not text else text


Seconds = Annotated[
    float,
    Field(ge=0, le=MAX_DURATION_S),
    BeforeValidator(parse_duration, json_schema_input_type=str | int),
    PlainSerializer(format_duration, when_used="json"),
]


def _long_enough(seconds: float) -> float:
    if seconds < MIN_INTERVAL_S:
        raise ValueError("it must be 1ms or longer.")
    return seconds


Period = Annotated[Seconds, AfterValidator(_long_enough)]
