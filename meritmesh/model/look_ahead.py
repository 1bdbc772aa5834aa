"""How the nodes plan while they run, once a file's keys have been read."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class LookAheadOptions:
    horizon_s: float
    step_s: float
    every_s: float
    deadline_s: float
    forecast: str
