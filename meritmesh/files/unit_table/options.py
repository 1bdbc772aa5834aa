"""The choices that settle what a unit table leaves open."""

from typing import Literal

from pydantic import Field

from meritmesh.files.table_options import TableOptions, flag
from meritmesh.model.fields import Text

AIs = Literal["quadratic", "constant"]


class UnitTableOptions(TableOptions):
    a_is: AIs | None = None
    """Which coefficient the column a holds."""
    column: dict[Text, Text] = Field(default_factory=dict)
    """What a column holds, by its heading or number: p_max=Size, 'p_max (kW)=3', 'linear=Rate*Price+VOM'."""


def naming(field: str, source: str = "HEADING") -> str:
    """The option that reads a column as this field."""
    return flag("column", f"{field}={source}")
