"""MATLAB text as statements, without comments and without the content of strings."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from meritmesh.errors import InputError
from meritmesh.limits import MAX_MATPOWER_STATEMENTS, MAX_NESTING

CONTINUATION = "\v"
"""Stands for `...` and its line break: space to the reader, and a line to whoever counts them."""

# A quote after a name or a closing bracket is the transpose operator, not the start of a string.
_NOT_CODE = re.compile(r"""[%#][^\n]*|\.\.\.[^\n]*\n?|'(?<![\w)\]}.']')(?:[^'\n]|'')*+'|"[^"\n]*+\"""")
_BLOCK_COMMENT = re.compile(r"^[ \t]*[%#]([{}])[ \t]*$", re.MULTILINE)
_BRACKET = re.compile(r"[()\[\]{}]")
_BRACKET_OR_END = re.compile(r"[()\[\]{}]|[;,\n][;,\s]*")
_OPENING = {")": "(", "]": "[", "}": "{"}


class Statement(NamedTuple):
    line: int
    text: str


def count_lines(code: str) -> int:
    return code.count("\n") + code.count(CONTINUATION)


def split_statements(text: str, name: str) -> Iterator[Statement]:
    """Each statement with its first line. A matrix is one statement, and keeps its line breaks."""
    code = _NOT_CODE.sub(_blanked, _without_block_comments(text.replace(CONTINUATION, " "))) + "\n"
    start = position = count = 0
    line = 1
    opened = ""
    while found := (_BRACKET if opened else _BRACKET_OR_END).search(code, position):
        mark, position, count = found[0], found.end(), count + (not opened)
        if count > MAX_MATPOWER_STATEMENTS or len(opened) > MAX_NESTING:
            raise InputError(
                f"{name}:{line}: a case may have {MAX_MATPOWER_STATEMENTS:,} statements, with brackets "
                f"{MAX_NESTING} deep. Write the case out with MATPOWER's savecase."
            )
        if mark in _OPENING.values():
            opened += mark
        elif mark in _OPENING:
            if not opened.endswith(_OPENING[mark]):
                line += count_lines(code[start:position])
                raise InputError(f"{name}:{line}: this {mark} has no {_OPENING[mark]} before it. Pair them.")
            opened = opened[:-1]
        else:
            if statement := code[start : found.start()].strip():
                yield Statement(line, statement)
            line += count_lines(code[start:position])
            start = position
    if opened:
        raise InputError(f"{name}:{line}: this {opened[0]} is never closed. Is the file cut short?")


def _blanked(found: re.Match[str]) -> str:
    return {"%": "", "#": "", ".": CONTINUATION}.get(found[0][0], "''")


def _without_block_comments(text: str) -> str:
    """Blank the lines from `%{` to `%}`, which nest."""
    kept, depth, start = [], 0, 0
    for found in _BLOCK_COMMENT.finditer(text):
        kept.append("\n" * text.count("\n", start, found.end()) if depth else text[start : found.end()])
        depth, start = max(0, depth + (1 if found[1] == "{" else -1)), found.end()
    return "".join(kept) + ("" if depth else text[start:])
