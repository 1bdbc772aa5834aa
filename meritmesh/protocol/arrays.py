"""A field type for message bodies: a numpy vector in memory, a list of finite numbers on the wire."""

from typing import Annotated

import numpy as np
from pydantic import GetPydanticSchema
from pydantic_core import core_schema

from meritmesh.model.curves import Floats

_SCHEMA = core_schema.no_info_after_validator_function(
    lambda numbers: np.array(numbers, dtype=np.float64),
    core_schema.list_schema(core_schema.float_schema(allow_inf_nan=False)),
    serialization=core_schema.plain_serializer_function_ser_schema(np.ndarray.tolist),
)

Vector = Annotated[Floats, GetPydanticSchema(lambda _type, _handler: _SCHEMA)]
