"""The faults in force at a moment of a replay, and the changes that lead from one moment to the next."""

import math
from dataclasses import dataclass, field, replace
from typing import Literal

from meritmesh.model.quantities import format_power
from meritmesh.model.states import Mode
from meritmesh.model.topology import Graph, name_some

Stage = Literal["electing", "solving", "committing"]
ChangeKind = Literal[
    "link_down",
    "link_one_way",
    "link_up",
    "partition",
    "heal",
    "unit_trip",
    "unit_return",
    "unit_derate",
    "unit_mode",
    "start_failure",
    "meter_spike",
    "meter_outage",
    "meter_return",
    "node_crash",
    "node_restart",
    "node_freeze",
    "node_thaw",
    "network",
    "broker_outage",
    "broker_return",
    "controller_crash",
    "controller_restart",
]


@dataclass(frozen=True, slots=True)
class NetworkImpairment:
    """What happens to each message between neighbours."""

    loss: float = 0.0
    duplicate: float = 0.0
    delay_s: float = 0.0
    jitter_s: float = 0.0


@dataclass(frozen=True, slots=True)
class Change:
    kind: ChangeKind
    units: tuple[str, ...] = ()
    impairment: NetworkImpairment = NetworkImpairment()
    broker: int = 0
    lasts_s: float = 0.0
    """For an outage of the broker, the controller or the meter."""
    during: Stage | None = None
    mw: float | None = None
    mode: Mode = "auto"

    def describe(self, capacity_mw: float = math.inf) -> str:
        """The fleet's capacity chooses between kW and MW."""
        words = self.kind.replace("_", " ")
        if self.kind == "network":
            impairment = self.impairment
            words += (
                f": {impairment.loss:.0%} lost, {impairment.duplicate:.0%} copied, "
                f"{1000 * impairment.delay_s:g} ms delay, {1000 * impairment.jitter_s:g} ms jitter"
            )
        elif self.kind.startswith("link"):
            words += " " + ("->" if self.kind == "link_one_way" else "-").join(self.units)
        elif self.units:
            words += " " + name_some(self.units)
        elif self.broker:
            words += f" {self.broker + 1}"
        if self.kind == "unit_mode":
            words += f": {self.mode}"
        if self.mw is not None:
            words += f" at {format_power(self.mw, capacity_mw)}"
        elif self.kind == "unit_derate":
            words += " ends"
        return words + (f" while {self.during}" if self.during else "")


@dataclass(frozen=True, slots=True)
class Conditions:
    at_s: float = 0.0
    cut: frozenset[tuple[str, str]] = frozenset()
    """(sender, receiver) pairs between which nothing passes."""
    tripped: frozenset[str] = frozenset()
    crashed: frozenset[str] = frozenset()
    frozen: frozenset[str] = frozenset()
    restarts: dict[str, int] = field(default_factory=dict)
    impairment: NetworkImpairment = NetworkImpairment()
    broker_outages: tuple[int, ...] = ()
    """A broker's index, once for each outage that it is in."""
    controller_crashes: int = 0
    meter_outages: int = 0
    derates: dict[str, float] = field(default_factory=dict)
    available: dict[str, float] = field(default_factory=dict)
    failing_starts: frozenset[str] = frozenset()

    def is_silent(self, unit: str) -> bool:
        return unit in self.crashed or unit in self.frozen

    def is_down(self, a: str, b: str) -> bool:
        return (a, b) in self.cut or (b, a) in self.cut or self.is_silent(a) or self.is_silent(b)

    def after(self, change: Change, graph: Graph) -> "Conditions":
        units = frozenset(change.units)
        match change.kind:
            case "link_down" | "link_one_way" | "link_up" | "partition" | "heal":
                return replace(self, cut=self._cut_after(change, graph))
            case "unit_trip":
                return replace(self, tripped=self.tripped | units)
            case "unit_return":
                return replace(self, tripped=self.tripped - units, failing_starts=self.failing_starts - units)
            case "unit_derate":
                others = {unit: mw for unit, mw in self.derates.items() if unit not in units}
                ceilings = {} if change.mw is None else dict.fromkeys(change.units, change.mw)
                return replace(self, derates=others | ceilings)
            case "start_failure":
                return replace(self, failing_starts=self.failing_starts | units)
            case "unit_mode" | "meter_spike":
                return self
            case "meter_outage":
                return replace(self, meter_outages=self.meter_outages + 1)
            case "meter_return":
                return replace(self, meter_outages=self.meter_outages - 1)
            case "node_crash":
                return replace(self, crashed=self.crashed | units, frozen=self.frozen - units)
            case "node_restart":
                restarts = self.restarts | {unit: self.restarts.get(unit, 0) + 1 for unit in change.units}
                return replace(
                    self, crashed=self.crashed - units, frozen=self.frozen - units, restarts=restarts
                )
            case "node_freeze":
                return replace(self, frozen=self.frozen | (units - self.crashed))
            case "node_thaw":
                return replace(self, frozen=self.frozen - units)
            case "network":
                return replace(self, impairment=change.impairment)
            case "broker_outage":
                return replace(self, broker_outages=(*self.broker_outages, change.broker))
            case "broker_return":
                outages = list(self.broker_outages)
                outages.remove(change.broker)
                return replace(self, broker_outages=tuple(outages))
            case "controller_crash":
                return replace(self, controller_crashes=self.controller_crashes + 1)
            case "controller_restart":
                return replace(self, controller_crashes=self.controller_crashes - 1)

    def _cut_after(self, change: Change, graph: Graph) -> frozenset[tuple[str, str]]:
        units = frozenset(change.units)
        if change.kind == "heal":
            return frozenset(link for link in self.cut if units and units.isdisjoint(link))
        if change.kind == "partition":
            edge = [(a, b) for a in change.units for b in graph[a] if b not in units]
            return self.cut.union(edge, ((b, a) for a, b in edge))
        a, b = change.units
        if change.kind == "link_one_way":
            return self.cut - {(a, b)} | {(b, a)}
        return self.cut - {(a, b), (b, a)} if change.kind == "link_up" else self.cut | {(a, b), (b, a)}
