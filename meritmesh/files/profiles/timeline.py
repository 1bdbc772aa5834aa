"""Which time zone a table is in, and so at which instant each of its rows stands."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import UTC, timedelta, timezone, tzinfo

import numpy as np
from numpy.typing import NDArray

from meritmesh.errors import InputError
from meritmesh.files.profiles import headings
from meritmesh.files.profiles.clocks import EPOCH, clocks_go_forward, to_utc, utc_offsets
from meritmesh.files.profiles.layout import ProfileLayout
from meritmesh.files.profiles.profile import TIME_DECIMALS, typical_step
from meritmesh.files.profiles.stamps import rows_by_text
from meritmesh.files.profiles.time_columns import TimeColumns
from meritmesh.files.profiles.timezones import (
    find_zone,
    offset_of,
    parse_zone,
    zone_in_heading,
    zone_in_titles,
)
from meritmesh.files.profiles.wall_times import DAY_S, WallTimes
from meritmesh.files.table_options import listed, option
from meritmesh.model.curves import Floats, Indices


@dataclass(frozen=True)
class Timeline:
    layout: ProfileLayout
    times: WallTimes
    zone: tzinfo
    """The zone of the rows that have no offset of their own."""
    offsets_s: Floats
    """Each row's own offset, or NaN."""
    shown_in: tzinfo | None
    """The zone to report times in; None for each row's own offset."""
    source: str
    is_guess: bool = False
    is_blank: NDArray[np.bool_] | None = None
    """Which rows have no load or a zero, and so may be filler for the hour that the clocks skip."""

    def utc_s(self, series: Indices) -> Floats:
        """Seconds since 1970, with NaN for a time that the zone does not have."""
        utc_s = self.times.seconds - self.offsets_s
        if np.isnan(utc_s).any():
            utc_s = np.where(np.isnan(utc_s), to_utc(self.times, self.zone, series, self.is_blank), utc_s)
        return utc_s.round(TIME_DECIMALS)

    def shown_offsets_s(self, utc_s: Floats, rows: Indices) -> Floats:
        return utc_offsets(utc_s, self.shown_in) if self.shown_in else self.offsets_s[rows]

    def written(self, row: int) -> str:
        """A row's time as the file has it."""
        cells = (self.layout.table.cells(c, [self.layout.rows[row]])[0] for c in self.times.columns)
        return " ".join(cells).strip() or str(EPOCH + timedelta(seconds=self.times.seconds[row]))

    def notes(self) -> list[str]:
        names = [self.layout.headings[column] for column in self.times.columns]
        ends = any(map(headings.END, names)) and not self.times.numbered
        parts = [listed(names), self.times.remark, "each the end of its interval" if ends else ""]
        return [f"Time: {', '.join(filter(None, parts))}.", f"Time zone: {self.source}."]

    def ask_for_zone(self) -> str:
        """A sentence and a space, unless the zone's own changes of the clocks are already allowed for."""
        if not (isinstance(self.zone, timezone) and self.times.dated and np.isnan(self.offsets_s).any()):
            return ""
        return f"If the clocks changed then, give {option('timezone', 'with a name such as Europe/Berlin')}. "

    def skipped_rows(self, utc_s: Floats, values: Floats, series: Indices) -> list[str]:
        """Notes on the values at times that never were. Those that are not mere filler are refused."""
        wall_s, has_value = self.times.seconds, ~np.isnan(values)
        if self.times.numbered and isinstance(self.zone, timezone):
            for row in np.flatnonzero((self.times.clock_s >= DAY_S) & has_value)[:1]:
                raise self._error(row, f"lies past the end of a 24-hour day. {self.ask_for_zone()}".strip())
        rows = np.flatnonzero(np.isnan(utc_s) & has_value)
        if not len(rows):
            return []
        near = np.flatnonzero(np.isin(wall_s // DAY_S, wall_s[rows] // DAY_S) & ~np.isnan(utc_s))
        by_hour = defaultdict(set)
        for row in near:
            by_hour[series[row], wall_s[row] // 3600].add(values[row])
        for row in () if self.layout.options.drop_skipped_hour else rows:
            beside = (by_hour[series[row], wall_s[row] // 3600 + side] for side in (-1, 1))
            if values[row] != 0 and not any(values[row] in hour for hour in beside):
                moment = (EPOCH + timedelta(seconds=wall_s[row] - DAY_S)).replace(tzinfo=self.zone)
                raise self._error(
                    row,
                    f"does not exist in {self.zone}, yet it has a load of its own. If the file ignores "
                    f"summer time, give {option('timezone', f'UTC{moment:%z}')}. If that load was never "
                    f"measured, give {option('drop_skipped_hour')}.",
                )
        return [self.layout.left_out(rows, "in the hour that the clocks skip")]

    def refuse_unexplained_change(self, utc_s: Floats, mw: Floats, rows: Indices) -> None:
        """An hour that is lost or copied as summer time begins shows that a guessed zone is wrong."""
        step_s = typical_step(utc_s)
        if not (self.is_guess and self.times.dated and 0 < step_s <= 3600):
            return
        wall_s = self.times.seconds[rows]
        suspect = np.diff(utc_s, prepend=utc_s[0]) == step_s + 3600
        if 1 < (n := round(3600 / step_s)) < len(mw) / 2:
            copied = np.convolve(mw[n:] == mw[:-n], np.ones(n), "valid") == n
            suspect[n : n + len(copied)] |= copied & (mw[n:] != mw[n - 1 : -1])[: len(copied)]
        for sample in np.flatnonzero(suspect & (wall_s % DAY_S <= 4 * 3600)):
            if clocks_go_forward(wall_s[sample] - 1):
                raise self._error(
                    rows[sample],
                    f"is next to an hour that is missing or copied, on a day when summer time begins. "
                    f"{self.ask_for_zone()}If not, give UTC or an offset.",
                )

    def _error(self, row: int | np.intp, complaint: str) -> InputError:
        return InputError(f"{self.layout.place(int(row))}: {self.written(int(row))} {complaint}")


def find_timeline(layout: ProfileLayout, found: TimeColumns, times: WallTimes) -> Timeline:
    """What the rows say comes first, then the heading, the option and the titles. Failing all, UTC."""
    chosen = parse_zone(layout.options.timezone) if layout.options.timezone else None
    if not times.dated:
        source = "none, as the file has no dates; its times count from 1970-01-01 00:00 UTC"
        return Timeline(layout, times, UTC, np.full(len(layout.rows), np.nan), UTC, source)

    def zone_of(columns: list[int]) -> tzinfo | None:
        texts = (f"{layout.headings[c]} {layout.subheadings[c]}" for c in columns)
        return zone_in_heading(" ".join(texts), chosen)

    in_heading = zone_of(times.columns)
    zone_column = None if in_heading is UTC else found.best("zone")
    offsets_s, in_rows = _own_offsets(layout, zone_column, times, chosen)
    shown = f"; shown in {chosen}" if chosen else ""
    if not np.isnan(offsets_s).any():
        return Timeline(layout, times, UTC, offsets_s, chosen, f"as given with each time{shown}")

    if zone := in_rows or in_heading:
        local = (zone_of([column]) for column in found.roles.get("stamp", []))
        shown_in = chosen or next((other for other in local if other and other is not UTC), zone)
        source = f"{zone}, from the {'rows' if in_rows else 'heading'}"
        source += f"; shown in {shown_in}" if shown_in != zone else ""
        is_loose = not chosen and isinstance(zone, timezone) and zone is not UTC
        return Timeline(layout, times, zone, offsets_s, shown_in, source, is_loose)
    if chosen:
        return Timeline(layout, times, chosen, offsets_s, chosen, f"{chosen}, as given")
    if zone := zone_in_titles(layout.titles):
        source = f"{zone}, from the lines above the table"
        return Timeline(layout, times, zone, offsets_s, zone, source, isinstance(zone, timezone))
    if np.nan_to_num(offsets_s).any():
        raise InputError(
            f"{layout.place(int(np.isnan(offsets_s).argmax()))}: this time has no offset, unlike others. "
            f"Give its zone with {option('timezone')}."
        )
    source = f"UTC, assumed, as the file names none. Set it with {option('timezone')}"
    return Timeline(layout, times, UTC, offsets_s, UTC, source, is_guess=True)


def _own_offsets(
    layout: ProfileLayout, zone_column: int | None, times: WallTimes, chosen: tzinfo | None
) -> tuple[Floats, tzinfo | None]:
    """Each row's offset where it gives one; and the zone with summer time, if the rows name one."""
    offsets_s = np.full(len(layout.rows), np.nan) if times.offset_s is None else times.offset_s.copy()
    names = times.zone_names
    if zone_column is not None and not names and np.isnan(offsets_s).all():
        names = [(name, rows) for name, rows in rows_by_text(layout.cells(zone_column)).items() if name]
    zone = None
    for name, rows in names:
        if (offset_s := offset_of(name.upper(), chosen)) is not None:
            offsets_s[rows] = offset_s
        elif (named := find_zone(name) or chosen) and zone in (None, named):
            zone = named
        else:
            raise InputError(
                f"{layout.place(rows[0])}: the time zone {name[:80]!r} is unknown, or differs from the rows "
                f"above. Give {option('timezone')}, or choose the rows of one zone with {option('where')}."
            )
    return offsets_s, zone
