"""What a forecaster publishes on a site's forecast topic (docs/look-ahead.md)."""

import json
import math
from collections.abc import Collection
from typing import Annotated, Literal

import numpy as np
from pydantic import AwareDatetime, ConfigDict, Field, ValidationError

from meritmesh.errors import PeerError
from meritmesh.model.curves import Floats
from meritmesh.model.fields import Megawatts, Model, UnitId
from meritmesh.model.load import LoadCurve
from meritmesh.model.quantities import format_duration
from meritmesh.scenario import ForecastCurves

VERSION = 1
MAX_FORECAST_BYTES = 1_000_000

STALE_AFTER_S = 26 * 3600.0
"""A forecast that is issued once a day outlasts a day of 25 hours."""

Values = Annotated[tuple[Megawatts | None, ...], Field(min_length=1)]


class ForecastMessage(Model):
    model_config = ConfigDict(extra="ignore")

    v: Literal[1]
    start: AwareDatetime
    """When the first step begins."""
    step_s: Annotated[float, Field(ge=1, le=86_400)]
    issued: AwareDatetime | None = None
    load_mw: Values | None = None
    available_mw: dict[UnitId, Values] = Field(default_factory=dict)


class ForecastTopic:
    """Each series stands until a later message has it, so the load and the sun may have their own senders."""

    def __init__(self, units: Collection[str], stale_after_s: float | None) -> None:
        self._units, self._stale_after_s = units, stale_after_s or STALE_AFTER_S
        self._series: dict[str | None, tuple[float, LoadCurve]] = {}
        """By unit, or None for the load: when it was issued, and its values in Unix time."""
        self._refusal: str | None = None
        self._heard: bytes | None = None
        self._stale: list[str | None] | None = None
        """The series that were stale at the last look, or None if there is news since."""

    def hear(self, payload: bytes, now: float) -> None:
        # Each of two brokers brings a copy, and an empty message only clears one that is retained.
        if payload in (self._heard, b""):
            return
        self._heard, self._stale, self._refusal = payload, None, None
        try:
            message = self._parse(payload)
        except PeerError as error:
            self._refusal = f"The last message on the forecast's topic is not used: {error}."
            return
        start = message.start.timestamp()
        issued = min(message.issued.timestamp() if message.issued else start, now)
        series: dict[str | None, tuple[float | None, ...] | None] = {None: message.load_mw}
        for key, values in [*series.items(), *message.available_mw.items()]:
            issued_before, before = self._series.get(key, (-math.inf, None))
            if values is not None and (message.issued is None or issued >= issued_before):
                seconds = start + message.step_s * np.arange(len(values) + 1)
                mw = np.array([*values, None], dtype=np.float64)
                is_fresh = now - issued_before <= self._stale_after_s
                self._series[key] = (issued, _joined(before if is_fresh else None, seconds, mw, now))

    def news(self, now: float) -> tuple[ForecastCurves, str | None] | None:
        """The forecast and its trouble, if either has changed."""
        stale = [key for key, (issued, _) in self._series.items() if now - issued > self._stale_after_s]
        if stale == self._stale:
            return None
        self._stale = stale
        fresh = {key: curve for key, (_, curve) in self._series.items() if key not in stale}
        troubles = [self._refusal, *(stale_text(key, self._stale_after_s) for key in stale)]
        if not self._series:
            troubles.append("No forecast has come on the topic. History stands in for it.")
        available = {key: curve for key, curve in fresh.items() if key is not None}
        return ForecastCurves(fresh.get(None), available), " ".join(filter(None, troubles)) or None

    def _parse(self, payload: bytes) -> ForecastMessage:
        if len(payload) > MAX_FORECAST_BYTES:
            raise PeerError(f"it has {len(payload):,} bytes, and the limit is {MAX_FORECAST_BYTES:,}")
        try:
            data = json.loads(payload)
        except (ValueError, RecursionError):
            raise PeerError("it is not valid JSON") from None
        if not isinstance(data, dict) or data.get("v") != VERSION:
            raise PeerError(f'it is not a JSON object with "v": {VERSION}, the version that is read here')
        try:
            message = ForecastMessage.model_validate(data)
        except ValidationError as error:
            first = error.errors()[0]
            place = ".".join(map(str, first["loc"]))
            raise PeerError(f"{place[:80]!r}: {first['msg'][:200].rstrip('.')}") from None
        if message.load_mw is None and not message.available_mw:
            raise PeerError("it has neither load_mw nor available_mw")
        for unit in message.available_mw:
            if unit not in self._units:
                raise PeerError(f"the site has no unit {unit}")
        return message


def stale_text(unit: str | None, after_s: float) -> str:
    age = format_duration(after_s)
    return f"The forecast of {unit or 'the load'} is stale: it is over {age} old. History stands in for it."


def _joined(before: LoadCurve | None, seconds: Floats, mw: Floats, now: float) -> LoadCurve:
    """Tomorrow's forecast leaves the rest of today's in place."""
    if before is None or seconds[0] <= now:
        return LoadCurve(np.append(min(seconds[0], 0.0) - 1, seconds), np.append(math.nan, mw))
    first, last = before.seconds.searchsorted([now, seconds[0]])
    kept = slice(max(first - 1, 0), last)
    return LoadCurve(np.append(before.seconds[kept], seconds), np.append(before.mw[kept], mw))
