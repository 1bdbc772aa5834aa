"""A script that holds a fleet as a plain matrix, as code that comes with a paper often does."""

import re

from meritmesh.errors import InputError
from meritmesh.files.matpower.statements import CONTINUATION, count_lines, split_statements
from meritmesh.files.table_options import flag
from meritmesh.files.tables import Table
from meritmesh.files.unit_table.options import UnitTableOptions, naming

_OF_MATPOWER = re.compile(r"\b(mpc|gencost)\b|\.(bus|gen)\b|\bbus\s*=")
_MATRIX = re.compile(r"(\w+)\s*=\s*\[([^\[\]]*)\]")


def bare_matrix(text: str, name: str, options: UnitTableOptions) -> Table | None:
    """The matrix as a table without headings. None if the script is MATPOWER's, or holds no matrix."""
    if _OF_MATPOWER.search(text):
        return None
    statements = list(split_statements(text, name))
    matrices = {}
    for line, statement in statements:
        if found := _MATRIX.fullmatch(statement):
            first_line = line + count_lines(statement[: found.start(2)])
            table = _table(name, found[2], first_line).within(options.lines)
            if table.rows and len(table.rows[0]) > 1:
                matrices[found[1], line] = table
    if not matrices:
        return None
    ((variable, line), table), *others = matrices.items()
    if others or not options.column:
        shapes = "; ".join(_described(each, t, bool(others)) for (each, _), t in list(matrices.items())[:8])
        what, which = ("bare matrices", "one") if others else ("a bare matrix", "it")
        raise InputError(
            f"{name}:{line}: this holds no MATPOWER case, but {what}: {shapes}. To read {which} as a unit "
            f"table, say what each column holds, by its number N: {naming('p_min', 'N')} "
            f"{naming('p_max', 'N')} {naming('linear', 'N')}, and so on."
        )
    for later, statement in statements:
        if later > line and re.match(rf"{variable}\b[^=]*=", statement[:1000]):
            problem = f"this statement changes `{variable[:40]}`, and meritmesh never runs a file."
            raise InputError(f"{name}:{later}: {problem} Write the matrix out with MATLAB's writematrix.")
    return table


def _described(variable: str, table: Table, with_lines: bool) -> str:
    lines = f" ({flag('lines', f'{table.lines[0]}-{table.lines[-1]}')})" if with_lines else ""
    return f"`{variable[:40]}`, of {len(table.rows):,} rows and {len(table.rows[0]):,} columns{lines}"


def _table(name: str, body: str, line: int) -> Table:
    table = Table(name, [], [], separator=",")
    for text in body.split("\n"):
        for row in filter(None, (tuple(part.replace(",", " ").split()) for part in text.split(";"))):
            table.rows.append(row)
            table.lines.append(line)
        line += 1 + text.count(CONTINUATION)
    return table
