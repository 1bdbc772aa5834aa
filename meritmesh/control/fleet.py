"""The fleet as the controller knows it: each unit's last report, and whether its node is still heard."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from meritmesh.control.records import UnitView
from meritmesh.model.plant import Reading
from meritmesh.model.topology import Graph, islands, name_some
from meritmesh.protocol.lives import Lives
from meritmesh.protocol.messages import VERSION, Report
from meritmesh.protocol.timing import Timing

PLANT_TROUBLE = {
    "tripped": "has tripped",
    "stuck": "does not follow its setpoint",
    "silent": "has a plant that does not answer",
}


@dataclass(slots=True)
class NodeStatus:
    report: Report
    heard_at: float
    online: bool = False
    lives: Lives = field(default_factory=Lives)
    twin_at: float | None = None
    stranger: tuple[int, float] | None = None
    """The other protocol version that it was heard to speak, and when."""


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
        self.changed_at = now
        """When a node, a link or a plant last came, went or changed."""
        self.revision = 0
        """Counts those changes, and changes of output or alarm."""
        self._timing, self._started_at = timing, now
        self._sweep_at = now
        self._unknown: tuple[str, float] | None = None
        """The last unit that reported without being in the graph, and when."""

    def receive(self, report: Report, now: float) -> bool:
        """Returns whether the report was news."""
        node = self.nodes.get(report.sender)
        if node is None:
            self.dropped += 1
            self.revision += self._unknown is None
            self._unknown = (report.sender, now)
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
        if not (node.online and same_life) or (report.plant, report.links_down) != (
            before.plant,
            before.links_down,
        ):
            self._note_change(now)
        elif (report.output_mw, report.attempt, report.alarms) != (
            before.output_mw,
            before.attempt,
            before.alarms,
        ):
            self.revision += 1
        node.report, node.heard_at, node.online = report, now, True
        return True

    def note_stranger(self, unit: str, version: int, now: float) -> None:
        if node := self.nodes.get(unit):
            self.revision += node.stranger is None
            node.stranger = (version, now)

    def meter(self, unit: str, reading: Reading, now: float) -> None:
        """A plant's own breaker and meter say what its silent node cannot."""
        node = self.nodes[unit]
        mw = reading.output_mw
        node.report = replace(
            node.report, plant=reading.state, output_mw=mw, measured_mw=mw, cost=0.0, fuel=None
        )
        self._note_change(now)

    def expire(self, now: float) -> list[str]:
        """Mark the nodes that have gone quiet, and return them."""
        if now < self._sweep_at:
            return []
        self._sweep_at = now + self._timing.probe_s
        limit, gone = now - self._timing.dead_s, []
        if self._unknown is not None and self._unknown[1] < limit:
            self._unknown, self.revision = None, self.revision + 1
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

    def live_graph(self) -> Graph:
        """The nodes that are heard, and the links that both of their ends call up."""
        down = {unit: node.report.links_down for unit, node in self.nodes.items() if node.online}
        return {
            unit: tuple(
                other
                for other in self.graph[unit]
                if other in down and other not in lost and unit not in down[other]
            )
            for unit, lost in down.items()
        }

    def islands(self) -> list[list[str]]:
        return islands(self.live_graph())

    def views(self) -> dict[str, UnitView]:
        return {
            unit: UnitView(
                online=node.online,
                plant=node.report.plant,
                setpoint_mw=node.report.output_mw,
                measured_mw=node.report.measured_mw,
                fuel=node.report.fuel,
                links_down=node.report.links_down,
            )
            for unit, node in self.nodes.items()
            if node.lives.boot is not None
        }

    def troubles(self, now: float) -> dict[str, tuple[str, str | None]]:
        """Each abnormal condition by its key, with its text and its unit."""
        found: dict[str, tuple[str, str | None]] = {}
        for unit, node in self.nodes.items():
            for key, text in self._troubles_of(unit, node, now).items():
                found[f"{key}:{unit}"] = (text, unit)
        if self._unknown is not None:
            advice = "Stop its node, or restart the controller with a configuration that has it."
            found["unknown"] = (f"{self._unknown[0]!r} reports, but is no unit of this fleet. {advice}", None)
        # A node that has just died is cut off too, but does not say so itself.
        parts = [part for part in self.islands() if any(self.nodes[unit].report.links_down for unit in part)]
        if len(parts) > 1:
            apart = [unit for part in parts[1:] for unit in part]
            found["split"] = (f"The network is split: {name_some(apart)} cannot reach the rest.", None)
        return found

    def _troubles_of(self, unit: str, node: NodeStatus, now: float) -> dict[str, str]:
        report, found = node.report, {}
        if node.twin_at is not None:
            found["twin"] = f"A second node has the id {unit}. The later one takes no part."
        if node.stranger is not None:
            found["version"] = (
                f"{unit} speaks protocol version {node.stranger[0]}, and this site speaks {VERSION}."
            )
        if report.plant in PLANT_TROUBLE:
            found["plant"] = f"{unit} {PLANT_TROUBLE[report.plant]}."
        if not node.online:
            if node.lives.boot is not None or now > self._started_at + self._timing.dead_s:
                found["node"] = f"{unit} is not heard. It is taken to hold {report.output_mw:,.6g} MW."
            return found
        if report.alarms:
            found["agent"] = f"{unit}: {'; '.join(report.alarms)[:500]}."
        for other in report.links_down:
            peer = self.nodes.get(other)
            if peer and peer.online and unit < other and unit in peer.report.links_down:
                found[f"link:{other}"] = f"The link between {unit} and {other} is down."
        return found

    def _note_change(self, now: float) -> None:
        self.changed_at = now
        self.revision += 1


def _assumed(unit: str, mw: float) -> Report:
    return Report(sender=unit, boot="", serial=0, plant="running", output_mw=mw, measured_mw=mw, cost=0.0)
