"""The tables and figures as one HTML page that needs no network."""

import json
import os
from collections.abc import Sequence
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template

from plotly.offline import get_plotlyjs

from controller.historian.folder import replacing
from controller.reproduce.figures import convergence
from controller.reproduce.published import CREDIT, DISPATCHES
from controller.reproduce.tables import OUR_METHODS, PaperTable
from controller.reproduce.trials import SeededRun, system
from meritmesh.errors import InputError

PAGE = "reproduce.html"
_MARK = b'<meta name="generator" content="meritmesh reproduce">'
_FIRST_FIGURE = 3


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
    figures = [
        f"<section><h2>Figure {number}. Convergence on the {len(system(case).units)} units ({case})</h2>"
        '<div class="plot"></div></section>'
        for number, case in enumerate(DISPATCHES, _FIRST_FIGURE)
    ]
    page = Template(files(__package__).joinpath("page.html").read_text("utf-8")).substitute(
        credit=escape(CREDIT),
        methods=escape(OUR_METHODS),
        seed=trials[0].job.seed,
        plots="".join(figures),
        tables="".join(map(_table, tables)),
        figures=json.dumps([convergence(trials, case) for case in DISPATCHES]),
        plotly=get_plotlyjs(),
    )
    try:
        with replacing(page_path(path)) as file:
            file.write(page)
    except OSError as error:
        raise _unwritable(path, error.strerror) from error


def _is_ours(path: Path) -> bool:
    if path.is_symlink() or not path.is_file():
        return False
    with path.open("rb") as file:
        return _MARK in file.read(512)


def _unwritable(path: Path, cause: str | None) -> InputError:
    return InputError(f"cannot write {path}: {cause}. Name another place with --out.")


def _table(table: PaperTable) -> str:
    rows = "".join(
        "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"
        for index, row in enumerate(table.grid())
        for tag in ["td" if index else "th"]
    )
    heading = f"<h2>Table {table.number}. {escape(table.title)}</h2>"
    note = f"<p>{escape(table.note)}</p>"
    return f'<section>{heading}<div class="scroll"><table>{rows}</table></div>{note}</section>'
