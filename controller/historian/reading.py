"""Opening a record to read it, whether its run has ended, was killed or is still going."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from controller.historian.schema import DATABASE, has_tables
from meritmesh.errors import InputError


@contextmanager
def open_record(folder: Path) -> Iterator[sqlite3.Connection]:
    """A read-only view of the record as it stood at one moment."""
    path = folder / DATABASE
    try:
        if not path.is_file():
            raise InputError(
                f"{folder} holds no run: it has no {DATABASE}. "
                "Record one with `meritmesh run SCENARIO --out DIR`."
            )
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as database:
            database.row_factory = sqlite3.Row
            database.execute("BEGIN")
            if not has_tables(database, path) or not database.execute("SELECT 1 FROM starts").fetchone():
                raise InputError(
                    f"{path} is empty: its run has recorded nothing. Run it again in a new folder."
                )
            yield database
    except (sqlite3.Error, PermissionError) as error:
        raise InputError(
            f"cannot read {path}: {error}. Check that it is a whole, readable record."
        ) from error
