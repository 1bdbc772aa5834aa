"""Hours and periods that are given as numbers."""

import numpy as np

from meritmesh.errors import InputError
from meritmesh.files.profiles import headings
from meritmesh.files.profiles.layout import ProfileLayout
from meritmesh.files.profiles.profile import span_text
from meritmesh.files.table_options import option
from meritmesh.model.curves import Floats

_PERIODS_A_DAY = (24, 48, 96, 144, 288, 1440)
_HOURS_IN_DAY_WEEK_OR_YEAR = (24, 168, 8760, 8784)


def seconds_into_day(
    layout: ProfileLayout, column: int, numbers: Floats, midnight_s: Floats
) -> tuple[Floats, str]:
    """When each numbered period starts, and a remark on how it was read."""
    heading = layout.headings[column]
    if (numbers % 1).any():
        is_hours = headings.HOUR(heading) and numbers.max() > 1
        if numbers.min() < 0 or numbers.max() > (24 if is_hours else 1):
            raise layout.error(
                f"the column {heading!r} holds neither times of day nor whole periods. "
                f"Write them like 23:45, or name another with {option('time_column')}."
            )
        unit_s, unit = (3600, "hours") if is_hours else (86_400, "parts of a day")
        return np.round(numbers * unit_s), f"as {unit}"

    first = 0 if numbers.min() == 0 else 1
    step_s = _stated_step_s(heading, layout.options.step_minutes)
    if step_s is None or (step_s == 3600 and 25 < numbers.max() <= 100 and not layout.options.step_minutes):
        step_s = _step_from_count(numbers - first + 1, midnight_s) or step_s
    if step_s is None:
        raise _unknown_length(layout, column)
    numbers = _repeated_hour_in_place(numbers) if step_s == 3600 else numbers
    start_s = (numbers - first) * step_s
    for row in np.flatnonzero((start_s < 0) | (start_s >= 25 * 3600))[:1]:
        raise InputError(
            f"{layout.place(row)}: a day has no period {numbers[row]:g} of {span_text(step_s)}. Correct it, "
            f"or give {option('step_minutes')} {'another' if layout.options.step_minutes else 'the'} length."
        )
    return start_s, f"periods of {span_text(step_s)}, of which number {first} starts at midnight"


def elapsed_seconds(layout: ProfileLayout, column: int, numbers: Floats) -> tuple[Floats, str]:
    """Numbers that count on with no date, and a remark on how they were read."""
    step_s = _stated_step_s(layout.headings[column], layout.options.step_minutes)
    distinct = np.unique(numbers)
    if step_s is None and len(distinct) in _HOURS_IN_DAY_WEEK_OR_YEAR and (np.diff(distinct) == 1).all():
        step_s = 3600
    if step_s is None:
        raise _unknown_length(layout, column)
    return np.round(numbers * step_s, 3), f"counted in steps of {span_text(step_s)}"


def _stated_step_s(heading: str, step_minutes: float | None) -> float | None:
    if step_minutes:
        return step_minutes * 60
    if headings.PART_OF_HOUR(heading):
        return 1800 if "half" in headings.plain(heading) else 900
    if headings.MINUTE(heading) and any(map(str.isdigit, heading)):  # `Time (15 min)` may count either.
        return None
    if headings.HOUR(heading):
        return 3600
    return 60 if headings.MINUTE(heading) else 1 if headings.SECOND(heading) else None


def _step_from_count(counts: Floats, midnight_s: Floats) -> float | None:
    """The period that fills a day of 23, 24 or 25 hours."""
    days, day_of_row = np.unique(midnight_s, return_inverse=True)
    last = np.zeros(len(days))
    np.maximum.at(last, day_of_row, counts)
    fullest = np.quantile(last, 0.75, method="higher")
    return next((86_400 / n for n in _PERIODS_A_DAY if fullest * 24 / n in (23, 24, 25)), None)


def _repeated_hour_in_place(numbers: Floats) -> Floats:
    """In 1, 2, 25, 3 the 25 is hour 2 again."""
    again = np.flatnonzero((numbers[1:-1] == 25) & (numbers[2:] == numbers[:-2] + 1)) + 1
    numbers = numbers.copy()
    numbers[again] = numbers[again - 1]
    return numbers


def _unknown_length(layout: ProfileLayout, column: int) -> InputError:
    return layout.error(
        f"the column {layout.headings[column]!r} counts steps, but not how long "
        f"one is. Give {option('step_minutes', '60')} if they are hours."
    )
