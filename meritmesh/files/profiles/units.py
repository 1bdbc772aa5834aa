"""The unit of a column, and energy for each interval as power."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from meritmesh.errors import InputError
from meritmesh.files.profiles import headings
from meritmesh.files.profiles.layout import Layout
from meritmesh.files.profiles.options import ProfileOptions, option
from meritmesh.files.profiles.profile import Floats, span_text, typical_step

_PREFIXES = {"": 1e-6, "k": 1e-3, "M": 1.0, "G": 1e3, "T": 1e6, "万k": 10.0}
_SPELLED_OUT = {
    **{
        "kilo ?watts?": "kW",
        "mega ?watts?": "MW",
        "giga ?watts?": "GW",
        "watts?": "W",
        "(?<=W)[ -]?hours?": "h",
    },
    **{
        "квт": "kW",
        "мвт": "MW",
        "гвт": "GW",
        "(?<=W)[ ·*.]?ч": "h",
        "千瓦": "kW",
        "兆瓦": "MW",
        "万千": "万k",
    },
    **{"(?<=W)[时時]": "h", "(?<=W)[·.]h(?![a-z])": "h", "(?<=W)(med|avg)": "", "(?<=W)h ?/ ?h(?![a-z])": ""},
}
_UNIT = re.compile(
    r"""(?<![/$€£]) (?: (万\ ?k | [kmg] | (?<![a-z])t(?=wh)) w | (?<![a-z])w(?=h) | (?<=[(\[_])w | (?<=in\ )w | ^w )
    (h)? (?![a-z])""",
    re.IGNORECASE | re.VERBOSE,
)
_NOT_ACTIVE_POWER = re.compile(
    r"%|(?<![a-z])([km]va(rh?|h)?|p\.?u|per.unit|[kmg]j)(?![a-z])|[(\[]k?[av][)\]]", re.I
)
_MULTIPLE = re.compile(
    r"(?:\b10+|\b1[,.]000|10\^\d|\b000s?|thousands?|millions?|千|百万|億|亿)(?: of)? ?[kmg]?w|[x*] ?10", re.I
)
_CHOICES = "W, kW, MW or GW, or Wh, kWh, MWh or GWh for the energy in each interval"
_STEADY = 0.1


@dataclass(frozen=True)
class Unit:
    prefix: str = "M"
    is_energy: bool = False

    def __str__(self) -> str:
        return f"{self.prefix}W{'h' if self.is_energy else ''}"

    def to_mega(self, values: Floats) -> Floats:
        """Values in MW or MWh. Dividing keeps 1234.5 kW at exactly 1.2345 MW."""
        factor = _PREFIXES[self.prefix]
        return values * factor if factor >= 1 else values / round(1 / factor)


def names_unit(text: str) -> bool:
    return bool(_units_in(text))


def find_unit(layout: Layout, column: int, options: ProfileOptions) -> tuple[Unit, str]:
    """The column's unit, and where it was found."""
    heading, name = layout.headings[column], layout.table.name
    if options.unit:
        if len(units := _units_in(options.unit)) != 1 or re.search(r"\d", options.unit):
            raise InputError(f"{options.unit!r} is not a unit of load. Give {option('unit')} {_CHOICES}.")
        return units.pop(), "as given"

    unit_columns = [c for c, other in enumerate(layout.headings) if _is_unit_column(layout, c, other)]
    # A unit after a number is a rating, as in `50 kW rooftop plant`, and `kW` alone in a heading is not.
    titles = [re.sub(r"(?<![\d:./-])\d[\d.,]* ?[kMG]Wp?\b", "", title[:300]) for title in layout.titles]
    places = {
        "from the heading": [heading],
        "from the row beside the headings": [layout.subheadings[column]],
        **{f"from the column {layout.headings[c]!r}": sorted(set(layout.cells(c))) for c in unit_columns[:1]},
        "from the lines above the table": titles,
    }
    for source, texts in places.items():
        units = set().union(*map(_units_in, texts))
        odd = [text for text in texts if _MULTIPLE.search(text) and names_unit(text)]
        if not units and texts is not titles:
            odd = list(filter(_NOT_ACTIVE_POWER.search, texts))
        if odd or len(units) > 1:
            raise InputError(
                f"{name}: the unit of {heading!r} is in doubt: {headings.listed(odd or sorted(map(str, units)))}, "
                f"{source}. Give {option('unit')} {_CHOICES}."
            )
        if units:
            return units.pop(), source
    if headings.ENERGY(heading):
        raise InputError(f"{name}: {heading!r} names no unit. Give {option('unit')} {_CHOICES}.")
    return Unit(), f"assumed, as the file names none. Set it with {option('unit')}"


def is_running_total(mwh: Floats, heading: str, name: str, options: ProfileOptions) -> bool:
    if options.cumulative is not None:
        return options.cumulative
    rises = np.diff(mwh)
    never_falls = len(rises) > 1 and (rises >= 0).all() and rises.any()
    like_a_meter = len(rises) >= 12 and len(np.unique(rises.round(9))) > 2
    if never_falls and (like_a_meter or headings.RUNNING_TOTAL(heading)):
        raise InputError(
            f"{name}: {heading!r} never falls, so it may be a meter's running total. Give --cumulative if it "
            "is and --no-cumulative if not (`cumulative: true` or `false` in a scenario)."
        )
    return False


def interval_lengths_s(utc_s: Floats, stated_s: Floats | None, name: str, options: ProfileOptions) -> Floats:
    """The time over which each value of energy was metered. A gap after a row does not lengthen it."""
    if options.step_minutes:
        return np.full(len(utc_s), options.step_minutes * 60)
    step_s, spacing_s = typical_step(utc_s), np.diff(utc_s)
    to_next_s = np.append(spacing_s, step_s)
    if stated_s is not None and not np.isnan(stated_s).any() and np.median(stated_s) > 0:
        # An end may be written as 00:14, or lie across a change of the clocks.
        stated_s = np.where(np.isin(stated_s % 300, (240, 299)), np.ceil(stated_s / 300) * 300, stated_s)
        stated_s[-1] = (
            stated_s[-2] if np.isin(abs(stated_s[-1] - stated_s[-2]), (3600, 82_800)) else stated_s[-1]
        )
        to_next_s[-1] = stated_s[-1] if stated_s[-1] > 0 else step_s
        return np.where((stated_s > 0) & (stated_s <= to_next_s), stated_s, to_next_s)

    steps = spacing_s / step_s
    odd = np.abs(steps - 1) > _STEADY
    new_pace = odd[2:] & (steps[2:] == steps[1:-1]) & (steps[2:] == steps[:-2])
    if new_pace.any() or (steps < 1 - _STEADY).any() or step_s > 7 * 86_400:
        raise InputError(
            f"{name}: the values are energy, but the rows are not all {span_text(step_s)} apart, so the power "
            f"is in doubt. If every value covers the same time, give {option('step_minutes')}; if not, add "
            "a column with each interval's end."
        )
    is_day = (step_s >= 82_800) & (np.abs(to_next_s / step_s - 1) < _STEADY)  # Of 23, 24 or 25 hours.
    return np.where(is_day, to_next_s, step_s)


def _is_unit_column(layout: Layout, column: int, heading: str) -> bool:
    sample = layout.samples[column]
    bare = all(len(cell) < 16 and _UNIT.fullmatch(cell) for cell in sample)
    return layout.kinds[column] == "text" and (headings.UNIT(heading) or bare)


def _units_in(text: str) -> set[Unit]:
    text = unicodedata.normalize("NFKC", text[:300]).strip()
    for spelling, symbol in _SPELLED_OUT.items():
        text = re.sub(spelling, symbol, text, flags=re.IGNORECASE)
    text = re.sub(r"(?<=[kMG]W)(h?)(?=[A-Z][a-z])", r"\1 ", text)
    prefixes = {prefix.lower(): prefix for prefix in _PREFIXES}
    return {Unit(prefixes[p.casefold().replace(" ", "")], bool(h)) for p, h in _UNIT.findall(text)}
