"""What the planner sends: blocks of numbers, whose meaning and length both ends know from the turn.

A block is a numpy vector in memory. On the wire it is base64 of zlib of little-endian 8-byte numbers, which
is exact, and many times shorter than a list since the starts of a plan are much alike.
"""

import base64
import zlib
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import GetPydanticSchema
from pydantic_core import core_schema

MAX_BLOCK = 80_000
"""Numbers in one letter, which keeps it under 1 MB even if they do not compress."""


def _pack(dtype: str, numbers: NDArray[Any]) -> str:
    return base64.b64encode(zlib.compress(numbers.astype(dtype).tobytes(), 1)).decode()


def _unpack(dtype: str, text: str) -> NDArray[Any]:
    inflater = zlib.decompressobj()
    try:
        raw = inflater.decompress(base64.b64decode(text, validate=True), 8 * MAX_BLOCK + 1)
    except zlib.error:
        raise ValueError("the block is not compressed with zlib") from None
    if not inflater.eof or len(raw) % 8:
        raise ValueError(f"the block is cut off, or holds more than {MAX_BLOCK:,} numbers")
    numbers = np.frombuffer(raw, dtype=dtype)
    if not np.isfinite(numbers).all():
        raise ValueError("the block holds a number that is not finite")
    return numbers


def _block_of(dtype: str) -> GetPydanticSchema:
    schema = core_schema.no_info_after_validator_function(
        partial(_unpack, dtype),
        core_schema.str_schema(),
        serialization=core_schema.plain_serializer_function_ser_schema(partial(_pack, dtype)),
    )
    return GetPydanticSchema(lambda _type, _handler: schema)


@dataclass(frozen=True, slots=True)
class Subtotals:
    """Sums over a subtree. They are whole numbers, so that the order of adding cannot matter."""

    block: Annotated[NDArray[np.int64], _block_of("<i8")]
    flag: bool = False
    """Up the tree: a unit below needs the totals. Down: the deadline has passed."""
    kind: Literal["plan.sums"] = "plan.sums"


@dataclass(frozen=True, slots=True)
class Figures:
    """Maxima over a subtree, a decision on its way down, or one side of a trade."""

    block: Annotated[NDArray[np.float64], _block_of("<f8")]
    flag: bool = False
    """Down the tree: the deadline has passed."""
    kind: Literal["plan.figures"] = "plan.figures"


BODIES = (Subtotals, Figures)
