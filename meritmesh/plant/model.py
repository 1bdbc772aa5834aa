"""A plant in software, for replays and for `plant-sim`: a ramp towards the setpoint, and a lag behind it."""

import math
import random
from collections.abc import Callable

from meritmesh.model.plant import Measurement, Ramp
from meritmesh.units.battery import Storage


class PlantModel:
    """Its motion is solved exactly, so the output does not depend on how often it is read.

    An `unset` plant has no past, and is at its first setpoint at once. `noise_mw` is the standard deviation
    of its meter. With a watchdog, it goes to `fallback_mw` when `watchdog_s` pass with no write. After a
    start command it takes `start_time_s` to run, and then gives `start_mw` until it has a setpoint.
    """

    def __init__(
        self,
        initial_mw: float,
        ramp: Ramp,
        lag_s: float,
        *,
        clock: Callable[[], float],
        unset: bool = False,
        noise_mw: float = 0.0,
        seed: int | str = 0,
        watchdog_s: float | None = None,
        fallback_mw: float = 0.0,
        storage: Storage | None = None,
        stopped: bool = False,
        start_time_s: float = 0.0,
        start_mw: float = 0.0,
    ) -> None:
        self.setpoint_mw = self._ramped_mw = self._output_mw = 0.0 if stopped else initial_mw
        self.tripped = self.stuck = self.local = False
        self.stopped = stopped
        self.fails_to_start = False
        self.ceiling_mw: float | None = None
        """A derate, which the plant does not tell of."""
        self.available_mw: float | None = None
        """What the sun or the wind allows, which it does."""
        self.soc = storage.soc if storage else None
        self._ramp, self._lag_s, self._unset = ramp, lag_s, unset and not stopped
        self._noise_mw, self._random = noise_mw, random.Random(seed)
        self._watchdog_s, self._fallback_mw, self._storage = watchdog_s, fallback_mw, storage
        self._start_time_s, self._start_mw = start_time_s, start_mw
        self._clock, self._at_s = clock, clock()
        self._falls_back_at_s = self._runs_at_s = math.inf

    @property
    def output_mw(self) -> float:
        """What it truly gives now."""
        self._advance()
        return self._output_mw

    def read(self) -> Measurement:
        mw, running = self.output_mw, not (self.tripped or self.stopped)
        if self._noise_mw and running:
            mw += self._random.gauss(0.0, self._noise_mw)
        return Measurement(mw, running, self._unset, self.local, self.tripped, self.available_mw, self.soc)

    def write(self, setpoint_mw: float) -> None:
        self._advance()
        if self.tripped or self.stopped or self.local:
            return
        self.setpoint_mw = setpoint_mw
        self.feed_watchdog()
        if self._unset:
            self.place(setpoint_mw)

    def place(self, mw: float) -> None:
        """Put a running plant at this setpoint, with no ramp and no lag."""
        if not (self.tripped or self.stopped):
            self.setpoint_mw, self._unset = mw, False
            self._ramped_mw = self._output_mw = self._aim_mw()

    def feed_watchdog(self) -> None:
        self._advance()
        if self._watchdog_s is not None and not (self.tripped or self.stopped):
            self._falls_back_at_s = self._at_s + self._watchdog_s

    def start(self) -> None:
        self._advance()
        if self.stopped and not (self.tripped or self.local or self.fails_to_start):
            self._runs_at_s = min(self._runs_at_s, self._at_s + self._start_time_s)

    def stop(self) -> None:
        self._advance()
        if not self.local:
            self.stopped = True
            self._drop()

    def close(self) -> None:
        """There is nothing to let go of."""

    def trip(self, tripped: bool) -> None:
        """A trip takes the output and the setpoint to 0 MW, where they stay until the next write."""
        self._advance()
        self.tripped = tripped
        if tripped:
            self._drop()

    def stick(self, stuck: bool) -> None:
        """A stuck plant takes setpoints and does not move."""
        self._advance()
        self.stuck = stuck
        if stuck:
            self._ramped_mw = self._output_mw

    def derate(self, ceiling_mw: float | None) -> None:
        """The output falls to the ceiling at once, and the setpoint stays. None lifts it."""
        self._advance()
        self.ceiling_mw = ceiling_mw
        self._cap()

    def make_available(self, available_mw: float | None) -> None:
        self._advance()
        self.available_mw = available_mw
        self._cap()

    def switch_to_local(self, local: bool, setpoint_mw: float | None = None) -> None:
        """In local it takes no writes, and goes to the setpoint of whoever stands at its panel."""
        self._advance()
        self.local, self._falls_back_at_s = local, math.inf
        if local and setpoint_mw is not None and not (self.tripped or self.stopped):
            self.setpoint_mw = setpoint_mw

    @property
    def top_mw(self) -> float:
        return min((mw for mw in (self.ceiling_mw, self.available_mw) if mw is not None), default=math.inf)

    def _aim_mw(self) -> float:
        mw = min(self.setpoint_mw, self.top_mw)
        is_spent = self.soc is not None and (self.soc <= 0 if mw > 0 else self.soc >= 1)
        return 0.0 if is_spent else mw

    def _cap(self) -> None:
        top_mw = self.top_mw
        self._ramped_mw, self._output_mw = min(self._ramped_mw, top_mw), min(self._output_mw, top_mw)

    def _drop(self) -> None:
        self.setpoint_mw = self._ramped_mw = self._output_mw = 0.0
        self._falls_back_at_s = self._runs_at_s = math.inf

    def _advance(self) -> None:
        now = self._clock()
        if self._runs_at_s <= now:
            self._at_s, self._runs_at_s, self.stopped = self._runs_at_s, math.inf, False
            self.setpoint_mw = self._ramped_mw = self._output_mw = self._start_mw
        if self._falls_back_at_s <= now:
            self._run_until(self._falls_back_at_s)
            self.setpoint_mw, self._falls_back_at_s = self._fallback_mw, math.inf
        self._run_until(now)
        if self.soc is not None and (self.soc <= 0 if self._output_mw > 0 else self.soc >= 1):
            self._ramped_mw = self._output_mw = 0.0

    def _run_until(self, at_s: float) -> None:
        elapsed_s, self._at_s = at_s - self._at_s, at_s
        aim_mw = self._aim_mw()
        if self.stuck or aim_mw == self._ramped_mw == self._output_mw:
            self._draw(self._output_mw, elapsed_s)
            return
        gap_mw = aim_mw - self._ramped_mw
        rate = self._ramp.up if gap_mw > 0 else self._ramp.down
        ramp_s = abs(gap_mw) / rate if rate else math.inf
        if ramp_s > 0:
            self._follow(math.copysign(rate, gap_mw), min(ramp_s, elapsed_s))
        if elapsed_s >= ramp_s:
            self._ramped_mw = aim_mw
            self._follow(0.0, elapsed_s - ramp_s)

    def _follow(self, slope: float, span_s: float) -> None:
        """The lag's answer to an input that changes by `slope` MW/s for a time."""
        trail_mw, before_mw = slope * self._lag_s, self._output_mw
        decay = math.exp(-span_s / self._lag_s) if self._lag_s else 0.0
        transient_mw = (before_mw - self._ramped_mw + trail_mw) * decay
        mean_input_mw = self._ramped_mw + slope * span_s / 2
        self._ramped_mw += slope * span_s
        self._output_mw = self._ramped_mw - trail_mw + transient_mw
        if span_s > 0:
            self._draw(mean_input_mw - self._lag_s * (self._output_mw - before_mw) / span_s, span_s)

    def _draw(self, mean_mw: float, span_s: float) -> None:
        if self._storage is not None and self.soc is not None:
            self.soc = min(max(self.soc + self._storage.soc_change(mean_mw, span_s), 0.0), 1.0)
