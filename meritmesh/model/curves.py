"""Cost curves: what a unit pays in $/h for an output in MW (eqs. 1, 5 and 7)."""

import math
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

EDGE_MW = 1e-6
"""An output this close to a fuel's range is in it, so that rounding cannot flip a jump in cost."""


@dataclass(frozen=True, slots=True)
class Piece:
    """A polynomial plus a valve-point ripple, between two outputs."""

    low: float
    high: float
    quadratic: float = 0.0
    linear: float = 0.0
    constant: float = 0.0
    valve_amplitude: float = 0.0
    valve_frequency: float = 0.0
    valve_origin: float = 0.0
    fuel: str | None = None
    cubic: float = 0.0

    def at(self, mw: float) -> float:
        ripple = self.valve_amplitude * math.sin(self.valve_frequency * (mw - self.valve_origin))
        return ((self.cubic * mw + self.quadratic) * mw + self.linear) * mw + self.constant + abs(ripple)

    def over(self, mw: Floats) -> Floats:
        cost = (self.quadratic * mw + self.linear) * mw + self.constant
        if self.cubic:
            cost += self.cubic * mw**3
        if self.valve_amplitude:
            cost += np.abs(self.valve_amplitude * np.sin(self.valve_frequency * (mw - self.valve_origin)))
        return cost


@dataclass(frozen=True, slots=True)
class Surcharge:
    """A cost that is 0 at 0 MW, and whose slope in $/MWh changes at each knee."""

    knees_mw: tuple[float, ...]
    slopes: tuple[float, ...]
    """One more than there are knees."""

    def slope_at(self, mw: float) -> float:
        return self.slopes[bisect_right(self.knees_mw, mw)]

    def at(self, mw: float) -> float:
        cuts = self.cuts(min(mw, 0.0), max(mw, 0.0))
        area = sum((high - low) * self.slope_at((low + high) / 2) for low, high in pairwise(cuts))
        return area if mw >= 0 else -area

    def cuts(self, low: float, high: float) -> list[float]:
        return [low, *(knee for knee in self.knees_mw if low < knee < high), high]


@dataclass(frozen=True, slots=True)
class Curve:
    """A cost whose formula is known. Where pieces meet or overlap, the cheaper counts."""

    pieces: tuple[Piece, ...]

    def piece_at(self, mw: float) -> Piece:
        """The piece in use at `mw`. Outside them all, as a plant may be, the nearest."""
        if len(self.pieces) == 1:
            return self.pieces[0]
        return min(self.pieces, key=lambda p: (max(p.low - mw, mw - p.high, EDGE_MW), p.at(mw)))

    def at(self, mw: float) -> float:
        return self.piece_at(mw).at(mw)

    def over(self, mw: Floats) -> Floats:
        """The cost of many outputs, all within the unit's limits."""
        if len(self.pieces) == 1:
            return self.pieces[0].over(mw)
        cost = np.full(mw.shape, np.inf)
        for piece in self.pieces:
            inside = (mw >= piece.low - EDGE_MW) & (mw <= piece.high + EDGE_MW)
            np.minimum(cost, piece.over(mw), out=cost, where=inside)
        return cost

    def fuel_at(self, mw: float) -> str | None:
        return self.piece_at(mw).fuel

    def plus(self, surcharge: Surcharge) -> "Curve":
        pieces = []
        for piece in self.pieces:
            for low, high in pairwise(surcharge.cuts(piece.low, piece.high)):
                slope = surcharge.slope_at((low + high) / 2)
                linear, constant = piece.linear + slope, piece.constant + surcharge.at(low) - slope * low
                pieces.append(replace(piece, low=low, high=high, linear=linear, constant=constant))
        return Curve(tuple(pieces))


@dataclass(frozen=True, slots=True)
class BlackBox:
    """A cost that can only be evaluated."""

    function: Callable[[float], float]

    def at(self, mw: float) -> float:
        return float(self.function(mw))

    def over(self, mw: Floats) -> Floats:
        return np.array([self.function(p) for p in mw.tolist()], dtype=np.float64)

    def fuel_at(self, mw: float) -> None:
        return None

    def plus(self, surcharge: Surcharge) -> "BlackBox":
        return BlackBox(lambda mw: self.function(mw) + surcharge.at(mw))


CostCurve = Curve | BlackBox


def fixed_at(mw: float, constant: float = 0.0) -> Curve:
    """The curve of a unit that is fixed at `mw`. By default it costs nothing, as a tripped one does."""
    return Curve((Piece(mw, mw, constant=constant),))
