"""One unit's share of an interior-point method.

With the starts fixed, a plan is a convex problem in which the units meet only in each step's balance and
reserve. For a Newton step, a unit eliminates its own variables and rows. What is left says how its output and
reserve would answer a change in the prices, and those answers add up along the tree.

Every variable is the filled share of a segment, from 0 to 1. Power is in fleet capacities, and money in
typical prices. Arrays are laid out as [schedule, step, row, variable].
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from meritmesh.model.curves import Floats

PRIMAL_DAMPING, DUAL_DAMPING = 1e-6, 1e-9
"""They keep the Newton system within what the sums can carry. They shorten steps, and do not move the end."""


@dataclass(frozen=True, slots=True)
class Column:
    """Segments along the last axis, and what a MW of each adds to the rows."""

    width: Floats
    slope: Floats | float = 0.0
    """$/MWh at the segment's start."""
    quadratic: Floats | float = 0.0
    now: Mapping[str, Floats | float] = field(default_factory=dict)
    later: Mapping[str, Floats | float] = field(default_factory=dict)
    """In the rows of the next step."""


@dataclass(frozen=True, slots=True)
class LocalProblem:
    columns: Sequence[Column]
    constants: Mapping[str, Floats]
    """Each row's value with all segments empty. The rows `output` and `reserve` are summed over the group.
    Any other is the unit's own, and must come to 0."""


class Iterate:
    """A unit's variables and their duals on the way to the optimum."""

    def __init__(self, problem: LocalProblem, shared: Sequence[str], mw: float, price: float) -> None:
        self.own_rows = [row for row in problem.constants if row not in ("output", "reserve")]
        self._shared, self._mw = len(shared), mw
        rows, shape = [*shared, *self.own_rows], problem.constants["output"].shape

        def joined(values: Sequence[Floats | float]) -> Floats:
            sizes = (column.width.shape[-1] for column in problem.columns)
            return np.concatenate(
                [np.broadcast_to(v, (*shape, n)) for v, n in zip(values, sizes, strict=True)], -1
            )

        width = joined([column.width for column in problem.columns]) / mw
        used = (width > 0).any(axis=(0, 1))

        def per_share(values: Sequence[Floats | float]) -> Floats:
            return np.ascontiguousarray((joined(values) * width)[..., used])

        self._cost = per_share([column.slope for column in problem.columns]) / price
        self._width = per_share([1.0] * len(problem.columns))
        self._curvature = 2 * per_share([c.quadratic for c in problem.columns]) * self._width * mw / price
        self._now = np.stack([per_share([c.now.get(row, 0.0) for c in problem.columns]) for row in rows], 2)
        self._later = np.stack(
            [per_share([c.later.get(row, 0.0) for c in problem.columns]) for row in rows], 2
        )
        self._later = self._later[:, :-1, len(shared) :]
        self._constants = np.stack([np.broadcast_to(problem.constants[row], shape) for row in rows], 2) / mw
        self._output = self._now[:, :, 0].copy(), self._constants[:, :, 0].copy()
        self._damping = PRIMAL_DAMPING * self._width

        self.duals = np.zeros(self._constants.shape)
        self._filled = np.full((2, *self._width.shape), 0.5)
        """The filled and the empty share. Each is kept, since one less the other would lose the small one."""
        self._pressure = np.maximum(np.stack([self._cost, -self._cost]), 0.0) + 1.0
        """The duals of the bounds at 0 and at 1."""

    @property
    def output_mw(self) -> Floats:
        per_share, constant = self._output
        output: Floats = ((per_share * self._filled[0]).sum(axis=-1) + constant) * self._mw
        return output

    def count_losses(self, delivered_mw: Floats, share: Floats, curvature: float) -> None:
        """Let the balance see the output less its losses, as a straight line through the present point."""
        per_share, _ = self._output
        self._now[:, :, 0] = per_share * share[..., None]
        self._constants[:, :, 0] = delivered_mw / self._mw - (self._now[:, :, 0] * self._filled[0]).sum(
            axis=-1
        )
        bend = 2 * curvature * self._mw * np.abs(self.duals[:, :, :1])
        self._damping = PRIMAL_DAMPING * self._width + bend * per_share**2

    def condense(self, is_linked: bool) -> tuple[Floats, Floats, Floats]:
        """The unit's part of the Newton system in the shared rows, and of the measures of progress.

        The matrix is [schedule, row of a step, row of a step] if any unit links steps, and else a small
        block for each step. Of the three vectors beside it, the first two are the right-hand side for no
        barrier and for each unit of barrier, and the last is the rows' present values.
        """
        filled, empty = self._filled
        shared, (count, steps, _) = self._shared, filled.shape
        stiffness = (self._pressure / self._filled).sum(axis=0) + self._curvature + self._damping
        self._ease = 1 / stiffness
        self._pull = self._transposed(self.duals) - self._cost - self._curvature * filled
        self._centring = 1 / filled - 1 / empty
        sides = self._rows(np.stack([self._ease * self._pull, self._ease * self._centring, filled], axis=-1))
        sides[..., 2] += self._constants
        sides[..., 0] += sides[..., 2]
        eased = (self._now * self._ease[:, :, None]).swapaxes(2, 3)
        blocks = self._now @ eased
        products = (self._pressure * self._filled).sum(axis=(0, 2, 3))
        own_error = np.abs(sides[:, :, shared:, 2]).sum(axis=(1, 2))
        measures = np.stack([products, np.full(count, 2.0 * filled[0].size), own_error])
        if not is_linked:
            return blocks, sides, measures
        matrix, outer = _banded(blocks[:, :, :shared, :shared]), sides[:, :, :shared].reshape(count, -1, 3)
        if self.own_rows:
            lagged = self._later @ eased[:, :-1]
            blocks[:, 1:, shared:, shared:] += self._later @ (
                self._later * self._ease[:, :-1, None]
            ).swapaxes(2, 3)
            blocks[:, :, shared:, shared:] += DUAL_DAMPING * np.eye(len(self.own_rows))
            own = _banded(blocks[:, :, shared:, shared:], lagged[..., shared:], is_symmetric=True)
            mixed = _banded(blocks[:, :, shared:, :shared], lagged[..., :shared])
            inner = sides[:, :, shared:, :2].reshape(count, -1, 2)
            self._solved = np.linalg.solve(own, np.concatenate([mixed, inner], axis=2))
            removed = mixed.swapaxes(1, 2) @ self._solved
            matrix -= removed[..., :-2]
            outer[..., :2] -= removed[..., -2:]
        return matrix, outer.reshape(count, steps, shared, 3), measures

    def aim(self, price_steps: Floats, barrier: Floats) -> Floats:
        """Work out the whole step. Returns by how many times its primal and its dual part overshoot."""
        count, steps, _ = price_steps.shape
        self._dual_steps = price_steps
        if self.own_rows:
            weights = np.column_stack([price_steps.reshape(count, -1), np.ones(count), barrier])
            own_steps = -(self._solved @ weights[..., None]).reshape(count, steps, -1)
            self._dual_steps = np.concatenate([price_steps, own_steps], axis=2)
        barrier = barrier[:, None, None]
        step = self._ease * (self._pull + barrier * self._centring + self._transposed(self._dual_steps))
        self._steps = np.stack([step, -step])
        relative = self._steps / self._filled
        self._pressure_steps = barrier / self._filled - self._pressure * (1 + relative)
        shrinking = (relative, self._pressure_steps / self._pressure)
        return -np.stack([each.min(axis=(0, 2, 3), initial=0.0) for each in shrinking])

    def advance(self, lengths: Floats) -> None:
        primal, dual = lengths[:, :, None, None]
        self._filled += primal * self._steps
        self._pressure += dual * self._pressure_steps
        self.duals += dual * self._dual_steps

    def _rows(self, shares: Floats) -> Floats:
        values = self._now @ shares
        if self.own_rows:
            values[:, 1:, self._shared :] += self._later @ shares[:, :-1]
        return values

    def _transposed(self, duals: Floats) -> Floats:
        values: Floats = np.einsum("str,strv->stv", duals, self._now)
        if self.own_rows:
            values[:, :-1] += np.einsum("str,strv->stv", duals[:, 1:, self._shared :], self._later)
        return values


def _banded(diagonal: Floats, below: Floats | None = None, is_symmetric: bool = False) -> Floats:
    """Full matrices from a block for each step, and one that ties each step to the step before."""
    count, steps, rows, columns = diagonal.shape
    matrix = np.zeros((count, steps, rows, steps, columns))
    np.einsum("strtc->strc", matrix)[:] = diagonal
    if below is not None:
        np.einsum("strtc->strc", matrix[:, 1:, :, :-1])[:] = below
        if is_symmetric:
            np.einsum("strtc->strc", matrix[:, :-1, :, 1:])[:] = below.swapaxes(2, 3)
    return matrix.reshape(count, steps * rows, steps * columns)
