"""A replay's plants. An ideal one is wherever its move says, and a monitored one is as a site's would be."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Protocol

from meritmesh.model.behaviour import PlantBehaviour
from meritmesh.model.plant import SILENT_HOLD_S, Ramp, Reading
from meritmesh.plant.model import PlantModel
from meritmesh.plant.monitor import MonitorSettings, PlantMonitor
from meritmesh.plant.move import JUMP_S, Move, PlantOrder, Point, StartOrder
from meritmesh.units.unit import Unit, rating_mw

SAMPLE_S = 1.0
"""How often a monitored plant is read and written, in scenario time."""
MONITORING = MonitorSettings(poll_s=SAMPLE_S, silent_after_s=2.5 * SAMPLE_S)


def first_reading(unit: Unit) -> Reading:
    """A plant starts at its p0. Without one it idles at its least output, free to go anywhere."""
    soc = unit.storage.soc if unit.storage else None
    if unit.commitment is not None and not unit.commitment.running:
        return Reading(0.0, "tripped", fault=False)
    if unit.p0 is None:
        return Reading(unit.allowed().nearest(0.0), unset=True, soc=soc)
    return Reading(unit.p0, soc=soc)


@dataclass(frozen=True, slots=True)
class Circumstances:
    """What the scenario does to one plant."""

    tripped: bool = False
    ceiling_mw: float | None = None
    available_mw: float | None = None
    fails_to_start: bool = False


class Plant(Protocol):
    """It outlives its node."""

    @property
    def reading(self) -> Reading:
        """What its node is told."""

    @property
    def output_mw(self) -> float:
        """What it truly gives."""

    @property
    def next_s(self) -> float:
        """When it next needs `advance`, to be seen truly."""

    def advance(self, at_s: float) -> None: ...

    def befall(self, circumstances: Circumstances) -> None: ...

    def obey(self, order: PlantOrder) -> None: ...

    def attend(self, attended: bool) -> None:
        """Its node has died or frozen, and the register stays as it is; or it has a node again."""


class IdealPlant:
    """A battery or a variable unit has a revert timer, which ends its setpoint when its node has gone."""

    def __init__(self, unit: Unit, ramp: Ramp, start: Reading, at_s: float) -> None:
        self._unit, self._ramp, self._at_s = unit, ramp, at_s
        self._is_on, self._unset, self._soc = start.state == "running", start.unset, start.soc
        self._move = Move.step(start.output_mw, at_s)
        self._has_setpoint = False
        self._circumstances = Circumstances(tripped=start.fault is True)
        self._runs_at_s = math.inf

    @property
    def output_mw(self) -> float:
        available_mw = self._circumstances.available_mw
        mw = self._move.at(self._at_s) if self._is_on else 0.0
        return mw if available_mw is None else min(mw, available_mw)

    @property
    def reading(self) -> Reading:
        if not self._is_on:
            return Reading(0.0, "tripped", soc=self._soc, fault=self._circumstances.tripped)
        mw, has_setpoint = self.output_mw, self._has_setpoint
        return Reading(
            mw,
            unset=self._unset,
            settled_mw=None if has_setpoint or self._unset else mw,
            register_mw=self._move.register_mw(self._at_s) if has_setpoint else None,
            available_mw=self._circumstances.available_mw,
            soc=self._soc,
        )

    @property
    def next_s(self) -> float:
        # It is seen just before it comes in too, or a trend would show a ramp where there is a step.
        before_s = self._runs_at_s - JUMP_S
        return min(before_s if self._at_s < before_s else self._runs_at_s, self._move.next_s(self._at_s))

    def advance(self, at_s: float) -> None:
        move, storage = self._move, self._unit.storage
        if storage is not None and self._soc is not None and self._is_on:
            turns_s = [self._at_s, *(turn for turn, _ in move.points if self._at_s < turn < at_s), at_s]
            for start_s, end_s in pairwise(turns_s):
                self._soc += storage.soc_change((move.at(start_s) + move.at(end_s)) / 2, end_s - start_s)
            self._soc = min(max(self._soc, 0.0), 1.0)
        self._at_s = at_s
        if move.is_stopped(at_s):
            self._rest(0.0, is_on=False)
        if at_s >= self._runs_at_s:
            self._rest(self._unit.allowed().low, is_on=True)

    def befall(self, circumstances: Circumstances) -> None:
        before, self._circumstances = self._circumstances, circumstances
        if circumstances.tripped != before.tripped:
            self._rest(0.0, is_on=not circumstances.tripped and self._unit.commitment is None)

    def obey(self, order: PlantOrder) -> None:
        circumstances, rules = self._circumstances, self._unit.commitment
        if isinstance(order, Move):
            if self._is_on:
                self._move, self._has_setpoint, self._unset = order, True, False
        elif not isinstance(order, StartOrder):
            self.attend(False)
        elif rules and not (self._is_on or circumstances.tripped or circumstances.fails_to_start):
            self._runs_at_s = min(self._runs_at_s, self._at_s + rules.start_time)
        self.advance(self._at_s)

    def attend(self, attended: bool) -> None:
        if not self._has_setpoint:
            return
        at_s, unit = self._at_s, self._unit
        mw, register_mw = self._move.at(at_s), self._move.register_mw(at_s)
        points: list[Point] = [(at_s, mw)]
        if register_mw != mw:
            points.append((at_s + max(self._ramp.seconds_for(register_mw - mw), JUMP_S), register_mw))
        if unit.storage or unit.variable:
            reverts_s = max(at_s + SILENT_HOLD_S, points[-1][0] + JUMP_S)
            points += [(reverts_s, register_mw), (reverts_s + JUMP_S, 0.0)]
        self._move, self._has_setpoint = replace(self._move, points=tuple(points), stops=False), False

    def _rest(self, mw: float, *, is_on: bool) -> None:
        self._move, self._is_on, self._runs_at_s = Move.step(mw, self._at_s), is_on, math.inf
        self._has_setpoint = self._unset = False


class MonitoredPlant:
    def __init__(
        self, unit: Unit, ramp: Ramp, start: Reading, at_s: float, behaviour: PlantBehaviour, seed: str
    ) -> None:
        self._unit, self._ramp, self._at_s = unit, ramp, at_s
        rules, is_off = unit.commitment, start.state == "tripped"
        watchdog_s = behaviour.watchdog or (SILENT_HOLD_S if unit.storage or unit.variable else None)
        self.model = PlantModel(
            start.output_mw,
            ramp,
            behaviour.lag,
            clock=lambda: self._at_s,
            unset=start.unset,
            noise_mw=behaviour.noise * rating_mw(unit),
            seed=seed,
            watchdog_s=watchdog_s,
            fallback_mw=behaviour.fallback_mw,
            storage=unit.storage,
            stopped=is_off and rules is not None,
            start_time_s=rules.start_time if rules else 0.0,
            start_mw=unit.allowed().low,
        )
        self.model.soc = start.soc
        self._is_restless = bool(behaviour.noise or watchdog_s or rules)
        self._circumstances = Circumstances()
        self._monitor: PlantMonitor | None = None
        self._sample_at_s = at_s
        self.attend(True)

    @property
    def output_mw(self) -> float:
        return self.model.output_mw

    @property
    def next_s(self) -> float:
        return self._sample_at_s

    def advance(self, at_s: float) -> None:
        self._at_s = at_s
        if at_s >= self._sample_at_s:
            self._exchange()

    def befall(self, circumstances: Circumstances) -> None:
        before, self._circumstances, model = self._circumstances, circumstances, self.model
        if circumstances == before:
            return
        if circumstances.tripped != before.tripped:
            model.trip(circumstances.tripped)
            if circumstances.tripped and self._unit.commitment is not None:
                model.stop()
        model.derate(circumstances.ceiling_mw)
        model.make_available(circumstances.available_mw)
        model.fails_to_start = circumstances.fails_to_start
        self._exchange()

    def obey(self, order: PlantOrder) -> None:
        if self._at_s == 0 and isinstance(order, Move) and len(order.points) == 1 and not order.stops:
            # A replay's first dispatch may be taken to have been made before it began.
            self.model.place(order.target_mw)
            self.attend(False)
            self.attend(True)
        if self._monitor is not None:
            self._monitor.skip_to(self._at_s)
            self._monitor.obey(order, self._at_s)
            self._send(self._monitor)
            self._sample_at_s = min(self._sample_at_s, self._next_sample_s())

    def attend(self, attended: bool) -> None:
        if not attended:
            self._monitor = None
        elif self._monitor is None:
            self._monitor = PlantMonitor(self._unit, self._ramp, MONITORING, self.model.read(), self._at_s)
            self.reading = self._monitor.reading
        self._sample_at_s = self._next_sample_s()

    def _exchange(self) -> None:
        monitor, model = self._monitor, self.model
        is_at_rest = abs(model.output_mw - min(model.setpoint_mw, model.top_mw)) < 1e-6 * rating_mw(
            self._unit
        )
        if monitor is not None:
            monitor.skip_to(self._at_s)
            monitor.answered(model.read(), self._at_s)
            self._send(monitor)
            is_at_rest = is_at_rest and not self._is_restless and monitor.is_at_rest(self._at_s)
        else:
            is_at_rest = is_at_rest and not self._is_restless
        self._sample_at_s = math.inf if is_at_rest else self._next_sample_s()

    def _send(self, monitor: PlantMonitor) -> None:
        if (due := monitor.due(self._at_s)) is not None:
            if isinstance(due, str):
                (self.model.start if due == "start" else self.model.stop)()
            else:
                self.model.write(due)
            monitor.sent(due, self._at_s)
        self.reading = monitor.reading

    def _next_sample_s(self) -> float:
        return (math.floor(self._at_s / SAMPLE_S + 1e-9) + 1) * SAMPLE_S
