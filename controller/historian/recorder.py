"""The historian as a listener: it commits each record at once, and rides out a full disk."""

import logging
import sqlite3
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from controller.historian.energy import EnergyMeter
from controller.historian.folder import claim, write_scenario
from controller.historian.reading import open_record
from controller.historian.rows import Stored, read_last_dispatch
from controller.historian.sampler import Sampled, Sampler, lead_up
from controller.historian.schema import DATABASE, SCENARIO
from controller.historian.store import Store
from meritmesh.control.records import Alarm, Dispatch, Event, Record, Round, RunInfo, Snapshot
from meritmesh.errors import InputError

ALARM_KEY = "historian"

BACKLOG_ROWS = 200_000
"""About how many rows wait in memory while the disk is full. Past that, the oldest are dropped."""

RETRY_S = 1.0
PRUNE_EVERY_S = 60.0
_DAY_S = 86_400
_PASSING_FAULTS = ("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_BUSY")

logger = logging.getLogger(__name__)


class Historian:
    def __init__(
        self,
        folder: Path,
        info: RunInfo,
        post: Callable[[Record], None],
        *,
        resume: bool = False,
        retention_days: float | None = None,
    ) -> None:
        self._folder, self._info, self._post, self._retention_days = folder, info, post, retention_days
        self._started, self._started_s = time.time(), time.monotonic()
        self._sampler = Sampler(info.units)
        self._energy = EnergyMeter(info.case)
        self._snapshot: Snapshot | None = None
        most = max(BACKLOG_ROWS // max(len(info.units), 10), 10)
        self._backlog: deque[tuple[float, Stored]] = deque(maxlen=most)
        self._dropped = 0
        self._until_s = self._retry_s = self._prune_s = 0.0
        self._failing = False
        self._store: Store | None = None
        self._scenario = info.scenario
        self._unused = claim(folder, resume)
        self.last_dispatch: Dispatch | None = None
        try:
            self.last_dispatch = self._open().last_dispatch
        except OSError:
            pass  # Like a passing fault, it is tried again with the first record, and raises the alarm then.
        except sqlite3.Error as error:
            if not error.sqlite_errorname.startswith(_PASSING_FAULTS):
                problem = f"cannot record in {folder / DATABASE}: {error}."
                raise InputError(f"{problem} Move that file away, or name another folder.") from error
            # A disk with no room for a migration or a new start must not cost the site its last dispatch.
            with suppress(InputError), open_record(folder) as database:
                self.last_dispatch = read_last_dispatch(database)

    def notify(self, record: Record) -> None:
        if isinstance(record, Round):
            return
        now_s = time.monotonic()
        self._until_s = max(self._until_s, record.at_s)
        if isinstance(record, Snapshot):
            if self._info.skips_time and self._snapshot and (before := lead_up(self._snapshot, record)):
                self._measure(before)
            self._measure(record)
        else:
            self._queue(record)
        if now_s >= self._retry_s:
            self._flush(now_s)

    def close(self, failed: bool = False) -> None:
        """A run that `failed` before its first dispatch is removed, so that its folder can be used again."""
        self._queue(*self._sampler.finish(), self._energy.finish())
        try:
            self._commit()
        except (sqlite3.Error, OSError, InputError) as error:
            lost = len(self._backlog) + self._dropped
            logger.error("%s records could not be written to %s: %s.", lost, self._folder, error)
        if self._store is not None:
            self._store.close(self._until_s)
        if failed and self._unused:
            (self._folder / DATABASE).unlink(missing_ok=True)
            if self._info.scenario is not None:
                (self._folder / SCENARIO).unlink(missing_ok=True)

    def _open(self) -> Store:
        if self._store is None:
            self._store = Store(self._folder, self._info, self._started)
        if self._scenario is not None:
            write_scenario(self._folder, self._scenario)
            self._scenario = None
        return self._store

    def _measure(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        self._queue(*self._sampler.pick(snapshot, time.time()), self._energy.add(snapshot))

    def _queue(self, *records: Stored | None) -> None:
        for record in filter(None, records):
            self._unused &= not isinstance(record, Dispatch)
            self._dropped += len(self._backlog) == self._backlog.maxlen
            self._backlog.append((record.time if isinstance(record, Sampled) else time.time(), record))

    def _flush(self, now_s: float) -> None:
        try:
            self._prune(now_s)
            self._commit()
        except (sqlite3.Error, OSError, InputError) as error:
            # A long backlog is slow to try: leave the loop nineteen twentieths of its time.
            self._retry_s = now_s + max(RETRY_S, 20 * (time.monotonic() - now_s))
            if not self._failing:
                self._failing = True
                text = (
                    f"The historian cannot write to {self._folder}: {error}. Dispatch goes on, "
                    "and records wait in memory. Check the disk's free space."
                )
                self._post(Alarm(self._until_s, ALARM_KEY, text))
        else:
            if self._failing:
                self._failing = False
                self._post(Alarm(self._until_s, ALARM_KEY, "The historian is recording again.", active=False))

    def _commit(self) -> None:
        if not self._backlog:
            return
        records = list(self._backlog)
        if self._dropped:
            text = f"{self._dropped:,} records were lost while the historian could not write."
            when, oldest = records[0]
            records.insert(0, (when, Event(oldest.at_s, "records_lost", text)))
        self._open().write(records, self._until_s)
        self._backlog.clear()
        self._dropped = 0

    def _prune(self, now_s: float) -> None:
        if self._retention_days is None or now_s < self._prune_s:
            return
        # A wall clock that steps forward must not age the record.
        now = min(time.time(), self._started + now_s - self._started_s)
        if not self._open().prune(now - self._retention_days * _DAY_S):
            self._prune_s = now_s + PRUNE_EVERY_S
