"""All that an agent is built from."""

from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from meritmesh.case import Case
from meritmesh.errors import PeerError
from meritmesh.methods.contract import LossShare
from meritmesh.model.losses import LossRow
from meritmesh.model.plant import Ramp
from meritmesh.model.topology import Graph
from meritmesh.units.unit import Unit


@dataclass(frozen=True, slots=True)
class AgentConfig:
    """A unit's own data, its row of the loss matrix, and its neighbours' names."""

    unit: Unit
    neighbours: tuple[str, ...]
    rank: int = 0
    """Its place in the case. A lower rank stands for root sooner, which saves contested elections."""
    ramp_minutes: float = 60.0
    losses: LossRow | None = None
    plant_ramp: Ramp | None = None
    """How fast its plant moves, if that is not as the unit's ramp figures say."""
    ideal: bool = False
    """Its plant is simulated with no delay: it comes in at p_min, and stops, in no time."""
    may_switch: bool = True
    """Whether it may start and stop its plant. If not, it only advises."""

    def loss_share(self, units: Iterable[str], size: int, outside: Mapping[str, float]) -> LossShare | None:
        """The unit's row, cut down to a group. Outputs outside the group only shift its linear term."""
        row, group = self.losses, sorted(units)
        if row is None:
            return None
        if len(group) != size or self.unit.id not in group:
            raise PeerError("some units have a loss matrix, and some have none")
        shift = sum(row.B.get(unit, 0.0) * mw for unit, mw in outside.items())
        entries = np.array([row.B.get(unit, 0.0) for unit in group])
        return LossShare(group.index(self.unit.id), entries, row.B0 + 2 * shift)


def configs_of(case: Case, graph: Graph, real: Container[str] = ()) -> list[AgentConfig]:
    """Deal a case out, in case order. All plants are ideal but those of the `real` units."""
    ids, losses = case.ids, case.losses
    return [
        AgentConfig(
            unit,
            graph[unit.id],
            rank,
            case.ramp_minutes,
            losses.row(rank, ids) if losses else None,
            ideal=unit.id not in real,
        )
        for rank, unit in enumerate(case.units)
    ]
