"""What calls for a dispatch between ticks."""

from meritmesh.fleet import Fleet
from meritmesh.model.results import negligible_mw
from meritmesh.model.states import UnitState
from meritmesh.model.triggers import ON_ENTERING, Trigger
from meritmesh.protocol.old_releases import status_in
from meritmesh.protocol.timing import Timing


class RedispatchTriggers:
    """Compares the fleet with how the last dispatch left it."""

    def __init__(self, fleet: Fleet, timing: Timing) -> None:
        self._fleet, self._timing = fleet, timing
        self.regathering_until = 0.0
        """Until then, nodes and links that are missing are taken to be on their way."""
        self.settle(failed=False, broker_up=True)

    def settle(self, *, failed: bool, broker_up: bool) -> None:
        """A dispatch has been recorded."""
        self._before = self._fleet.reports()
        self._online = set(self._fleet.online() if broker_up else ())
        self._failed = failed
        self._calm_revision = -1

    def is_regathering(self, now: float) -> bool:
        """Whether the broker has only just come, and nodes or links are yet to follow."""
        return now < self.regathering_until and not self._fleet.is_whole()

    def have_nodes_acted(self) -> bool:
        nodes = self._fleet.nodes
        return any(
            nodes[unit].report.attempt not in (None, was.attempt) for unit, was in self._before.items()
        )

    def trigger(self, now: float, *, patient: bool = True) -> str | None:
        """Why a dispatch is needed now, if one is. A newer node may ask for one that is no `Trigger` here.

        A plant's change is urgent. Nodes and links come back a few at a time, so if `patient`, it waits
        until they all have, or none has for a while.
        """
        fleet = self._fleet
        if fleet.revision == self._calm_revision or not fleet.online():
            return None
        urgent = self._plant_change()
        trigger = urgent or self._return() or self._drift()
        if trigger is None:
            self._calm_revision = fleet.revision
        more_may_come = now < max(self.regathering_until, fleet.changed_at + self._timing.quiet_s)
        return None if patient and not urgent and more_may_come and not fleet.is_whole() else trigger

    def _plant_change(self) -> str | None:
        for unit, node in self._fleet.nodes.items():
            status, was = node.status, status_in(self._before[unit])
            # What a unit asked of a dispatch that failed is left to the next try.
            if node.online and status.asks and not (self._failed and was.asks == status.asks):
                return status.asks
            if node.report.plant != self._before[unit].plant:
                return ON_ENTERING[UnitState(node.report.plant)]
        return None

    def _return(self) -> Trigger | None:
        fleet = self._fleet
        nodes, graph = fleet.nodes, fleet.live_graph()
        if any(nodes[unit].report.boot != self._before[unit].boot for unit in graph):
            return Trigger.NODE_RESTART
        if not self._online and self._failed:
            return Trigger.BROKER_RETURN
        if not self._online.issuperset(graph):
            return Trigger.NODE_RETURN
        for unit, neighbours in graph.items():
            attempt = nodes[unit].report.attempt
            if not self._failed and any(nodes[other].report.attempt != attempt for other in neighbours):
                return Trigger.HEAL
        return None

    def _drift(self) -> Trigger | None:
        nodes = self._fleet.nodes
        moved_mw = sum(
            abs(nodes[unit].report.output_mw - was.output_mw) for unit, was in self._before.items()
        )
        slack_mw = negligible_mw(sum(was.output_mw for was in self._before.values()))
        return (
            Trigger.REPAIR if moved_mw > slack_mw / 2 or (self._failed and self.have_nodes_acted()) else None
        )
