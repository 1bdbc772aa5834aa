"""A case from a bundled name, or from a file in any of the formats that can hold one."""

import logging
import os
import re
from pathlib import Path
from typing import NamedTuple

from meritmesh.case import Case
from meritmesh.errors import InputError
from meritmesh.files.bundled import find_copies
from meritmesh.files.document import read_document
from meritmesh.files.foreign import refuse_foreign_document
from meritmesh.files.table_options import flag
from meritmesh.files.text import read_text
from meritmesh.files.unit_table.options import AIs, UnitTableOptions
from meritmesh.limits import MAX_DOCUMENT_BYTES, MAX_MATPOWER_BYTES

DOCUMENTS = (".yaml", ".yml", ".json")
_TABLES = (".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xlsm", ".xls")
_NEED_CONVERTING = (".mat", ".raw", ".rawx")
_KEYS_AND_VALUES = re.compile(r"""\A\s*\{|^[ \t]*["']?units["']?[ \t]*:""", re.MULTILINE)
_FOR_TABLES_ALONE = ("column", "ignore", "where", "lines", "transpose")
# Real networks lose a few percent. A matrix that is per unit on 100 MVA gives a hundred times that.
_INCREDIBLE_LOSS_SHARE = 0.2


class LoadedCase(NamedTuple):
    """A case, and what its reader assumed or left out, as sentences for the user."""

    case: Case
    notes: tuple[str, ...]


def load_case(source: str | os.PathLike[str], *, a_is: AIs | None = None, **options: object) -> Case:
    """Load a bundled case by its name, or a YAML, JSON, MATPOWER, CSV, TSV or xlsx file.

    `chiang10x32` and `plant.yaml:x3` give copies of a case. The keywords settle what a unit table leaves
    open, and docs/keys.md lists them: `a_is`, for one, says which coefficient the column `a` holds. What the
    reader assumed is logged as warnings to the logger `meritmesh`. A bad file raises InputError.
    """
    case, notes = read_case(source, UnitTableOptions.of({"a_is": a_is, **options}))
    for note in notes:
        logging.getLogger("meritmesh").warning("%s", note)
    return case


def read_case(
    source: str | os.PathLike[str],
    options: UnitTableOptions | None = None,
    *,
    beside: Path | None = None,
    a_is: AIs | None = None,
) -> LoadedCase:
    """Like load_case, but hands the notes back. A relative path starts at `beside`."""
    options = options or UnitTableOptions()
    path, count = find_copies(source, beside)
    case, notes = read_case_file(path, options.model_copy(update={"a_is": a_is}) if a_is else options)
    return LoadedCase(case.copies(count), (*notes, *doubt_losses(case, str(path))))


def read_case_file(path: Path, options: UnitTableOptions) -> tuple[Case, list[str]]:
    """The case in a file. Its suffix tells the format, or else its content does."""
    suffix = path.suffix.lower()
    if suffix in _NEED_CONVERTING:
        raise InputError(f"{path}: {suffix} files are not read. Write a .m file with MATPOWER's savecase.")
    if suffix == ".m":
        return _read_script(path, options)
    is_document = suffix in DOCUMENTS
    if suffix not in DOCUMENTS + _TABLES:
        is_document = bool(_KEYS_AND_VALUES.search(read_text(path, MAX_DOCUMENT_BYTES, options.encoding)))
    if not is_document:
        from meritmesh.files.unit_table.reader import read_unit_table

        return read_unit_table(path, options)
    _refuse_table_options(path, options)
    document = read_document(path, options.encoding)
    refuse_foreign_document(document.data, str(path))
    return document.validate(Case), document.notes


def _read_script(path: Path, options: UnitTableOptions) -> tuple[Case, list[str]]:
    from meritmesh.files.matpower.bare_matrix import bare_matrix
    from meritmesh.files.matpower.one_bus import read_matpower
    from meritmesh.files.unit_table.reader import case_of_tables

    text = read_text(path, MAX_MATPOWER_BYTES, options.encoding)
    if table := bare_matrix(text, str(path), options):
        return case_of_tables([table], [], path, options)
    _refuse_table_options(path, options)
    return read_matpower(text, path)


def _refuse_table_options(path: Path, options: UnitTableOptions) -> None:
    for key in _FOR_TABLES_ALONE:
        if getattr(options, key):
            raise InputError(f"{path} is not a unit table, so {flag(key)} does not apply. Leave it out.")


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
