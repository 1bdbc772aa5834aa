"""The terminal. Results go to standard output; progress, notes and errors go to standard error."""

import json
from collections.abc import Iterable, Sequence

from rich.cells import cell_len
from rich.console import Console

# Markup is off, so that a user's text stays text.
out = Console(markup=False, emoji=False, highlight=False, soft_wrap=True)
err = Console(markup=False, emoji=False, highlight=False, soft_wrap=True, stderr=True)


def print_json(value: object) -> None:
    print(json.dumps(value, allow_nan=False), flush=True)


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        err.print(note)


def right_aligned(columns: Iterable[Sequence[str]]) -> list[str]:
    """The lines of a table, padded by hand, since one that is fitted to the terminal cuts figures short."""
    padded = []
    for column in columns:
        width = max(map(cell_len, column))
        padded.append([" " * (width - cell_len(cell)) + cell for cell in column])
    return ["  ".join(row) for row in zip(*padded, strict=True)]


def print_facts(facts: Iterable[tuple[str, str]]) -> None:
    """The labelled lines below a table."""
    out.print()
    for label, text in facts:
        out.print(f"{label:<8}{text}")
