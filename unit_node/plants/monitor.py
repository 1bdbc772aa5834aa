"""What to make of a plant's answers. It has no clock or thread: the caller gives the time.

A plant leaves `running` at once when it trips, after `silent_after_s` without an answer, and after
`stuck_after_s` away from its setpoint. It comes back after behaving well without a break for
`recover_after_s`, a time that doubles with each relapse so that a sick plant cannot flap.

A stuck plant still holds the setpoint that it failed to follow, so reaching that is its proof of
health. If it holds none that we know of, a steady output has to do, and the next setpoint tests it.
"""

import math
from collections import deque
from typing import NamedTuple

from meritmesh.model.plant import Measurement, PlantState, Ramp, Reading
from unit_node.plants.driver import DriverSettings

RAMP_SHARE = 0.5
"""A plant that moves at this share of its ramp rate is still following."""
RELAPSE_S = 600.0
"""A fault this soon after a recovery is a relapse."""
MAX_PROBATION_FACTOR = 64


class Span(NamedTuple):
    at_s: float
    low_mw: float
    high_mw: float


class Corridor:
    """Where a plant that follows its setpoints can be: between the setpoint and its slowest ramp to it.

    A new setpoint widens the corridor and never restarts it, so frequent ones cannot hide a stuck
    plant. Whatever was inside during the last `delay_s` still is, which allows for lag.
    """

    def __init__(self, ramp: Ramp, delay_s: float, from_mw: float, now: float) -> None:
        self.target_mw = from_mw
        self._ramp, self._delay_s = ramp, delay_s
        self._spans = deque([Span(now, from_mw, from_mw)])

    def aim(self, target_mw: float, now: float) -> None:
        self._narrow(now)
        self.target_mw = target_mw
        _, low_mw, high_mw = self._spans.pop()
        self._spans.append(Span(now, min(low_mw, target_mw), max(high_mw, target_mw)))

    def distance_mw(self, mw: float, now: float) -> float:
        self._narrow(now)
        low_mw, high_mw = min(s.low_mw for s in self._spans), max(s.high_mw for s in self._spans)
        return max(low_mw - mw, mw - high_mw, 0.0)

    def _narrow(self, now: float) -> None:
        at_s, low_mw, high_mw = self._spans[-1]
        if now <= at_s:
            return
        credit_s = RAMP_SHARE * (now - at_s)
        low_mw = min(low_mw + self._ramp.up * credit_s, self.target_mw)
        high_mw = max(high_mw - self._ramp.down * credit_s, self.target_mw)
        if self._spans[-1][1:] == (low_mw, high_mw):
            self._spans.pop()
        self._spans.append(Span(now, low_mw, high_mw))
        while self._spans[0].at_s < now - self._delay_s:
            self._spans.popleft()


class PlantMonitor:
    def __init__(
        self, settings: DriverSettings, ramp: Ramp, tolerance_mw: float, first: Measurement, now: float
    ) -> None:
        self.reading = Reading(first.output_mw, unset=first.unset)
        self.alarm: str | None = None
        """Why the plant is not running."""
        self.due_mw: float | None = None
        """The setpoint that is to be written. Any fault cancels it for good."""
        self._settings, self._ramp, self._tolerance_mw = settings, ramp, tolerance_mw
        self._answered_s = self._due_since_s = self._inside_s = now
        self._read_error: str | None = None
        self._held_mw: float | None = None
        self._well_since_s: float | None = None
        self._recovered_s = -math.inf
        self._probation_factor = 1
        self._start_from(first.output_mw, now)
        self.answered(first, now)

    @property
    def silent_at_s(self) -> float:
        return self._answered_s + self._settings.silent_after_s

    def command(self, setpoint_mw: float, now: float) -> None:
        """The agent wants this setpoint. Unless the plant is running, it is forgotten."""
        self.tick(now)
        if self.reading.state == "running":
            if self.due_mw is None:
                self._due_since_s = now
            self.due_mw = setpoint_mw
            self._corridor.aim(setpoint_mw, now)

    def written(self, setpoint_mw: float, now: float) -> None:
        self._held_mw, self._due_since_s = setpoint_mw, now
        if self.due_mw == setpoint_mw:
            self.due_mw = None

    def write_failed(self, cause: str, now: float) -> None:
        """The write is tried again, for as long as a plant may be silent."""
        self.tick(now)
        if self.due_mw is not None and now >= self._due_since_s + self._settings.silent_after_s:
            self._fault(
                "stuck", self.reading.output_mw, f"the plant does not take its setpoint: {cause}", now
            )

    def read_failed(self, cause: str, now: float) -> None:
        self._read_error, self._well_since_s = cause, None
        self.tick(now)

    def tick(self, now: float) -> None:
        if now >= self.silent_at_s and (self.reading.state != "silent" or self._well_since_s is not None):
            cause = self._read_error or f"no answer for {self._settings.silent_after_s:g} s"
            self._fault("silent", self.reading.output_mw, f"the plant is silent: {cause}", now)

    def answered(self, measurement: Measurement, now: float) -> None:
        self.tick(now)
        self._answered_s, self._read_error = now, None
        if not measurement.running:
            self._fault("tripped", 0.0, "the plant has tripped", now)
        elif self.reading.state == "running":
            self.reading = Reading(measurement.output_mw, unset=measurement.unset)
            self._check_following(measurement.output_mw, now)
        else:
            self._check_recovery(measurement.output_mw, now)

    def _check_following(self, mw: float, now: float) -> None:
        # Half of stuck_after_s is the corridor's allowance for lag. The rest rides out a disturbance.
        if self._corridor.distance_mw(mw, now) <= self._tolerance_mw:
            self._inside_s = now
        elif now >= self._inside_s + self._settings.stuck_after_s / 2:
            alarm = f"the plant does not follow its setpoint of {self._corridor.target_mw:g} MW"
            self._fault("stuck", mw, alarm, now)

    def _check_recovery(self, mw: float, now: float) -> None:
        state = self.reading.state
        # Each change of a fixed output costs a dispatch, so noise must not count as one.
        moved = state != "tripped" and abs(mw - self.reading.output_mw) > self._tolerance_mw
        if moved:
            self.reading = Reading(mw, state)
        astray = moved if self._held_mw is None else abs(mw - self._held_mw) > self._tolerance_mw
        if state == "stuck" and astray:
            self._well_since_s = None
        elif self._well_since_s is None:
            self._well_since_s = now
        elif now >= self._well_since_s + self._probation_factor * self._settings.recover_after_s:
            self.reading, self.alarm, self._recovered_s = Reading(mw), None, now
            self._start_from(mw, now)

    def _start_from(self, mw: float, now: float) -> None:
        self._corridor = Corridor(self._ramp, self._settings.stuck_after_s / 2, mw, now)
        self._held_mw, self._inside_s = None, now

    def _fault(self, state: PlantState, mw: float, alarm: str, now: float) -> None:
        if self.reading.state == "running":
            relapse = now < self._recovered_s + RELAPSE_S
            self._probation_factor = min(2 * self._probation_factor, MAX_PROBATION_FACTOR) if relapse else 1
        self.reading, self.alarm = Reading(mw, state), alarm
        self.due_mw = self._well_since_s = None
