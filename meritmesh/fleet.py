"""The fleet as the controller knows it: each unit's last report, and whether its node is still heard."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from meritmesh.model.plant import PlantState
from meritmesh.model.topology import Graph, groups_in
from meritmesh.protocol import old_releases
from meritmesh.protocol.lives import Lives
from meritmesh.protocol.messages import ModeOrder, Report, RunTime, UnitStatus
from meritmesh.protocol.timing import Timing
from meritmesh.units.kind import Kind
from meritmesh.units.unit import kind_named


@dataclass(slots=True)
class NodeStatus:
    report: Report
    heard_at: float
    online: bool = False
    lives: Lives = field(default_factory=Lives)
    twin_at: float | None = None
    stranger: tuple[int, float] | None = None
    """The other protocol version that it was heard to speak, and when."""
    reverts_at_s: float = math.inf
    """For a unit that is not heard: when it no longer counts as holding its output."""

    @property
    def status(self) -> UnitStatus:
        return old_releases.status_in(self.report)

    @property
    def kind(self) -> type[Kind]:
        return kind_named(self.status.kind)


class Fleet:
    """A unit that has never reported counts at its output in `assumed_mw`, or else at 0 MW."""

    def __init__(self, graph: Graph, timing: Timing, now: float, assumed_mw: Mapping[str, float]) -> None:
        self.graph = graph
        self.nodes = {unit: NodeStatus(_assumed(unit, assumed_mw.get(unit, 0.0)), now) for unit in graph}
        self.messages = 0
        """Letters and estimates that the nodes have sent."""
        self.dropped = 0
        """Messages that the nodes or the controller refused as rubbish."""
        self.highest_request = 0
        self.modes: dict[str, ModeOrder] = {}
        self.run_times: dict[str, tuple[bool, float]] = {}
        """Whether each unit that starts and stops is on, and since when."""
        self.next_revert_s = math.inf
        self.changed_at = now
        """When a node, a link or a plant last came, went or changed."""
        self.revision = 0
        """Counts those changes, and changes of output or alarm."""
        self._timing, self.started_at = timing, now
        self._sweep_at = now
        self.unknown: tuple[str, float] | None = None
        """The last unit that reported without being in the graph, and when."""

    def receive(self, report: Report, now: float) -> bool:
        """Returns whether the report was news."""
        node = self.nodes.get(report.sender)
        if node is None:
            self.dropped += 1
            self.revision += self.unknown is None
            self.unknown = (report.sender, now)
            return False
        if report.standby:
            self.revision += node.twin_at is None
            node.twin_at = now
            node.online &= report.boot != node.lives.boot
            return False
        before = node.report
        if report.boot != node.lives.boot:
            if node.lives.is_earlier(report.boot) and node.online:
                return False
            node.lives.begin(report.boot)
        if not node.lives.is_news(report.serial):
            return False
        same_life = report.boot == before.boot
        self.messages += max(report.messages - before.messages * same_life, 0)
        self.dropped += max(report.dropped - before.dropped * same_life, 0)
        self.highest_request = max(self.highest_request, report.request)
        if not (node.online and same_life) or _standing(report) != _standing(before):
            self._note_change(now)
        elif _doings(report) != _doings(before):
            self.revision += 1
        if report.status and report.status.order:
            self.note_order(report.sender, report.status.order)
        node.reverts_at_s = math.inf
        node.report, node.heard_at, node.online = report, now, True
        return True

    def note_run_time(self, report: Report, at_s: float) -> None:
        """A node that has restarted, and has had no request yet, knows less of it than we do."""
        told, known = report.status and report.status.run_time, self.run_times.get(report.sender)
        if told and (known is None or known[0] != told.running):
            since_s = told.since_s if known is None or report.request else 0.0
            self.run_times[report.sender] = told.running, -math.inf if since_s is None else at_s - since_s

    def run_times_at(self, at_s: float) -> dict[str, RunTime]:
        return {unit: RunTime.of(runs, at_s - from_s) for unit, (runs, from_s) in self.run_times.items()}

    def note_stranger(self, unit: str, version: int, now: float) -> None:
        if node := self.nodes.get(unit):
            self.revision += node.stranger is None
            node.stranger = (version, now)

    def note_order(self, unit: str, order: ModeOrder) -> None:
        """An operator's order, from this controller, or from another by way of a node."""
        if order.serial > self.modes.get(unit, ModeOrder()).serial:
            self.modes = self.modes | {unit: order}
            self.revision += 1

    def assume(
        self, unit: str, mw: float, now: float, plant: PlantState | None = None, cost: float | None = None
    ) -> None:
        """What a unit gives while its node is not heard: by its breaker, its last report or an operator."""
        node = self.nodes[unit]
        report, status = node.report, node.report.status
        if cost is None:
            cost = report.cost * mw / report.output_mw if report.output_mw else 0.0
        if status is not None:
            runs = status.running and mw != 0
            status = replace(status, state=plant or status.state, holds=None, running=runs)
        report = replace(report, plant=plant or report.plant, fuel=report.fuel if mw else None, status=status)
        node.report = replace(report, output_mw=mw, measured_mw=mw, cost=cost)
        node.reverts_at_s = node.reverts_at_s if plant is None and mw else math.inf
        self._note_change(now)

    def count_as_holding(self, unit: str, at_s: float, now: float) -> None:
        """A node has died, so its plant stays at the last value that was written to it."""
        node = self.nodes[unit]
        if status := node.report.status:
            mw, cost = status.holds or (node.report.output_mw, node.report.cost)
            if mw != node.report.output_mw or mw != node.report.measured_mw:
                self.assume(unit, mw, now, cost=cost)
            if mw:
                node.reverts_at_s = at_s + node.kind.holds_s
                self.next_revert_s = min(self.next_revert_s, node.reverts_at_s)

    def revert(self, at_s: float, now: float) -> None:
        if at_s >= self.next_revert_s:
            for unit in [unit for unit, node in self.nodes.items() if node.reverts_at_s <= at_s]:
                self.assume(unit, 0.0, now)
            self.next_revert_s = min(node.reverts_at_s for node in self.nodes.values())

    def expire(self, now: float) -> list[str]:
        """Mark the nodes that have gone quiet, and return them."""
        if now < self._sweep_at:
            return []
        self._sweep_at = now + self._timing.probe_s
        limit, gone = now - self._timing.dead_s, []
        if self.unknown is not None and self.unknown[1] < limit:
            self.unknown, self.revision = None, self.revision + 1
        for unit, node in self.nodes.items():
            if node.online and node.heard_at < limit:
                node.online = False
                gone.append(unit)
                self._note_change(now)
            if node.twin_at is not None and node.twin_at < limit:
                node.twin_at, self.revision = None, self.revision + 1
            if node.stranger is not None and node.stranger[1] < limit:
                node.stranger, self.revision = None, self.revision + 1
        return gone

    def excuse(self, pause_s: float) -> None:
        """The controller itself was held up, so that silence says nothing of the nodes."""
        for node in self.nodes.values():
            node.heard_at += pause_s

    def online(self) -> list[str]:
        return [unit for unit, node in self.nodes.items() if node.online]

    def is_whole(self) -> bool:
        """Whether every node is heard, and every link is up."""
        return all(node.online and not node.report.links_down for node in self.nodes.values())

    def reports(self) -> dict[str, Report]:
        return {unit: node.report for unit, node in self.nodes.items()}

    def statuses(self) -> dict[str, UnitStatus]:
        """Of the units whose nodes have told one."""
        return {unit: node.status for unit, node in self.nodes.items() if node.report.status}

    def following_weather(self) -> list[str]:
        return [unit for unit, node in self.nodes.items() if node.kind.follows_weather]

    def bugs(self) -> dict[str, int]:
        return {unit: status.bugs for unit, status in self.statuses().items()}

    def in_release_1(self) -> list[str]:
        return old_releases.running_release_1(node.report for node in self.nodes.values() if node.online)

    def live_graph(self) -> Graph:
        """The nodes that are heard, and the links that both of their ends call up."""
        down = {unit: node.report.links_down for unit, node in self.nodes.items() if node.online}

        def is_up(a: str, b: str) -> bool:
            return b in down and b not in down[a] and a not in down[b]

        return {a: tuple(b for b in self.graph[a] if is_up(a, b)) for a in down}

    def groups(self) -> list[list[str]]:
        return groups_in(self.live_graph())

    def _note_change(self, now: float) -> None:
        self.changed_at = now
        self.revision += 1


def _assumed(unit: str, mw: float) -> Report:
    return Report(sender=unit, boot="", serial=0, plant="running", output_mw=mw, measured_mw=mw, cost=0.0)


def _standing(report: Report) -> tuple[object, ...]:
    return report.plant, report.links_down


def _doings(report: Report) -> tuple[object, ...]:
    """The rest of what can call for a dispatch or an alarm."""
    status = old_releases.status_in(report)
    more = (status.state, status.asks, status.advice, status.ceiling_mw, status.floor_mw, status.detail)
    return report.output_mw, report.attempt, report.alarms, *more
