"""What is abnormal in the fleet, in words for the operator, and the alarms that stand."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from meritmesh.control.records import Alarm
from meritmesh.fleet import Fleet, NodeStatus
from meritmesh.model.quantities import format_power
from meritmesh.model.states import UnitState
from meritmesh.model.topology import name_some
from meritmesh.protocol import old_releases
from meritmesh.protocol.messages import VERSION, ModeOrder, Report

PLANT_TROUBLE = {
    UnitState.TRIPPED: "has tripped",
    UnitState.STUCK: "does not follow its setpoint",
    UnitState.SILENT: "has a plant that does not answer",
    UnitState.FAILED_START: "failed to start",
    UnitState.LOCAL: "is in local, and counts for what it measures",
}


class AlarmList:
    """Only a change is passed on."""

    def __init__(self, clock: Callable[[], float], tell: Callable[[Alarm], None]) -> None:
        self._clock, self._tell = clock, tell
        self._standing: dict[str, Alarm] = {}
        self._grouped: frozenset[str] = frozenset()

    def set(self, key: str, text: str | None, unit: str | None = None, *, reword: bool = True) -> None:
        """Raise an alarm, or with no text end it. One whose figures keep changing should not `reword`."""
        present = self._standing.get(key)
        if text is not None and (present is None or (reword and present.text != text)):
            self._standing[key] = Alarm(self._clock(), key, text, True, unit)
            self._tell(self._standing[key])
        elif text is None and present is not None:
            self._tell(replace(self._standing.pop(key), at_s=self._clock(), active=False))

    def set_all(self, troubles: Mapping[str, tuple[str, str | None]]) -> None:
        """These, each with its text and its unit, take the place of those of the last call."""
        for key in sorted(self._grouped - troubles.keys()):
            self.set(key, None)
        for key, (text, unit) in troubles.items():
            self.set(key, text, unit)
        self._grouped = frozenset(troubles)


def troubles_of(
    fleet: Fleet, capacity_mw: float, *, have_had_time: bool
) -> dict[str, tuple[str, str | None]]:
    """Each by its key, with its text and its unit. Nodes that `have_had_time` should all have been heard."""
    found: dict[str, tuple[str, str | None]] = {}
    for unit, node in fleet.nodes.items():
        own = _of_plant(node.report, fleet.modes.get(unit, ModeOrder()), capacity_mw) | _of_node(
            fleet, unit, node
        )
        if not node.online and (node.lives.boot is not None or have_had_time):
            held = format_power(node.report.output_mw, capacity_mw)
            own["node"] = f"{unit} is not heard. It is taken to hold {held}."
        found |= {f"{key}:{unit}": (text, unit) for key, text in own.items()}
    if fleet.unknown is not None:
        advice = "Stop its node, or restart the controller with a configuration that has it."
        found["unknown"] = (f"{fleet.unknown[0]!r} reports, but is no unit of this fleet. {advice}", None)
    if old := fleet.in_release_1():
        found["release_1"] = (old_releases.mixed_fleet_alarm(old), None)
    # A node that has just died is cut off too, but does not say so itself.
    parts = [part for part in fleet.groups() if any(fleet.nodes[unit].report.links_down for unit in part)]
    if len(parts) > 1:
        apart = [unit for part in parts[1:] for unit in part]
        found["split"] = (f"The network is split: {name_some(apart)} cannot reach the rest.", None)
    return found


def _of_plant(report: Report, order: ModeOrder, capacity_mw: float) -> dict[str, str]:
    unit, status, found = report.sender, old_releases.status_in(report), {}
    state = status.state
    is_by_order = (state, order.mode) in ((UnitState.TRIPPED, "out"), (UnitState.LOCAL, "local"))
    if state in PLANT_TROUBLE and not is_by_order:
        cause = status.detail.partition(": ")[2] if status.detail else ""
        found["plant"] = f"{unit} {PLANT_TROUBLE[UnitState(state)]}{f': {cause[:300]}' if cause else ''}."
    else:
        limits = (("less", status.floor_mw), ("more", status.ceiling_mw))
        shown = [f"no {word} than {format_power(mw, capacity_mw)}" for word, mw in limits if mw is not None]
        if shown:
            found["plant"] = f"{unit} gives {' and '.join(shown)}, whatever it is asked."
    if status.advice:
        found["advice"] = f"{unit} should {status.advice[:20]} now. Its node may not do that itself."
    return found


def _of_node(fleet: Fleet, unit: str, node: NodeStatus) -> dict[str, str]:
    report, found = node.report, {}
    if node.twin_at is not None:
        found["twin"] = f"A second node has the id {unit}. The later one takes no part."
    if node.stranger is not None:
        found["version"] = (
            f"{unit} speaks protocol version {node.stranger[0]}, and this site speaks {VERSION}."
        )
    if not node.online:
        return found
    if report.alarms:
        found["agent"] = f"{unit}: {'; '.join(report.alarms)[:500]}."
    for other in report.links_down:
        peer = fleet.nodes.get(other)
        if peer and peer.online and unit < other and unit in peer.report.links_down:
            found[f"link:{other}"] = f"The link between {unit} and {other} is down."
    return found
