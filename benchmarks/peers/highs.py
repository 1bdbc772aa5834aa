"""HiGHS on a series of MILPs that lie below the problem, each refined where the last was wrong.

Convex quadratics and losses are held up by tangents, which need no binaries. The ripple is held up by
chords between knots, with a binary for each segment. Identical units share their knots and are kept in
order of output, and early MILPs are solved only roughly.
"""

import math
import time
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import pairwise

import highspy
import numpy as np

from benchmarks.peers.problem import Answer, fuel_cost, operating_ranges
from meritmesh import Case
from meritmesh.model.curves import Piece
from meritmesh.model.results import PROOF_GAP

COSTLY_EXTRAS = (
    "mip_allow_restart",
    "mip_heuristic_run_rins",
    "mip_heuristic_run_rens",
    "mip_heuristic_run_root_reduced_cost",
)
"""On these models HiGHS is faster without them."""
FIRST_TANGENTS = 17
FIRST_ARCHES = 20
"""A ripple with more arches than this gets knots only where a solution has been."""


@dataclass
class _Range:
    """One operating range, shared by all identical units."""

    piece: Piece
    knots: set[float] = field(default_factory=set)
    tangents: set[float] = field(default_factory=set)

    def __post_init__(self) -> None:
        piece = self.piece
        self.knots |= {piece.low, piece.high}
        self.tangents |= set(np.linspace(piece.low, piece.high, FIRST_TANGENTS).tolist())
        if piece.valve_amplitude and (piece.high - piece.low) / self._arch_mw <= FIRST_ARCHES:
            self._mark_arches(piece.low, piece.high)

    @property
    def _arch_mw(self) -> float:
        return math.pi / abs(self.piece.valve_frequency)

    def concave(self, mw: float) -> float:
        """The cost, less any convex quadratic term."""
        return self.piece.at(mw) - max(self.piece.quadratic, 0.0) * mw**2

    def refine(self, mw: float) -> None:
        self.tangents.add(mw)
        if self.piece.valve_amplitude:
            self._mark_arches(mw - self._arch_mw, mw + self._arch_mw)
        if (self.piece.valve_amplitude or self.piece.quadratic < 0) and min(
            abs(mw - k) for k in self.knots
        ) > 1e-6:
            self.knots.add(mw)

    def _mark_arches(self, low: float, high: float) -> None:
        """Knots on the valve points and crests, out to the next valve point on either side."""
        piece, arch = self.piece, self._arch_mw
        first, last = (
            math.floor((low - piece.valve_origin) / arch),
            math.ceil((high - piece.valve_origin) / arch),
        )
        marks = [piece.valve_origin + half * arch / 2 for half in range(2 * first, 2 * last + 1)]
        marks = [mw for mw in marks if piece.low < mw < piece.high]
        self.knots.update(marks)
        self.tangents.update(marks)

    def chord_ends(self, low: float, high: float) -> tuple[float, float]:
        """A line below the concave part. Over more than one arch, it must leave the ripple out."""
        piece = self.piece
        if piece.valve_amplitude:
            arches = (
                (low + 1e-7 - piece.valve_origin) // self._arch_mw,
                (high - 1e-7 - piece.valve_origin) // self._arch_mw,
            )
            if arches[0] < arches[1]:
                bare = Piece(low, high, min(piece.quadratic, 0.0), piece.linear, piece.constant)
                return bare.at(low), bare.at(high)
        return self.concave(low), self.concave(high)


class _Milp:
    """Columns and rows, gathered in lists and handed to HiGHS at once."""

    def __init__(self) -> None:
        self.columns: list[tuple[float, float, float, bool]] = []
        self.rows: list[tuple[float, float, dict[int, float]]] = []

    def column(self, low: float, high: float, cost: float = 0.0, binary: bool = False) -> int:
        self.columns.append((low, high, cost, binary))
        return len(self.columns) - 1

    def row(self, low: float, high: float, terms: dict[int, float]) -> None:
        self.rows.append((low, high, terms))

    def solver(self) -> highspy.Highs:
        highs = highspy.Highs()
        highs.silent()
        for option in COSTLY_EXTRAS:
            highs.setOptionValue(option, False)
        low, high, cost, binary = np.array(self.columns).T
        every = np.arange(low.size, dtype=np.int32)
        highs.addVars(low.size, low, high)
        highs.changeColsCost(low.size, every, cost)
        highs.changeColsIntegrality(low.size, every, binary.astype(np.uint8))
        lows, highs_, terms = zip(*self.rows, strict=True)
        starts = np.cumsum([0, *map(len, terms)])
        indices, values = [i for row in terms for i in row], [v for row in terms for v in row.values()]
        highs.addRows(len(terms), lows, highs_, starts[-1], starts[:-1], indices, values)
        return highs


def solve(case: Case, demand_mw: float, limit_s: float) -> Answer:
    """Only the time inside HiGHS is counted. Any loss matrix must be positive semidefinite."""
    shared: dict[tuple[Piece, ...], list[_Range]] = {}
    pieces = [tuple(operating_ranges(unit)) for unit in case.units]
    ranges = [shared.setdefault(own, [_Range(piece) for piece in own]) for own in pieces]
    if any(piece.cubic for own in pieces for piece in own):
        raise ValueError("the model for HiGHS has no cubic costs")
    edges = np.array([(min(p.low for p in own), max(p.high for p in own)) for own in pieces])
    tried = list(np.linspace(edges[:, 0], edges[:, 1], FIRST_TANGENTS))
    best, rough = Answer(None, math.inf, -math.inf, 0.0), 1e-4
    while not (best.outputs_mw is not None and best.proved) and best.seconds < limit_s:
        highs = _formulate(case, demand_mw, ranges, tried).solver()
        highs.setOptionValue("time_limit", limit_s - best.seconds)
        highs.setOptionValue("mip_rel_gap", rough)
        started = time.perf_counter()
        highs.run()
        seconds = best.seconds + time.perf_counter() - started
        info = highs.getInfo()
        bound = max(
            best.bound, info.mip_dual_bound if info.mip_node_count >= 0 else info.objective_function_value
        )
        if not highs.getSolution().value_valid:
            return Answer(best.outputs_mw, best.cost, bound, seconds)
        outputs = np.array(highs.getSolution().col_value[: len(ranges)])
        tried.append(outputs)
        for own, mw in zip(ranges, outputs.tolist(), strict=True):
            for part in own:
                if part.piece.low - 1e-6 <= mw <= part.piece.high + 1e-6:
                    part.refine(min(max(mw, part.piece.low), part.piece.high))
        found = [(fuel_cost(case, balanced), balanced) for balanced in _balanced(case, demand_mw, outputs)]
        cost, outputs_mw = min([*found, (best.cost, best.outputs_mw)], key=lambda pair: pair[0])
        best = Answer(outputs_mw, cost, bound, seconds)
        rough = min(max((cost - bound) / abs(bound) / 10, 0.7 * PROOF_GAP), rough)
    return best


def _formulate(case: Case, demand_mw: float, ranges: list[list[_Range]], tried: list[np.ndarray]) -> _Milp:
    milp = _Milp()
    outputs = [milp.column(-math.inf, math.inf) for _ in ranges]
    twins = defaultdict(list)
    for output, own in zip(outputs, ranges, strict=True):
        _add_unit(milp, output, own)
        twins[id(own)].append(output)
    if case.losses is None:
        milp.row(demand_mw, demand_mw, dict.fromkeys(outputs, 1.0))
        for group in twins.values():
            for first, second in pairwise(group):
                milp.row(0.0, math.inf, {first: 1.0, second: -1.0})
        return milp
    # The loss is a sum of squares along the eigenvectors of B, and each square has its own tangents.
    matrix = np.array(case.losses.B)
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
    balance = {
        output: 1 - linear
        for output, linear in zip(outputs, case.losses.B0 or [0] * len(outputs), strict=True)
    }
    for value, vector in zip(values, vectors.T, strict=True):
        along, loss = milp.column(-math.inf, math.inf), milp.column(0.0, math.inf)
        milp.row(0.0, 0.0, {along: -1.0, **dict(zip(outputs, vector, strict=True))})
        for at in np.array(tried) @ vector:
            milp.row(-value * at**2, math.inf, {loss: 1.0, along: -2 * value * at})
        balance[loss] = -1.0
    milp.row(demand_mw + case.losses.B00, demand_mw + case.losses.B00, balance)
    return milp


def _add_unit(milp: _Milp, output: int, own: list[_Range]) -> None:
    """One segment is chosen, and the output lies between its ends."""
    segments = [list(pairwise(sorted(part.knots))) or [(part.piece.low, part.piece.high)] for part in own]
    choices = []
    choice, total = {}, {output: -1.0}
    for part, spans in zip(own, segments, strict=True):
        mw, on = milp.column(-math.inf, math.inf), milp.column(0.0, 1.0)
        in_mw, in_on = {mw: -1.0}, {on: -1.0}
        for low, high in spans:
            at_low, at_high = part.chord_ends(low, high)
            chosen, share = milp.column(0.0, 1.0, at_low), milp.column(0.0, 1.0, at_high - at_low)
            milp.row(0.0, math.inf, {chosen: 1.0, share: -1.0})
            in_mw |= {chosen: low, share: high - low}
            in_on[chosen] = 1.0
            choices.append(chosen)
        milp.row(0.0, 0.0, in_mw)
        milp.row(0.0, 0.0, in_on)
        choice[on] = total[mw] = 1.0
        if (quadratic := part.piece.quadratic) > 0:
            square = milp.column(0.0, math.inf, 1.0)
            for at in part.tangents:
                milp.row(0.0, math.inf, {square: 1.0, mw: -2 * quadratic * at, on: quadratic * at**2})
    # A binary for "this segment or a later one" halves the range at each branch.
    later: dict[int, float] = {}
    for chosen in reversed(choices[1:]):
        onward = milp.column(0.0, 1.0, binary=True)
        milp.row(0.0, 0.0, {onward: -1.0, chosen: 1.0, **later})
        later = {onward: 1.0}
    milp.row(1.0, 1.0, choice)
    milp.row(0.0, 0.0, total)


def _balanced(case: Case, demand_mw: float, outputs: np.ndarray) -> list[list[float]]:
    """The dispatches in which one unit makes up what the tangents left out of the losses."""
    if case.losses is None:
        return [outputs.tolist()]
    found = []
    for index, unit in enumerate(case.units):
        moved = outputs.tolist()
        for _ in range(12):
            moved[index] += demand_mw + case.losses.loss_mw(moved) - sum(moved)
        if abs(unit.allowed(unit.p0).nearest(moved[index]) - moved[index]) < 1e-7:
            found.append(moved)
    return found
