"""The tables and figures as one HTML page that needs no network."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from controller.pages.charts import INK, MUTED, Chart, axis, layout
from controller.pages.shell import Page
from controller.reproduce.published import CREDIT, DISPATCHES
from controller.reproduce.tables import OUR_METHODS, PaperTable
from controller.reproduce.trials import ITERATIVE, SeededRun, optimum, select, system
from meritmesh.errors import InputError

PAGE = "reproduce.html"
_MARK = b'<meta name="generator" content="meritmesh reproduce">'
_FIRST_FIGURE = 3
_ADVICE = "Name another place with --out."

_COLOURS = {"drgf-printed": "#d55e00", "drgf-gossip": "#009e73", "drgf": "#0072b2"}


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


def convergence(trials: Sequence[SeededRun], case: str) -> dict[str, Any]:
    """Like the paper's Figures 3 to 5: the first trial's cost by round, over its imbalance."""
    traces: list[dict[str, Any]] = []
    last_round = 1
    for method in ITERATIVE:
        trial = select(trials, case, method)[0]
        trace = trial.result.trace
        rounds = [point.round for point in trace]
        last_round = max(last_round, len(rounds))
        line = {"x": rounds, "name": method, "legendgroup": method, "line": {"color": _COLOURS[method]}}
        line["mode"] = "lines"
        result = {
            "x": rounds[-1:],
            "y": [trial.result.cost],
            "name": f"{method}, balanced result",
            "mode": "markers",
            "marker": {"color": _COLOURS[method], "size": 11, "symbol": "diamond"},
        }
        below = {"y": [point.imbalance_mw for point in trace], "yaxis": "y2", "showlegend": False}
        traces += [line | {"y": [point.cost for point in trace]}, line | below, result]
    levels = {
        "DRGF's result, published": (DISPATCHES[case]["DRGF"].cost, {"color": MUTED, "dash": "dash"}),
        "optimum, proved": (optimum(trials, case), {"color": INK, "dash": "dot"}),
    }
    for name, (cost, style) in levels.items():
        level = {"x": [0, last_round], "y": [cost, cost], "mode": "lines", "line": style | {"width": 1.5}}
        traces.append(level | {"name": name})
    costs = axis("Cost, $/h", domain=[0.36, 1], tickformat=",~f", hoverformat=",.2f")
    imbalances = axis("Imbalance, MW", domain=[0, 0.28], hoverformat=",.2f")
    return {"data": traces, "layout": layout(axis("Round", anchor="y2"), costs, yaxis2=imbalances)}
