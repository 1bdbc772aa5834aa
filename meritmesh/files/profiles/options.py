"""The choices that settle what a file leaves open. Each is a scenario key and a command-line flag."""

from typing import Literal

from pydantic import Field

from meritmesh.files.table_options import OneOrMore, TableOptions, option
from meritmesh.model.fields import Text

DateOrder = Literal["dmy", "mdy", "ymd"]


class ProfileOptions(TableOptions):
    column: Text | None = None
    """The load's column: its heading, a part of it, or its number from 1. A+B adds two columns."""
    sum_over: Text | None = None
    """Add up the rows of each time, which differ in this column."""
    timezone: Text | None = None
    """The zone of times that name none: Europe/Berlin, UTC or +10:00."""
    unit: Text | None = None
    """W, kW, MW or GW; or Wh, kWh, MWh or GWh for the energy in each interval."""
    cumulative: bool | None = None
    """Whether energy is a meter's running total."""
    time_marks: Literal["start", "end"] | None = None
    """For energy in rows of differing length: which end of its interval a row's time marks."""
    missing: OneOrMore = ()
    """A word or a number in the load's column that stands for no reading."""
    time_column: Text | None = None
    """The time's column. A+B names a date and a time of day."""
    date_order: DateOrder | None = None
    """How to read a date such as 01/02/03."""
    step_minutes: float | None = Field(default=None, ge=1e-4, le=1e6)
    """The length of a numbered period, of a row without a time, or of an interval of energy."""
    drop_skipped_hour: bool = False
    """Leave out values in the hour that the clocks skip in spring."""


def ask_to_turn(options: ProfileOptions) -> str:
    return "" if options.transpose else f" If the times run across the columns, give {option('transpose')}."
