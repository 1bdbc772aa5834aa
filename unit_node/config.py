"""A node's configuration: its own unit, its neighbours' names, its brokers and its plant."""

from dataclasses import dataclass
from typing import Annotated, Self

from pydantic import Field, model_validator

from broker.address import BrokerAddress
from broker.settings import Membership, read_brokers
from meritmesh.agent.config import AgentConfig
from meritmesh.errors import FieldError
from meritmesh.files.document import Document
from meritmesh.limits import MAX_UNITS
from meritmesh.model.fields import Positive, UnitId
from meritmesh.model.losses import LossRow
from meritmesh.units.unit import Unit
from unit_node.plants import PlantSettings


class NodeConfig(Membership):
    """One unit's node."""

    unit: Unit
    """The unit, as a case would give it."""
    neighbours: Annotated[tuple[UnitId, ...], Field(max_length=MAX_UNITS)]
    """The units that it talks to. Each must name this one too."""
    rank: Annotated[int, Field(ge=0, lt=MAX_UNITS)] = 0
    """Its place in the case, from 0. A lower rank offers to lead a dispatch sooner."""
    ramp_minutes: Positive = 60.0
    """The time that ramp_up and ramp_down refer to."""
    losses: LossRow | None = None
    """Its row of the loss matrix, if the site has one."""
    plant: PlantSettings
    """The driver, and its settings."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        seen = {self.unit.id}
        for index, neighbour in enumerate(self.neighbours):
            if neighbour in seen:
                fault = "this unit itself" if neighbour == self.unit.id else "named twice"
                raise FieldError(f"the neighbour {neighbour} is {fault}. Remove it.", "neighbours", index)
            seen.add(neighbour)
        if self.losses and (missing := sorted(seen - self.losses.B.keys())):
            raise FieldError(f"B has no entry for {missing[0]}. Give one for each unit.", "losses", "B")
        return self

    @property
    def agent(self) -> AgentConfig:
        return AgentConfig(
            self.unit,
            self.neighbours,
            self.rank,
            self.ramp_minutes,
            self.losses,
            self.plant.ramp(self.unit, self.ramp_minutes),
            may_switch=self.plant.start_stop,
        )


@dataclass(frozen=True, slots=True)
class NodeSetup:
    """A configuration, with what its files and variables hold."""

    config: NodeConfig
    brokers: tuple[BrokerAddress, ...]
    notes: tuple[str, ...]


def node_setup(document: Document) -> NodeSetup:
    if "units" in document.data:
        raise document.error(
            "this is not a node's configuration. meritmesh provision writes one for each unit."
        )
    config = document.validate(NodeConfig)
    return NodeSetup(config, *read_brokers(config.brokers, document, "brokers"))
