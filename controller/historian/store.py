"""The writing end of the database: one transaction for each batch of records."""

import sqlite3
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from controller.historian import rows
from controller.historian.schema import DATABASE, migrate, stored_format, tables
from meritmesh.control.records import RunInfo
from meritmesh.errors import InputError

LOCK_WAIT_S = 0.05
"""How long the control loop may wait for another program's lock."""

PRUNE_ROWS = 2000
"""How many rows of a table are deleted at once, which takes a few milliseconds of the control loop."""

PRUNE_PARENTS = {"dispatches": 20, "plans": 1}
"""Fewer of these, as each takes rows of other tables with it for every unit."""


class Store:
    """Opening one migrates the record and adds a start. A call that raises `sqlite3.Error` loses nothing."""

    def __init__(self, folder: Path, info: RunInfo, started: float) -> None:
        path = folder / DATABASE
        self._database = database = sqlite3.connect(path, timeout=LOCK_WAIT_S, check_same_thread=False)
        try:
            database.row_factory = sqlite3.Row
            exists = stored_format(database, path) > 0
            if exists and database.execute("SELECT 1 FROM starts WHERE mode != 'site'").fetchone():
                raise InputError(f"{folder} holds a replay, which is never added to. Name another folder.")
            database.execute("PRAGMA journal_mode = WAL")
            # Either survives a kill. FULL also survives a power cut, for the price of a sync at each commit.
            database.execute(f"PRAGMA synchronous = {'FULL' if info.mode == 'site' else 'NORMAL'}")
            database.execute("PRAGMA foreign_keys = ON")
            migrate(database, path)
            self.last_dispatch = rows.read_last_dispatch(database)
            with database:
                self._start = rows.insert_start(database, info, started)
        except BaseException:
            database.close()
            raise

    def write(self, records: Iterable[tuple[float, rows.Stored]], until_s: float) -> None:
        """Commit records, each with its Unix time."""
        with self._database as database:
            for when, record in records:
                rows.insert_record(database, self._start, when, record)
            database.execute("UPDATE starts SET until_s = ? WHERE id = ?", (until_s, self._start))

    def prune(self, before: float) -> bool:
        """Delete a few milliseconds' worth of rows older than a Unix time. True if there were any."""
        deleted = 0
        with self._database as database:
            for table, columns in tables().items():
                if table == "starts" or not {"id", "time"} <= columns.keys():
                    continue
                batch = PRUNE_PARENTS.get(table, PRUNE_ROWS)
                # The newest row stays: a site resumes from its last dispatch.
                old = f"SELECT id FROM {table} WHERE time < ? AND id < (SELECT max(id) FROM {table}) LIMIT ?"
                deletion = database.execute(f"DELETE FROM {table} WHERE id IN ({old})", (before, batch))
                deleted += deletion.rowcount
        return deleted > 0

    def close(self, until_s: float) -> None:
        # A finished record is one file, which can be read from a read-only folder. A reader can prevent this.
        with suppress(sqlite3.Error):
            self._database.execute("PRAGMA journal_mode = DELETE")
        with suppress(sqlite3.Error), self._database as database:
            ending = (time.time(), until_s, self._start)
            database.execute("UPDATE starts SET ended = ?, until_s = ? WHERE id = ?", ending)
        self._database.close()
