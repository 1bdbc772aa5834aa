"""The terminal. Results go to standard output; progress, notes and errors go to standard error."""

import json
from collections.abc import Iterable

from rich.console import Console
from rich.table import Table

MOST_ROWS = 200

# Markup is off, so that a user's text stays text.
out = Console(markup=False, emoji=False, highlight=False, soft_wrap=True)
err = Console(markup=False, emoji=False, highlight=False, soft_wrap=True, stderr=True)


def print_json(value: object) -> None:
    print(json.dumps(value, allow_nan=False), flush=True)


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        err.print(note)


def print_units(symbol: str, rows: list[tuple[str, str, str, str]]) -> None:
    """Each unit with its output, its cost and its fuel."""
    table = Table("unit", box=None, pad_edge=False)
    for heading in (symbol, "$/h", "fuel"):
        table.add_column(heading, justify="right")
    for row in rows[:MOST_ROWS]:
        table.add_row(*row)
    out.print(table)
    if len(rows) > MOST_ROWS:
        out.print(f"... and {len(rows) - MOST_ROWS:,} more units. --json prints them all.")


def print_facts(facts: Iterable[tuple[str, str]]) -> None:
    """The labelled lines below a table."""
    out.print()
    for label, text in facts:
        out.print(f"{label:<8}{text}")
