"""From a meter's samples to a demand: a wild one moves nothing, noise is averaged, a step is followed."""

import math
from collections import deque
from itertools import pairwise
from statistics import fmean, median

from meritmesh.plant.tracking import BEND_TO_SIGMA

AVERAGED = 40
LONGEST_MEAN_S = 300.0
"""The demand is the mean of the samples since the last step, but of no more, and none older, than these."""

SIGMAS = 4.0
"""Samples that are this many of their standard deviations from the mean are no noise."""
RUNS = (2, 4, 8, 16)
"""A step is looked for in so many of the latest samples. A small one takes more to show."""
RUN_SIGMAS = 5.5
"""More, since the runs are looked at again with every sample."""
NOISE_SAMPLES = 150
FEWEST_NOISE_SAMPLES = 6
MOST_NOISE = 0.03
"""A fraction of the demand. Samples that jump about by more show the load itself."""

ALONE_S = 2.0
"""A meter that speaks only when the load changes sends no second sample. One that stands alone for this
long is believed, unless the meter has a steady beat and its next is still to come."""


class MeterFilter:
    def __init__(self) -> None:
        self._heard: deque[tuple[float, float]] = deque(maxlen=4)
        self._kept: deque[tuple[float, float]] = deque(maxlen=AVERAGED)
        self._bends: deque[float] = deque(maxlen=NOISE_SAMPLES)
        self._relative_bends: deque[float] = deque(maxlen=NOISE_SAMPLES)
        self._beats: deque[bool] = deque(maxlen=16)
        """Whether it was steady at each of its last samples. One lost sample does not make it less noisy."""
        self._suspect: tuple[float, float] | None = None
        self._mw: float | None = None
        self._noise_mw = 0.0

    @property
    def doubt_mw(self) -> float:
        """How far noise alone may move the demand."""
        return 3 * self._noise_mw / math.sqrt(max(len(self._kept), 1))

    @property
    def next_s(self) -> float:
        """When a sample that has been held back is believed, if no other has come."""
        if self._suspect is None:
            return math.inf
        return self._suspect[0] + max(ALONE_S, 1.5 * max(self._gaps_s()) if self._is_steady else 0.0)

    @property
    def _is_steady(self) -> bool:
        """Whether the next sample will come soon, or on the meter's beat."""
        gaps_s = self._gaps_s()
        return len(gaps_s) == 3 and max(gaps_s) < max(1.5 * min(gaps_s), ALONE_S)

    def _gaps_s(self) -> list[float]:
        return [later[0] - earlier[0] for earlier, later in pairwise(self._heard)]

    def demand_mw(self, at_s: float) -> float | None:
        if self._suspect is not None and at_s >= self.next_s:
            self._restart([self._suspect])
        return self._mw

    def hear(self, mw: float, at_s: float) -> None:
        level_mw, suspect, sample = self.demand_mw(at_s), self._suspect, (at_s, mw)
        self._heard.append(sample)
        self._note_noise()
        self._suspect = None
        if level_mw is not None and abs(mw - level_mw) <= SIGMAS * self._noise_mw:
            self._keep(sample)
        elif suspect is None or (level_mw is not None and (mw - level_mw) * (suspect[1] - level_mw) < 0):
            self._suspect = sample
        elif abs(mw - suspect[1]) <= SIGMAS * math.sqrt(2) * self._noise_mw:
            self._restart([suspect, sample])
        else:
            # Both are on one side, but apart: a ramp, or a wild one beside a step. The nearer is safe.
            if level_mw is not None:
                self._restart([min(suspect, sample, key=lambda each: abs(each[1] - level_mw))])
            elif len(self._heard) > 2:
                self._restart([sorted(list(self._heard)[-3:], key=lambda each: each[1])[1]])
            self._suspect = None if self._mw == mw else sample

    def _note_noise(self) -> None:
        if len(self._heard) > 2:
            first, second, third = (mw for _, mw in list(self._heard)[-3:])
            self._bends.append(abs(first - 2 * second + third))
            self._relative_bends.append(self._bends[-1] / (abs(second) or math.inf))
        self._beats.append(self._is_steady)
        is_regular = len(self._bends) >= FEWEST_NOISE_SAMPLES and (
            self._beats[-1] or fmean(self._beats) > 0.5
        )
        level_mw, bend_mw = abs(self._mw or 0.0), 0.0
        if is_regular:
            # Some noise is a fixed figure, and some grows with the load.
            bend_mw = max(median(self._bends), median(self._relative_bends) * level_mw)
        self._noise_mw = min(BEND_TO_SIGMA * bend_mw, MOST_NOISE * level_mw)

    def _keep(self, sample: tuple[float, float]) -> None:
        kept = self._kept
        kept.append(sample)
        while kept[0][0] < sample[0] - LONGEST_MEAN_S:
            kept.popleft()
        values = [mw for _, mw in kept]
        self._mw = values[0] if min(values) == max(values) else fmean(values)
        for run in (run for run in RUNS if 2 * run <= len(values) and self._noise_mw):
            spread_mw = self._noise_mw * math.sqrt(1 / run + 1 / (len(values) - run))
            if abs(fmean(values[-run:]) - fmean(values[:-run])) > RUN_SIGMAS * spread_mw:
                self._restart(list(kept)[-run:])
                return

    def _restart(self, samples: list[tuple[float, float]]) -> None:
        self._kept.clear()
        self._kept.extend(samples)
        self._mw, self._suspect = fmean(mw for _, mw in samples), None
