"""A load profile, once read."""

from dataclasses import dataclass
from datetime import datetime, time, timedelta, timezone
from typing import Literal, NamedTuple

import numpy as np

from meritmesh.model.curves import Floats, Indices

GAP_STEPS = 1.5
"""Rows that are more than this many steps apart have lost one between them."""
TIME_DECIMALS = 3
"""Times are kept to the millisecond, so that floating point cannot part two that are the same."""
HUGE = 1e30
"""Beyond any load, yet small enough that sums and products of cells do not overflow."""


@dataclass(frozen=True, eq=False)
class Profile:
    column: str
    """The heading of the load's column."""
    start: datetime
    """The first sample's time. Its offset is fixed, so adding elapsed time to it is right all year."""
    seconds: Floats
    """Each sample's time, elapsed since the first. Strictly rising."""
    mw: Floats
    step_s: float
    """The typical time between samples."""
    notes: tuple[str, ...]
    """Sentences for the user: which column, unit and time zone were taken, and where the gaps are."""
    utc_offsets_s: Floats
    """How far the local clock is ahead of UTC at each sample."""

    def time(self, sample: int) -> datetime:
        """A sample's time on the local clock."""
        clock = timezone(timedelta(seconds=self.utc_offsets_s[sample]))
        return (self.start + timedelta(seconds=self.seconds[sample])).astimezone(clock)

    def iso_times(self) -> list[str]:
        """Every sample's time on the local clock, in ISO 8601 with its offset."""
        local_ms = np.round((self.start.timestamp() + self.seconds + self.utc_offsets_s) * 1000)
        unit: Literal["ms", "s"] = "ms" if (local_ms % 1000).any() else "s"
        clocks = np.datetime_as_string(local_ms.astype(np.int64).astype("datetime64[ms]"), unit).tolist()
        offsets_s = self.utc_offsets_s.tolist()
        tails = {s: time(tzinfo=timezone(timedelta(seconds=s))).isoformat()[8:] for s in set(offsets_s)}
        return [clock + tails[offset_s] for clock, offset_s in zip(clocks, offsets_s, strict=True)]


class LoadSamples(NamedTuple):
    """A profile while it is read: the rows that give it, in order of time, and notes on the rest."""

    rows: Indices
    utc_s: Floats
    values: Floats
    """MW, or MWh until energy is turned into power."""
    notes: tuple[str, ...]
    covered_s: Floats | None = None
    """How much of the time from each sample to the next is accounted for, where that is known."""


def typical_step(seconds: Floats) -> float:
    """The commonest spacing of these times, or the middle one where none is common. 0 for one time."""
    spacings = np.diff(np.unique(seconds[~np.isnan(seconds)])).round(TIME_DECIMALS)
    if not len(spacings):
        return 0.0
    lengths, counts = np.unique(spacings, return_counts=True)
    if 3 * counts.max() >= len(spacings):
        return float(lengths[counts.argmax()])
    return float(np.quantile(spacings, 0.5, method="lower"))


def span_text(seconds: float) -> str:
    for length, unit in ((86_400, "d"), (3600, "h"), (60, "min")):
        if seconds >= length and seconds % length == 0:
            return f"{seconds / length:,.0f} {unit}"
    return f"{seconds:,.10g} s"
