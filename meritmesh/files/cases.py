"""A case from a bundled name, or from a file in any of the formats that can hold one."""

import logging
import os
from pathlib import Path
from typing import NamedTuple, get_args

from meritmesh.errors import InputError
from meritmesh.files.bundled import find_case
from meritmesh.files.document import read_document
from meritmesh.files.numbers import DecimalMark
from meritmesh.files.unit_table import AIs as AIs
from meritmesh.model.case import Case

_TABLES = (".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xlsm", ".xls")
_NEED_CONVERTING = (".mat", ".raw", ".rawx")
# Real networks lose a few percent. A matrix that is per unit on 100 MVA gives a hundred times that.
_INCREDIBLE_LOSS_SHARE = 0.2


class LoadedCase(NamedTuple):
    """A case, and what its reader assumed or left out, as sentences for the user."""

    case: Case
    notes: tuple[str, ...]


def load_case(source: str | os.PathLike[str], *, a_is: AIs | None = None) -> Case:
    """Load a bundled case by its name, or a YAML, JSON, MATPOWER, CSV, TSV or xlsx file.

    `a_is` says which coefficient a unit table's column `a` holds. What the reader assumed is logged as
    warnings to the logger `meritmesh`. A bad file raises InputError.
    """
    case, notes = read_case(source, a_is=a_is)
    for note in notes:
        logging.getLogger("meritmesh").warning("%s", note)
    return case


def read_case(
    source: str | os.PathLike[str], *, beside: Path | None = None, a_is: AIs | None = None
) -> LoadedCase:
    """Like load_case, but hands the notes back. A relative path starts at `beside`."""
    path = find_case(source, beside)
    case, notes = read_case_file(path, a_is)
    return LoadedCase(case, (*notes, *doubt_losses(case, str(path))))


def read_case_file(
    path: Path, a_is: AIs | None = None, decimal: DecimalMark | None = None, sheet: str | None = None
) -> tuple[Case, list[str]]:
    """The case in a file whose suffix tells its format. The options are for unit tables."""
    if a_is not in (None, *get_args(AIs)):
        raise InputError(f"a_is is {a_is!r}. Write quadratic or constant.")
    suffix = path.suffix.lower()
    if suffix == ".m":
        from meritmesh.files.matpower.one_bus import read_matpower

        return read_matpower(path)
    if suffix in _TABLES:
        from meritmesh.files.unit_table.reader import read_unit_table

        return read_unit_table(path, a_is, decimal, sheet)
    if suffix in _NEED_CONVERTING:
        raise InputError(f"{path}: {suffix} files are not read. Write a .m file with MATPOWER's savecase.")
    return read_document(path).validate(Case), []


def doubt_losses(case: Case, name: str) -> list[str]:
    """A note if the losses are too large to be in 1/MW."""
    outputs_mw = [max(0.0, (unit.p_min + unit.p_max) / 2) for unit in case.units]
    if case.losses is None or not any(outputs_mw):
        return []
    share = case.losses.loss_mw(outputs_mw) / sum(outputs_mw)
    if share < _INCREDIBLE_LOSS_SHARE:
        return []
    return [
        f"{name}: B looks per-unit: with every unit at mid-range, {share:.0%} of the output is lost. "
        "B must be in 1/MW and B00 in MW, and meritmesh convert --base-mva 100 turns them into that."
    ]
