"""Prohibited zones in a cell: `[210, 240] [350, 380]`, `210-240; 350-380` and the like."""

import re

from meritmesh.errors import InputError
from meritmesh.files.numbers import denoised, is_missing
from meritmesh.model.allowed import Interval

_DASHES = str.maketrans(dict.fromkeys("\N{EN DASH}\N{EM DASH}\N{MINUS SIGN}", "-"))
_BETWEEN = re.compile(r"(?:[\s,;|/&()\[\]{}]|and|mw)*")
_THOUSANDS = re.compile(r"(?<![\d.,])[1-9]\d?[.,]\d{3}(?!\d)")
_LONGEST = 4_000


def _pair(decimal: str) -> re.Pattern[str]:
    number = rf"(-?\d++(?:[{decimal}]\d++)?+)"
    dash = r"\s*+(?:-|~|to|\.\.)\s*+"
    bracketed = rf"[\[(]\s*+{number}(?:{dash}|\s*+[,;]\s*+|\s++){number}\s*+[\])]"
    return re.compile(rf"{bracketed}|(?<![\d.]){number}{dash}{number}")


_PAIRS = {mark: _pair(mark) for mark in ".,"}


def parse_zones(cell: str, p_max: float, scale_mw: float, place: str) -> list[Interval]:
    """The zones in MW, where the cell's numbers are in units of `scale_mw`."""
    text = cell.translate(_DASHES).casefold()
    if is_missing(cell) or text in ("0", "no", "nil", "[]"):
        return []
    for pair in _PAIRS.values() if len(text) <= _LONGEST else ():
        found = list(pair.finditer(text))
        if found and _BETWEEN.fullmatch(pair.sub("", text)):
            return [_zone(match, p_max, scale_mw, place) for match in found]
    raise InputError(f"{place}: {cell[:60]!r} is not a list of zones. Write it like [210, 240] [350, 380].")


def _zone(found: re.Match[str], p_max: float, scale_mw: float, place: str) -> Interval:
    ends = [end for end in found.groups() if end]
    start, end = (denoised(float(end.replace(",", ".")) * scale_mw) for end in ends)
    if any(map(_THOUSANDS.search, ends)) and max(start, end) * 100 < p_max:
        raise InputError(f"{place}: {found[0]!r} seems to have a mark between thousands. Leave the mark out.")
    return start, end
