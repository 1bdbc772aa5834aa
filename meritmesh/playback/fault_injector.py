"""Setting a scenario's faults on the rig, at their times, and telling when they have taken effect."""

import heapq
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import count
from typing import Protocol

from meritmesh.control.loop import ControlLoop
from meritmesh.model.conditions import Change, ChangeKind, Conditions
from meritmesh.scenario import LoadedScenario
from meritmesh.simulation.bench import Progress

ENDINGS: dict[ChangeKind, ChangeKind] = {
    "broker_outage": "broker_return",
    "controller_crash": "controller_restart",
    "meter_outage": "meter_return",
}

START_S = 30.0
"""How long a node's process may take to start."""


class Rig(Protocol):
    """The nodes, plants and brokers that a replay plays with."""

    @property
    def brokers(self) -> int: ...

    def apply(self, conditions: Conditions) -> None: ...

    def advance(self, at_s: float, *, thorough: bool) -> Progress:
        """Let the plants come to this scenario time. If `thorough`, every change of output is reported."""

    def arm(self, changes: Sequence[Change]) -> None:
        """Strike with these when a dispatch reaches their stages."""

    def take_fired(self) -> list[Change]:
        """The armed changes that have struck since the last call."""


class FaultInjector:
    def __init__(
        self,
        scenario: LoadedScenario,
        rig: Rig,
        loop: ControlLoop,
        on_change: Callable[[float, Change], None],
    ) -> None:
        """`on_change` is told of each change as it is made."""
        self._on_change, self._available = on_change, scenario.available
        self.conditions = Conditions()
        self._graph, self._rig, self._loop = scenario.graph, rig, loop
        self._ideal = scenario.graph.keys() - scenario.behaviours.keys()
        self._order = count()
        in_time = (timed for timed in scenario.changes if timed[0] < scenario.duration_s)
        self._queue = [(at_s, next(self._order), change) for at_s, change in in_time]
        self._waiting: list[Change] = []
        """Those that are due, and wait for their stage of a dispatch."""
        self._old_boots: dict[str, str] = {}
        self._not_before = self._give_up_at = -math.inf

    @property
    def next_s(self) -> float:
        return self._queue[0][0] if self._queue else math.inf

    def add(self, at_s: float, change: Change) -> None:
        heapq.heappush(self._queue, (at_s, next(self._order), change))

    def play_until(self, at_s: float) -> None:
        """Make the changes that are due, and those that have struck during a dispatch."""
        due = [(at_s, change) for change in self._rig.take_fired() if change in self._waiting]
        for _, change in due:
            if change in self._waiting:
                self._waiting.remove(change)
        struck = len(due)
        armed = self._waiting.copy()
        while self.next_s <= at_s:
            change_s, _, change = heapq.heappop(self._queue)
            if change.during:
                self._waiting.append(change)
            else:
                due.append((change_s, change))
        self._make(due, struck)
        if struck:
            # Every worker was armed with it, and must not strike with it again.
            self._rig.arm(armed)
        self._meter_silent_plants()

    def available_at(self, at_s: float) -> dict[str, float]:
        return {unit: curve.at(at_s) for unit, curve in self._available.items()}

    def follow_available(self, at_s: float) -> None:
        self.conditions = replace(self.conditions, available=self.available_at(at_s))
        self._rig.apply(self.conditions)

    def arm(self) -> None:
        """A dispatch is about to begin."""
        if self._waiting:
            self._rig.arm(self._waiting)

    def disarm(self, at_s: float) -> None:
        """The dispatch has ended. What it gave no occasion to happens now."""
        if self._waiting:
            self._rig.arm(())
            waiting, self._waiting = self._waiting, []
            self._make([(at_s, change) for change in waiting])

    def has_taken_effect(self) -> bool:
        """Whether the nodes have noticed the conditions, or have had all the time that they should need."""
        now = self._loop.network.now
        if now >= self._give_up_at:
            return True
        if now < self._not_before or not self._reports_agree():
            return False
        self._give_up_at = -math.inf
        return True

    def _make(self, due: Sequence[tuple[float, Change]], struck: int = 0) -> None:
        """The first `struck` are in force on some bench already, and must not be undone there one by one."""
        if not due:
            return
        loop, now, dead_s = self._loop, self._loop.network.now, self._loop.timing.dead_s
        for made, (at_s, change) in enumerate(due, 1):
            before = self.conditions
            self.conditions = replace(before.after(change, self._graph), at_s=max(at_s, before.at_s))
            if made >= struck:
                self._rig.apply(self.conditions)
            loop.reporter.event(at_s, change.kind, change.describe(loop.commands.capacity_mw))
            self._on_change(at_s, change)
            if change.kind in ENDINGS:
                self.add(at_s + change.lasts_s, Change(ENDINGS[change.kind], broker=change.broker))
            if change.kind == "node_restart":
                self._old_boots |= {unit: loop.fleet.nodes[unit].report.boot for unit in change.units}
            self._meter_silent_plants()
            # No report shows that a node misses the controller, or that it has its second broker back.
            if change.kind == "controller_crash" or (
                change.kind == "broker_return" and self._rig.brokers > 1
            ):
                self._not_before = now + dead_s + 2 * loop.timing.heartbeat_s
            patience_s = START_S if change.kind == "node_restart" else 4 * dead_s
            self._give_up_at = max(self._give_up_at, now + patience_s)

    def _meter_silent_plants(self) -> None:
        """Tell the controller of trips that no node can, again if a node's last report comes late."""
        conditions, fleet = self.conditions, self._loop.fleet
        for unit in sorted(conditions.crashed | conditions.frozen):
            tripped = unit in conditions.tripped
            if tripped != (fleet.nodes[unit].status.state == "tripped"):
                fleet.assume(unit, 0.0, self._loop.network.now, "tripped" if tripped else "running")

    def _reports_agree(self) -> bool:
        conditions, fleet = self.conditions, self._loop.fleet
        if len(set(conditions.broker_outages)) >= self._rig.brokers:
            return not self._loop.network.connected and not fleet.online()
        for unit, node in fleet.nodes.items():
            if node.online == conditions.is_silent(unit):
                return False
            if node.online and (
                node.report.boot == self._old_boots.get(unit)
                or (unit in conditions.tripped and node.report.plant != "tripped")
                or (unit not in conditions.tripped and unit in self._ideal and node.status.state == "tripped")
                or node.report.links_down
                != tuple(p for p in self._graph[unit] if conditions.is_down(unit, p))
            ):
                return False
        return self._loop.network.connected
