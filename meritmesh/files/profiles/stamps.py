"""Dates and times of day as people write them.

A column has many cells but few shapes: with every digit turned to 9, a year of stamps may all read
`99.99.9999 99:99`. So the grammar runs once for each shape, and numpy lifts the digits from where it points.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from meritmesh.errors import InputError
from meritmesh.files.numbers import is_missing, is_number
from meritmesh.files.profiles.dates import WrittenDates, month_number
from meritmesh.model.curves import Floats, Indices

CellKind = Literal["time", "number", "text", "empty"]

_NINES = str.maketrans("012345678", "9" * 9)
_LONGEST = 90
_MOSTLY = 0.9
"""The share of the cells that settles how a column is read, as a change of the clocks may upset a few."""
_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_YEAR = r"(?P<year>9999|99)(?![9:])"
_DATES = [
    re.compile(r"(?:[^\W\d_]{2,10}\.?,? )??" + date, re.IGNORECASE)  # A weekday may come first.
    for date in (
        r"(?P<year>9999) ?[-/.年년] ?(?P<month>99?) ?[-/.月월] ?(?P<day>99?)[日일.]?",
        r"(?P<first>99?)(?P<mark>[-/.]) ?(?P<second>99?)[-/.] ?" + _YEAR + r"\.?",
        rf"(?P<day>99?)(?:st|nd|rd|th|\.)?(?:[-/ ]| de )?{_NAME}(?:[-/ ]|, | de )?(?P<year>9999|99(?![9:]))",
        rf"{_NAME}[-/ ](?P<day>99?)(?:st|nd|rd|th)?(?:[-/ ,]|, ){_YEAR}",
        rf"(?P<year>9999)[-/ ]{_NAME}[-/ ](?P<day>99?)",
        r"(?P<year>9999)(?P<month>99)(?P<day>99)",
    )
]
_BEFORE_CLOCK = re.compile(r" - |, ?| at |[ t_:-]|", re.IGNORECASE)
_CLOCK = re.compile(
    r"""(?P<hour>99?)
    (?: [ab]?[:.h時时]? (?P<minute>99)分? (?: [:.]?(?P<sec>99) (?:[.,](?P<part>9{1,9}))? )? | h )?
    (?:\ ?(?P<half>[ap])\.?\ ?m\b\.?)? (?:\ ?uhr)? (?:\ ?(?:\*|dst|[abx]\b))?
    (?:\ ?\(? (?: (?:utc|gmt)? (?P<sign>[+-]) (?P<zone_h>99?) (?::?(?P<zone_m>99))? (?![9:]) (?:\ [a-z]{3,4})?
                | (?P<zone>z|(?!to|bis)[a-z]{2,5})\b ) \)? (?:\[[\w/]+\])? )?""",
    re.IGNORECASE | re.VERBOSE,
)
_YEAR_LAST = re.compile(r"( \d\d?) (\d\d:\d\d:\d\d(?: [A-Za-z]{3,4})?) (\d{4})\b")
_UNTIL = re.compile(r" ?(?:[-/~\N{EN DASH}\N{WAVE DASH}]|to|bis) ?", re.IGNORECASE)


class _Spelling(NamedTuple):
    date: re.Match[str] | None
    clock: re.Match[str] | None
    end_clock: re.Match[str] | None = None


class Stamps(NamedTuple):
    """What each cell of a column says, with NaN for what it leaves out."""

    dates: WrittenDates
    clock_s: Floats
    """Seconds since midnight, up to 24:00."""
    length_s: Floats
    """The length on the clock of a range such as 00:00 - 00:15."""
    offset_s: Floats
    zone_names: list[tuple[str, Indices]]
    """Abbreviations such as EST, each with its cells."""


def shapes(cells: Sequence[str]) -> list[str]:
    return _tidy(cells).translate(_NINES).split("\0") if cells else []


def kind(cell: str) -> CellKind:
    return kind_of_shape(shapes([cell[: _LONGEST + 1]])[0])


@lru_cache(maxsize=4096)
def kind_of_shape(shape: str) -> CellKind:
    if is_missing(shape):
        return "empty"
    if is_number(shape):
        return "number"
    spelling = _spelling(shape)
    return "time" if spelling and (spelling.date or re.search(r"(?i)9[ab]?[:h時时]|m", shape)) else "text"


def has_date(cell: str) -> bool:
    spelling = _spelling(shapes([cell])[0])
    return bool(spelling and spelling.date)


def rows_by_text(cells: Sequence[str]) -> dict[str, Indices]:
    members = defaultdict(list)
    for row, cell in enumerate(cells):
        members[cell].append(row)
    return {cell: np.array(rows) for cell, rows in members.items()}


def read_stamps(cells: Sequence[str], place: Callable[[int], str]) -> Stamps:
    text = _tidy(cells)
    characters = np.frombuffer(b"\0" + text.encode("ascii", "replace"), np.uint8)
    starts = np.flatnonzero(characters == 0) + 1

    clock_s, end_s, offset_s = np.full((3, len(cells)), np.nan)
    dates, zone_names = WrittenDates(cells, place), []
    for shape, rows in rows_by_text(text.translate(_NINES).split("\0")).items():
        if not (spelling := _spelling(shape)):
            raise _unreadable(cells, rows[0], place)

        def digits(match: re.Match[str], field: str, at: Indices = starts[rows]) -> Floats:
            value = np.zeros(len(at))
            for position in range(*match.span(field)):
                value = value * 10 + (characters[at + position] - ord("0"))
            return value

        if spelling.date:
            dates.fill(rows, spelling.date, digits)
        if spelling.end_clock:
            end_s[rows] = _seconds(spelling.end_clock, digits)
        if clock := spelling.clock:
            clock_s[rows] = _seconds(clock, digits)
            if clock["sign"]:
                size_s = digits(clock, "zone_h") * 3600 + digits(clock, "zone_m") * 60
                offset_s[rows] = size_s if clock["sign"] == "+" else -size_s
            elif clock["zone"]:
                zone_names.append((clock["zone"].upper(), rows))

    for index in np.flatnonzero((clock_s > 86_400) | (end_s > 86_400))[:1]:
        raise _unreadable(cells, index, place)
    # In `2024-01-01 00:00-01:00` the tail is an offset, unless it keeps just ahead of the clock.
    ahead_s = (-offset_s - clock_s) % 86_400
    if ((ahead_s > 0) & (ahead_s <= 3600)).mean() > _MOSTLY and len(np.unique(offset_s)) > 1:
        end_s, offset_s = -offset_s, np.full(len(cells), np.nan)
    for index in np.flatnonzero(np.abs(offset_s) > 14 * 3600)[:1]:
        raise _unreadable(cells, index, place)
    return Stamps(dates, clock_s, (end_s - clock_s) % 86_400, offset_s, zone_names)


def _tidy(cells: Sequence[str]) -> str:
    """The cells with a NUL between each two, in plain digits and with single spaces."""
    text = "\0".join(cells)
    if text.count("\0") >= len(cells):
        text = "\0".join(cell.replace("\0", "") for cell in cells)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")
    text = re.sub("  +", " ", text) if "  " in text else text
    # As the `date` command writes it: Sat Jan 13 23:00:00 UTC 2024.
    return _YEAR_LAST.sub(r"\1 \3 \2", text) if _YEAR_LAST.search(text, 0, _LONGEST) else text


@lru_cache(maxsize=4096)
def _spelling(shape: str) -> _Spelling | None:
    if len(shape) > _LONGEST:
        return None
    date = _date(shape, 0)
    if date and date.end() == len(shape):
        return _Spelling(date, None)
    # Without a date, what follows a dash is the end of a range and not an offset.
    until = None if date else _UNTIL.search(shape)
    clock = _CLOCK.match(shape, _clock_start(date, 0), until.start() if until else len(shape))
    if not clock:
        return None
    if clock.end() == len(shape):
        return _Spelling(date, clock)
    if not (until := _UNTIL.match(shape, clock.end())):
        return None
    end_clock = _CLOCK.match(shape, _clock_start(_date(shape, until.end()), until.end()))
    return _Spelling(date, clock, end_clock) if end_clock and end_clock.end() == len(shape) else None


def _clock_start(date: re.Match[str] | None, otherwise: int) -> int:
    return gap.end() if date and (gap := _BEFORE_CLOCK.match(date.string, date.end())) else otherwise


def _date(shape: str, position: int) -> re.Match[str] | None:
    for pattern in _DATES:
        match = pattern.match(shape, position)
        if match and ("name" not in pattern.groupindex or month_number(match["name"])):
            return match
    return None


def _seconds(clock: re.Match[str], digits: Callable[[re.Match[str], str], Floats]) -> Floats:
    """Seconds since midnight; infinite for a time that no clock shows."""
    hour, minute, second = (digits(clock, field) for field in ("hour", "minute", "sec"))
    possible = (minute < 60) & (second < 60)
    if clock["half"]:
        afternoon = clock["half"] in "pP"
        possible &= (hour <= 12) | (afternoon & (hour < 24))
        hour = hour % 12 + 12 * afternoon
    fraction = digits(clock, "part") / 10 ** len(clock["part"] or "")
    return np.where(possible, hour * 3600 + minute * 60 + second + fraction, np.inf)


def _unreadable(cells: Sequence[str], index: int, place: Callable[[int], str]) -> InputError:
    return InputError(
        f"{place(index)}: {cells[index][:_LONGEST]!r} is not a date or a time. Write it as 2024-01-31 23:45."
    )
