"""What a column holds, and in which unit, from its heading."""

import re
import unicodedata
from typing import NamedTuple

_OUTPUT = "p|pg|mw|power|output|gen|generation|capacity|load|limit"
_SPELLINGS = {
    "id": "id|(units?|gens?|generators?|generatingunits?|dg)(id|n[or]|number|#)?",
    "name": "(unit|gen|generator|plant)?name|plant",
    "number": "n[or]|number|i|#",
    "p_min": f"({_OUTPUT})?min(imum)?({_OUTPUT})?|lowerlimit",
    "p_max": f"({_OUTPUT})?max(imum)?({_OUTPUT})?|upperlimit",
    "capacity": "(rated|installed)?capacity|rating",
    "p0": "pg?[0o]|pinit(ial)?|pprev(ious)?|(initial|previous)(p|power|output|generation)",
    "ramp_up": "ur|ru|rup|url|(max)?(ramp(ing|rate)?up|upramp(ing)?|uprate)(rate)?(limit)?",
    "ramp_down": "dr|rd|rdown|drl|(max)?(ramp(ing|rate)?down|downramp(ing)?|downrate)(rate)?(limit)?",
    "ramp": "ramp(ing)?(rate)?(limit)?",
    "fuel": "fuels?(type|no|option|name)?",
    "from": "p?from",
    "to": "p?to",
    "quadratic": "quad(ratic)?(cost|term)?|cost(quadratic|2)|[ac]2",
    "linear": "linear(cost|term)?|cost(linear|1)|(marginal|variable)?cost|[ac]1",
    "constant": "const(ant)?(cost|term)?|cost(constant|0)|(fixed|noload)cost|[ac]0",
    "valve_amplitude": "(valve(point)?)?amplitude",
    "valve_frequency": "valve(point)?frequency",
    "valve_origin": "valve(point)?origin",
    "move_cost": "movecost",
    "status": "status|inservice|online|available",
    "alpha": "alpha|\N{GREEK SMALL LETTER ALPHA}",
    "beta": "beta|\N{GREEK SMALL LETTER BETA}",
    "gamma": "gamma|\N{GREEK SMALL LETTER GAMMA}",
    **{letter: f"(cost)?{letter}" for letter in "abcdef"},
}
_PATTERNS = {field: re.compile(spelling) for field, spelling in _SPELLINGS.items()}
_ZONE = re.compile(
    r"(?:(?:prohibited|forbidden)(?:operating)?(?:zones?|regions?)|zones?|pozs?|pz)(\d*)"
    r"(?:(min|low|lower|from|start)|(max|high|upper|to|end))?"
)
_DECORATION = re.compile(r"\\[a-z]+(?=\{)|coeff(?:icients?)?|[^\w#]|_")
_MEASURE = re.compile(r"(?:in\b\s*)?(?:[kmg]w|p\.?u\b|[$€£¢]|rad\b|deg\b|usd\b|eur\b|rs\b|1/)")
_POWER = re.compile(r"(?<![a-z])([kmg]?)w(?:h|hr)?(?![a-z])(2)?")
_PREFIX_MW = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3}
_PERIOD = re.compile(r"w/(\d{0,3})(min|h|s)")
_PERIOD_MINUTES = {"s": 1 / 60, "min": 1.0, "h": 60.0}
_FACTOR = re.compile(
    r"10\s?(\^|\*\*|[⁻²³⁴-⁹])|(?<![\d-])10[-−]\d\b"  # noqa: RUF001
    r"|[x×*·]\s?10+\b(?!\s?[kmg]w)|\de-\d|\b0\.0*1\s?[x×*]",  # noqa: RUF001
    re.IGNORECASE,
)
_LONGEST = 120


class Measure(NamedTuple):
    """The unit of measurement that a heading names, such as `$/kWh`, in lower case."""

    text: str

    @property
    def power_mw(self) -> float | None:
        """The unit of power in it, in MW."""
        found = _POWER.search(self.text)
        return _PREFIX_MW[found[1]] if found else None

    @property
    def power_exponent(self) -> int | None:
        """Of a cost: 2 in $/MW2h, 1 in $/MWh, 0 in $/h."""
        if found := _POWER.search(self.text):
            return 2 if found[2] else 1
        return 0 if re.search(r"/(h|hr|hour)$", self.text) else None

    @property
    def currency(self) -> str | None:
        amount, per, _ = self.text.partition("/")
        return {"usd": "$", "us$": "$", "eur": "€"}.get(amount, amount).rstrip(".") if per else None

    @property
    def period_minutes(self) -> float | None:
        """Of a ramp: 15 in MW/15min."""
        found = _PERIOD.search(self.text)
        return (int(found[1] or 1) or 1) * _PERIOD_MINUTES[found[2]] if found else None

    @property
    def is_scaled(self) -> bool:
        """Whether the figures are per unit, in percent, in degrees or times a power of ten."""
        pattern = r"(?<![a-z])(p\.?u|/unit|deg)|[%°]|10[-−]?\d|\de-?\d"  # noqa: RUF001
        return bool(re.search(pattern, self.text))


class Heading(NamedTuple):
    """`field` is None when the heading is not known. A zone's is `zones`, `zones 2` or `zones 2 low`."""

    text: str
    field: str | None
    measure: Measure


def read_heading(text: str) -> Heading:
    plain = unicodedata.normalize("NFKC", text[:_LONGEST]).casefold().strip()
    plain = re.sub(r"^\$([^$]+)\$(?=\s|$)", r"\1", plain)  # LaTeX's math mode.
    name, _, bracketed = plain.replace("[", "(").partition("(")
    if field := _field(name):
        return Heading(text, field, _measure(bracketed))
    for gap in re.finditer(r"[\s_/,]+", plain):
        rest = plain[gap.end() :].replace("_", " ")
        if _MEASURE.match(rest) and (field := _field(plain[: gap.start()])):
            return Heading(text, field, _measure(rest))
    # "P (min)" has half its name in brackets.
    inside, _, after = bracketed.replace("]", ")").partition(")")
    return Heading(text, _field(name + inside), _measure(after))


def names_a_factor(remark: str) -> bool:
    """Whether a title or a footer holds a power of ten, by which the figures may have to be multiplied."""
    return bool(_FACTOR.search(remark))


def _field(name: str) -> str | None:
    bare = _DECORATION.sub("", name)
    if zone := _ZONE.fullmatch(bare):
        return " ".join(filter(None, ("zones", zone[1], zone[2] and "low", zone[3] and "high")))
    # Papers write the unit's index into a symbol: a_i, P_i^min, P_min,i, a_ij.
    for key in (bare, re.sub(r"^(pg?)i(?=m|0)|(?<=.)(ij|ik|i|j)$", r"\1", bare)):
        for field, pattern in _PATTERNS.items():
            if pattern.fullmatch(key):
                return field
    return None


def _measure(text: str) -> Measure:
    text = re.sub(r"\bper\b", "/", re.sub(r"^in\b", "", text))
    return Measure(re.sub(r"[\s^{}()\[\]\\]", "", text))
