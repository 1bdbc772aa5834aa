"""What a dispatch came to."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

Status = Literal["optimal", "feasible", "degraded", "infeasible", "failed"]

BALANCE_MW = 0.01
"""A dispatch is balanced when generation is this close to demand plus losses."""

PROOF_GAP = 1e-6
"""A dispatch is optimal when its cost is within this share of a proven bound (of 1 $/h, for a lower cost)."""


def negligible_mw(demand_mw: float) -> float:
    """An imbalance that is not worth acting on. On a kW bench it is well under `BALANCE_MW`."""
    return min(max(1e-3 * abs(demand_mw), 1e-5), BALANCE_MW)


@dataclass(frozen=True, slots=True, kw_only=True)
class Result:
    """One dispatch. docs/results.md gives each field's meaning in full."""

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

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return {"format": 1, **asdict(self)}
