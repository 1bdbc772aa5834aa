"""Written dates as days on the calendar, with the order of day and month settled for the whole column."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from meritmesh.errors import InputError
from meritmesh.files.profiles.headings import plain
from meritmesh.files.profiles.options import DateOrder
from meritmesh.files.table_options import option
from meritmesh.model.curves import Floats, Indices

_MONTHS = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
FIRST_YEAR, LAST_YEAR = 1900, 2200


def month_number(name: str) -> int | None:
    """The month that this name or abbreviation stands for."""
    start = f" {plain(name)}"
    months = [number for number, names in enumerate(_MONTHS, 1) if start in f" {names}"]
    return months[0] if len(months) == 1 else None


def calendar_days(year: Floats, month: Floats, day: Floats) -> Floats:
    """Days since 1970, with NaN for a date that the calendar lacks."""
    year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
    real = (year >= FIRST_YEAR) & (year <= LAST_YEAR) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(real, (year - 1970) * 12 + month - 1, 0).astype(np.int64).astype("datetime64[M]")
    first, following = ((months + n).astype("datetime64[D]").astype(np.float64) for n in (0, 1))
    return np.where(real & (day <= following - first), first + day - 1, np.nan)


class WrittenDates:
    """The three numbers of each date in a column."""

    def __init__(self, cells: Sequence[str], place: Callable[[int], str]) -> None:
        self._cells, self._place = cells, place
        self._numbers = np.full((3, len(cells)), np.nan)  # Day, month, year; or as written, where open.
        self._open = np.zeros(len(cells), bool)
        self._dotted = True

    def fill(
        self, rows: Indices, date: re.Match[str], digits: Callable[[re.Match[str], str], Floats]
    ) -> None:
        fields = date.groupdict()
        self._numbers[2, rows] = digits(date, "year")
        if "first" in fields:
            self._numbers[:2, rows] = digits(date, "first"), digits(date, "second")
            self._open[rows] = True
            self._dotted &= date["mark"] == "."
        else:
            self._numbers[0, rows] = digits(date, "day")
            self._numbers[1, rows] = month_number(date["name"]) if "name" in fields else digits(date, "month")

    def days(self, order: DateOrder | None, within_day: bool) -> Floats:
        """Days since 1970. `within_day` says that the table has times of day as well."""
        orders: list[DateOrder] = [order] if order else ["dmy", "mdy", "ymd"] if self._open.any() else ["dmy"]
        readings = {each: self._read_as(each) for each in orders}
        possible = {each: days for each, days in readings.items() if not np.isnan(days).any()}
        if not possible:
            closest = min(readings, key=lambda each: np.isnan(readings[each]).sum())
            index = int(np.isnan(readings[closest]).argmax())
            how = f" in the order {closest}" if self._open[index] else ""
            raise self._error(index, f"is not a date{how}. Correct it, and write every date in one way.")
        days = self._likeliest(possible, within_day)
        steps = np.diff(days)
        if self._open.any() and not self._open.all() and (steps > 1).any() and (steps < -1).any():
            raise self._error(
                int((self._open != self._open[0]).argmax()),
                "is written unlike the first date, and the dates jump about. A spreadsheet may have swapped "
                "day and month in some. Use the file as it was exported.",
            )
        return days

    def _read_as(self, order: DateOrder) -> Floats:
        written = self._numbers
        day, month, year = np.where(self._open, written[[order.index(part) for part in "dmy"]], written)
        return calendar_days(year, month, day)

    def _likeliest(self, possible: dict[DateOrder, Floats], within_day: bool) -> Floats:
        distinct = {order: np.unique(days) for order, days in possible.items()}
        runs = {order: int((np.diff(days) == 1).sum()) for order, days in distinct.items()}
        leaders = [order for order in possible if runs[order] == max(runs.values())]
        if len(leaders) > 1 and "ymd" in leaders:
            leaders.remove("ymd")
        best = possible[leaders[0]]
        rivals = [days for order, days in possible.items() if order != "ymd" and (days != best).any()]
        if not rivals or (self._dotted and leaders[0] == "dmy"):
            return best
        # Hours that run on from one day into the next are not a month apart. Twelve days might be,
        # as a typical day for each month; and so might dates that have no time of day.
        day_count = len(distinct[leaders[0]])
        if len(leaders) == 1 and (day_count > 12 or (within_day and day_count < 12)):
            return best
        raise self._error(
            int((rivals[0] != best).argmax()),
            "may have the day or the month first, and no other date tells which. "
            f"Give {option('date_order', 'dmy or mdy')}.",
        )

    def _error(self, index: int, complaint: str) -> InputError:
        return InputError(f"{self._place(index)}: {self._cells[index]!r} {complaint}")
