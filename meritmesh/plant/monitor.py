"""What to write to a plant, and what to make of its answers. The caller gives the time, and does the talking.

The plant is believed, and the reading is checked. A plant leaves `running` at once when it trips, and after
`silent_after_s` with no credible answer. It comes back after behaving well without a break for
`recover_after_s`, a time that doubles with each relapse so that a sick plant cannot flap.

One that gives less than it is asked for `stuck_after_s` has shown a ceiling, and one that gives more a floor.
It is still moved on the other side, and is `stuck` only when nothing is left between the two.
"""

import math
from dataclasses import dataclass
from typing import Literal

from meritmesh.model.channels import plant_channels
from meritmesh.model.plant import Measurement, PlantState, Ramp, Reading
from meritmesh.model.quantities import format_power
from meritmesh.model.tolerances import AT_MW
from meritmesh.plant.ceilings import LearnedLimits
from meritmesh.plant.move import Move, PlantOrder, StartOrder
from meritmesh.plant.tracking import Tracker
from meritmesh.units.unit import Unit, kind_of, rating_mw

TOLERANCE = 0.02
CREDIBLE_MARGIN = 0.2
"""A reading this far outside what the unit can give is a fault of the meter or the map. Both are fractions
of its rating."""
CHARGE_MARGIN = 0.05
"""A battery's own estimate of its charge may pass empty or full by this much. More is a wrong scale."""
SMALLEST_STEP = 0.0005
"""While a move is under way, a smaller fraction of the rating is not worth a write."""
SUN_PROBE = 0.03
"""A variable unit that cannot say what is available is asked for this much more than it was seen to give."""
AT_REST = 1e-4
"""A plant that is within this fraction of the tolerance has arrived."""
LEVEL_S = 1.0
"""A plant that follows no setpoint counts for the mean of its readings over this time."""
RELAPSE_S = 600.0
"""A fault this soon after a recovery is a relapse."""
MAX_PROBATION_FACTOR = 64

Due = float | Literal["start", "stop"]


@dataclass(frozen=True, slots=True, kw_only=True)
class MonitorSettings:
    """Each is described where a node's `plant:` mapping takes it."""

    poll_s: float = 0.1
    silent_after_s: float = 2.0
    tolerance_mw: float | None = None
    stuck_after_s: float = 10.0
    recover_after_s: float = 1.0
    refresh_s: float | None = 10.0


def incredible(measurement: Measurement, unit: Unit) -> str | None:
    """Why a measurement cannot be true, if it cannot."""
    mw, margin_mw = measurement.output_mw, CREDIBLE_MARGIN * rating_mw(unit) + AT_MW
    low_mw, high_mw = min(unit.p_min, 0.0), max(unit.p_max, 0.0)
    if measurement.running and not low_mw - margin_mw <= mw <= high_mw + margin_mw:
        return (
            f"it reports {mw:g} MW, and the unit can give {low_mw:g} to {high_mw:g} MW. "
            "Check the output's type, word order and scale"
        )
    if measurement.soc is not None and not -CHARGE_MARGIN <= measurement.soc <= 1 + CHARGE_MARGIN:
        return f"it reports a charge of {measurement.soc:g}, outside 0 to 1. Check that register's scale"
    if measurement.available_mw is not None and not measurement.available_mw >= -margin_mw:
        return f"it reports {measurement.available_mw:g} MW as available. Check that register's type"
    return None


class PlantMonitor:
    """After each call, `reading` is up to date. The caller sends what is `due`, and says how that went."""

    def __init__(self, unit: Unit, ramp: Ramp, settings: MonitorSettings, first: Measurement, now: float):
        self._unit, self._outputs, self._settings = unit, unit.allowed(), settings
        self._kind = kind_of(unit)
        self._tolerance_mw = settings.tolerance_mw or TOLERANCE * rating_mw(unit)
        # Half of stuck_after_s allows for lag. The rest rides out a disturbance.
        window_s = settings.stuck_after_s / 2
        self._tracker = Tracker(ramp, window_s, first.output_mw, now)
        self._limits = LearnedLimits(self._outputs, ramp, self._tolerance_mw, window_s)
        self._last = first
        self._state: PlantState = "running"
        self._alarm: str | None = None
        self._move: Move | None = None
        self._starts = self._stop_sent = False
        self._register_mw: float | None = None
        self._settled_mw: float | None = None if first.unset else first.output_mw
        self._seen_available_mw = max(first.output_mw, 0.0)
        self._answered_s = self._written_s = now
        self._failing_since_s = math.inf
        self._read_error: str | None = None
        self._well_since_s: float | None = None
        self._recovered_s = -math.inf
        self._probation_factor = 1
        self.answered(first, now)

    @property
    def silent_at_s(self) -> float:
        return self._answered_s + self._settings.silent_after_s

    @property
    def reading(self) -> Reading:
        last, limits, state, alarm = self._last, self._limits, self._state, self._alarm
        if state == "running" and limits.is_stuck:
            level = format_power(self._settled_mw or 0.0, rating_mw(self._unit))
            state, alarm = "stuck", f"the plant stays at {level}"
        return Reading(
            0.0 if state == "tripped" else last.output_mw,
            state,
            **plant_channels(
                last,
                register_mw=self._register_mw,
                ceiling_mw=limits.ceiling_mw,
                floor_mw=limits.floor_mw,
                available_mw=self._available_mw(),
            ),
            unset=last.unset,
            settled_mw=self._settled_mw,
            local=last.local,
            fault=last.fault,
            alarm=alarm,
        )

    def is_at_rest(self, now: float) -> bool:
        """Whether nothing is under way, so that a plant that is left alone need not be read."""
        is_moving = self._move is not None and self._move.next_s(now) < math.inf
        is_busy = self._limits or self._starts or self._well_since_s is not None or is_moving
        return not is_busy and (
            self._state != "running" or self._tracker.is_at_rest(self._tolerance_mw * AT_REST)
        )

    def skip_to(self, now: float) -> None:
        """A plant that was at rest has not been read, which is no silence."""
        self._answered_s = now

    def obey(self, order: PlantOrder, now: float) -> None:
        """A move for a plant that is not running is forgotten, and never sent later."""
        self.tick(now)
        self._starts = isinstance(order, StartOrder)
        if not isinstance(order, Move):
            self._let_go(self._last.output_mw, now)
        elif self._state == "running" and not self._last.local:
            if self._move is None:
                self._tracker.restart(self._tracker.level(LEVEL_S)[0], now)
            if self._last.unset:
                self._tracker.restart(order.target_mw, now)
            self._move, self._settled_mw, self._stop_sent = order, None, False
            self._limits.probe_mw = 0.0

    def due(self, now: float) -> Due | None:
        """What to send now, to a plant that has just answered."""
        move, register_mw, refresh_s = self._move, self._register_mw, self._settings.refresh_s
        if self._starts and not self._last.local:
            return "start"
        if move is None or self._stop_sent or not self._last.running:
            return None
        if move.is_stopped(now):
            return "stop"
        mw = self._setpoint_mw(move, now + self._settings.poll_s) + self._limits.probe_mw
        if register_mw is None or (refresh_s is not None and now >= self._written_s + refresh_s):
            return mw
        is_small = (
            abs(mw - register_mw) < SMALLEST_STEP * rating_mw(self._unit) and move.next_s(now) < math.inf
        )
        return None if mw == register_mw or is_small else mw

    def sent(self, due: Due, now: float) -> None:
        self._failing_since_s = math.inf
        if due == "start":
            self._starts = False
        elif due == "stop":
            self._stop_sent = True
        elif self._move is not None:
            self._register_mw, self._written_s = float(due), now

    def send_failed(self, cause: str, now: float) -> None:
        """It is tried again, for as long as a plant may be silent."""
        self.tick(now)
        self._failing_since_s = min(self._failing_since_s, now)
        if now >= self._failing_since_s + self._settings.silent_after_s:
            self._starts = False
            if self._state == "running":
                self._fault("stuck", f"the plant does not take its setpoint: {cause}", now)

    def read_failed(self, cause: str, now: float) -> None:
        self._read_error, self._well_since_s = cause, None
        self.tick(now)

    def tick(self, now: float) -> None:
        if now >= self.silent_at_s and (self._state != "silent" or self._well_since_s is not None):
            cause = self._read_error or f"no answer for {self._settings.silent_after_s:g} s"
            self._starts = False
            self._fault("silent", f"the plant is silent: {cause}", now)

    def answered(self, measurement: Measurement, now: float) -> None:
        if cause := incredible(measurement, self._unit):
            self.read_failed(cause, now)
            return
        self.tick(now)
        is_asleep = self._kind.is_asleep(measurement)
        if is_asleep:
            measurement = measurement._replace(output_mw=0.0, available_mw=0.0)
        self._answered_s, self._read_error, self._last = now, None, measurement
        if not measurement.running and not is_asleep:
            self._fault("tripped", "the plant has tripped", now)
        elif self._state != "running":
            self._check_recovery(now)
        elif measurement.local and self._move is not None:
            self._let_go(measurement.output_mw, now)
        elif self._move is None or self._register_mw is None:
            self._note_level(now)
        else:
            self._check_following(self._move, self._register_mw, now)

    def _setpoint_mw(self, move: Move, at_s: float) -> float:
        mw = move.register_mw(at_s)
        if self._kind.bars(mw, self._last):
            return 0.0
        if self._guesses_the_sun() and mw >= self._seen_available_mw - self._tolerance_mw / 2:
            return self._outputs.nearest(min(mw, self._seen_available_mw) + SUN_PROBE * rating_mw(self._unit))
        low_mw, high_mw = self._limits.bounds
        if low_mw <= mw <= high_mw:
            return mw
        return (self._outputs.within(low_mw, high_mw) or self._outputs).nearest(mw)

    def _guesses_the_sun(self) -> bool:
        return self._kind.follows_weather and self._last.available_mw is None

    def _available_mw(self) -> float | None:
        if (told_mw := self._last.available_mw) is not None:
            return max(told_mw, 0.0)
        return self._seen_available_mw if self._guesses_the_sun() else None

    def _check_following(self, move: Move, register_mw: float, now: float) -> None:
        tracker, limits, available_mw = self._tracker, self._limits, self._available_mw()
        low_mw, high_mw = limits.bounds
        bounds = (min(low_mw, high_mw), high_mw if available_mw is None else min(high_mw, available_mw))
        tracker.note(self._last.output_mw, now, register_mw, bounds, may_lead=len(move.points) == 1)
        half_mw = limits.probe_mw / 2
        stray = tracker.stray(
            half_mw if half_mw > 0 else self._tolerance_mw, -half_mw if half_mw < 0 else self._tolerance_mw
        )
        if stray is None or self._stop_sent:
            if limits:
                limits.keep_time(move.at(now), tracker.doubt_mw, now)
        elif self._guesses_the_sun():
            self._seen_available_mw = max(stray.level_mw, 0.0)
            tracker.restart(stray.level_mw, now)
        else:
            limits.learn(stray, register_mw, now)
            # Inside a zone, a plant that is only quicker or slower than expected is left to go through.
            goes_on = stray.level_mw not in self._outputs and not limits
            self._move = Move.step(register_mw if goes_on else self._outputs.nearest(stray.level_mw), now)
            self._settled_mw, self._written_s = stray.level_mw, -math.inf
            tracker.restart(stray.level_mw, now)

    def _note_level(self, now: float) -> None:
        """Each change of a fixed output costs a dispatch, so noise must not count as one."""
        mw, tracker, settled_mw = self._last.output_mw, self._tracker, self._settled_mw
        tracker.note(mw, now, mw, (-math.inf, math.inf), may_lead=True)
        if self._guesses_the_sun() and abs(mw - self._seen_available_mw) > self._tolerance_mw:
            self._seen_available_mw = max(mw, 0.0)
        if settled_mw is not None and abs(mw - settled_mw) > self._tolerance_mw / 2:
            level_mw, doubt_mw = tracker.level(LEVEL_S)
            if abs(level_mw - settled_mw) > max(self._tolerance_mw / 2, 2 * doubt_mw):
                self._settled_mw = level_mw

    def _check_recovery(self, now: float) -> None:
        if self._well_since_s is None:
            self._well_since_s = now
        if now >= self._well_since_s + self._probation_factor * self._settings.recover_after_s:
            self._state, self._alarm, self._recovered_s, self._well_since_s = "running", None, now, None
            self._let_go(self._last.output_mw, now)

    def _let_go(self, mw: float, now: float) -> None:
        self._move = self._register_mw = None
        self._settled_mw, self._failing_since_s, self._stop_sent = mw, math.inf, False
        self._limits.clear()
        self._tracker.restart(mw, now)

    def _fault(self, state: PlantState, alarm: str, now: float) -> None:
        if self._state == "running":
            relapse = now < self._recovered_s + RELAPSE_S and not self._stop_sent
            self._probation_factor = min(2 * self._probation_factor, MAX_PROBATION_FACTOR) if relapse else 1
        if state != self._state:
            self._let_go(0.0 if state == "tripped" else self._last.output_mw, now)
        self._state, self._alarm, self._well_since_s = state, alarm, None
