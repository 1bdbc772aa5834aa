"""From a node to its simulated plant: directly for an ideal one, and else through a monitor as at a site."""

import math
from dataclasses import replace
from typing import Protocol

from meritmesh.model.channels import plant_channels
from meritmesh.model.line import JUMP_S, Point
from meritmesh.model.plant import Reading
from meritmesh.model.tolerances import steps_passed
from meritmesh.plant.monitor import MonitorSettings, PlantMonitor
from meritmesh.plant.move import Move, PlantOrder, StartOrder
from meritmesh.plant.simulated import SimulatedPlant
from meritmesh.units.unit import Unit, kind_of, rating_mw

SAMPLE_S = 1.0
"""How often a monitored plant is read and written, in scenario time."""
MONITORING = MonitorSettings(poll_s=SAMPLE_S, silent_after_s=2.5 * SAMPLE_S)

SETTLED = 1e-6
"""A plant that is within this fraction of its rating from its setpoint has come to rest."""


class PlantLink(Protocol):
    """Like its plant, it outlives its node."""

    plant: SimulatedPlant

    @property
    def reading(self) -> Reading:
        """What its node is told."""

    @property
    def next_s(self) -> float:
        """When it next needs `poll`, for the plant to be seen truly."""

    def poll(self, *, has_news: bool = False) -> None:
        """Time has passed, or the scenario has done something to the plant."""

    def obey(self, order: PlantOrder) -> None: ...

    def attend(self, attended: bool) -> None:
        """Its node has died or frozen, and the register stays as it is; or it has a node again."""


class DirectLink:
    """It hands the plant each move whole, so that a day of ideal plants costs only its dispatches."""

    def __init__(self, unit: Unit, plant: SimulatedPlant) -> None:
        self.plant, self._holds_s = plant, kind_of(unit).holds_s
        self._sent: Move | None = None

    @property
    def _move(self) -> Move | None:
        """The node's move, while the plant still follows it."""
        return self._sent if self._sent is self.plant.line else None

    @property
    def reading(self) -> Reading:
        told, move = self.plant.read(), self._move
        if not told.running:
            return Reading(0.0, "tripped", **plant_channels(told, available_mw=None), fault=told.fault)
        return Reading(
            told.output_mw,
            **plant_channels(told, register_mw=move.register_mw(self.plant.clock()) if move else None),
            unset=told.unset,
            settled_mw=None if move or told.unset else told.output_mw,
        )

    @property
    def next_s(self) -> float:
        plant, at_s = self.plant, self.plant.clock()
        # It is seen just before it comes in too, or a trend would show a ramp where there is a step.
        before_s = plant.runs_at_s - JUMP_S
        turns_s = plant.line.next_s(at_s) if plant.line else math.inf
        return min(before_s if at_s < before_s else plant.runs_at_s, turns_s)

    def poll(self, *, has_news: bool = False) -> None:
        self.plant.advance()

    def obey(self, order: PlantOrder) -> None:
        if isinstance(order, Move):
            self._sent = order
            self.plant.follow(order)
        elif isinstance(order, StartOrder):
            self.plant.start()
        else:
            self.attend(False)
        self.plant.advance()

    def attend(self, attended: bool) -> None:
        """The plant goes on to its register, and to 0 MW if it has a revert timer."""
        if (move := self._move) is None:
            return
        at_s = self.plant.clock()
        mw, register_mw = move.at(at_s), move.register_mw(at_s)
        points: list[Point] = [(at_s, mw)]
        if register_mw != mw:
            points.append((at_s + max(self.plant.ramp.seconds_for(register_mw - mw), JUMP_S), register_mw))
        if self._holds_s < math.inf:
            reverts_s = max(at_s + self._holds_s, points[-1][0] + JUMP_S)
            points += [(reverts_s, register_mw), (reverts_s + JUMP_S, 0.0)]
        self.plant.follow(replace(move, points=tuple(points), stops=False))


class MonitoredLink:
    def __init__(self, unit: Unit, plant: SimulatedPlant) -> None:
        self._unit, self.plant = unit, plant
        self._is_restless = bool(plant.noise_mw or plant.watchdog_s or kind_of(unit).can_stop)
        self._monitor: PlantMonitor | None = None
        self.attend(True)

    def poll(self, *, has_news: bool = False) -> None:
        monitor, plant, at_s = self._monitor, self.plant, self.plant.clock()
        if at_s < self.next_s and not has_news:
            return
        off_mw = abs(plant.output_mw - min(plant.setpoint_mw, plant.top_mw))
        is_at_rest = off_mw < SETTLED * rating_mw(self._unit) and not self._is_restless
        if monitor is not None:
            monitor.skip_to(at_s)
            monitor.answered(plant.read(), at_s)
            self._send(monitor)
            is_at_rest = is_at_rest and monitor.is_at_rest(at_s)
        self.next_s: float = math.inf if is_at_rest else self._next_sample_s()

    def obey(self, order: PlantOrder) -> None:
        at_s = self.plant.clock()
        if at_s == 0 and isinstance(order, Move) and len(order.points) == 1 and not order.stops:
            # A replay's first dispatch may be taken to have been made before it began.
            self.plant.place(order.target_mw)
            self.attend(False)
            self.attend(True)
        if self._monitor is not None:
            self._monitor.skip_to(at_s)
            self._monitor.obey(order, at_s)
            self._send(self._monitor)
            self.next_s = min(self.next_s, self._next_sample_s())

    def attend(self, attended: bool) -> None:
        plant = self.plant
        if not attended:
            self._monitor = None
        elif self._monitor is None:
            self._monitor = PlantMonitor(self._unit, plant.ramp, MONITORING, plant.read(), plant.clock())
            self.reading = self._monitor.reading
        self.next_s = self._next_sample_s()

    def _send(self, monitor: PlantMonitor) -> None:
        plant, at_s = self.plant, self.plant.clock()
        if (due := monitor.due(at_s)) is not None:
            if isinstance(due, str):
                (plant.start if due == "start" else plant.stop)()
            else:
                plant.write(due)
            monitor.sent(due, at_s)
        self.reading = monitor.reading

    def _next_sample_s(self) -> float:
        return (steps_passed(self.plant.clock(), SAMPLE_S) + 1) * SAMPLE_S
