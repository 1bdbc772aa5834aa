"""Bounds on how the losses bend, by diagonal matrices, which each unit can reckon with alone."""

from typing import NamedTuple

import numpy as np

from meritmesh.methods.exact.dominance import Mask
from meritmesh.model.curves import Floats, Indices

BARRIERS = 10.0 ** -np.arange(8).repeat(2)
"""The barrier's weight at each Newton step. The last leaves a rest that no proof can notice."""
STEP_TO_EDGE = 0.9
"""The share of the way to the edge that a step may go. The barrier falls tenfold, and so should the room."""
FIRST_ROOM = 0.02
"""How far below the plain answer the steps begin, as a share of each unit's own loss coefficient."""
NEARLY_DIAGONAL = 0.9
"""When `under` is this share of `over`, units that bear their own losses leave almost nothing to estimate."""
ROUNDING = 1e-12
"""A matrix of unit size that is semidefinite within this is taken as semidefinite."""


class Curvature(NamedTuple):
    """For any step v of the units that can move, `sum(under * v**2) <= v matrix v <= sum(over * v**2)`."""

    matrix: Floats
    under: Floats
    over: Floats

    @classmethod
    def of(cls, matrix: Floats, free: Mask) -> "Curvature":
        """From the extreme eigenvalues, which is quick. `free` marks the units that can move."""
        under, over = np.zeros(free.size), np.zeros(free.size)
        if (moving := _moving(matrix, free)).size:
            scale, scaled = _scaled(matrix[np.ix_(moving, moving)])
            least, most = np.linalg.eigvalsh(scaled)[[0, -1]]
            under[moving], over[moving] = (least if abs(least) > ROUNDING else 0.0) * scale, most * scale
        return cls(matrix, under, over)

    def is_nearly_diagonal(self) -> bool:
        return bool((self.under >= NEARLY_DIAGONAL * self.over).all())

    def range(self, radius: Floats) -> tuple[float, float]:
        """Bounds on `v matrix v`, for steps no longer than `radius`."""
        squares, either = radius**2, float(radius @ abs(self.matrix) @ radius)
        least, most = min(float(self.under @ squares), 0.0), max(float(self.over @ squares), 0.0)
        return max(least, -either), min(most, either)


class Split(NamedTuple):
    """A matrix as a large diagonal, and a rest that is never below zero for steps of the `free` units."""

    diagonal: Floats
    rest: Floats
    free: Mask

    @classmethod
    def of(cls, matrix: Floats, worth: Floats) -> "Split":
        """Only units with some `worth` are free, and those with more are served first."""
        diagonal = np.zeros(worth.size)
        if (moving := _moving(matrix, worth > 0)).size:
            diagonal[moving] = _largest_diagonal(matrix[np.ix_(moving, moving)], worth[moving])
        return cls(diagonal, matrix - np.diag(diagonal), worth > 0)

    @property
    def work(self) -> int:
        """What finding it took, in the measure of the work on tables."""
        return int(self.free.sum()) ** 3 // 4

    def without(self, taken: Floats) -> Curvature:
        """What is left of the matrix, if only this much of the diagonal is taken out."""
        left = self.diagonal - taken
        return Curvature.of(self.rest + np.diag(left), self.free)._replace(under=left)


def _moving(matrix: Floats, free: Mask) -> Indices:
    """The units that can move, and whose moves bend the losses."""
    return (free & (abs(matrix) @ free > 0)).nonzero()[0]


def _largest_diagonal(matrix: Floats, worth: Floats) -> Floats:
    """The `under` with about the largest `worth @ under`, by Newton steps on a logarithmic barrier.

    The steps only seek a good answer. What makes it valid is the last line, which checks an eigenvalue.
    """
    scale, scaled = _scaled(matrix)
    gains = worth * scale / (worth @ scale) * scale.size
    least = float(np.linalg.eigvalsh(scaled)[0])
    floor = min(least, 0.0) - 2 * FIRST_ROOM
    under = np.full(scale.size, least - FIRST_ROOM)
    for barrier in BARRIERS:
        try:
            root = np.linalg.inv(np.linalg.cholesky(scaled - np.diag(under)))
            inverse, push = root.T @ root, 1 / (under - floor)
            step = np.linalg.solve(inverse**2 + np.diag(push**2), gains / barrier - inverse.diagonal() + push)
        except np.linalg.LinAlgError:
            break
        edges = max(np.linalg.eigvalsh(root * step @ root.T)[-1], (-step * push).max())
        under += step * STEP_TO_EDGE / max(edges, STEP_TO_EDGE)
    largest: Floats = (under + np.linalg.eigvalsh(scaled - np.diag(under))[0]) * scale
    return largest


def _scaled(matrix: Floats) -> tuple[Floats, Floats]:
    """Each unit's own size in the matrix, and the matrix with those sizes divided out. No row may be zero."""
    scale = np.maximum(matrix.diagonal(), abs(matrix).mean(axis=1))
    return scale, matrix / np.outer(scale**0.5, scale**0.5)
