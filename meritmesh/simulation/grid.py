"""The simulated grid: the plants, and whatever couples them."""

import math
from collections.abc import Mapping, Sequence
from typing import Protocol

from meritmesh.agent.config import AgentConfig
from meritmesh.model.conditions import Conditions
from meritmesh.model.plant import Reading
from meritmesh.plant.simulated import SimulatedPlant
from meritmesh.scenario import PlantBehaviour
from meritmesh.units.unit import kind_of, ramp_of, rating_mw


class Grid(Protocol):
    """A bench knows no more of the physics than this. Nodes read and write its plants between the steps."""

    @property
    def at_s(self) -> float: ...

    @property
    def plants(self) -> Mapping[str, SimulatedPlant]: ...

    def step(self, at_s: float) -> float:
        """Come to this scenario time. Returns when it next needs a step, if nothing is written to it."""

    def impose(self, conditions: Conditions) -> set[str]:
        """Trip, derate and cloud the plants as a scenario says. Returns the units for which that is news."""


class StiffGrid:
    """It takes whatever the plants give, so none of them feels the load or another plant.

    A unit with no `PlantBehaviour` has an ideal plant, which is wherever its move says.
    """

    def __init__(
        self,
        configs: Sequence[AgentConfig],
        starts: Mapping[str, Reading],
        behaviours: Mapping[str, PlantBehaviour],
        seed: int,
        at_s: float = 0.0,
    ) -> None:
        self.at_s = at_s
        self.plants = {c.unit.id: self._plant(c, starts[c.unit.id], behaviours, seed) for c in configs}
        self._can_stop = {config.unit.id for config in configs if kind_of(config.unit).can_stop}

    def step(self, at_s: float) -> float:
        """Each plant solves its own motion when it is next read."""
        self.at_s = at_s
        return math.inf

    def impose(self, conditions: Conditions) -> set[str]:
        changed = set()
        for unit, plant in self.plants.items():
            tripped, fails = unit in conditions.tripped, unit in conditions.failing_starts
            ceiling_mw, available_mw = conditions.derates.get(unit), conditions.available.get(unit)
            before = plant.tripped, plant.fails_to_start, plant.ceiling_mw, plant.available_mw
            if (tripped, fails, ceiling_mw, available_mw) == before:
                continue
            changed.add(unit)
            if tripped != plant.tripped:
                plant.trip(tripped)
                if tripped and unit in self._can_stop:
                    plant.stop()
            plant.derate(ceiling_mw)
            plant.make_available(available_mw)
            plant.fails_to_start = fails
        return changed

    def _plant(
        self, config: AgentConfig, start: Reading, behaviours: Mapping[str, PlantBehaviour], seed: int
    ) -> SimulatedPlant:
        kind, ramp = kind_of(config.unit), ramp_of(config.unit, config.ramp_minutes)
        if (behaviour := behaviours.get(config.unit.id)) is None:
            return SimulatedPlant.of(kind, start, ramp, 0.0, clock=lambda: self.at_s, ideal=True)
        return SimulatedPlant.of(
            kind,
            start,
            ramp,
            behaviour.lag,
            clock=lambda: self.at_s,
            noise_mw=behaviour.noise * rating_mw(config.unit),
            seed=f"{seed} {config.unit.id}",
            watchdog_s=behaviour.watchdog or (kind.holds_s if kind.holds_s < math.inf else None),
            fallback_mw=behaviour.fallback_mw,
        )
