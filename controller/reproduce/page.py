"""The tables and figures as one HTML page that needs no network."""

import os
from collections.abc import Sequence
from pathlib import Path

from controller.pages.charts import Chart
from controller.pages.shell import Page
from controller.reproduce.figures import convergence
from controller.reproduce.published import CREDIT, DISPATCHES
from controller.reproduce.tables import OUR_METHODS, PaperTable
from controller.reproduce.trials import SeededRun, system
from meritmesh.errors import InputError

PAGE = "reproduce.html"
_MARK = b'<meta name="generator" content="meritmesh reproduce">'
_FIRST_FIGURE = 3
_ADVICE = "Name another place with --out."


def page_path(out: Path) -> Path:
    """Where `out`, a page or its folder, leads. Refuses a place that is taken or cannot be written."""
    try:
        path = out if out.suffix.lower() in (".html", ".htm") and not out.is_dir() else out / PAGE
        if os.path.lexists(path) and not _is_ours(path):
            raise InputError(f"{path} exists, and reproduce did not write it. Name another with --out.")
        if os.path.lexists(path.parent) and not path.parent.is_dir():
            raise InputError(
                f"{path.parent} is not a folder. Give --out a folder, or a name ending in .html."
            )
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise _unwritable(out, error.strerror) from error
    if not os.access(path.parent, os.W_OK):
        raise _unwritable(path, "Permission denied")
    return path


def write_page(path: Path, tables: Sequence[PaperTable], trials: Sequence[SeededRun]) -> None:
    page = Page("reproduce", "The paper, reproduced")
    page.paragraph(f"{CREDIT} Figures marked as measured come from the run that wrote this page.")
    page.paragraph(OUR_METHODS)
    page.paragraph(
        f"The plots follow the trial with seed {trials[0].job.seed}. An iterate need not meet the demand, so "
        "its cost can lie below the optimum: read it with its imbalance. The paper prints its curves without "
        "their numbers, so only its result is drawn."
    )
    for number, case in enumerate(DISPATCHES, _FIRST_FIGURE):
        title = f"Figure {number}. Convergence on the {len(system(case).units)} units ({case})"
        page.charts([Chart(title, convergence(trials, case), height=440)])
    for table in tables:
        heads, *rows = table.grid()
        page.table(f"Table {table.number}. {table.title}", heads, rows, table.note)
    page.write(page_path(path), _ADVICE)


def _is_ours(path: Path) -> bool:
    if path.is_symlink() or not path.is_file():
        return False
    with path.open("rb") as file:
        return _MARK in file.read(512)


def _unwritable(path: Path, cause: str | None) -> InputError:
    return InputError(f"cannot write {path}: {cause}. {_ADVICE}")
