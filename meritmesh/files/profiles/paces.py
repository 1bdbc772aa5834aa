"""How much time each row stands for: from its stated end, or from the pace of the rows."""

import re
from contextlib import suppress

import numpy as np

from meritmesh.files.profiles import headings
from meritmesh.files.profiles.profile import GAP_STEPS, typical_step
from meritmesh.files.profiles.timeline import Timeline
from meritmesh.files.profiles.wall_times import DAY_S
from meritmesh.limits import MAX_DURATION_S
from meritmesh.model.curves import Floats, Indices
from meritmesh.model.quantities import parse_duration

JITTER = 0.1
"""A logger's stamps wander by up to this share of its step."""
_SHORTEST_RUN = 3
"""So many equal spacings in a row are a pace of their own. Fewer may be gaps."""


def stated_lengths(timeline: Timeline, rows: Indices, utc_s: Floats) -> Floats | None:
    """The length of each row's interval, if the file gives that or its end."""
    if timeline.times.length_s is None or not np.median(stated_s := timeline.times.length_s[rows]) > 0:
        return _from_durations(timeline, rows, np.diff(utc_s))
    # An interval may be said to end at 00:14 or 00:14:59.
    stated_s = np.where(np.isin(stated_s % 300, (240, 299)), np.ceil(stated_s / 300) * 300, stated_s)
    # Across a change of the clocks, the written end is an hour out.
    spacing_s = np.diff(utc_s)
    to_next_s = np.append(spacing_s, spacing_s[-1])
    an_hour_out = np.isin((stated_s - to_next_s) % DAY_S, (3600, DAY_S - 3600))
    across_change = an_hour_out & (to_next_s < GAP_STEPS * np.append(stated_s[1], stated_s[:-1]))
    return np.where(across_change | ~(stated_s > 0), to_next_s, stated_s)


def covered(lengths_s: Floats, spacing_s: Floats) -> Floats:
    """The length that lies in each spacing: that of the row before it, unless the times mark the ends."""
    return max(lengths_s[:-1], lengths_s[1:], key=lambda each: np.isclose(each, spacing_s, rtol=JITTER).sum())


def _from_durations(timeline: Timeline, rows: Indices, spacing_s: Floats) -> Floats | None:
    """A column such as `Duration`, in whichever unit makes most of its rows fill the time between them."""
    layout = timeline.layout
    for column, heading in enumerate(layout.headings):
        if headings.DURATION(heading) and column not in timeline.times.columns:
            cells = layout.table.cells(column, [layout.rows[row] for row in rows])
            seconds = {cell: _duration(cell) for cell in set(cells)}
            written: Floats = np.array([seconds[cell] for cell in cells])
            for lengths_s in (written * unit_s for unit_s in (1, 60, 3600) if (written > 0).all()):
                if np.isclose(covered(lengths_s, spacing_s), spacing_s, rtol=JITTER).mean() > 0.5:
                    return lengths_s
    return None


def _duration(cell: str) -> float:
    """The seconds in `PT15M`, `15 min` or `00:15`; a bare number as it is; and NaN for anything else."""
    text = re.sub(r"^(\d+):(\d\d)(:00)?$", r"\1h\2m", cell.upper().removeprefix("PT").replace(",", "."))
    for parse in (float, parse_duration):
        with suppress(ValueError):
            return seconds if (seconds := parse(text)) < MAX_DURATION_S else np.nan
    return np.nan


class RowPace:
    """The spacings of rising times. Those that keep no pace are gaps, or rows of their own length."""

    def __init__(self, utc_s: Floats) -> None:
        self.step_s = typical_step(utc_s)
        spacing_s = np.diff(utc_s)
        steps = spacing_s / self.step_s
        is_usual = np.abs(steps - 1) < JITTER
        run = np.cumsum(np.abs(np.diff(spacing_s, prepend=spacing_s[0])) > JITTER * spacing_s)
        in_run = np.bincount(run)[run] >= _SHORTEST_RUN
        self.is_kept = is_usual | in_run
        on_grid = (np.abs(steps - np.round(steps)) <= JITTER) & (steps >= 0.5)
        self.is_single = bool(on_grid.all() and (is_usual | ~in_run).all())
        """Whether there is one pace, and nothing but whole rows are missing from it."""
        self.is_steady = (self.is_single or self.is_kept.mean() >= 0.5) and self.step_s <= 7 * DAY_S
        # Days have 23, 24 or 25 hours. Shorter steps of a steady pace differ only by jitter.
        is_jitter = is_usual & (self.is_steady and self.step_s < DAY_S - 3600)
        self.spacing_s = np.where(is_jitter, self.step_s, spacing_s)

    def without_gaps(self, backwards: bool = False) -> Floats:
        """The spacings, with each gap cut down to the pace before it, or to that after it."""
        order = slice(None, None, -1 if backwards else 1)
        spacing_s, is_kept = self.spacing_s[order], self.is_kept[order]
        latest = np.maximum.accumulate(np.where(is_kept, np.arange(len(is_kept)), is_kept.argmax()))
        pace_s = np.where(np.abs(spacing_s[latest] - DAY_S) <= 3600, DAY_S, spacing_s[latest])
        return np.where(spacing_s > GAP_STEPS * pace_s, pace_s, spacing_s)[order]
