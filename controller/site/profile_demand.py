"""The demand from steps or a profile, and the site's place in them."""

import hashlib
import time

from controller.site.config import ControllerConfig
from controller.site.memory import ProfilePosition
from meritmesh.model.load import LoadCurve

CREDIBLE_DOWNTIME_S = 86_400
"""A longer stop, or a negative one, is more likely a wrong clock, and is not counted."""


class ProfileDemand:
    """Its time runs on the monotonic clock, unless `load_start` ties it to the wall clock."""

    is_known_ahead = True
    doubt_mw = 0.0

    def __init__(self, curve: LoadCurve, config: ControllerConfig, before: ProfilePosition | None) -> None:
        self._curve, self._repeat = curve, config.repeat
        self._start = config.load_start.timestamp() if config.load_start else None
        self._digest = hashlib.sha256(curve.seconds.tobytes() + curve.mw.tobytes()).hexdigest()[:16]
        self._ahead_s = 0.0
        """How far the load had come when this life began."""
        if before is not None and before.digest == self._digest:
            downtime_s = time.time() - before.time
            self._ahead_s = before.at_s + (downtime_s if 0 <= downtime_s <= CREDIBLE_DOWNTIME_S else 0.0)
        self._mw: float | None = None

    def demand_mw(self, now: float) -> float | None:
        """Outside the load's time, the last demand that it gave."""
        at_s = self._at_s(now)
        if at_s >= 0 and (self._start is None or not self._has_ended(at_s)):
            self._mw = self._curve.at(at_s)
        return self._mw

    def trouble(self, now: float) -> str | None:
        at_s = self._at_s(now)
        if at_s < 0:
            return "The load has not begun. If it should have, check load_start and the controller's clock."
        return "The load profile has ended, and the last demand stands." if self._has_ended(at_s) else None

    def place(self, now: float) -> ProfilePosition:
        return ProfilePosition(digest=self._digest, at_s=now + self._ahead_s, time=time.time())

    def start_time(self) -> float:
        """The Unix time of the load's time 0, if asked as this life begins."""
        return time.time() - self._ahead_s if self._start is None else self._start

    def _at_s(self, now: float) -> float:
        at_s = now + self._ahead_s if self._start is None else time.time() - self._start
        length_s = self._curve.length_s
        return at_s % length_s if self._repeat and length_s and at_s >= 0 else at_s

    def _has_ended(self, at_s: float) -> bool:
        return self._curve.length_s is not None and at_s >= self._curve.length_s
