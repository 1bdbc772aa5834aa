"""A replay's meter: it samples the load, with noise, spikes and silence."""

import math
import random

from meritmesh.control.demand import MeteredDemand
from meritmesh.model.load import LoadCurve
from meritmesh.model.tolerances import ROUNDING_S
from meritmesh.scenario import MeterBehaviour

WARM_UP_SAMPLES = 20
"""It has been running before the replay begins, as a site's meter has."""


class SimulatedMeter:
    def __init__(
        self, load: LoadCurve, behaviour: MeterBehaviour, credible_mw: tuple[float, float], seed: int
    ):
        self.spike_mw: float | None = None
        self._load, self._behaviour, self._credible_mw = load, behaviour, credible_mw
        self._random = random.Random(f"{seed} meter")
        self._samples = -WARM_UP_SAMPLES
        self.restart(0.0)

    @property
    def next_s(self) -> float:
        return min(self._samples * self._behaviour.every, self.demand.filter.next_s)

    def restart(self, at_s: float) -> None:
        """The controller has started, and has heard nothing yet."""
        self.demand = MeteredDemand(self._credible_mw, self._behaviour.stale_after, at_s)

    def is_fresh(self, at_s: float) -> bool:
        good_at_s = self.demand.good_at_s
        return at_s - (-math.inf if good_at_s is None else good_at_s) <= self._behaviour.stale_after

    def sample_until(self, at_s: float, *, is_heard: bool) -> None:
        while (sample_s := self._samples * self._behaviour.every) <= at_s + ROUNDING_S:
            self._samples += 1
            mw = self._load.at(max(sample_s, 0.0)) * (1 + self._random.gauss(0.0, self._behaviour.noise))
            if self.spike_mw is not None and sample_s >= 0:
                mw, self.spike_mw = self.spike_mw, None
            if is_heard:
                self.demand.hear(mw, sample_s)
        self.demand.demand_mw(at_s)
