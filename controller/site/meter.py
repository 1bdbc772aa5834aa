"""The demand from a live meter, which is believed only while it is fresh and credible."""

import json
import math
import re
import time
from datetime import datetime

from controller.site.config import MeterSettings
from meritmesh.errors import PeerError
from meritmesh.model.durations import format_duration

MW_PER = {"W": 1e-6, "kW": 1e-3, "MW": 1.0}
MAX_READING_BYTES = 65_536
CALM_S = 5.0
"""A refused reading's alarm stands for at least this long, so that a sick meter cannot flood the record."""

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_UNIX_MILLISECONDS_FROM = 1e11


class Meter:
    """Times called `now` are monotonic. Only a reading's own time is compared with the wall clock."""

    def __init__(
        self, settings: MeterSettings, credible_mw: tuple[float, float], last_mw: float | None, now: float
    ) -> None:
        self._settings, self._credible_mw = settings, credible_mw
        self._mw = settings.initial_mw if last_mw is None else last_mw
        self._good_at = now
        self._refused_at = -math.inf
        self._refusal: str | None = None

    def hear(self, payload: bytes, now: float, *, retained: bool = False) -> None:
        try:
            self._mw = self._read(payload, retained)
        except PeerError as error:
            self._refusal = self._standing_refusal(now) or f"The meter's reading is not followed: {error}."
            self._refused_at = now
        else:
            self._good_at = now

    def demand_mw(self, now: float) -> float | None:
        return self._mw

    def trouble(self, now: float) -> str | None:
        stale_s = self._settings.stale_after
        if now > max(self._good_at, self._refused_at) + stale_s:
            self._refusal = None
            sequel = "The units hold" if self._mw is None else f"The demand stays at {self._mw:,.6g} MW"
            silence = f"on {self._settings.topic} for {format_duration(stale_s)}"
            return f"The meter has sent nothing {silence}. {sequel}."
        return self._standing_refusal(now)

    def _standing_refusal(self, now: float) -> str | None:
        is_over = self._good_at > self._refused_at and now > self._refused_at + CALM_S
        return None if is_over else self._refusal

    def _read(self, payload: bytes, retained: bool) -> float:
        settings = self._settings
        value, stamp = _parse(payload, settings)
        if stamp is not None:
            age_s = time.time() - _unix_time(stamp)
            if abs(age_s) > settings.stale_after:
                when = f"{abs(age_s):,.0f} s {'old' if age_s > 0 else 'ahead'}"
                raise PeerError(f"it is {when}. If the meter is live, check its clock and the controller's")
        elif retained:
            raise PeerError("the broker had retained it, and it carries no time, so it may be of any age")
        mw, (low_mw, high_mw) = value * MW_PER[settings.unit], self._credible_mw
        if not low_mw <= mw <= high_mw:
            raise PeerError(f"{mw:,.6g} MW is outside the credible {low_mw:,.6g} to {high_mw:,.6g} MW")
        return mw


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
