"""What the root knows when there are losses: the loss formula and the allowed outputs, but no cost."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from meritmesh.methods.exact.losses.curvature import Curvature
from meritmesh.methods.exact.table import TINY
from meritmesh.model.allowed import AllowedSet
from meritmesh.model.curves import Floats, Indices


class Box(NamedTuple):
    """A range of output for each unit. Both ends of each are allowed outputs."""

    lows: Floats
    highs: Floats

    def clip(self, outputs: Floats) -> Floats:
        return np.minimum(np.maximum(outputs, self.lows), self.highs)

    def holds(self, outputs: Floats) -> bool:
        return bool(((self.lows <= outputs) & (outputs <= self.highs)).all())

    def radius(self, centre: Floats) -> Floats:
        return np.maximum(self.highs - centre, centre - self.lows)


class LossModel:
    """Outputs P supply `sum(P) - P B P - linear P`."""

    def __init__(self, matrix: Floats, linear: Floats, allowed: list[AllowedSet], starts_mw: Floats) -> None:
        self.matrix, self._linear, self.allowed, self.starts_mw = matrix, linear, allowed, starts_mw
        self.magnitudes: Floats = abs(matrix)
        self.whole = Box(np.array([a.low for a in allowed]), np.array([a.high for a in allowed]))
        self.curvature = Curvature.of(matrix, self.whole.highs > self.whole.lows)

    def supply(self, outputs: Floats) -> float:
        return float(outputs @ (1 - self._linear - self.matrix @ outputs))

    def weights(self, outputs: Floats) -> Floats:
        """What one more MW from each unit would supply."""
        weights: Floats = 1 - self._linear - 2 * (self.matrix @ outputs)
        return weights

    def nearest(self, outputs: Iterable[float]) -> Floats:
        return np.array([own.nearest(mw) for own, mw in zip(self.allowed, outputs, strict=True)])

    def closing_outputs(self, outputs: Floats, short_mw: float) -> Floats:
        """For each unit, the allowed output at which it alone supplies what is short, or else its own."""
        weights = self.weights(outputs)
        room = weights**2 - 4 * self.matrix.diagonal() * short_mw
        moved = outputs + 2 * short_mw / (weights + np.copysign(np.sqrt(abs(room)) + TINY, weights))
        allowed = [mw in own for mw, own in zip(moved.tolist(), self.allowed, strict=True)]
        return np.where((room >= 0) & allowed, moved, outputs)

    def sharing_outputs(self, outputs: Floats, short_mw: float) -> Floats | None:
        """Outputs at which all units together supply what is short, if they can without crossing a zone."""
        ends = [own.around(mw) for mw, own in zip(outputs.tolist(), self.allowed, strict=True)]
        box = Box(*np.array(ends).T)
        room = (box.highs if short_mw > 0 else box.lows) - outputs
        slope, bend = float(self.weights(outputs) @ room), float(room @ self.matrix @ room)
        if slope * short_mw <= 0 or (square := slope**2 - 4 * bend * short_mw) < 0:
            return None
        share = 2 * short_mw / (slope + math.copysign(math.sqrt(square), slope))
        return box.clip(outputs + share * room) if share <= 1 else None

    def alike(self) -> Indices:
        """For each unit, the first that could swap outputs with it and leave the supply the same."""
        first = np.arange(self._linear.size)
        leaders: dict[tuple[object, ...], list[int]] = defaultdict(list)
        for unit, row in enumerate(self.matrix):
            similar = leaders[self.allowed[unit], self._linear[unit], row[unit]]
            for other in similar:
                if set((row != self.matrix[other]).nonzero()[0].tolist()) <= {unit, other}:
                    first[unit] = other
                    break
            else:
                similar.append(unit)
        return first

    def cut(self, box: Box, unit: int, mw: float) -> tuple[Box, Box]:
        """The parts of a box below and above an output, which must be within the unit's range."""
        below, above = Box(box.lows, box.highs.copy()), Box(box.lows.copy(), box.highs)
        below.highs[unit] = self.allowed[unit].within(box.lows[unit], mw).high
        above.lows[unit] = self.allowed[unit].within(mw, box.highs[unit]).low
        return below, above
