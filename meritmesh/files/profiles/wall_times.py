"""Each row's time as the file writes it, before any time zone is applied."""

import re
import shlex
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from meritmesh.errors import InputError
from meritmesh.files.numbers import DecimalMark, ExactNumber, parse_numbers
from meritmesh.files.profiles import headings
from meritmesh.files.profiles.dates import calendar_days, month_number
from meritmesh.files.profiles.layout import ProfileLayout
from meritmesh.files.profiles.options import ask_to_turn
from meritmesh.files.profiles.profile import TIME_DECIMALS, span_text
from meritmesh.files.profiles.stamps import read_stamps
from meritmesh.files.profiles.time_columns import TimeColumns
from meritmesh.files.table_options import listed, option
from meritmesh.model.curves import Floats, Indices

DAY_S = 86_400
_EXCEL_1970 = 25_569
_LATEST_S = 7e9
_SERIAL_ROUNDING_S = 5
"""Four decimals of a day are good to 4 s only."""
_PERIODS_A_DAY = (24, 48, 96, 144, 288, 1440)
_HOURS_IN_DAY_WEEK_OR_YEAR = (24, 168, 8760, 8784)
_COMPACT = re.compile(r"(19[7-9]|20[0-9])\d(0[1-9]|1[0-2])[0-3]\d([0-2]\d([0-5]\d){0,2})?")


@dataclass(frozen=True)
class WallTimes:
    columns: list[int]
    midnight_s: Floats
    """Each row's date, in seconds since 1970 as if the clock were UTC."""
    clock_s: Floats
    """Seconds into that day."""
    offset_s: Floats | None = None
    """Offsets written with the times; NaN for a row without one."""
    zone_names: list[tuple[str, Indices]] = field(default_factory=list)
    length_s: Floats | None = None
    """Each interval's length on the clock, where the file gives its end."""
    numbered: bool = False
    """Whether the day is cut into numbered periods, which may count on through a change of the clocks."""
    dated: bool = True
    remark: str = ""

    @property
    def seconds(self) -> Floats:
        return self.midnight_s + self.clock_s


def read_wall_times(layout: ProfileLayout, found: TimeColumns) -> WallTimes:
    clock = found.best("clock", "hour", "period", "count", "minute")
    if "stamp" in found.roles:
        times = _with_ends(layout, found.roles["stamp"], _read_column)
    elif dates := _read_dates(layout, found, within_day=clock is not None):
        times = dates if clock is None else _add_time_of_day(layout, found, dates, clock)
    else:
        times = _read_undated(layout, found)
    for row in np.flatnonzero(~(np.abs(times.seconds) < _LATEST_S))[:1]:
        raise InputError(f"{layout.place(row)}: the time is missing or out of range. Correct it.")
    return _with_closing_midnights(times)


def _with_closing_midnights(times: WallTimes) -> WallTimes:
    """Where every day runs from 00:15 to 23:45 and then 00:00, that last time is 24:00."""
    is_zero = times.clock_s == 0
    firsts = np.flatnonzero(is_zero[1:] & ~is_zero[:-1]) + 1
    same_day = times.midnight_s[firsts] == times.midnight_s[firsts - 1]
    closes = same_day & (times.clock_s[firsts - 1] >= 23 * 3600)
    if is_zero[0] or not len(firsts) or not closes.all():
        return times
    return replace(times, clock_s=np.where(is_zero, DAY_S, times.clock_s), numbered=False)


def _read_column(layout: ProfileLayout, column: int, within_day: bool = True) -> WallTimes:
    """A column of dates, with or without times of day."""
    cells = _filled_down(layout.cells(column))
    if layout.kinds[column] == "number" and not all(map(_COMPACT.fullmatch, layout.samples[column])):
        return _read_serials(parse_numbers(cells, layout.place, likely=_serial_mark), column)
    stamps = read_stamps(cells, layout.place)
    midnight_s = stamps.dates.days(layout.options.date_order, within_day) * DAY_S
    clock_s = np.nan_to_num(stamps.clock_s)  # Spreadsheets write midnight as a bare date.
    return WallTimes([column], midnight_s, clock_s, stamps.offset_s, stamps.zone_names, stamps.length_s)


def _serial_mark(doubtful: str) -> DecimalMark:
    return "," if "," in doubtful else "."


def _read_serials(numbers: Floats, column: int) -> WallTimes:
    size = np.median(np.nan_to_num(numbers))
    if size < 1e6:
        seconds = (np.clip(numbers, -1e9, 1e9) - _EXCEL_1970) * DAY_S
        minutes = np.round(seconds / 60) * 60
        seconds = minutes if (np.abs(seconds - minutes) < _SERIAL_ROUNDING_S).all() else np.round(seconds)
        return WallTimes([column], seconds - seconds % DAY_S, seconds % DAY_S, remark="Excel's day numbers")
    seconds = numbers / next((per_s for per_s in (1, 1e3, 1e6) if size / per_s < _LATEST_S), 1e9)
    zero = np.zeros(len(seconds))
    return WallTimes([column], zero, seconds, offset_s=zero, remark="counted from 1970")


def _with_ends(
    layout: ProfileLayout, columns: list[int], read: Callable[[ProfileLayout, int], WallTimes]
) -> WallTimes:
    """The first column's times, with each interval's length if another of the columns holds its end."""
    times = read(layout, columns[0])
    ends = [column for column in columns if headings.END(layout.headings[column])]
    if ends and columns[0] not in ends:
        with suppress(InputError):  # The ends are a help, not a need.
            length_s = read(layout, ends[0]).seconds - times.seconds
            return replace(times, length_s=length_s if times.dated else length_s % DAY_S)
    return times


def _read_dates(layout: ProfileLayout, found: TimeColumns, within_day: bool) -> WallTimes | None:
    if (column := found.best("date")) is not None:
        return _read_column(layout, column, within_day)
    year, month, day = (found.best(part) for part in ("year", "month", "day"))
    if day is None:
        return None
    columns = [column for column in (year, month, day) if column is not None]
    days, zero = _whole_numbers(layout, day), np.zeros(len(layout.rows))
    if month is None:
        return WallTimes([day], (days - days.min()) * DAY_S, zero, dated=False)
    months = _whole_numbers(layout, month)
    no_year = zero + (1972 if ((months == 2) & (days == 29)).any() else 1970)
    days = calendar_days(no_year if year is None else _whole_numbers(layout, year), months, days)
    return WallTimes(columns, days * DAY_S, zero, dated=year is not None)


def _add_time_of_day(layout: ProfileLayout, found: TimeColumns, dates: WallTimes, column: int) -> WallTimes:
    if "clock" in found.roles or _is_clock_in_digits(layout.samples[column]):
        times = _with_ends(layout, found.roles.get("clock", [column]), _read_clock)
    else:
        times = _read_numbered(layout, found, column, dates.midnight_s)
    columns = dates.columns + times.columns
    return replace(times, columns=columns, midnight_s=dates.midnight_s, dated=dates.dated)


def _read_numbered(layout: ProfileLayout, found: TimeColumns, column: int, midnight_s: Floats) -> WallTimes:
    """Periods of the day; or hours, which a second column may cut into minutes or intervals."""
    numbers = _numbers(layout, column)
    finer = found.best("minute", "period") if column == found.best("hour") else None
    if finer is not None:
        parts = _numbers(layout, finer)
        if finer == found.best("minute") and parts.max() <= 60:
            hours = numbers - int(numbers.min() > 0 and numbers.max() >= 24)
            return WallTimes([column, finer], midnight_s, hours * 3600 + parts * 60)
        first = min(parts.min(), 1)
        if (count := parts.max() - first + 1) in (2, 4, 6, 12) and np.ptp(parts - numbers):
            start_s = (numbers - min(numbers.min(), 1) + (parts - first) / count) * 3600
            return WallTimes([column, finer], midnight_s, start_s.round(), numbered=True)
        if count > 25:
            column, numbers = finer, parts
    return _read_periods(layout, column, numbers, midnight_s)


def _read_periods(layout: ProfileLayout, column: int, numbers: Floats, midnight_s: Floats) -> WallTimes:
    """When each numbered period of a day starts."""
    heading = layout.headings[column]
    if (numbers % 1).any():
        is_hours = headings.HOUR(heading) and numbers.max() > 1
        if numbers.min() < 0 or numbers.max() > (24 if is_hours else 1):
            raise layout.error(
                f"the column {heading!r} holds neither times of day nor whole periods. "
                f"Write them like 23:45, or name another with {option('time_column')}."
            )
        unit_s, unit = (3600, "hours") if is_hours else (DAY_S, "parts of a day")
        return WallTimes([column], midnight_s, np.round(numbers * unit_s), numbered=True, remark=f"as {unit}")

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
    remark = f"periods of {span_text(step_s)}, of which number {first} starts at midnight"
    return WallTimes([column], midnight_s, start_s, numbered=True, remark=remark)


def _read_elapsed(layout: ProfileLayout, column: int) -> WallTimes:
    """Numbers that count on with no date."""
    numbers = _numbers(layout, column)
    step_s = _stated_step_s(layout.headings[column], layout.options.step_minutes)
    distinct = np.unique(numbers)
    if step_s is None and len(distinct) in _HOURS_IN_DAY_WEEK_OR_YEAR and (np.diff(distinct) == 1).all():
        step_s = 3600
    if step_s is None:
        raise _unknown_length(layout, column)
    seconds, remark = np.round(numbers * step_s, TIME_DECIMALS), f"counted in steps of {span_text(step_s)}"
    return WallTimes([column], np.zeros(len(seconds)), seconds, dated=False, remark=remark)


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
    return next((DAY_S / n for n in _PERIODS_A_DAY if fullest * 24 / n in (23, 24, 25)), None)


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


def _is_clock_in_digits(sample: list[str]) -> bool:
    """Whether numbers such as 0015, 2345 or 23.45 are times of day."""
    if any(isinstance(cell, ExactNumber) and "." in cell for cell in sample):
        return False
    if all(re.fullmatch(r"[0-2]?\d\.[0-5]\d", cell) for cell in sample):
        return any(cell.startswith(("00", "01", "02")) or cell.endswith(("15", "30")) for cell in sample)
    fits = all(re.fullmatch(r"([0-2]?\d)?[0-5]?[05]", cell) for cell in sample)
    return fits and any(len(cell) > 2 for cell in sample) and not any(c.endswith("60") for c in sample)


def _read_clock(layout: ProfileLayout, column: int) -> WallTimes:
    cells = layout.cells(column)
    if layout.kinds[column] == "number":
        cells = [cell.zfill(4) if cell else cell for cell in cells]
    # A workbook stores 24:00 as its day 1.
    cells = ["24:00" if cell in ("1900-01-01", "1900-01-01 00:00:00") else cell for cell in cells]
    _, clock_s, length_s, offset_s, zone_names = read_stamps(cells, layout.place)
    return WallTimes([column], np.zeros(len(cells)), clock_s, offset_s, zone_names, length_s, dated=False)


def _read_undated(layout: ProfileLayout, found: TimeColumns) -> WallTimes:
    if "clock" in found.roles:
        clock = _with_ends(layout, found.roles["clock"], _read_clock)
        if any(len(set(sample)) > 1 for sample in layout.labels):  # The clock may start again for each zone.
            return clock
        wraps = np.diff(clock.clock_s, prepend=0) < -DAY_S / 2
        return replace(clock, midnight_s=(np.cumsum(wraps) * DAY_S).astype(np.float64))
    if (column := found.best("hour", "minute", "count", "period")) is not None:
        return _read_elapsed(layout, column)
    if layout.options.step_minutes is None:
        raise layout.error(
            f"none of {listed(layout.headings)} holds a time that can be read. "
            f"Name the column with {option('time_column')}, or, if the rows are evenly spaced, give "
            f"{option('step_minutes')}.{ask_to_turn(layout.options)}"
        )
    step_s = layout.options.step_minutes * 60
    seconds, remark = np.arange(len(layout.rows), dtype=float) * step_s, f"a row every {span_text(step_s)}"
    return WallTimes([], np.zeros(len(seconds)), seconds, dated=False, remark=remark)


def _numbers(layout: ProfileLayout, column: int) -> Floats:
    """A column of hours or periods, without the marks of the hour that comes twice: 2*, 02X, 2A."""
    cells = layout.cells(column)
    bare = {cell: re.sub(r"(?<=\d) ?[*abxABX]$", "", cell) for cell in set(cells)}
    numbers = parse_numbers([bare[cell] for cell in cells], layout.place, likely=_serial_mark)
    for row in np.flatnonzero(~(np.abs(numbers) < 1e12))[:1]:
        raise InputError(
            f"{layout.place(row)}: {layout.headings[column]!r} is missing or out of range. If that column is "
            f"not the time, give {option('ignore', shlex.quote(layout.headings[column]))}."
        )
    return numbers


def _whole_numbers(layout: ProfileLayout, column: int) -> Floats:
    """A column of years, months, days or minutes."""
    cells = _filled_down(layout.cells(column))
    named = {cell: str(month_number(cell) or cell) if cell.isalpha() else cell for cell in set(cells)}
    numbers = parse_numbers([named[cell] for cell in cells], layout.place)
    for row in np.flatnonzero((numbers != np.round(numbers)) | (np.abs(numbers) > 1e6))[:1]:
        raise InputError(f"{layout.place(row)}: {layout.headings[column]!r} needs a whole number here.")
    return numbers


def _filled_down(cells: list[str]) -> list[str]:
    """A date that is written once, or merged over its day's rows, holds until the next."""
    last = ""
    return [last := cell or last for cell in cells] if "" in cells else cells
