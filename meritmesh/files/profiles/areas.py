"""Long tables, which have a row for each area at each time.

Adding the rows up is right only if they are parts of a whole. It is wrong if one is the total of others,
or if they are a forecast and a measurement of the same thing.
"""

import re
from dataclasses import dataclass

import numpy as np

from meritmesh.errors import InputError
from meritmesh.files.profiles import headings
from meritmesh.files.profiles.layout import ProfileLayout
from meritmesh.files.table_options import flag, listed, option
from meritmesh.limits import MAX_TABLE_CELLS
from meritmesh.model.curves import Floats, Indices

_ROUNDING = 0.002
"""A published total differs from the sum of its rounded parts by up to this share."""
_LOSSES = 0.03
"""Or by this share, if it includes the network's losses."""
_AGREEING = 0.9
"""The share of the times at which a total must match, since a part may be wrong now and then."""
_MOST_AREAS_TO_REGRESS = 500
_RIDGE = 1e-13
"""An exact subtotal makes the regression singular, so this share of its trace is added to the diagonal."""
_NEAR_ONE = 0.2
"""A weight this close to 1 marks a part. The parts' sum is then checked, so this can be loose."""


@dataclass(frozen=True)
class Areas:
    layout: ProfileLayout
    heading: str
    names: list[str]
    of_row: Indices
    moment_of_row: Indices

    def refusal(self, reason: str, example: str | None = None, may_add: bool = False) -> InputError:
        choice = flag("where", f"{self.heading}={example or self._likeliest()}")
        adding = f" If they are parts of one load, add them up with {option('sum_over', repr(self.heading))}."
        return self.layout.error(
            f"the rows differ in {self.heading!r} ({listed(self.names)}), and {reason}. "
            f"Choose with --where, which may be repeated: for example {choice} (`where` in a scenario)."
            + (adding if may_add else "")
        )

    def _likeliest(self) -> str:
        """A name that may be the load's. Registers that take turns, as by day and by night, go together."""
        name = min(self.names, key=lambda each: (_is_no_load(each), not headings.LOAD(each)))
        word = re.split(r"[ _-]", name)[0]
        kin = [area for area, each in enumerate(self.names) if each.startswith(word)]
        moments = self.moment_of_row[np.isin(self.of_row, kin)]
        return f"{word}*" if word and len(kin) > 1 and len(np.unique(moments)) == len(moments) else name


def _is_no_load(name: str) -> bool:
    return any(words(name) for words in (headings.FORECAST, headings.SUPPLY, headings.NOT_POWER))


def is_sum(total: Floats, parts: Floats, tolerance: float = _ROUNDING) -> bool:
    close = np.abs(total - parts) <= tolerance * np.abs(total)
    return bool(close.mean() >= _AGREEING and total.any())


def find_areas(layout: ProfileLayout, taken: set[int], when_s: Floats) -> Areas | None:
    """The column that tells rows of the same time apart, if there are such rows."""
    moments, moment_of_row = np.unique(when_s, return_inverse=True)

    def areas_in(column: int) -> Areas:
        cells = layout.cells(column)
        spellings = {cell.casefold(): cell for cell in dict.fromkeys(cells)}
        numbers = {key: number for number, key in enumerate(spellings)}
        of_row = np.array([numbers[cell.casefold()] for cell in cells])
        return Areas(layout, layout.headings[column], list(spellings.values()), of_row, moment_of_row)

    if layout.options.sum_over:
        return areas_in(layout.find(layout.options.sum_over, "sum_over"))
    columns = [c for c in range(len(layout.headings)) if c not in taken and _may_name_areas(layout, c)]
    if len(moments) == len(when_s):
        chosen = {layout.find(name, "where") for name in layout.options.where}
        for column in columns:
            if headings.AREA(layout.headings[column]) and len(set(layout.samples[column])) > 1:
                _refuse_interleaved(areas_in(column), column in chosen)
        return None

    def merit(areas: Areas) -> tuple[int, bool, bool]:
        told_apart = len(np.unique(moment_of_row * len(areas.names) + areas.of_row))
        return told_apart, headings.AREA(areas.heading), not areas.names[0].isdigit()

    candidates = [areas for c in columns if 1 < len((areas := areas_in(c)).names) < len(when_s)]
    best = max(candidates, key=merit, default=None)
    if best is None or merit(best)[0] == len(moments):
        return None
    for areas in (best, *candidates):
        is_kind = headings.KIND(areas.heading) or any(map(headings.FORECAST, areas.names))
        if (is_kind and merit(areas)[0] > len(moments)) or (areas is best and not _are_parts(areas)):
            may_add = not any(map(_is_no_load, areas.names))
            raise areas.refusal("nothing says that these are parts of one load", may_add=may_add)
    return best


def add_up(
    areas: Areas, rows: Indices, utc_s: Floats, values: Floats, forced: bool
) -> tuple[Indices, Floats, str]:
    """A row for each time that every area has a value for, the load then, and a note. `rows` have values."""
    moments, first, moment_of_row = np.unique(utc_s[rows], return_index=True, return_inverse=True)
    present, area_of_row = np.unique(areas.of_row[rows], return_inverse=True)
    names = [areas.names[area] for area in present]
    complete = np.bincount(moment_of_row) == len(names)
    if complete.mean() < 0.5 or len(moments) * len(names) > MAX_TABLE_CELLS:
        raise areas.refusal("few times have a value for each of them")
    grid = np.full((len(moments), len(names)), np.nan)
    grid[moment_of_row, area_of_row] = values[rows]

    if not forced and (total := _total(areas, names, grid[complete])) is not None:
        own = rows[area_of_row == total]
        own = own[np.argsort(utc_s[own])]
        note = f"Rows: those where {areas.heading!r} is {names[total]!r}, the sum of the rest."
        return own, values[own], note
    note = f"Rows: added up over the {len(names):,} values of {areas.heading!r} ({listed(names)})."
    if not complete.all():
        note += f" Left out: {(~complete).sum():,} of the times, at which one of these has no value."
    return rows[first[complete]], grid[complete].sum(axis=1), note


def _may_name_areas(layout: ProfileLayout, column: int) -> bool:
    heading = layout.headings[column]
    if headings.CLOCK_FLAG(heading):
        return False
    is_code = all(map(str.isdigit, layout.samples[column])) and not headings.LOAD(heading)
    named = headings.AREA(heading) or headings.IDENTIFIER(heading) or headings.KIND(heading)
    return layout.kinds[column] == "text" or (is_code and named)


def _are_parts(areas: Areas) -> bool:
    """A column called `name` may hold areas, or quantities such as load, wind and price."""
    quantities = (headings.SUPPLY, headings.NOT_POWER, headings.LOAD.only, headings.MEASURED)
    names = [name for name in areas.names if not headings.TOTAL(name)]
    return headings.AREA(areas.heading) and not any(words(name) for name in names for words in quantities)


def _refuse_interleaved(areas: Areas, are_chosen: bool) -> None:
    """Meters that report in turn share no time, yet they are not one series. Tariffs change seldom."""
    turns = np.count_nonzero(np.diff(areas.of_row))
    if turns > max(2 * len(areas.names), are_chosen * len(areas.of_row) / 3):
        raise areas.refusal("they take turns", areas.names[0] if are_chosen else None)


def _total(areas: Areas, names: list[str], grid: Floats) -> int | None:
    """The area whose name and values both say that it is the total. A mere suspect is refused."""
    whole = grid.sum(axis=1)
    for area in sorted(range(len(names)), key=lambda area: not headings.TOTAL(names[area])):
        is_named = headings.TOTAL(names[area])
        own, rest = grid[:, area], whole - grid[:, area]
        if is_named and is_sum(own, rest):
            return area
        if is_named or (len(names) > 2 and is_sum(own, rest, _LOSSES)):
            reason = f"{names[area]!r} looks like a total, which would count twice"
            raise areas.refusal(reason, names[area], may_add=not is_sum(own, rest, _LOSSES))
    if (part := _subtotal(grid)) is not None:
        raise areas.refusal(f"{names[part]!r} is the sum of others, which would count twice", names[part])
    return None


def _subtotal(grid: Floats) -> int | None:
    """An area that is the sum of some others: regressed on all the rest, its weights are ones and zeros."""
    if not 3 < grid.shape[1] <= min(len(grid), _MOST_AREAS_TO_REGRESS) or not grid.any():
        return None
    scaled = grid / np.abs(grid).max()
    gram = scaled.T @ scaled
    inverse = np.linalg.inv(gram + np.eye(len(gram)) * np.trace(gram) * _RIDGE)
    for area, row in enumerate(inverse):
        parts = np.abs(-row / row[area] - 1) < _NEAR_ONE
        if parts.sum() > 1 and is_sum(grid[:, area], grid[:, parts].sum(axis=1)):
            return area
    return None
