"""A unit's cost curve as the planner needs it: its corners, a proven floor, and convex stand-ins."""

import math

import numpy as np
from numpy.typing import NDArray

from meritmesh.model.allowed import AllowedSet
from meritmesh.model.curves import CostCurve, Curve, Floats, Piece
from meritmesh.model.tolerances import ROUNDING_MW

Flags = NDArray[np.bool_]

MOST_SEGMENTS = 24
"""A convex curve with more corners than this is followed only near the present output, like any other."""

CUBIC_KNOTS = 9
"""A cubic is closed as quadratics between so many outputs."""

NUDGE = 0.004
"""The share of the range over which a curve's slope at an output is measured."""

SLIVER = 1e-7
"""A segment that is narrower than this share of the range has no slope worth trusting."""

BESIDE_A_CORNER, SLOPE_NOISE = 1e-4, 1e-6
"""Convexity is tested this share of the range from each corner. A slope may fall by this share of the
steepest, for rounding."""


class CostShape:
    def __init__(self, curve: CostCurve, allowed: AllowedSet) -> None:
        self.curve, self.allowed = curve, allowed
        self.low, self.high = allowed.low, allowed.high
        self._starts, self._ends = np.array(allowed.intervals).T
        self._pieces = curve.pieces if isinstance(curve, Curve) else ()
        marks = [mw for piece in self._pieces for mw in (piece.low, piece.high, *_valve_points(piece))]
        marks += [
            mw for p in self._pieces if p.cubic for mw in np.linspace(p.low, p.high, CUBIC_KNOTS).tolist()
        ]
        if not self._pieces:
            marks = np.linspace(self.low, self.high, 17).tolist()
        self.corners = distinct(np.concatenate([self._starts, self._ends, self.among(np.array(marks))]))
        """Limits, zone edges, valve points and changes of fuel."""
        self.has_zones = len(allowed.intervals) > 1
        self.is_convex = self._is_convex()

    @property
    def has_formula(self) -> bool:
        return bool(self._pieces)

    def over(self, mw: Floats) -> Floats:
        """In $/h."""
        return self.curve.over(mw.clip(self.low, self.high).ravel()).reshape(mw.shape)

    def interval(self, mw: Floats) -> tuple[Floats, Floats]:
        """The ends of the allowed interval that each output lies in, or else of the one below it."""
        index = np.maximum(self._starts.searchsorted(mw + ROUNDING_MW, side="right") - 1, 0)
        return self._starts[index], self._ends[index]

    def at_most(self, mw: Floats) -> Floats:
        """The highest allowed output that is not above each, or else the lowest."""
        return mw.clip(*self.interval(mw))

    def allows(self, mw: Floats) -> Flags:
        return np.abs(self.at_most(mw) - mw) <= ROUNDING_MW

    def among(self, mw: Floats) -> Floats:
        return self.at_most(mw[self.allows(mw)])

    def grid(self, points: int, *marks: Floats) -> Floats:
        """Allowed outputs in rising order: evenly spread ones, and the marks."""
        return distinct(self.among(np.concatenate([np.linspace(self.low, self.high, points), *marks])))

    def sag(self, grid: Floats) -> float:
        """How far the curve can lie below its chords on a grid that holds every corner, in $/h.

        Between two valve points the ripple is concave, so only the polynomial can sag.
        """
        middles = (grid[1:] + grid[:-1]) / 2
        widest = np.diff(grid)[self.allows(middles)].max(initial=0.0)
        bends = [p.quadratic + 3 * p.cubic * mw for p in self._pieces for mw in (p.low, p.high)]
        return max(0.0, *bends) * float(widest) ** 2 / 4

    def segments(
        self, mw: Floats, low: Floats, high: Floats, *marks: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """A convex stand-in for the cost from `low` to `high`, which is true near `mw`.

        Returns cuts along a new last axis, and between them each segment's first slope and quadratic term.
        """
        if self.is_convex:
            near = np.broadcast_to(self.corners[1:-1], (*mw.shape, max(self.corners.size - 2, 0)))
        else:
            nudge = NUDGE * (self.high - self.low)
            places = self.corners.searchsorted(mw)[..., None] + np.arange(-2, 2)
            near = np.concatenate(
                [self.corners.take(places, mode="clip"), mw[..., None] + (-nudge, 0, nudge)], -1
            )
        ends = np.stack(np.broadcast_arrays(low, high, *marks), axis=-1)
        cuts = np.sort(np.concatenate([near, ends], axis=-1).clip(low[..., None], high[..., None]), axis=-1)
        widths, middles = np.diff(cuts), (cuts[..., 1:] + cuts[..., :-1]) / 2
        is_real = widths > SLIVER * (self.high - self.low)
        chords = np.diff(self.over(cuts)) / np.where(is_real, widths, np.inf)
        if not self.is_convex:
            return cuts, _rising_from(chords, is_real, middles > mw[..., None]), np.zeros_like(widths)
        quadratic = self._quadratic(middles)
        return cuts, chords - quadratic * widths, quadratic

    def _quadratic(self, mw: Floats) -> Floats:
        terms = np.zeros_like(mw)
        for piece in self._pieces:
            terms = np.where(
                (piece.low <= mw) & (mw <= piece.high), piece.quadratic + 3 * piece.cubic * mw, terms
            )
        return np.maximum(terms, 0.0)

    def _is_convex(self) -> bool:
        if self.low == self.high:
            return True
        if self.has_zones or not self._pieces or self.corners.size > MOST_SEGMENTS:
            return False
        if any(p.valve_amplitude and p.valve_frequency for p in self._pieces):
            return False
        nudge = BESIDE_A_CORNER * (self.high - self.low)
        grid = self.grid(50, self.corners, self.corners - nudge, self.corners + nudge)
        slopes = np.diff(self.over(grid)) / np.diff(grid)
        return bool((np.diff(slopes) >= -SLOPE_NOISE * np.abs(slopes).max()).all())


def distinct(values: Floats) -> Floats:
    """In rising order, without those that only rounding sets apart."""
    ordered = np.sort(values)
    return ordered[np.diff(ordered, prepend=-np.inf) > ROUNDING_MW]


def thinned(values: Floats, most: int) -> Floats:
    """At most so many, evenly picked, with the first and the last."""
    return (
        values if values.size <= most else values[np.linspace(0, values.size - 1, most).round().astype(int)]
    )


def _valve_points(piece: Piece) -> list[float]:
    if not (piece.valve_amplitude and piece.valve_frequency):
        return []
    period = math.pi / abs(piece.valve_frequency)
    first, last = ((mw - piece.valve_origin) / period for mw in (piece.low, piece.high))
    return [piece.valve_origin + k * period for k in range(math.ceil(first), math.floor(last) + 1)]


def _rising_from(slopes: Floats, is_real: Flags, is_above: Flags) -> Floats:
    """Slopes that never fall, and that stay as they are next to the output where that is possible."""
    above = np.maximum.accumulate(np.where(is_real & is_above, slopes, -np.inf), axis=-1)
    below = np.minimum.accumulate(np.where(is_real & ~is_above, slopes, np.inf)[..., ::-1], axis=-1)[
        ..., ::-1
    ]
    right = np.where(is_real & is_above, above, np.inf).min(axis=-1, keepdims=True)
    left = np.where(is_real & ~is_above, below, -np.inf).max(axis=-1, keepdims=True)
    is_concave = left > right
    middle = (np.where(is_concave, left, 0.0) + np.where(is_concave, right, 0.0)) / 2
    above = np.where(is_concave, np.maximum(above, middle), above)
    below = np.where(is_concave, np.minimum(below, middle), below)
    return np.where(is_real, np.where(is_above, above, below), 0.0)
