"""MATPOWER's matrices: their columns, and their numbers as a file writes them."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from meritmesh.errors import InputError
from meritmesh.files.matpower.arithmetic import NotArithmeticError, evaluate
from meritmesh.files.matpower.statements import CONTINUATION
from meritmesh.limits import MAX_MATPOWER_ROWS, MAX_TABLE_COLUMNS
from meritmesh.model.curves import Floats

# What each of MATPOWER's idx_ functions returns: codes, then column numbers. Each counts from 1.
_INDICES = {
    "bus": ("PQ PV REF NONE", "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN"),
    "gen": ("", "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN"),
    "cost": ("PW_LINEAR POLYNOMIAL", "MODEL STARTUP SHUTDOWN NCOST COST"),
}
INDEX_FUNCTIONS = {
    f"idx_{kind}": {name: n for names in index for n, name in enumerate(names.split(), 1)}
    for kind, index in _INDICES.items()
}
CONSTANTS = {name: n for returned in INDEX_FUNCTIONS.values() for name, n in returned.items()}
READ_COLUMNS = {
    "bus": ("BUS_I", "BUS_TYPE", "PD", "GS"),
    "gen": ("GEN_BUS", "GEN_STATUS", "PMAX", "PMIN"),
    "gencost": ("MODEL", "NCOST"),
}
"""The columns that a dispatch depends on, beside the cost data from COST on."""

_ROW = re.compile(r"[^\s;,][^;\n]*")


@dataclass
class Matrix:
    """NaN stands for an entry whose value is not known."""

    values: Floats
    lines: list[int]

    def column(self, name: str) -> Floats:
        return self.values[:, CONSTANTS[name] - 1]


def is_read(field: str, column: int) -> bool:
    """Whether a dispatch depends on this column, counted from 0."""
    is_cost_data = field == "gencost" and column + 1 >= CONSTANTS["COST"]
    return is_cost_data or any(CONSTANTS[name] == column + 1 for name in READ_COLUMNS[field])


def parse_matrix(field: str, body: str, line: int, name: str, scalars: Mapping[str, Floats]) -> Matrix:
    """The matrix written between two brackets, from `line` on."""
    rows: list[Floats] = []
    lines: list[int] = []
    position = 0

    @lru_cache(maxsize=1024)
    def value(entry: str) -> float:
        with suppress(ValueError):
            return float(entry)
        try:
            return float(evaluate(entry, scalars))
        except NotArithmeticError:
            raise InputError(
                f"{name}:{line}: {entry[:40]!r} in {field} is not a number. Correct it."
            ) from None

    for found in _ROW.finditer(body):
        line += body.count("\n", position, found.start()) + body.count(CONTINUATION, position, found.start())
        position = found.start()
        entries = found[0].replace(",", " ").split(maxsplit=MAX_TABLE_COLUMNS)
        if len(entries) > MAX_TABLE_COLUMNS:
            raise InputError(f"{name}:{line}: {field} passes the limit of {MAX_TABLE_COLUMNS:,} columns.")
        if rows and len(entries) != len(rows[0]):
            raise InputError(
                f"{name}:{line}: this row of {field} has {len(entries)} entries, and the one on line "
                f"{lines[0]} has {len(rows[0])}. Give every row the same number."
            )
        if len(rows) == MAX_MATPOWER_ROWS:
            raise InputError(f"{name}:{line}: {field} has more than {len(rows):,} rows, which is the limit.")
        try:
            rows.append(np.array(entries, dtype=np.float64))
        except ValueError:
            rows.append(np.array([value(entry) for entry in entries]))
        lines.append(line)
    needed = max(CONSTANTS[column] for column in READ_COLUMNS[field])
    if rows and len(rows[0]) < needed:
        raise InputError(f"{name}:{lines[0]}: {field} has {len(rows[0])} columns, and needs {needed}.")
    return Matrix(np.array(rows) if rows else np.empty((0, needed)), lines)
