"""The choices that settle what a file leaves open. Each is a scenario key and a command-line flag."""

from typing import Literal

from pydantic import Field

from meritmesh.model.fields import Model, Text

DateOrder = Literal["dmy", "mdy", "ymd"]


class ProfileOptions(Model):
    column: Text | None = None
    """The load's column: its heading, a part of it, or its number from 1. `A+B` adds two columns."""
    where: dict[Text, Text] = Field(default_factory=dict)
    """Read only the rows that have these values in these columns."""
    sum_over: Text | None = None
    """Add up the rows of each time, which differ in this column."""
    timezone: Text | None = None
    """The zone of times that name none: Europe/Berlin, UTC or +10:00."""
    unit: Text | None = None
    """W, kW, MW or GW; or Wh, kWh, MWh or GWh for the energy in each interval."""
    cumulative: bool | None = None
    """Whether energy is a meter's running total."""
    time_column: Text | None = None
    """The time's column. `A+B` names a date and a time of day."""
    date_order: DateOrder | None = None
    """How to read a date such as 01/02/03."""
    step_minutes: float | None = Field(default=None, ge=1e-4, le=1e6)
    """The length of a numbered period, of a row without a time, or of an interval of energy."""
    drop_skipped_hour: bool = False
    """Leave out values in the hour that the clocks skip in spring."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    sheet: Text | None = None
    """The sheet of a workbook."""


def option(key: str, example: str = "") -> str:
    """An option as an error names it, to suit both the command line and a scenario."""
    return f"--{key.replace('_', '-')} {example}".rstrip() + f" (`{key}` in a scenario)"
