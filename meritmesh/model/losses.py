"""Network losses by Kron's formula (eq. 4)."""

from collections.abc import Sequence

import numpy as np

from meritmesh.errors import FieldError
from meritmesh.limits import MAX_UNITS_WITH_LOSSES
from meritmesh.model.fields import Coefficient, Megawatts, Model, UnitId


class LossRow(Model):
    """What one unit knows of the losses: its row of the symmetric B matrix."""

    B: dict[UnitId, Coefficient]
    """1/MW, by the other unit's id."""
    B0: Coefficient = 0.0
    """MW lost for each MW of this unit's output."""


class Losses(Model):
    """loss = P B P + B0 P + B00, with the units in case order."""

    B: tuple[tuple[Coefficient, ...], ...]
    """1/MW."""
    B0: tuple[Coefficient, ...] | None = None
    """MW lost for each MW of a unit's output."""
    B00: Megawatts = 0.0
    """MW."""

    def loss_mw(self, outputs_mw: Sequence[float]) -> float:
        outputs = np.asarray(outputs_mw, dtype=np.float64)
        linear = np.dot(self.B0, outputs) if self.B0 else 0.0
        return float(outputs @ np.asarray(self.B) @ outputs + linear + self.B00)

    def from_per_unit(self, base_mva: float) -> "Losses":
        """These losses in MW, if their coefficients are per unit on this base."""
        matrix = tuple(tuple(float(f"{entry / base_mva:.15g}") for entry in row) for row in self.B)
        return Losses(B=matrix, B0=self.B0, B00=float(f"{self.B00 * base_mva:.15g}"))

    def row(self, index: int, ids: Sequence[str]) -> LossRow:
        """One unit's part. Only the symmetric part of B adds to the loss."""
        entries = {other: (self.B[index][j] + self.B[j][index]) / 2 for j, other in enumerate(ids)}
        return LossRow(B=entries, B0=self.B0[index] if self.B0 else 0.0)

    def check_size(self, units: int) -> None:
        """Refuse a matrix that does not fit the fleet. Paths start at the key `losses`."""
        if units > MAX_UNITS_WITH_LOSSES:
            problem = f"a loss matrix can cover {MAX_UNITS_WITH_LOSSES} units at most, not {units:,}."
            raise FieldError(problem, "losses")
        need = f"but there are {units} units. Give one for each unit."
        if len(self.B) != units:
            raise FieldError(f"B has {len(self.B)} rows, {need}", "losses", "B")
        for index, row in enumerate(self.B):
            if len(row) != units:
                raise FieldError(f"row {index + 1} of B has {len(row)} entries, {need}", "losses", "B", index)
        if self.B0 is not None and len(self.B0) != units:
            raise FieldError(f"B0 has {len(self.B0)} entries, {need}", "losses", "B0")
