"""Which column holds the load. Where two might, the user chooses."""

import re

import numpy as np

from meritmesh.errors import InputError
from meritmesh.files.profiles import headings
from meritmesh.files.profiles.areas import is_sum
from meritmesh.files.profiles.layout import ProfileLayout
from meritmesh.files.profiles.options import ask_to_turn
from meritmesh.files.profiles.profile import HUGE
from meritmesh.files.profiles.units import has_units_in_cells, names_unit
from meritmesh.files.table_options import listed, option

_ROWS_TO_CHECK = 500


def find_load_columns(layout: ProfileLayout, times: set[int]) -> list[int]:
    """The load's column, or the columns that the user wants added up."""
    if named := layout.options.column:
        columns = layout.find_all(named, "column")
        if times.intersection(columns):
            raise layout.error(f"{named!r} holds times. Give {option('column')} the load's column.")
        return columns
    numeric = [c for c in range(len(layout.headings)) if c not in times and _may_hold_load(layout, c)]
    if not numeric:
        raise layout.error(
            f"none of {listed(layout.headings)} holds numbers beside the time. "
            f"Add the load, or name its column with {option('column')}."
        )
    if (column := _evident(layout, numeric)) is not None:
        return [column]
    names = sorted((layout.headings[c] for c in numeric), key=lambda name: not headings.LOAD(name))
    are_numbered = len(names) > 2 and all(re.search(r"\d", name) for name in names)
    raise layout.error(
        f"the headings do not tell which column is the load. "
        f"Give {option('column')} one of {listed(names)}, or A+B for a sum."
        + (ask_to_turn(layout.options) if are_numbered else "")
    )


def _may_hold_load(layout: ProfileLayout, column: int) -> bool:
    """An empty or spoilt column of load counts, so that its neighbour is not taken in its place."""
    heading = layout.headings[column]
    if layout.kinds[column] == "number":
        return True
    starts_as_number = all(re.match(r"[-+]?\d", cell) for cell in layout.samples[column])
    is_load = headings.LOAD(heading) or headings.MEASURED(heading)
    return (starts_as_number and is_load) or has_units_in_cells(layout, column)


def _evident(layout: ProfileLayout, numeric: list[int]) -> int | None:
    names = {c: layout.headings[c] for c in numeric if not _is_other_quantity(layout, c)}
    first = layout.headings[numeric[0]]
    if len(numeric) == 1 and (first == "column 1" or headings.LOAD(first)):
        return numeric[0]
    if len(names) == 1:
        ((column, name),) = names.items()
        return None if headings.SUPPLY(name) and not headings.LOAD(name) else column

    supply = [c for c, name in names.items() if headings.SUPPLY(name)]
    names = {c: name for c, name in names.items() if c not in supply and not _is_forecast(layout, c)}
    loads = [c for c, name in names.items() if headings.LOAD(name)]
    loads = loads or [c for c, name in names.items() if headings.MEASURED(name) and not supply]
    with_unit = [c for c, name in names.items() if names_unit(f"{name} {layout.subheadings[c]}")]
    if supply and not loads:
        return None
    if len(names) == 1:
        return next(iter(names))
    # Beside columns whose names say nothing, `Load` is the load, but `Wales demand` may be a part of it.
    likely = loads or with_unit
    if len(likely) == 1 and (headings.PLAIN_LOAD.only(names[likely[0]]) or loads == with_unit):
        return likely[0]
    return _total(layout, list(names))


def _is_forecast(layout: ProfileLayout, column: int) -> bool:
    return headings.FORECAST(layout.headings[column]) or headings.FORECAST.only(layout.subheadings[column])


def _is_other_quantity(layout: ProfileLayout, column: int) -> bool:
    heading = layout.headings[column]
    if re.search(r"[%°$€£]", heading) or headings.NOT_POWER(heading):
        return True
    if headings.LOAD(heading) or names_unit(heading):
        return headings.IDENTIFIER(heading) and not names_unit(heading)
    if heading in ("NO", "ID"):  # Norway and Idaho, unless the column counts or repeats.
        sample = layout.samples[column]
        return 2 * len(set(sample)) <= len(sample) or sample == sorted(sample, key=lambda c: (len(c), c))
    is_row_number = heading == "column 1" and layout.cells(0)[:2] in (["0", "1"], ["1", "2"])
    calendar = (headings.YEAR, headings.MONTH, headings.DAY, headings.CLOCK_FLAG)
    return is_row_number or headings.IDENTIFIER(heading) or any(words(heading) for words in calendar)


def _total(layout: ProfileLayout, columns: list[int]) -> int | None:
    """The column that is the sum of all the others, as in a table with a column for each zone."""
    if len(columns) < 3:
        return None
    rows = layout.rows[:_ROWS_TO_CHECK]
    try:
        values = np.array([layout.table.numbers(c, rows, layout.options.decimal) for c in columns]).T
    except InputError:
        return None
    values = values[(np.abs(values) < HUGE).all(axis=1)]
    largest = int(values.sum(axis=0).argmax())
    if len(columns) < 5 and not headings.TOTAL(layout.headings[columns[largest]]):
        return None
    parts = values.sum(axis=1) - values[:, largest]
    return columns[largest] if len(values) > 1 and is_sum(values[:, largest], parts) else None
