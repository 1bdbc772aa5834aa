"""The unit of a column of load, wherever the file states it."""

import re
import unicodedata
from dataclasses import dataclass, field, replace

import numpy as np

from meritmesh.errors import InputError
from meritmesh.files.numbers import NotANumberError, parse_numbers
from meritmesh.files.profiles import headings
from meritmesh.files.profiles.layout import ProfileLayout
from meritmesh.files.profiles.profile import HUGE
from meritmesh.files.table_options import fitting, flag, listed, option
from meritmesh.model.curves import Floats

_PREFIXES = {"": 1e-6, "k": 1e-3, "M": 1.0, "G": 1e3, "T": 1e6, "万k": 10.0}
_SPELLED_OUT = {
    "kilo ?watts?|квт|千瓦|瓩|キロワット|킬로와트": "kW",
    "mega ?watts?|мвт|兆瓦|メガワット|메가와트": "MW",
    "giga ?watts?|гвт": "GW",
    r"(?<![a-z])k[ _](?=wh?(?![a-z]))": "k",  # As tools that split words at capitals leave it.
    r"(?<![a-z])watts?(?![a-z])|(?<![a-z])watt(?=hour)": "(W",
    r"(?<=[(\[万])度": "kWh",
    r"(?<![а-я])вт|(?<=[(\[])(瓦特?|ワット|와트)": "(W",  # noqa: RUF001
    r"(?<=W)([ _-]?(hours?|stunden?)|[ ·*.-]?(ч|год)|[·.*_ -]h(?![a-z]))": "h",
    r"(?<=W)(小?[時时]|시)": "h",
    r"(?<=W)(med|avg|h ?/ ?h(?![a-z]))": "",
}
_UNIT = re.compile(
    r"""(?<![/$€£]) (?<!per[ _])
    (?: (万\ ?k | [kmg] | (?<![a-z])t(?=wh)) w | (?<![a-z])w(?=h) | (?<=[(\[_])w | (?<=in\ )w | ^w )
    (h)? (?![a-z])""",
    re.IGNORECASE | re.VERBOSE,
)
_WITH_UNIT = re.compile(r"(.*\d) ?([kMG]?Wh?)")
_RATING = re.compile(r"(?<![\d:./-])(?!10+ ?[kMG]W)\d[\d.,]* ?[kMG]W[ph]?\b")
_NOT_ACTIVE_POWER = re.compile(
    r"%|(?<![a-z])([km]va(rh?|h)?|p\.?u|per.unit|[kmg]j)(?![a-z])|[(\[]k?[av][)\]]| w$", re.IGNORECASE
)
# The last choice is any unknown sign before the unit, such as 万 read in the wrong code page.
_MULTIPLE = re.compile(
    r"""(?: \b10+ | \b1[,.]000 | 10\^\d | \b000s? | thousands? | millions? ) (?:\ of)? \ ?[kmg]?w
    | (?<![a-z])[x*]\ ?10 | [(\[][^\x00-\x7f万]{1,4}[kmg]?w
    | 千[kmg]?w | 百万 | [億亿] | тыс | млн | 천\ ?[kmg]w""",
    re.IGNORECASE | re.VERBOSE,
)
_NO_READING = (-999, -9999, -99_999, -999_999, -999.9, -9999.9, -999.99, -9999.99)
_CHOICES = "W, kW, MW or GW, or Wh, kWh, MWh or GWh for the energy in each interval"


@dataclass(frozen=True)
class LoadUnit:
    prefix: str = "M"
    is_energy: bool = False
    is_assumed: bool = field(default=False, compare=False)

    def __str__(self) -> str:
        return f"{self.prefix}W{'h' if self.is_energy else ''}"

    def to_mega(self, values: Floats) -> Floats:
        """Values in MW or MWh. Dividing keeps 1234.5 kW at exactly 1.2345 MW."""
        factor, values = _PREFIXES[self.prefix], np.clip(values, -HUGE, HUGE)
        return values * factor if factor >= 1 else values / round(1 / factor)


def names_unit(text: str) -> bool:
    return bool(_units_in(text))


def has_units_in_cells(layout: ProfileLayout, column: int) -> bool:
    sample = layout.samples[column]
    return layout.kinds[column] == "text" and all(len(c) < 40 and _WITH_UNIT.fullmatch(c) for c in sample)


def read_quantity(layout: ProfileLayout, column: int) -> tuple[Floats, LoadUnit, str]:
    """A column in MW or MWh, with NaN for no reading; the file's unit; and where that was found."""
    if layout.options.missing:
        cells = set(layout.cells(column))
        blanks = {cell: "" for mark in layout.options.missing for cell in fitting(mark, cells)}
        layout = replace(layout, table=layout.table.rewritten(column, blanks))
    if has_units_in_cells(layout, column):
        return *_read_cells_with_units(layout, column), "or whichever multiple each cell names"
    unit, source = _find_unit(layout, column)
    try:
        values = layout.table.numbers(column, layout.rows, layout.options.decimal, layout.headings[column])
    except NotANumberError as error:
        advice = f"If it stands for no reading, give {flag('missing', error.cell)} (`missing` in a scenario)."
        raise InputError(f"{error.problem} {advice}") from None
    marked = np.isin(values, _NO_READING)
    if not (values[~marked] < 0).any():
        values[marked] = np.nan
    return unit.to_mega(values), unit, source


def _read_cells_with_units(layout: ProfileLayout, column: int) -> tuple[Floats, LoadUnit]:
    """Dashboards export 850 W in one row and 1.2 kW in the next."""
    parts = [m.groups() if (m := _WITH_UNIT.fullmatch(c[:80])) else (c, "") for c in layout.cells(column)]
    values = parse_numbers([number for number, _ in parts], layout.place, layout.options.decimal)
    symbols = np.array([symbol for _, symbol in parts])
    units = {symbol: _units_in(symbol).pop() for symbol in dict.fromkeys(symbols.tolist()) if symbol}
    first = next(iter(units.values()))
    alike = [symbol for symbol, unit in units.items() if unit.is_energy == first.is_energy]
    for row in np.flatnonzero(~np.isin(symbols, alike) & ~np.isnan(values))[:1]:
        raise InputError(f"{layout.place(row)}: this value needs a unit like the others, such as {first}.")
    for symbol in alike:
        values[symbols == symbol] = units[symbol].to_mega(values[symbols == symbol])
    return values, first


def _find_unit(layout: ProfileLayout, column: int) -> tuple[LoadUnit, str]:
    heading = layout.headings[column]
    if given := layout.options.unit:
        if len(units := _units_in(given)) != 1 or re.search(r"\d", given):
            raise InputError(f"{given!r} is not a unit of load. Give {option('unit')} {_CHOICES}.")
        return units.pop(), "as given"

    def doubt(reason: str) -> InputError:
        return layout.error(
            f"the unit of {heading!r} is in doubt: {reason}. Give {option('unit')} {_CHOICES}."
        )

    for source, texts in _places(layout, column).items():
        units = set().union(*map(_units_in, texts))
        odd = [text for text in texts if _MULTIPLE.search(text) and names_unit(text)]
        if not units and "above" not in source:
            odd = list(filter(_NOT_ACTIVE_POWER.search, texts))
        if odd or len(units) > 1:
            raise doubt(f"{listed(odd or sorted(map(str, units)))}, {source}")
        if units:
            return units.pop(), source
    if headings.ENERGY(heading):
        raise doubt("it is energy, of no stated size")
    for other in layout.headings:
        if _units_in(other) - {LoadUnit()} and not headings.NOT_POWER(other) and not _is_west(layout, other):
            raise doubt(f"it names none, and {other!r} is not in MW")
    words = "".join([heading, layout.subheadings[column], *layout.titles])
    if (page := layout.table.code_page) and not page.is_sure and not words.isascii():
        raise layout.error(
            f"the text is not UTF-8, and {page.name} is only a guess, so the unit of "
            f"{heading!r} may have been lost. Give {option('encoding')} or {option('unit')}."
        )
    other_script = re.search(r"[(\[][^\x00-\u024f]+[)\]]", unicodedata.normalize("NFKC", heading[:300]))
    if other_script and not headings.MEASURED(heading):
        raise doubt("what stands in its brackets is not understood")
    return LoadUnit(is_assumed=True), f"assumed, as the file names none. Set it with {option('unit')}"


def _places(layout: ProfileLayout, column: int) -> dict[str, list[str]]:
    """Where a unit may be stated, the nearest first. A rating, as in `a 50 kW plant`, is not the unit."""
    heading = layout.headings[column]
    places = {
        "from the heading": [] if _is_west(layout, heading) else [heading],
        "from the row beside the headings": [_RATING.sub("", layout.subheadings[column][:300])],
    }
    for c, other in enumerate(layout.headings):
        are_units = all(len(cell) > 1 and _UNIT.fullmatch(cell) for cell in layout.samples[c])
        if layout.kinds[c] == "text" and (headings.UNIT(other) or (are_units and not headings.AREA(other))):
            places[f"from the column {other!r}"] = sorted(set(layout.cells(c)))[:100]
    return places | {"from the lines above the table": [_RATING.sub("", t[:300]) for t in layout.titles]}


def _is_west(layout: ProfileLayout, heading: str) -> bool:
    """Beside `load_e`, the w of `load_w` is no watt."""
    points = "nes" if heading.endswith("w") else "NES" if heading.endswith("W") else ""
    return any(heading[:-1] + point in layout.headings for point in points if not heading[-2:-1].isalpha())


def _units_in(text: str) -> set[LoadUnit]:
    text = unicodedata.normalize("NFKC", text[:300]).strip()
    for spelling, symbol in _SPELLED_OUT.items():
        text = re.sub(spelling, symbol, text, flags=re.IGNORECASE)
    text = re.sub(r"(?<=[kMG]W)(h?)(?=[A-Z][a-z])", r"\1 ", text)
    prefixes = {prefix.lower(): prefix for prefix in _PREFIXES}
    return {LoadUnit(prefixes[p.casefold().replace(" ", "")], bool(h)) for p, h in _UNIT.findall(text)}
