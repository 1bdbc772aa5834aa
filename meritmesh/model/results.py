"""What a dispatch came to."""

from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any, Literal

Status = Literal["optimal", "feasible", "degraded", "infeasible", "failed"]

BALANCE_MW = 0.01
"""A dispatch is balanced when generation is this close to demand plus losses."""

PROOF_GAP = 1e-6
"""A dispatch is optimal when its cost is within this share of a proven bound (of 1 $/h, for a lower cost)."""

NEGLIGIBLE_SHARE, LEAST_IMBALANCE_MW = 1e-3, 1e-5
"""On a bench of a few kW, `BALANCE_MW` would be the whole load. There it is this share, down to 10 W."""


def negligible_mw(demand_mw: float) -> float:
    """An imbalance that is not worth acting on."""
    return min(max(NEGLIGIBLE_SHARE * abs(demand_mw), LEAST_IMBALANCE_MW), BALANCE_MW)


@dataclass(frozen=True, slots=True, kw_only=True)
class TracePoint:
    """Where a method stood after one round. What it did not report is None."""

    round: int
    cost: float | None = None
    """Fuel and moving, in $/h: of the round's iterates, or for `exact` of the best dispatch so far."""
    lower_bound: float | None = None
    imbalance_mw: float | None = None
    setpoints: dict[str, float] | None = None
    run: int = 1
    """Above 1 where the agents ran the method again for the same dispatch."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Result:
    """One dispatch. docs/results.md gives each field's meaning in full.

    A list of results, like a trace, goes straight into `pandas.DataFrame`.
    """

    status: Status
    cost: float
    """The fuel cost of these setpoints, in $/h."""
    lower_bound: float | None
    """A proven bound on `cost + move_cost`."""
    move_cost: float
    """What was charged for moving, in $/h."""
    demand_mw: float
    loss_mw: float
    imbalance_mw: float
    """Generation - demand - loss."""
    setpoints: dict[str, float]
    fuels: dict[str, str | None]
    price: float | None
    """The marginal price, in $/MWh."""
    method: str
    rounds: int
    messages: int
    seconds: float
    nearest_demands_mw: tuple[float | None, float | None] | None = None
    """For a demand that cannot be met, the nearest below and above it that can."""
    reason: str | None = None
    """Why the dispatch is infeasible, degraded or failed, in a sentence."""

    @property
    def gap(self) -> float | None:
        """The most, in $/h, that any other dispatch could save."""
        return None if self.lower_bound is None else max(self.cost + self.move_cost - self.lower_bound, 0.0)

    @property
    def trace(self) -> tuple[TracePoint, ...]:
        """The way to this result, round by round. It is empty unless `solve` was asked for it."""
        return ()

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return {"format": 1, **asdict(self)}


@dataclass(frozen=True, slots=True, kw_only=True)
class TracedResult(Result):
    """The trace is a field here alone, so that results are stored and printed without one."""

    trace: tuple[TracePoint, ...] = field(repr=False)

    @classmethod
    def of(cls, result: Result, trace: tuple[TracePoint, ...]) -> "TracedResult":
        return cls(**{each.name: getattr(result, each.name) for each in fields(Result)}, trace=trace)

    def to_dict(self) -> dict[str, Any]:
        printed = Result.to_dict(replace(self, trace=()))
        del printed["trace"]
        return printed
