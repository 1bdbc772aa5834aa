"""The field types that every stored format shares."""

import re
from functools import partial
from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer

from meritmesh.limits import MAX_COEFFICIENT, MAX_DURATION_S, MAX_ID_LENGTH, MAX_MW, MIN_INTERVAL_S
from meritmesh.model.quantities import ENERGY, POWER, PRICE, Quantity, format_duration, parse_duration

# A joiner between two emoji or two Persian letters, the tags of a region's flag, and emoji that are newer
# than Python's tables: all print, although `str.isprintable` says that they do not.
_JOINING = re.compile(
    "(?<=[^\x00-\x7f])[\u200c\u200d](?=[^\x00-\x7f])"
    "|\U0001f3f4[\U000e0020-\U000e007f]+|[\U0001f300-\U0001faff]"
)


class Model(BaseModel):
    """Frozen, with no unknown key and no NaN."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        populate_by_name=True,
        use_attribute_docstrings=True,
        defer_build=True,
    )


def _number_as_text(value: object) -> object:
    return str(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


def is_printable(text: str) -> bool:
    return text.isprintable() or _JOINING.sub("", text).isprintable()


def _printable(text: str) -> str:
    if not text.strip() or not is_printable(text):
        raise ValueError(f"{text!r} is blank or holds a control character. Use a name that can be printed.")
    return text


def _no_truth_value(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError(f"expected a number, found {str(value).lower()}")
    return value


def _quantity(kind: Quantity, value: object) -> object:
    """Word processors put a no-break space between a number and its unit."""
    return kind.parse(re.sub("[\xa0\u2009\u202f]", " ", value) if isinstance(value, str) else value)


Text = Annotated[str, BeforeValidator(_number_as_text, json_schema_input_type=str | float)]
UnitId = Annotated[
    str,
    Field(max_length=MAX_ID_LENGTH),
    AfterValidator(_printable),
    BeforeValidator(_number_as_text, json_schema_input_type=str | float),
]
Coefficient = Annotated[
    float, Field(ge=-MAX_COEFFICIENT, le=MAX_COEFFICIENT), BeforeValidator(_no_truth_value)
]
NonNegative = Annotated[float, Field(ge=0, le=MAX_COEFFICIENT), BeforeValidator(_no_truth_value)]
Positive = Annotated[float, Field(gt=0, le=MAX_COEFFICIENT), BeforeValidator(_no_truth_value)]
Fraction = Annotated[float, Field(ge=0, le=1), BeforeValidator(_no_truth_value)]

_POWER, _ENERGY, _PRICE = (
    BeforeValidator(partial(_quantity, kind), json_schema_input_type=float | str)
    for kind in (POWER, ENERGY, PRICE)
)
Megawatts = Annotated[float, Field(ge=-MAX_MW, le=MAX_MW), _POWER]
NonNegativeMegawatts = Annotated[float, Field(ge=0, le=MAX_COEFFICIENT), _POWER]
PositiveMegawatts = Annotated[float, Field(gt=0, le=MAX_COEFFICIENT), _POWER]
MegawattHours = Annotated[float, Field(gt=0, le=MAX_COEFFICIENT), _ENERGY]
Price = Annotated[float, Field(ge=-MAX_COEFFICIENT, le=MAX_COEFFICIENT), _PRICE]
NonNegativePrice = Annotated[float, Field(ge=0, le=MAX_COEFFICIENT), _PRICE]

Seconds = Annotated[
    float,
    Field(ge=0, le=MAX_DURATION_S),
    BeforeValidator(parse_duration, json_schema_input_type=str | int),
    PlainSerializer(format_duration, when_used="json"),
]


def _long_enough(seconds: float) -> float:
    if seconds < MIN_INTERVAL_S:
        raise ValueError("it must be 1ms or longer.")
    return seconds


Period = Annotated[Seconds, AfterValidator(_long_enough)]
