"""What a column holds, and in which unit, from its heading."""

import re
import unicodedata
from typing import NamedTuple

_OUTPUT = "p|pg|mw|power|output|gen|generation|capacity|load|limit"
_FIRST = "ini|init|initial|prev|previous|start|starting"
_START = "(start(up)?|su|st)"
_HOURS = "(time|hours?|hrs?|duration)"
_EFFICIENCY = "(eff(iciency)?|eta|η)"
_SPELLINGS = {
    "id": "id|(units?|gens?|generators?|generatingunits?|dg)(u?id|n[or]|number|#)?",
    "name": "(unit|gen|generator|plant)?name|plant",
    "number": "n[or]|number|i|#",
    "p_min": f"({_OUTPUT})?min(imum)?(stable)?({_OUTPUT}|level|cap)?|lowerlimit|msg",
    "p_max": f"({_OUTPUT})?max(imum)?({_OUTPUT}|cap)?|upperlimit",
    "capacity": "(rated|installed)?capacity|rating|pnom|(rated|nominal)power",
    "p0": f"pg?[0o]|pg?({_FIRST})|({_FIRST})(p|pg|mw|power|output|gen|generation)",
    "ramp_up": "ur|ru|rup|url|(max)?(ramp(ing|rate)?up|upramp(ing)?|uprate)(rate)?(limit)?",
    "ramp_down": "dr|rd|rdown|drl|(max)?(ramp(ing|rate)?down|downramp(ing)?|downrate)(rate)?(limit)?",
    "ramp": "ramp(ing)?(rate)?(limit)?",
    "fuel": "fuels?(type|no|option|name)?",
    "from": "p?from",
    "to": "p?to",
    "cubic": "cubic(cost|term)?|cost(cubic|3)|[ac]3",
    "quadratic": "quad(ratic)?(cost|term)?|cost(quadratic|2)|([ac]|cp)2",
    "linear": "linear(cost|term)?|cost(linear|1)|(marginal|variable)?cost|([ac]|cp)1",
    "constant": "const(ant)?(cost|term)?|cost(constant|0)|(fixed|noload)cost|noload|([ac]|cp)0",
    "valve_amplitude": "(valve(point)?)?amplitude",
    "valve_frequency": "valve(point)?frequency",
    "valve_origin": "valve(point)?origin",
    "move_cost": "movecost",
    "status": "(gen|unit)?status|inservice|online|available|active|enabled",
    "count": "count|quantity|qty|(no|number|num)(of)?(units|sets|generators)",
    "variable": "(is)?variable|intermittent",
    "committable": "committable",
    "must_run": "mustrun",
    "start_cost": f"(nonfuel)?{_START}costs?|cost{_START}|startup|suc|stc",
    "hot_start_cost": f"hot{_START}?costs?|{_START}(costhot|hotcost)|hotstart(up)?|hsc|hc",
    "cold_start_cost": f"cold{_START}?costs?|{_START}(costcold|coldcost)|coldstart(up)?|csc|cc",
    "cold_start_hours": f"(cold|c){_START}{_HOURS}|cold{_HOURS}|tcold|csh|cst",
    "min_up": f"t?min(imum)?(up|on|run){_HOURS}?|(up|on)timemin|mut|ut|ton|tup|tu",
    "min_down": f"t?min(imum)?(down|dn|off){_HOURS}?|(down|off)timemin|mdt|dt|toff|tdown|td",
    "start_time": "start(up)?time",
    "initial_status": f"(ini|init|initial)(stat(us|e)?|condition|{_HOURS})|status0|running|[ut]0|is",
    "hours_on": f"(ini|init|initial)(up|on){_HOURS}|{_HOURS}on|uptimebefore",
    "hours_off": f"(ini|init|initial)(down|off){_HOURS}|{_HOURS}off|downtimebefore",
    "capacity_mwh": "(storage|energy|battery)(capacity|size)|capacitymwh|storage|emax|maxenergy",
    "energy": "energy",
    "charge_power": "(max)?charg(e|ing)(power|limit|rate)|maxcharge",
    "soc": "(ini|init|initial)?(soc|stateofcharge)(0|ini|init|initial)?|e0|initialenergy",
    "soc_min": "socmin|minsoc|emin|minenergy",
    "soc_max": "socmax|maxsoc",
    "charge_efficiency": f"charg(e|ing){_EFFICIENCY}|{_EFFICIENCY}(c|ch|charge)",
    "discharge_efficiency": f"discharg(e|ing){_EFFICIENCY}|{_EFFICIENCY}(d|dis|discharge)",
    "round_trip_efficiency": f"(storage)?roundtrip{_EFFICIENCY}?|rte",
    "efficiency": _EFFICIENCY,
    "wear_cost": "(wear|degradation)cost",
    "alpha": "alpha|\N{GREEK SMALL LETTER ALPHA}",
    "beta": "beta|\N{GREEK SMALL LETTER BETA}",
    "gamma": "gamma|\N{GREEK SMALL LETTER GAMMA}",
    **{letter: f"(cost)?{letter}" for letter in "abcdef"},
}
_STAND_INS = ("name", "number", "capacity", "energy", "efficiency", "alpha", "beta", "gamma")
FIELDS = [field for field in _SPELLINGS if len(field) > 1 and field not in _STAND_INS] + ["zones"]
"""What the option `column` can name."""
SPENT, DISPLACED = "spent", "displaced"
"""In place of a field: a column that an option has dealt with, and one that lost its meaning to another."""
TERMS = ("constant", "linear", "quadratic", "cubic")
"""By the power of the output."""
TIMES, STATES = ("min_up", "min_down", "start_time"), ("initial_status", "hours_on", "hours_off")
DURATIONS = (*TIMES, *STATES, "cold_start_hours")

_PATTERNS = {field: re.compile(spelling) for field, spelling in _SPELLINGS.items()}
_ZONE = re.compile(
    r"(?:(?:prohibited|forbidden)(?:operating)?(?:zones?|regions?)|zones?|pozs?|pz)(\d*)"
    r"(?:(min|low|lower|from|start)|(max|high|upper|to|end))?"
)
_DECORATION = re.compile(r"\\[a-z]+(?=\{)|coeff(?:icients?)?|[^\w#]|_")
_MEASURE = re.compile(r"(?:in\b\s*)?(?:[kmg]w|p\.?u\b|[$€£¢]|rad\b|deg\b|usd\b|eur\b|rs\b|1/|%)")
_HOURS_IN = {"": 1.0, "h": 1.0, "hr": 1.0, "hrs": 1.0, "hour": 1.0, "hours": 1.0, "d": 24.0, "days": 24.0}
_HOURS_IN |= dict.fromkeys(("m", "min", "mins", "minutes"), 1 / 60) | dict.fromkeys(("s", "sec"), 1 / 3600)
_POWER = re.compile(r"(?<![a-z])([kmg]?)w(?:h|hr)?(?![a-z])([23])?")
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
            return int(found[2] or 1)
        return 0 if re.search(r"/(h|hr|hour)$", self.text) else None

    @property
    def is_energy(self) -> bool:
        return bool(re.fullmatch("[kmg]?wh", self.text))

    @property
    def hours(self) -> float | None:
        """Of a length of time: the unit in hours, which is also the default."""
        return _HOURS_IN.get(self.text.rstrip("."))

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
    plain = re.sub(r"^#+\s*(?=\w)", "", plain)  # The headings may be written as a comment.
    name, _, bracketed = plain.replace("[", "(").partition("(")
    if field := _field(name):
        return _heading(text, field, bracketed)
    unit = bracketed
    for gap in re.finditer(r"[\s_/,]+", plain):
        rest, field = plain[gap.end() :].replace("_", " "), _field(plain[: gap.start()])
        if field and (_MEASURE.match(rest) or (field in DURATIONS and rest in _HOURS_IN)):
            return _heading(text, field, rest)
        unit = unit or (rest if _MEASURE.match(rest) else "")
    # "P (min)" has half its name in brackets.
    inside, _, after = bracketed.replace("]", ")").partition(")")
    field = _field(name + inside)
    return _heading(text, field, after if field else unit)


def _heading(text: str, field: str | None, unit: str) -> Heading:
    """Some headings mean another thing by their unit: a capacity in MWh, a cold start in hours."""
    measure = read_measure(unit)
    if field == "capacity" and measure.is_energy:
        field = "energy"
    elif field in ("start_cost", "cold_start_cost") and measure.text and measure.hours:
        field = "start_time" if field == "start_cost" else "cold_start_hours"
    elif field is None and re.match(r"(?i)su\b", text) and re.fullmatch("[$€£]", measure.text):
        field = "start_cost"  # Without a currency, SU may be the output at a start.
    elif field == "variable" and measure.text:
        field = None
    return Heading(text, field, measure)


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


def read_measure(text: str) -> Measure:
    text = re.sub(r"\bper\b", "/", re.sub(r"^in\b", "", text.casefold()))
    return Measure(re.sub(r"[\s^{}()\[\]\\]", "", text))
