"""The one simulated plant, of replays, of the `simulated` driver and of `plant-sim`."""

import math
import random
from collections.abc import Callable
from itertools import pairwise
from typing import Any, Self

from meritmesh.model.plant import Measurement, Ramp, Reading, Store
from meritmesh.plant.move import Move
from meritmesh.units.kind import Kind


class SimulatedPlant:
    """It ramps towards its setpoint and lags behind that, or if `ideal` it is wherever its `line` says.

    Its motion is solved exactly, so the output does not depend on how often it is read.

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
        storage: Store | None = None,
        stopped: bool = False,
        start_time_s: float = 0.0,
        start_mw: float = 0.0,
        ideal: bool = False,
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
        self.ramp, self._lag_s, self._unset = ramp, lag_s, unset and not stopped
        self.noise_mw, self._random = noise_mw, random.Random(seed)
        self.watchdog_s, self.fallback_mw, self._storage = watchdog_s, fallback_mw, storage
        self._start_time_s, self._start_mw = start_time_s, start_mw
        self.clock, self._at_s = clock, clock()
        self._falls_back_at_s = self.runs_at_s = math.inf
        self.line = Move.step(self._output_mw, self._at_s) if ideal else None

    @classmethod
    def of(cls, kind: Kind, start: Reading, ramp: Ramp, lag_s: float, **physics: Any) -> Self:
        """A unit's plant, in the state that a reading tells."""
        plant = cls(
            start.output_mw,
            ramp,
            lag_s,
            unset=start.unset,
            storage=kind.store,
            stopped=start.state == "tripped" and kind.can_stop,
            start_time_s=kind.start_time_s,
            start_mw=kind.unit.allowed().nearest(0.0),
            **physics,
        )
        plant.soc, plant.tripped = start.soc, start.fault is True
        return plant

    @property
    def output_mw(self) -> float:
        """What it truly gives now."""
        self.advance()
        return self._output_mw

    def read(self) -> Measurement:
        mw, running = self.output_mw, not (self.tripped or self.stopped)
        if self.noise_mw and running:
            mw += self._random.gauss(0.0, self.noise_mw)
        return Measurement(mw, running, self._unset, self.local, self.tripped, self.available_mw, self.soc)

    def write(self, setpoint_mw: float) -> None:
        self.advance()
        if self.tripped or self.stopped or self.local:
            return
        self.setpoint_mw = setpoint_mw
        self.feed_watchdog()
        if self._unset:
            self.place(setpoint_mw)

    def follow(self, line: Move) -> None:
        """What `write` is to the others."""
        self.advance()
        if not (self.tripped or self.stopped):
            self.line, self._unset = line, False

    def place(self, mw: float) -> None:
        """Put a running plant at this setpoint, with no ramp and no lag."""
        if not (self.tripped or self.stopped):
            self.setpoint_mw, self._unset = mw, False
            self._ramped_mw = self._output_mw = self._aim_mw()

    def feed_watchdog(self) -> None:
        self.advance()
        if self.watchdog_s is not None and not (self.tripped or self.stopped):
            self._falls_back_at_s = self._at_s + self.watchdog_s

    def set_watchdog(self, watchdog_s: float | None, fallback_mw: float) -> None:
        """The time counts from now. None takes the watchdog away."""
        self.advance()
        self.watchdog_s, self.fallback_mw, self._falls_back_at_s = watchdog_s, fallback_mw, math.inf
        if not self.local:
            self.feed_watchdog()

    def start(self) -> None:
        self.advance()
        if self.stopped and not (self.tripped or self.local or self.fails_to_start):
            self.runs_at_s = min(self.runs_at_s, self._at_s + self._start_time_s)

    def stop(self) -> None:
        self.advance()
        if not self.local:
            self.stopped = True
            self._drop()

    def close(self) -> None:
        """There is nothing to let go of."""

    def trip(self, tripped: bool) -> None:
        """A trip takes the output and the setpoint to 0 MW, where they stay until the next write."""
        self.advance()
        self.tripped = tripped
        if tripped:
            self._drop()

    def stick(self, stuck: bool) -> None:
        """A stuck plant takes setpoints and does not move."""
        self.advance()
        self.stuck = stuck
        if stuck:
            self._ramped_mw = self._output_mw

    def derate(self, ceiling_mw: float | None) -> None:
        """The output falls to the ceiling at once, and the setpoint stays. None lifts it."""
        self.advance()
        self.ceiling_mw = ceiling_mw
        self._cap()

    def make_available(self, available_mw: float | None) -> None:
        self.advance()
        self.available_mw = available_mw
        self._cap()

    def switch_to_local(self, local: bool, setpoint_mw: float | None = None) -> None:
        """In local it takes no writes, and goes to the setpoint of whoever stands at its panel."""
        self.advance()
        self.local, self._falls_back_at_s = local, math.inf
        if local and setpoint_mw is not None and not (self.tripped or self.stopped):
            self.setpoint_mw = setpoint_mw

    def advance(self) -> None:
        """Come to the clock's time. Every other call does that first."""
        now = self.clock()
        if self.runs_at_s <= now:
            self._at_s, self.runs_at_s, self.stopped = self.runs_at_s, math.inf, False
            self._stand_at(self._start_mw)
        if self.line is not None:
            self._run_along(self.line, now)
            return
        if self._falls_back_at_s <= now:
            self._run_until(self._falls_back_at_s)
            self.setpoint_mw, self._falls_back_at_s = self.fallback_mw, math.inf
        self._run_until(now)
        if self.soc is not None and (self.soc <= 0 if self._output_mw > 0 else self.soc >= 1):
            self._ramped_mw = self._output_mw = 0.0

    @property
    def top_mw(self) -> float:
        top_mw = math.inf if self.ceiling_mw is None else self.ceiling_mw
        return top_mw if self.available_mw is None else min(top_mw, self.available_mw)

    def _aim_mw(self) -> float:
        mw = min(self.setpoint_mw, self.top_mw)
        is_spent = self.soc is not None and (self.soc <= 0 if mw > 0 else self.soc >= 1)
        return 0.0 if is_spent else mw

    def _cap(self) -> None:
        top_mw = self.top_mw
        self._ramped_mw, self._output_mw = min(self._ramped_mw, top_mw), min(self._output_mw, top_mw)

    def _drop(self) -> None:
        self._stand_at(0.0)
        self._falls_back_at_s = self.runs_at_s = math.inf

    def _stand_at(self, mw: float) -> None:
        self.setpoint_mw = self._ramped_mw = self._output_mw = mw
        if self.line is not None:
            self.line, self._unset = Move.step(mw, self._at_s), False

    def _run_along(self, line: Move, at_s: float) -> None:
        if self._storage is not None and self.soc is not None and at_s > self._at_s:
            turns_s = [self._at_s, *(turn for turn, _ in line.points if self._at_s < turn < at_s), at_s]
            for start_s, end_s in pairwise(turns_s):
                self.soc += self._storage.soc_change((line.at(start_s) + line.at(end_s)) / 2, end_s - start_s)
            self.soc = min(max(self.soc, 0.0), 1.0)
        self._at_s, self._output_mw = at_s, min(line.at(at_s), self.top_mw)
        if line.is_stopped(at_s):
            self.stopped = True
            self._drop()

    def _run_until(self, at_s: float) -> None:
        elapsed_s, self._at_s = at_s - self._at_s, at_s
        aim_mw = self._aim_mw()
        if self.stuck or aim_mw == self._ramped_mw == self._output_mw:
            self._draw(self._output_mw, elapsed_s)
            return
        gap_mw = aim_mw - self._ramped_mw
        rate = self.ramp.up if gap_mw > 0 else self.ramp.down
        ramp_s = abs(gap_mw) / rate if rate else math.inf
        if ramp_s > 0:
            self._trail(math.copysign(rate, gap_mw), min(ramp_s, elapsed_s))
        if elapsed_s >= ramp_s:
            self._ramped_mw = aim_mw
            self._trail(0.0, elapsed_s - ramp_s)

    def _trail(self, slope: float, span_s: float) -> None:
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
