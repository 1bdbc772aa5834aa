"""Time zones, as an option gives them and as files name them."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

from meritmesh.errors import InputError
from meritmesh.files.profiles.headings import plain
from meritmesh.files.table_options import option

_OFFSET = r"([+-]) ?(\d\d(?=\d\d)|\d\d?(?!\d))(?::?([0-5]\d))?"
_HOURS_AHEAD = {
    "Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "BST": 1, "WEST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2,
    "EET": 2, "SAST": 2, "EEST": 3, "MSK": 3, "AWST": 8, "SGT": 8, "HKT": 8, "JST": 9, "KST": 9,
    "ACST": 9.5, "AEST": 10, "ACDT": 10.5, "AEDT": 11, "NZST": 12, "NZDT": 13, "BRT": -3, "ADT": -3,
    "AST": -4, "EDT": -4, "EST": -5, "CDT": -5, "CST": -6, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8,
    "AKDT": -8, "AKST": -9, "HST": -10,
}  # fmt: skip
_WITH_SUMMER_TIME = {
    "Europe/Brussels": "cet cest|mez mesz|central european time",
    "Europe/Athens": "eet eest|eastern european time",
    "Europe/Lisbon": "wet west",
    "Europe/London": "gmt bst|uk time",
    "America/New_York": "ept|est edt|(?<!australian )eastern (prevailing )?time",
    "America/Chicago": "cpt|cst cdt|(?<!australian )central (prevailing )?time",
    "America/Denver": "mpt|mst mdt|mountain (prevailing )?time",
    "America/Los_Angeles": "ppt|pst pdt|pacific (prevailing )?time",
}
# In a heading, CET mostly means the local clock, in summer too.
_LOCAL_CLOCKS = {"CET": "Europe/Brussels", "MEZ": "Europe/Brussels", "EET": "Europe/Athens"}
_ALSO_WORDS = {"Z", "WEST", "WET"}


def parse_zone(text: str) -> tzinfo:
    if zone := find_zone(text):
        return zone
    raise InputError(
        f"{text[:80]!r} is not a time zone. Give {option('timezone')} a name such as Europe/Berlin, "
        "or an offset such as UTC+10 or +05:30."
    )


def find_zone(text: str) -> tzinfo | None:
    """The zone with this name or offset, in any letter case."""
    name = text.strip().upper().replace("\N{MINUS SIGN}", "-")
    name = f"+{name}" if name[:1].isdigit() else name
    if offset := re.fullmatch(rf"(?:UTC|GMT)? ?{_OFFSET}", name):
        return _fixed(*offset.groups())
    if name in _HOURS_AHEAD:
        local = _LOCAL_CLOCKS.get(name)
        return ZoneInfo(local) if local else timezone(timedelta(hours=_HOURS_AHEAD[name]))
    for key, names in _WITH_SUMMER_TIME.items():
        if re.fullmatch(names, plain(name)):
            return ZoneInfo(key)
    if not re.fullmatch(r"[\w+-]{1,30}(/[\w +-]{1,30}){0,2}", name):
        return None
    try:
        return ZoneInfo(text.strip())
    except (LookupError, ValueError, OSError):
        keys = [key for key in available_timezones() if key.upper() == name.replace(" ", "_")]
        return ZoneInfo(keys[0]) if keys else None


def zone_in_heading(text: str, chosen: tzinfo | None = None) -> tzinfo | None:
    """The zone that a heading such as `Time (CET/CEST)` or `datetime_utc` names.

    An abbreviation is loose: EST may stand for New York's clock, and CST for Shanghai's. So it gives way to
    a `chosen` zone that it fits.
    """
    words = plain(text)
    offset = re.search(rf"(?:UTC|GMT) ?{_OFFSET}", text, re.IGNORECASE)
    place = re.search(r"\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific|US)/[\w/-]+", text)
    if zone := (offset and _fixed(*offset.groups())) or (place and find_zone(place[0])):
        return zone
    for key, names in _WITH_SUMMER_TIME.items():
        if re.search(rf"\b({names})\b", words):
            return ZoneInfo(key)
    if re.search(r"\b(utc|gmt)|(utc|gmt)\b", words):
        return UTC
    words = re.sub(r"\b([ecmp])(?:astern|entral|ountain|acific) standard time", r"\1st", words)
    for word in words.upper().split():
        if is_abbreviation(word) and (zone := find_zone(word)):
            seasons = _seasons(chosen) if chosen else {}
            return chosen if word in seasons or _HOURS_AHEAD[word] * 3600 in seasons.values() else zone
    return None


def zone_in_titles(titles: list[str]) -> tzinfo | None:
    """The zone that the lines above a table name, if they name just one."""
    # `Exported at 10:15 EST` speaks of the export, and `est` in lower case is French.
    passing = re.compile(r"\d:\d\d ?([AP]M )?[A-Z]{3,4}\b|\b[A-Za-z][a-z]t\b|\bppt\b")
    zones = {zone_in_heading(passing.sub(" ", title[:300])) for title in titles} - {None}
    return zones.pop() if len(zones) == 1 else None


def is_abbreviation(text: str) -> bool:
    return text in _HOURS_AHEAD and text not in _ALSO_WORDS


def offset_of(name: str, chosen: tzinfo | None) -> float | None:
    """Seconds ahead of UTC, for an abbreviation or an offset beside a single time."""
    if chosen and name in (seasons := _seasons(chosen)):
        return seasons[name]
    if name in _HOURS_AHEAD:
        return _HOURS_AHEAD[name] * 3600
    zone = find_zone(name)
    return zone.utcoffset(None).total_seconds() if isinstance(zone, timezone) else None


def _fixed(sign: str, hours: str, minutes: str | None) -> tzinfo | None:
    size = timedelta(hours=int(hours), minutes=int(minutes or 0))
    return timezone(size if sign == "+" else -size) if size <= timedelta(hours=14) else None


def _seasons(zone: tzinfo) -> dict[str | None, float]:
    """The zone's abbreviations in winter and in summer, with their offsets in seconds."""
    days = (datetime(2020, month, 1, tzinfo=zone) for month in (1, 7))
    return {day.tzname(): (day.utcoffset() or timedelta()).total_seconds() for day in days}
