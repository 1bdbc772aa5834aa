"""All that is kept so that the nodes and controllers of earlier releases work beside today's.

Release 1 is level 1 of the protocol. Its node drops the keys that it does not know, and refuses a body or a
value that it does not know. So each key of level 2 has a default with which all is as in release 1, and a
group uses level 2 only when its census shows that every unit has it. A method learns of that from
`Task.has_release_1`.

Release 2 is level 2, but does not say its unit's kind or the limit that holds it.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from meritmesh.model.plant import PlantState
from meritmesh.model.states import UnitState
from meritmesh.model.topology import name_some
from meritmesh.protocol.messages import Report, UnitStatus
from meritmesh.protocol.steps import Traits
from meritmesh.units.battery import Battery
from meritmesh.units.generator import Generator
from meritmesh.units.kind import Kind
from meritmesh.units.variable import Variable

# In a group of nodes.


def has_release_1(traits: Traits) -> bool:
    return traits.level < 2


def usable(traits: Traits) -> Traits:
    """Release 1 cannot take part in the sums that starts and plans need."""
    return replace(traits, starts=False, plans=False) if has_release_1(traits) else traits


class StepWindow:
    """Release 1's ramp window, for a dispatch with no horizon: the time since the last setpoint."""

    def __init__(self, whole_s: float) -> None:
        self.stepped_at_s: float | None = None
        self._whole_s = whole_s
        self._last: tuple[float | None, float] | None = None

    def restart(self, at_s: float) -> None:
        self.stepped_at_s, self._last = at_s, None

    def open(
        self, at_s: float, from_mw: float | None, step_s: float | None, *, served: bool
    ) -> tuple[float | None, float]:
        """Where it starts, and its length. That is `step_s` at most, unless the request has been `served`.

        With no time known it is the whole ramp figure. Two setpoints at one instant share a window.
        """
        since_s = self.stepped_at_s
        if self._last is None or at_s != since_s:
            elapsed_s = math.inf if since_s is None or at_s < since_s else at_s - since_s
            if step_s is not None and not (served and since_s is not None):
                elapsed_s = min(elapsed_s, step_s)
            self._last = from_mw, elapsed_s if elapsed_s < math.inf else self._whole_s
        return self._last


# For an old controller.

_PLANT_STATES: dict[UnitState, PlantState] = {
    UnitState.TRIPPED: "tripped",
    UnitState.FAILED_START: "tripped",
    UnitState.STUCK: "stuck",
    UnitState.SILENT: "silent",
}


def plant_state(state: UnitState) -> PlantState:
    """A release-1 controller knows no other state but `running`."""
    return _PLANT_STATES.get(state, "running")


def is_variable(kind: type[Kind]) -> bool:
    """A release-2 controller tells the kind by this flag and by the charge."""
    return kind.follows_weather


# From an old node.


def status_in(report: Report) -> UnitStatus:
    """A report's status, with what an old node leaves out filled in."""
    status = report.status
    if status is None:
        runs = report.plant != "tripped"
        return UnitStatus(
            level=1, state=report.plant, kind=Generator.name, low_mw=-math.inf, high_mw=math.inf, running=runs
        )
    if status.kind:
        return status
    kind = Variable if status.variable else Generator if status.soc is None else Battery
    return replace(status, kind=kind.name)


def unknown_in(report: Report) -> dict[str, Any]:
    """The fields of a unit's view that are null for a release-1 node, although `status_in` fills them."""
    return {} if report.status else {"state": None, "reserve_mw": None}


def running_release_1(heard: Iterable[Report]) -> list[str]:
    return [report.sender for report in heard if report.status is None]


def mixed_fleet_alarm(units: list[str]) -> str:
    sequel = "so the fleet dispatches as release 1 did: no paced moves, crossings, starts or plans"
    return f"{name_some(units)} still run{'s' * (len(units) == 1)} release 1, {sequel}."


def no_plan(units: list[str]) -> str:
    return f"Release 1 cannot plan, and {name_some(units)} still run it."


def no_modes(unit: str) -> str:
    return f"The node of {unit} runs release 1, which has no modes. Upgrade it."
