"""What every peer is given and gives back."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from meritmesh import Case, Unit
from meritmesh.model.curves import Curve, Piece
from meritmesh.model.results import PROOF_GAP


@dataclass(frozen=True, slots=True)
class Answer:
    outputs_mw: Sequence[float] | None
    """None if no dispatch was found."""
    cost: float
    bound: float | None
    """Infinite when the demand is proved infeasible."""
    seconds: float

    @property
    def proved(self) -> bool:
        return self.bound is not None and self.cost - self.bound <= PROOF_GAP * max(abs(self.cost), 1.0)


def operating_ranges(unit: Unit) -> list[Piece]:
    """Each fuel's formula, over each allowed interval that it reaches."""
    curve = unit.curve()
    assert isinstance(curve, Curve)
    return [
        replace(piece, low=max(piece.low, low), high=min(piece.high, high))
        for low, high in unit.allowed(unit.p0).intervals
        for piece in curve.pieces
        if max(piece.low, low) <= min(piece.high, high)
    ]


def fuel_cost(case: Case, outputs_mw: Sequence[float]) -> float:
    return sum(unit.curve().at(mw) for unit, mw in zip(case.units, outputs_mw, strict=True))
