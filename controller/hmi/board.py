"""What the HMI shows. The control loop writes to it, and the web server's thread reads frames from it.

Each change takes the next version number. A viewer asks for what changed since the version that it has, so a
slow one skips ahead, and nothing is ever queued on its behalf.
"""

import math
import threading
import time
from collections import Counter, deque
from itertools import takewhile
from operator import attrgetter
from typing import Any

from controller.historian.rows import log_entry
from controller.hmi import views
from controller.hmi.alarms import Annunciator, Listed
from controller.hmi.convergence import Convergence
from meritmesh.control.records import Action, Alarm, Dispatch, Record, Round, RunInfo, Snapshot
from meritmesh.planning.result import Planned

KEPT = {"trend": 300, "balance": 1200, "log": 200, "past": 720}
"""How many dispatches, measured totals and log lines a new viewer is given, and points behind a plan."""

PAST_GAP_S = 60.0
"""Between the points behind a plan, so that those that are kept cover half a day or more."""

STALE_S = 3.0
"""A control loop that is silent for this long counts as stalled."""

BALANCE_GAP_S = 1.0
"""Between the measured totals of a fleet that is steady."""

_Series = deque[tuple[int, dict[str, Any]]]
"""Entries, each with the version that added it."""

_totals = attrgetter("demand_mw", "generation_mw")


class Board:
    """Any thread may read its public attributes."""

    def __init__(self, info: RunInfo) -> None:
        self.info = info
        self.version = 1
        self.closed = False
        self._lock = threading.Lock()
        self._changed = {"fleet": 1, "dispatch": 1, "alarms": 1, "rounds": 1, "plan": 1}
        self._series = {name: _Series(maxlen=most) for name, most in KEPT.items()}
        self.snapshot: Snapshot | None = None
        self.dispatch: Dispatch | None = None
        self.planned: Planned | None = None
        self._alarms = Annunciator()
        self._convergence = Convergence()
        self.statuses: Counter[str] = Counter()
        self.seconds_total = 0.0
        self._heard_s = time.monotonic()
        self._sampled_s = 0.0
        self._past_s = -math.inf

    @property
    def silence_s(self) -> float:
        return max(time.monotonic() - self._heard_s, 0.0)

    @property
    def at_s(self) -> float:
        return self.snapshot.at_s if self.snapshot else 0.0

    @property
    def is_stalled(self) -> bool:
        return self.silence_s > STALE_S

    def notify(self, record: Record) -> None:
        with self._lock:
            self.version += 1
            self._heard_s = time.monotonic()
            if isinstance(record, Round):
                self._convergence.add(record)
                self._changed["rounds"] = self.version
            elif isinstance(record, Snapshot):
                self._take_snapshot(record)
            elif isinstance(record, Planned):
                self.planned, self._changed["plan"] = record, self.version
            elif isinstance(record, Dispatch):
                self.dispatch, self._changed["dispatch"] = record, self.version
                self.statuses[record.result.status] += 1
                self.seconds_total += record.result.seconds
                self._series["trend"].append((self.version, views.trend_point(record, time.time())))
            else:
                self._series["log"].append((self.version, log_entry(record, time.time())))
                if isinstance(record, Alarm):
                    self._alarms.update(record, time.time())
                    self._changed["alarms"] = self.version

    def acknowledge(self, key: str | None) -> list[Action]:
        """Acknowledge one alarm, or all with None. Returns the actions to record."""
        with self._lock:
            alarms = self._alarms.acknowledge(key)
            self.version += 1
            self._changed["alarms"] = self.version
        return [Action(max(self.at_s, alarm.at_s), f"Acknowledged: {alarm.text}") for alarm in alarms]

    def frame(self, since: int = 0) -> dict[str, Any]:
        """The parts that changed after version `since`. From 0, that is everything."""
        with self._lock:
            frame: dict[str, Any] = {"format": 1, "version": self.version, "time": time.time()}
            frame["stalled"] = self.is_stalled
            changed = {part for part, version in self._changed.items() if version > since}
            frame |= {name: _newer(series, since) for name, series in self._series.items()}
            if "alarms" in changed:
                frame["alarms"] = self._alarms.by_urgency()
            if "rounds" in changed:
                frame["rounds"] = self._convergence.traces()
            snapshot, dispatch, planned = self.snapshot, self.dispatch, self.planned
        # Work that grows with the fleet is done outside the lock, where the control loop never waits for it.
        if since == 0:
            frame["run"] = views.run_view(self.info) | {"kept": KEPT}
        if "fleet" in changed:
            frame["fleet"] = snapshot and views.fleet_view(snapshot, self.info.graph)
        if "dispatch" in changed:
            frame["dispatch"] = dispatch and dispatch.to_dict() | {"gap": dispatch.result.gap}
        if "plan" in changed:
            frame["plan"] = planned and views.plan_view(planned)
        return frame

    def alarms(self) -> list[Listed]:
        with self._lock:
            return self._alarms.by_urgency()

    def _take_snapshot(self, snapshot: Snapshot) -> None:
        before, self.snapshot = self.snapshot, snapshot
        self._changed["fleet"] = self.version
        if self.dispatch is None:
            return  # While the nodes join, their total is not yet the fleet's.
        # A replay may jump far ahead, and it is the snapshot before the jump that stands for that time.
        if self.planned and before and snapshot.at_s > max(before.at_s, self._past_s + PAST_GAP_S):
            self._past_s = before.at_s
            self._series["past"].append((self.version, views.past_point(before)))
        steady = before is not None and _totals(before) == _totals(snapshot)
        if not steady or (not snapshot.paused and self._heard_s - self._sampled_s >= BALANCE_GAP_S):
            self._sampled_s = self._heard_s
            self._series["balance"].append((self.version, views.balance_point(snapshot, time.time())))


def _newer(series: _Series, since: int) -> list[dict[str, Any]]:
    return [entry for _, entry in takewhile(lambda item: item[0] > since, reversed(series))][::-1]
