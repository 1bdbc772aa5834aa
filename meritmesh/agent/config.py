"""All that an agent is built from."""

from dataclasses import dataclass

from meritmesh.model.case import Case
from meritmesh.model.losses import LossRow
from meritmesh.model.topology import Graph
from meritmesh.model.unit import Unit


@dataclass(frozen=True, slots=True)
class AgentConfig:
    """A unit's own data, its row of the loss matrix, and its neighbours' names."""

    unit: Unit
    neighbours: tuple[str, ...]
    rank: int = 0
    """Its place in the case. A lower rank stands for root sooner, which saves contested elections."""
    ramp_minutes: float = 60.0
    losses: LossRow | None = None


def configs_of(case: Case, graph: Graph) -> list[AgentConfig]:
    """Deal a case out, in case order."""
    ids, losses = case.ids, case.losses
    return [
        AgentConfig(unit, graph[unit.id], rank, case.ramp_minutes, losses.row(rank, ids) if losses else None)
        for rank, unit in enumerate(case.units)
    ]
