"""The options that choose a unit table's rows and say which column is which."""

import re
from dataclasses import replace

import numpy as np

from meritmesh.errors import InputError
from meritmesh.files.table_options import chosen_rows, fitting, listed, option
from meritmesh.files.unit_table.headings import DISPLACED, FIELDS, SPENT, Heading, read_heading
from meritmesh.files.unit_table.layout import UnitLayout
from meritmesh.model.curves import Floats

_LIMITS = ("p_min", "p_max", "capacity")


def with_rows_chosen(layout: UnitLayout) -> UnitLayout:
    """The layout after `where` and `ignore`."""
    for name, values in layout.options.where.items():
        column, table = _find(layout, name, "where")[0], layout.table
        layout = replace(layout, table=table.only(chosen_rows(table.cells(column), values, name, table.name)))
    return layout.marked({c for name in layout.options.ignore for c in _find(layout, name, "ignore")}, SPENT)


def with_columns_named(layout: UnitLayout) -> UnitLayout:
    """The layout after `column`. A column that had one of these meanings by its heading loses it."""
    added, sources = [], set()
    for key, source in layout.options.column.items():
        wanted = read_heading(key)
        if wanted.field is None:
            raise InputError(f"{option('column')} cannot give {key[:60]!r}. It can give {', '.join(FIELDS)}.")
        if _matches(layout, source):
            (column,) = _find(layout, source, "column")
            own = layout.headings[column]
            heading = Heading(own.text, wanted.field, wanted.measure if wanted.measure.text else own.measure)
            added.append((heading, layout.table.cells(column)))
            sources.add(column)
        else:
            values, used = _worked_out(layout, source)
            added.append((wanted._replace(text=f"{key}={source}"), layout.as_cells(values)))
            # `p_min=0.3*Pmax` leaves Pmax what it was.
            sources |= {column for column in used if layout.headings[column].field not in _LIMITS}
    fields = {heading.field for heading, _ in added}
    rivals = {c for c, heading in enumerate(layout.headings) if heading.field in fields}
    written = layout.options.column.values()
    named = {c for c in rivals if any(layout.headings[c].text in source for source in written)}
    return layout.marked(rivals, DISPLACED).marked(sources | named, SPENT).with_columns(added)


@np.errstate(all="ignore")
def _worked_out(layout: UnitLayout, formula: str) -> tuple[Floats, set[int]]:
    """A sum of products of columns and numbers, and the columns that it uses."""
    total, used = np.zeros(len(layout.table.rows)), set()
    for term in re.split(r"(?<!\de)\+", formula):
        product = np.ones(len(total))
        for factor in term.split("*"):
            if re.fullmatch(r"\s*-?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?\s*", factor):
                product *= float(factor)
            else:
                (column,) = _find(layout, factor, "column")
                product *= layout.numbers(column)
                used.add(column)
        total += product
    return total, used


def _matches(layout: UnitLayout, name: str, key: str = "column") -> list[int]:
    """The columns with this heading, with or without its unit, or else with this number."""
    texts = [heading.text for heading in layout.headings]
    for spellings in (texts, [re.split(r"[(\[]", text)[0].strip() for text in texts]):
        if name.strip() in spellings:
            return [c for c, text in enumerate(spellings) if text == name.strip()]
        if found := fitting(name, spellings) if key == "ignore" or "*" not in name else None:
            return [c for c, text in enumerate(spellings) if text in found]
    return [c for c in range(len(texts)) if str(c + 1) == name.strip()]


def _find(layout: UnitLayout, name: str, key: str) -> list[int]:
    found = _matches(layout, name, key)
    if not found:
        known = listed(heading.text for heading in layout.headings)
        raise layout.error(
            f"there is no column {name[:80]!r}. Give {option(key)} a column's number, or one of {known}."
        )
    if found[1:] and key != "ignore":
        raise layout.error(
            f"{name[:80]!r} fits several columns. Give {option(key)} the number of "
            f"one: {', '.join(str(c + 1) for c in found)}."
        )
    return found
