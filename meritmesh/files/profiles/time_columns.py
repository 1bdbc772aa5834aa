"""Which columns of a table tell the time."""

from dataclasses import dataclass, field
from datetime import timezone
from typing import Literal

import numpy as np

from meritmesh.errors import InputError
from meritmesh.files.profiles import headings
from meritmesh.files.profiles.layout import ProfileLayout
from meritmesh.files.profiles.stamps import Stamps, has_date, kind, read_stamps
from meritmesh.files.profiles.timezones import is_abbreviation, zone_in_heading
from meritmesh.files.table_options import option

Role = Literal["stamp", "date", "clock", "year", "month", "day", "hour", "minute", "period", "count", "zone"]

_NOT_TIME = (headings.LOAD, headings.NOT_POWER, headings.POWER_UNIT, headings.RATE)
_PARTS_OF_DATE: dict[Role, headings.Words] = {
    "year": headings.YEAR,
    "month": headings.MONTH,
    "day": headings.DAY,
}


@dataclass
class TimeColumns:
    """The columns in each role, the best first.

    A stamp is a date with a time of day. An hour, a minute or a period is a number, and a count is one
    whose heading gives no unit.
    """

    roles: dict[Role, list[int]] = field(default_factory=dict)
    all: set[int] = field(default_factory=set)
    """Every column that tells the time, used or not. None of them is the load."""

    def best(self, *roles: Role) -> int | None:
        return next((self.roles[role][0] for role in roles if role in self.roles), None)


def find_time_columns(layout: ProfileLayout) -> TimeColumns:
    named = layout.find_all(layout.options.time_column, "time_column") if layout.options.time_column else []
    load = layout.find_all(layout.options.column, "column") if layout.options.column else []
    roles = {c: role for c in range(len(layout.headings)) if (role := _role(layout, c, c in named))}
    for column in named:
        if column not in roles:
            raise layout.error(
                f"the column {layout.headings[column]!r} holds no times. "
                f"Give {option('time_column')} another."
            )
    if not named and {"stamp", "clock"} & set(roles.values()):  # Then `data` or `t` is something else.
        roles = {c: role for c, role in roles.items() if role != "count"}
    found = TimeColumns(all={c for c in roles if c not in load or layout.kinds[c] != "number"})
    # A date or a time of day that is named alone still needs its other half.
    alone = len(named) == 1 and roles[named[0]] != "stamp"
    is_time_of_day = alone and roles[named[0]] != "date"
    rivals = ("stamp", "clock", "hour", "period") if is_time_of_day else ("stamp", "date")
    used = found.all - _strays(layout, roles).difference(named)
    for column in sorted(used, key=lambda c: _rank(layout, c, roles[c]), reverse=True):
        if not named or column in named or roles[column] == "zone" or (alone and roles[column] not in rivals):
            found.roles.setdefault(roles[column], []).append(column)
    return found


def _strays(layout: ProfileLayout, roles: dict[int, Role]) -> set[int]:
    """Columns such as `Hours`, with one setting in them, beside another column that counts the steps."""
    counters = {c: layout.samples[c] for c, role in roles.items() if role in ("hour", "period", "count")}
    if all(len(set(sample)) < 2 for sample in counters.values()):
        return set()
    fullest, is_dated = max(map(len, counters.values())), {"date", "day"} & set(roles.values())
    return {c for c, s in counters.items() if len(set(s)) < 2 and (len(s) < fullest or not is_dated)}


def _role(layout: ProfileLayout, column: int, named: bool) -> Role | None:
    heading, sample = layout.headings[column], layout.samples[column]
    if layout.kinds[column] == "time":
        return None if headings.BOOKKEEPING(heading) and not named else _role_of_times(sample)
    if sample and (headings.TIME_ZONE(heading) or all(map(is_abbreviation, sample))):
        return "zone"
    if layout.kinds[column] != "number":
        return "month" if headings.MONTH.only(heading) and sample else None
    if not named and any(words(heading) for words in _NOT_TIME):
        return None
    may_be_serial = named or headings.TIME(heading) or heading == "column 1"
    if may_be_serial and (role := _role_of_serials(sample, heading)):
        return role
    for part, words in _PARTS_OF_DATE.items():
        if words.only(heading):
            return part
    if headings.PERIOD(heading) and (headings.PART_OF_HOUR(heading) or not headings.HOUR(heading)):
        return "minute" if headings.MINUTE(heading) and "0" in sample else "period"
    if headings.HOUR(heading):
        return "hour"
    if headings.MINUTE(heading) and (headings.TIME(heading) or named):
        return "minute"
    return "count" if named or (headings.TIME(heading) and not headings.DAY(heading)) else None


def _sampled_stamps(sample: list[str]) -> Stamps | None:
    try:
        return read_stamps([cell for cell in sample if kind(cell) == "time"], str)
    except InputError:  # Reading the whole column will name the line.
        return None


def _role_of_times(sample: list[str]) -> Role:
    if 2 * sum(map(has_date, sample)) <= len(sample):
        return "clock"
    stamps = _sampled_stamps(sample)
    return "stamp" if stamps is None or (stamps.clock_s > 0).any() else "date"


def _role_of_serials(sample: list[str], heading: str) -> Role | None:
    """The role of numbers that are dates: 20240131, 2024013123, seconds since 1970, or Excel's days."""
    digits = {len(cell.replace(",", ".").partition(".")[0]) for cell in sample}
    if digits == {8} and all(cell[:2] in ("19", "20") for cell in sample):
        return "date"
    if digits <= {9, 10, 12, 13, 14, 16, 19} and len(set(sample)) > 1 and not headings.IDENTIFIER(heading):
        return "stamp"
    if digits == {5} and headings.TIME(heading) and all("2" <= cell[0] <= "6" for cell in sample):
        if any(not cell.isdigit() and cell[6:].strip("0") for cell in sample):
            return "stamp"
        return "date" if headings.DATE(heading) else None
    return None


def _rank(layout: ProfileLayout, column: int, role: Role) -> tuple[bool, bool, bool, int]:
    """Best is a column that varies, needs no time zone, and marks the start of each interval."""
    heading, sample = layout.headings[column], layout.samples[column]
    stamps = _sampled_stamps(sample) if layout.kinds[column] == "time" else None
    has_offsets = stamps is not None and bool(stamps.zone_names or not np.isnan(stamps.offset_s).all())
    absolute = role == "stamp" and (has_offsets or isinstance(zone_in_heading(heading), timezone))
    return len(set(sample)) > 1, absolute, not headings.END(heading), -column
