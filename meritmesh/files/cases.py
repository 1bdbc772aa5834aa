"""A case from a bundled name, or from a file in any of the formats that can hold one."""

import logging
import os
from pathlib import Path
from typing import Literal, NamedTuple

from meritmesh.files.bundled import find_case
from meritmesh.files.document import read_document
from meritmesh.model.case import Case

AIs = Literal["quadratic", "constant"]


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
    return LoadedCase(read_document(path).validate(Case), ())
