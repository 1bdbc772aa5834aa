"""Columns that were not understood. One that may change the dispatch is refused, never skipped."""

import re

import numpy as np

from meritmesh.errors import InputError
from meritmesh.files.numbers import is_missing
from meritmesh.files.table_options import flag, listed
from meritmesh.files.unit_table.columns import Columns
from meritmesh.files.unit_table.layout import UnitLayout
from meritmesh.files.unit_table.options import naming

_MOST_ABOVE_LIMIT = 0.1
"""A column that passes p_max in more of its rows holds no output. In fewer, those may be slips."""

_NOT_MODELLED = re.compile(
    r"(?x)shut.?down | (start|shut|\bs[ud]\b).*(ramp|limit) | ramp.*(start|shut) | ^sdc?$"
)
_OF_NO_DISPATCH = re.compile(
    r"""(?x)capital | invest | capex | \bfom\b | year | \byr\b | annual | reserve | spin | ^total.?cost
    | mvar | reactive | ^[qv].?(g|m|min|max)?\b | volt
    | (load|price|time|bidding).?zone | zone.?(location|id|name|number|no\b)"""
)
_OF_COST = re.compile(
    r"""(?x)heat.?rate | ^hr\b | cost | kosten | co[uû]t | price | preis | [$€£] | o.?&.?m
    | \b(bid|offer|vom|tax|eur|usd)\b"""
)
_MATTERS = re.compile(
    r"""(?x)ramp | gradient | zone | poz | prohib | forbid | valve | cubic | quadr | coef | derat | avail
    | (loss|penalty).?factor | (fixed|scheduled).?(output|mw|power|gen) | must.?run | \bsoc\b
    | start.*(cost|heat|fuel|[$€£]) | ^su$ | ini.*(stat|hour|time|cond)
    | min.*\b(up|down|on|off|run)\b | (up|down).?time
    | \b(count|quantity|qty|(no\.?|number)\sof)\b  # Rows that stand for several units.
    | ^p.?[12]\b  # Where fuels change.
    | ^[a-f]\s?[i\d]?\b  # Further coefficients."""
)
_NO_OUTPUT = re.compile(
    r"""(?x)bus | node | \bid\b | \bno\b | number | type | group | \blat | \blon | kv | mva
    | area | region | optim | result | solution | emis | co2 | nox | so2
    | effic | outage | \bfor\b | mtt | inertia | \bage\b | life | factor | zone | % | time | hour"""
)


def refuse_doubtful_columns(layout: UnitLayout, columns: Columns) -> list[str]:
    """Notes on the columns that matter elsewhere, but that a case has no place for."""
    doubts, left_out = {}, []
    for index, heading in enumerate(layout.headings):
        is_known = heading.field or index in columns.indices.values()
        if is_known or not any(re.search("[1-9]", c) or _is_yes(c) for c in layout.table.cells(index)):
            continue
        words = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|_", " ", heading.text[:200]).casefold()
        if _NOT_MODELLED.search(words):
            left_out.append(heading.text)
            columns.read.add(index)
        elif not _OF_NO_DISPATCH.search(words) and (guess := _meaning(layout, columns, index, words)):
            doubts[heading.text or str(index + 1)] = guess
    if doubts:
        raise columns.error(_refusal(doubts))
    return [f"left out, as a case has no such cost or limit: {listed(left_out)}."] if left_out else []


def _refusal(guesses: dict[str, str]) -> str:
    first, guess = next(iter(guesses.items()))
    field, _, source = guess.replace("{}", first).partition("=")
    problem = f"the column {listed(guesses)} seems to matter, but is not understood."
    if len(guesses) > 1:
        problem = f"the columns {listed(guesses)} seem to matter, but are not understood."
    return (
        f"{problem} Say what a column holds in the way of {naming(field, source)}. Only if it has no bearing "
        f"on the dispatch, give {flag('ignore', first)}."
    )


def _is_yes(cell: str) -> bool:
    return cell.casefold() in ("yes", "y", "true", "x")


def _meaning(layout: UnitLayout, columns: Columns, index: int, words: str) -> str | None:
    """A value for `column`, with `{}` for the heading, if the words matter or the figures fill a gap."""
    cells = [row[index] for row in layout.table.rows if not is_missing(row[index])]
    if not any(re.match(r"\W{0,3}\d", cell) or _is_yes(cell) for cell in cells):
        return None
    if _MATTERS.search(words):
        return "FIELD={}"
    if _OF_COST.search(words):
        return "linear=RATE*PRICE+OTHER"
    if _NO_OUTPUT.search(words) or "p_max" not in columns:
        return None
    try:
        values, p_max = layout.numbers(index), columns.written("p_max")
    except InputError:
        return None
    has_ramps = any(name in columns for name in ("ramp", "ramp_up", "ramp_down"))
    if "p0" in columns and not has_ramps:
        return "ramp={}"
    if np.array_equal(values, np.arange(1, len(values) + 1)) or (values > p_max).mean() > _MOST_ABOVE_LIMIT:
        return None
    if "p_min" not in columns and "from" not in columns:
        return "p_min={}"
    if has_ramps and "p0" not in columns and "p_min" in columns:
        is_output = (values >= columns.written("p_min")) | (values == 0) | np.isnan(values)
        return "p0={}" if is_output.mean() >= 0.5 else None
    return None
