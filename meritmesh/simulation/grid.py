"""The simulated grid: the plants, and whatever couples them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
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


@dataclass(frozen=True, slots=True)
class _Circumstances:
    tripped: bool = False
    ceiling_mw: float | None = None
    available_mw: float | None = None
    fails_to_start: bool = False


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
        self.plants = {
            (name := config.unit.id): self._plant(
                config, starts[name], behaviours.get(name), f"{seed} {name}"
            )
            for config in configs
        }
        self._can_stop = {config.unit.id for config in configs if kind_of(config.unit).can_stop}
        self._circumstances = {name: _Circumstances(plant.tripped) for name, plant in self.plants.items()}

    def step(self, at_s: float) -> float:
        """Each plant solves its own motion when it is next read."""
        self.at_s = at_s
        return math.inf

    def impose(self, conditions: Conditions) -> set[str]:
        changed = set()
        for unit, plant in self.plants.items():
            now = _Circumstances(
                unit in conditions.tripped,
                conditions.derates.get(unit),
                conditions.available.get(unit),
                unit in conditions.failing_starts,
            )
            if now == self._circumstances[unit]:
                continue
            self._circumstances[unit] = now
            changed.add(unit)
            if now.tripped != plant.tripped:
                plant.trip(now.tripped)
                if now.tripped and unit in self._can_stop:
                    plant.stop()
            plant.derate(now.ceiling_mw)
            plant.make_available(now.available_mw)
            plant.fails_to_start = now.fails_to_start
        return changed

    def _plant(
        self, config: AgentConfig, start: Reading, behaviour: PlantBehaviour | None, seed: str
    ) -> SimulatedPlant:
        kind, ramp = kind_of(config.unit), ramp_of(config.unit, config.ramp_minutes)
        if behaviour is None:
            return SimulatedPlant.of(kind, start, ramp, 0.0, clock=lambda: self.at_s, ideal=True)
        return SimulatedPlant.of(
            kind,
            start,
            ramp,
            behaviour.lag,
            clock=lambda: self.at_s,
            noise_mw=behaviour.noise * rating_mw(config.unit),
            seed=seed,
            watchdog_s=behaviour.watchdog or (kind.holds_s if kind.holds_s < math.inf else None),
            fallback_mw=behaviour.fallback_mw,
        )
