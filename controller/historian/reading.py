"""Opening a record to read it, whether its run has ended, was killed or is still going."""

import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from controller.historian.folder import refusing
from controller.historian.schema import DATABASE, stored_format, view_as_migrated
from meritmesh.errors import InputError

_NEEDS_TO_WRITE = ("SQLITE_READONLY", "SQLITE_CANTOPEN")


@contextmanager
def open_record(folder: Path) -> Iterator[sqlite3.Connection]:
    """A read-only view of the record as it stood at one moment, with today's tables whatever its format."""
    path = folder / DATABASE
    try:
        if not path.is_file():
            raise InputError(
                f"{folder} holds no run: it has no {DATABASE}. "
                "Record one with `meritmesh run SCENARIO --out DIR`."
            )
        with ExitStack() as stack:
            try:
                database = _begin(path, "ro", stack)
            except sqlite3.OperationalError as error:
                if not error.sqlite_errorname.startswith(_NEEDS_TO_WRITE):
                    raise
                database = _begin(_copy_aside(path, stack), "rw", stack)
            if not stored_format(database, path) or not database.execute("SELECT 1 FROM starts").fetchone():
                raise InputError(
                    f"{path} is empty: its run has recorded nothing. Run it again in a new folder."
                )
            view_as_migrated(database)
            yield database
    except (sqlite3.Error, PermissionError) as error:
        raise InputError(
            f"cannot read {path}: {error}. Check that it is a whole, readable record."
        ) from error


def _begin(path: Path, mode: str, stack: ExitStack) -> sqlite3.Connection:
    uri = f"{path.resolve().as_uri()}?mode={mode}"
    database = stack.enter_context(closing(sqlite3.connect(uri, uri=True)))
    database.row_factory = sqlite3.Row
    database.execute("PRAGMA temp_store = MEMORY")
    database.execute("BEGIN")
    database.execute("SELECT 1 FROM sqlite_master").fetchone()
    return database


def _copy_aside(path: Path, stack: ExitStack) -> Path:
    """To read a record that was never closed, SQLite makes files beside it, which a read-only folder bars."""
    with refusing(f"cannot read {path}", "Check that it can be read and copied."):
        aside = Path(stack.enter_context(TemporaryDirectory()))
        for file in path.parent.glob(f"{DATABASE}*"):
            shutil.copyfile(file, aside / file.name)
    return aside / DATABASE
