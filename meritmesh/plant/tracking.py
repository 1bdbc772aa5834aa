"""Whether a plant is where its setpoints should have put it, told apart from lag and noise."""

import math
from collections import deque
from statistics import fmean, median
from typing import NamedTuple

from meritmesh.model.plant import Ramp

SIGMAS = 5.0
"""A mean must be this many of its standard deviations out. A plant is judged a million times a day."""
PARTS = 6
NOISE_SAMPLES = 64
FEWEST_NOISE_SAMPLES = 8
BEND_TO_SIGMA = 0.605
"""The standard deviation of white noise, over the median size of its second difference."""


class Sample(NamedTuple):
    at_s: float
    mw: float
    model_mw: float
    stray_mw: float


class Stray(NamedTuple):
    """A plant has been on one side of where it should be for a whole window."""

    level_mw: float
    sign: float
    is_catching_up: bool


class Tracker:
    """A model plant follows the register at the full ramp. The real one may trail it by up to `window_s`."""

    def __init__(self, ramp: Ramp, window_s: float, from_mw: float, now: float) -> None:
        self._ramp, self._window_s = ramp, window_s
        self._bends: deque[float] = deque(maxlen=NOISE_SAMPLES)
        self._last_two = (from_mw, from_mw)
        self.restart(from_mw, now)

    def restart(self, from_mw: float, now: float) -> None:
        self.model_mw, self._since_s = from_mw, now
        self._samples = deque([Sample(now, from_mw, from_mw, 0.0)])
        self._moved_s = self._strayed_s = -math.inf
        """With these, a plant that stands still costs no pass over the window."""

    @property
    def noise_mw(self) -> float:
        """The standard deviation of the readings. A ramp or a step adds next to nothing to it."""
        bends = self._bends
        return BEND_TO_SIGMA * (
            median(bends) if len(bends) >= FEWEST_NOISE_SAMPLES else max(bends, default=0.0)
        )

    @property
    def doubt_mw(self) -> float:
        """How far noise alone may move the mean of a window."""
        return SIGMAS * self.noise_mw / math.sqrt(len(self._samples))

    def is_at_rest(self, tolerance_mw: float) -> bool:
        """Whether a whole window has gone by with no change."""
        first, last = self._samples[0], self._samples[-1]
        return last.at_s >= self._since_s + self._window_s and all(
            abs(each.mw - first.mw) <= tolerance_mw and each.model_mw == first.model_mw
            for each in self._samples
        )

    def note(
        self, mw: float, now: float, aim_mw: float, bounds: tuple[float, float], *, may_lead: bool
    ) -> None:
        """The plant is known to keep within `bounds`. If it `may_lead`, it may be quicker than the model."""
        samples, gap_mw = self._samples, aim_mw - self.model_mw
        elapsed_s = now - samples[-1].at_s
        if gap_mw and elapsed_s > 0:
            step_mw, self._moved_s = self._ramp.towards(gap_mw) * elapsed_s, now
            self.model_mw = (
                aim_mw if step_mw >= abs(gap_mw) else self.model_mw + math.copysign(step_mw, gap_mw)
            )
        while len(samples) > 1 and samples[1].at_s <= now - self._window_s:
            samples.popleft()
        places_mw = [each.model_mw for each in samples] if self._moved_s > samples[0].at_s else []
        places_mw += (self.model_mw, aim_mw) if may_lead else (self.model_mw,)
        low_mw, high_mw = (min(max(edge, bounds[0]), bounds[1]) for edge in (min(places_mw), max(places_mw)))
        samples.append(Sample(now, mw, self.model_mw, mw - min(max(mw, low_mw), high_mw)))
        self._strayed_s = now if samples[-1].stray_mw else self._strayed_s
        before_mw, last_mw = self._last_two
        self._bends.append(abs(mw - 2 * last_mw + before_mw))
        self._last_two = (last_mw, mw)

    def level(self, span_s: float) -> tuple[float, float]:
        """The mean of the latest readings, and how far noise alone may move it."""
        now = self._samples[-1].at_s
        latest = [each.mw for each in self._samples if each.at_s > now - span_s]
        return fmean(latest), SIGMAS * self.noise_mw / math.sqrt(len(latest))

    def stray(self, above_mw: float, below_mw: float) -> Stray | None:
        """Whether the plant has been more than so much above, or below, where it should be."""
        samples = self._samples
        if self._strayed_s < samples[0].at_s:
            return None
        mean_mw = sum(each.stray_mw for each in samples) / len(samples)
        sign, tolerance_mw = (1.0, above_mw) if mean_mw > 0 else (-1.0, below_mw)
        if self._moved_s > samples[0].at_s:
            tolerance_mw += 2 * self.noise_mw  # The move began at one noisy reading.
        if abs(mean_mw) <= tolerance_mw or samples[-1].at_s < self._since_s + self._window_s:
            return None
        # It must hold for each part of the window, so that a short disturbance is ridden out.
        outputs_mw, strays_mw = [each.mw for each in samples], [sign * each.stray_mw for each in samples]
        size, half, doubt_mw = max(len(samples) // PARTS, 1), len(samples) // 2, self.doubt_mw
        firsts = (part * (len(samples) - size) // (PARTS - 1) for part in range(PARTS))
        parts_mw = [fmean(strays_mw[first : first + size]) for first in firsts]
        least_mw = max(tolerance_mw, max(parts_mw) / 3) - 3 * self.noise_mw / math.sqrt(size)
        if abs(mean_mw) <= doubt_mw or min(parts_mw) <= max(least_mw, tolerance_mw / 2):
            return None
        change_mw = median(outputs_mw[half:]) - median(outputs_mw[:half])
        if abs(change_mw) <= max(2 * doubt_mw, tolerance_mw / 4):
            return Stray(median(outputs_mw), sign, False)
        return Stray(fmean(outputs_mw[-(size // 2 + 1) :]), sign, sign * change_mw < 0)
