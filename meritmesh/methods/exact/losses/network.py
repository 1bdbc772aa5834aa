"""What the root knows when there are losses: the loss formula and the allowed outputs, but no cost."""

from typing import NamedTuple

import numpy as np

from meritmesh.methods.exact.table import TINY
from meritmesh.model.allowed import AllowedSet
from meritmesh.model.curves import Floats


class Box(NamedTuple):
    """A range of output for each unit. Both ends of each are allowed outputs."""

    lows: Floats
    highs: Floats

    def clip(self, outputs: Floats) -> Floats:
        return np.minimum(np.maximum(outputs, self.lows), self.highs)

    def radius(self, centre: Floats) -> Floats:
        return np.maximum(self.highs - centre, centre - self.lows)


class LossModel:
    """Outputs P supply `sum(P) - P B P - linear P`.

    For any step v in the outputs that can move, `sum(under * v**2) <= v B v <= sum(over * v**2)`.
    """

    def __init__(self, matrix: Floats, linear: Floats, allowed: list[AllowedSet], starts_mw: Floats) -> None:
        self.matrix, self._linear, self.allowed, self.starts_mw = matrix, linear, allowed, starts_mw
        self.magnitudes: Floats = abs(matrix)
        self.whole = Box(np.array([a.low for a in allowed]), np.array([a.high for a in allowed]))
        self.under, self.over = np.zeros(linear.size), np.zeros(linear.size)
        free = self.whole.highs > self.whole.lows
        moving = (free & (self.magnitudes @ free > 0)).nonzero()[0]
        if moving.size:
            block = matrix[np.ix_(moving, moving)]
            scale = np.maximum(block.diagonal(), abs(block).sum(axis=1) / moving.size)
            least, most = np.linalg.eigvalsh(block / np.outer(scale**0.5, scale**0.5))[[0, -1]]
            # A matrix that is semidefinite but for rounding is taken as semidefinite.
            self.under[moving], self.over[moving] = (
                (least if abs(least) > 1e-12 else 0.0) * scale,
                most * scale,
            )

    def supply(self, outputs: Floats) -> float:
        return float(outputs @ (1 - self._linear - self.matrix @ outputs))

    def weights(self, outputs: Floats) -> Floats:
        """What one more MW from each unit would supply."""
        weights: Floats = 1 - self._linear - 2 * (self.matrix @ outputs)
        return weights

    def curvature_range(self, radius: Floats) -> tuple[float, float]:
        """Bounds on `v B v`, for steps no longer than `radius`."""
        squares, either = radius**2, float(radius @ self.magnitudes @ radius)
        return max(min(float(self.under @ squares), 0.0), -either), min(
            max(float(self.over @ squares), 0.0), either
        )

    def closing_outputs(self, outputs: Floats, short_mw: float) -> Floats:
        """For each unit, the allowed output at which it alone supplies what is short, or else its own."""
        weights = self.weights(outputs)
        room = weights**2 - 4 * self.matrix.diagonal() * short_mw
        moved = outputs + 2 * short_mw / (weights + np.copysign(np.sqrt(abs(room)) + TINY, weights))
        allowed = [mw in own for mw, own in zip(moved.tolist(), self.allowed, strict=True)]
        return np.where((room >= 0) & allowed, moved, outputs)

    def cut(self, box: Box, unit: int, mw: float) -> tuple[Box, Box]:
        """The parts of a box below and above an output, which must be within the unit's range."""
        below, above = Box(box.lows, box.highs.copy()), Box(box.lows.copy(), box.highs)
        below.highs[unit] = self.allowed[unit].within(box.lows[unit], mw).high
        above.lows[unit] = self.allowed[unit].within(mw, box.highs[unit]).low
        return below, above
