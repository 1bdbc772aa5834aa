"""One unit's cost as convex arcs that are nowhere above it, and equal to it at their ends."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from meritmesh.methods.exact.bodies import Tabulate
from meritmesh.methods.exact.own_loss import NO_LOSS, OwnLoss
from meritmesh.methods.exact.table import OVERHANG, TINY, Arc, CostTable
from meritmesh.model.allowed import AllowedSet
from meritmesh.model.curves import EDGE_MW, Curve, Floats

CELLS_PER_ARCH = 2
"""The fewest in which no arc is a mere chord from one valve point to the next."""
MAX_CELLS = 20_000
"""A unit with more cells than this is estimated without its ripple."""
MAX_HALVINGS = 2_000
"""For one unit's table."""
SMOOTH_CELLS = 128
"""Quotations cut a cost that no arc holds exactly into this many cells over the unit's range. The error falls
with the cube of their width, so a convex fleet then needs no table."""
CLOSE_NOISES = 20
"""A table's least, and a smooth cost's arcs near the likely outputs, lie within this many times the order's
noise. Every unit may be in error there at once, and this keeps their sum to a twentieth of the gap sought."""
NEARLY_FREE, MARGINAL_JUMPS = 1 / 16, 3
"""A unit is on the margin if, for this share of the cap, it has a jump of which so many span its table."""
COST_ROUNDING, COST_ROUNDINGS = 1e-14, 8
"""The share of a cost that working it out may lose, and how many such errors a comparison allows for."""


class Window(NamedTuple):
    """The supplies at which a unit's `cost - price * supply` is within a cap of its least."""

    base: float
    """That least."""
    anchor_mw: float
    """The supply that gives it."""
    table: CostTable
    """It counts cost from the base and supply from the anchor."""
    on_margin: bool = False


class Stretch(NamedTuple):
    """A range of outputs over which one formula holds."""

    low: float
    high: float
    quadratic: float
    linear: float
    constant: float
    amplitude: float = 0.0
    frequency: float = 0.0
    origin: float = 0.0
    cubic: float = 0.0


def stretches(curve: Curve, allowed: AllowedSet, previous_mw: float, move_cost: float) -> Iterator[Stretch]:
    """The cost of each allowed output, moving included. Where stretches overlap, the cheaper counts."""
    for start, end in allowed.intervals:
        if start == end:
            yield Stretch(start, end, 0.0, 0.0, curve.at(start) + move_cost * abs(start - previous_mw))
            continue
        for piece in curve.pieces:
            if piece.low - EDGE_MW > end or piece.high + EDGE_MW < start:
                continue
            low, high = min(max(piece.low, start), end), max(min(piece.high, end), start)
            ripple = abs(piece.valve_amplitude), abs(piece.valve_frequency), piece.valve_origin
            cuts = (low, previous_mw, high) if move_cost and low < previous_mw < high else (low, high)
            for left, right in pairwise(cuts):
                charge = move_cost if left >= previous_mw else -move_cost
                constant = piece.constant - charge * previous_mw
                yield Stretch(
                    left, right, piece.quadratic, piece.linear + charge, constant, *ripple, piece.cubic
                )


class Underestimate:
    """A unit as the search sees it. Each MW of its net output supplies `weight` MW of the target.

    Cells are ranges of output. Arcs, and the answers to prices, are in outputs net of the unit's own loss.
    """

    def __init__(self, parts: Sequence[Stretch], weight: float = 1.0, own_loss: OwnLoss = NO_LOSS) -> None:
        self.weight, self._own_loss = weight, own_loss
        self._net_arc = (lambda *cell: own_loss.netted(_arc(*cell))) if own_loss.coefficient else _arc
        arches = sum((s.high - s.low) * s.frequency for s in parts if s.amplitude) / math.pi
        if arches * CELLS_PER_ARCH > MAX_CELLS:
            parts = [part._replace(amplitude=0.0) for part in parts]
        self._cells = [(part, low, high) for part in parts for low, high in pairwise(_knots(part))]
        self.size = len(self._cells)
        self._arcs = [self._net_arc(*cell) for cell in self._cells]
        self._tabulated: list[Arc] = []
        ends = min(part.low for part in parts), max(part.high for part in parts)
        self.low_mw, self.high_mw = sorted((weight * own_loss.net(ends[0]), weight * own_loss.net(ends[1])))
        self._quoted = self._arcs
        if any(part.cubic for part in parts):
            step_mw = (ends[1] - ends[0]) / SMOOTH_CELLS
            self._quoted = [
                self._net_arc(part, *cut)
                for part, low, high in self._cells
                for cut in _even_cuts(low, high, step_mw)
            ]
        rows = [
            (low, low + mw, cost, slope, (last - slope) / (2 * mw or 1.0), mw / max(last - slope, TINY))
            for low, mw, cost, slope, last in self._quoted
        ]
        self._columns = rows[0] if len(rows) == 1 else tuple(np.array(rows).T[:, :, None])

    def respond(self, prices: Floats) -> tuple[Floats, Floats]:
        """For each price, the least of `cost - price * supply`, and the output that gives it."""
        low, high, cost, slope, bend, give = self._columns
        paid = prices if self.weight == 1.0 else prices * self.weight
        outputs = np.minimum(low + np.maximum((paid - slope) * give, 0.0), high)
        step = outputs - low
        net = cost + step * (slope + bend * step) - paid * outputs
        if net.ndim == 1:
            return net, outputs
        best = net.argmin(axis=0), np.arange(prices.size)
        return net[best], outputs[best]

    def least(self, price: float) -> float:
        """The least of `cost - price * supply`."""
        paid = price * self.weight
        return min([lowest_of(arc, paid) for arc in self._quoted])[0]

    def window(self, order: Tabulate, tried_mw: Sequence[float] = ()) -> Window:
        """Cells under the cap are halved until they lie as close to the cost as the order asks.

        `tried_mw` are outputs that the unit was lately given, and so is likely to be given again.
        """
        paid, cap = order.price * self.weight, order.cap
        minima = [lowest_of(arc, paid) for arc in self._arcs]
        (_, at_mw), (part, _, _) = min(zip(minima, self._cells, strict=True))
        ceiling = self._true_cost(part, at_mw) - paid * at_mw + cap
        cap += (rounding := COST_ROUNDING * (abs(ceiling) + abs(paid * at_mw)))
        ceiling += COST_ROUNDINGS * rounding
        pending = [index for index, (least, _) in enumerate(minima) if least <= ceiling]
        queue = [(*self._cells[index], self._arcs[index]) for index in pending]
        longest = len(pending) + 2 * MAX_HALVINGS
        close = CLOSE_NOISES * order.noise + COST_ROUNDINGS * rounding
        lossy, net_arc, found = self._own_loss.coefficient, self._net_arc, []
        likely_mw = (*order.focus_mw, *tried_mw, *([self._own_loss.centre_mw] if lossy else []))
        for part, low, high, arc in queue:
            least, at_mw = lowest_of(arc, paid)
            if least > ceiling:
                continue
            smooth = not part.amplitude and (lossy or part.cubic)
            if (smooth or part.amplitude or part.quadratic < 0) and len(queue) < longest:
                middle = (low + high) / 2
                upper = net_arc(part, middle, high)
                error = upper[2] - _height(arc, upper[0])
                fine, focus_mw = (close, likely_mw) if smooth else (order.fine, order.focus_mw)
                halve = error > order.coarse
                if not halve and error > fine and focus_mw:
                    halve = any(abs(mw - middle) < high - low for mw in focus_mw)
                if not halve and least < ceiling - cap - close:
                    ceiling = min(ceiling, self._true_cost(part, at_mw) - paid * at_mw + cap)
                    halve = least < ceiling - cap - close
                if halve:
                    ceiling = min(ceiling, upper[2] - paid * upper[0] + cap)
                    queue += (part, low, middle, net_arc(part, low, middle)), (part, middle, high, upper)
                    continue
            found.append((least, at_mw, arc))
        base, anchor_mw, _ = min(found)
        self._tabulated = [arc for _, _, arc in found]
        arcs = [
            self._supplied(part_below(arc, paid, base + cap * OVERHANG), anchor_mw, base)
            for least, _, arc in found
            if least <= base + cap
        ]
        arcs.sort()
        jump_mw = max(
            abs(at_mw - anchor_mw) for least, at_mw, _ in found if least <= base + cap * NEARLY_FREE
        )
        on_margin = MARGINAL_JUMPS * jump_mw * abs(self.weight) > arcs[-1][0] + arcs[-1][1] - arcs[0][0]
        return Window(base, anchor_mw * self.weight, np.array(arcs).T, on_margin)

    def tabulated_cost(self, mw: float) -> float:
        """What the last table took an output to cost."""
        mw = self._own_loss.net(mw)
        heights = (_height(arc, mw) for arc in self._tabulated if arc[0] <= mw <= arc[0] + arc[1])
        return min(heights, default=math.inf)

    def _true_cost(self, part: Stretch, net_mw: float) -> float:
        mw = self._own_loss.output(net_mw)
        return _arc(part, mw, mw)[2]

    def _supplied(self, arc: Arc, anchor_mw: float, base: float) -> Arc:
        start, width, cost, slope, last = arc
        weight = self.weight
        if weight < 0:
            start, cost, slope, last = start + width, cost + width * (slope + last) / 2, last, slope
        return (start - anchor_mw) * weight, width * abs(weight), cost - base, slope / weight, last / weight


def _knots(part: Stretch) -> list[float]:
    """Outputs that cut a stretch into cells, with no valve point inside any."""
    low, high, _, _, _, amplitude, frequency, origin, _ = part
    if amplitude and frequency:
        step = math.pi / frequency / CELLS_PER_ARCH
        inner = range(math.floor((low - origin) / step), math.ceil((high - origin) / step) + 1)
        return [low, *(mw for k in inner if low < (mw := origin + k * step) < high), high]
    return [low, high]


def _even_cuts(low: float, high: float, step_mw: float) -> Iterator[tuple[float, float]]:
    """The ends of equal cells that cover a range, none wider than the step."""
    count = math.ceil((high - low) / step_mw) if high > low else 1
    return pairwise([*(low + (high - low) * k / count for k in range(count)), high])


def _arc(part: Stretch, low: float, high: float) -> Arc:
    """The arc through the cost at both ends of a cell. It bends at least as much, so it lies below."""
    _, _, quadratic, linear, constant, amplitude, frequency, origin, cubic = part
    width = high - low
    cost = (quadratic * low + linear) * low + constant
    chord = quadratic * (low + high) + linear
    bend = quadratic
    if cubic:
        cost += cubic * low**3
        chord += cubic * (low * low + low * high + high * high)
        # At P, a cubic lies below its chord as a parabola of bend `cubic * (low + high + P)` would.
        bend += cubic * (low + high + (high if cubic > 0 else low))
    if amplitude:
        left = amplitude * abs(math.sin(frequency * (low - origin)))
        right = amplitude * abs(math.sin(frequency * (high - origin)))
        cost += left
        chord += (right - left) / (width or 1.0)
        bend -= frequency * frequency * (left if left < right else right) / 2
    turn = bend * width if bend > 0 else 0.0
    return low, width, cost, chord - turn, chord + turn


def _height(arc: Arc, mw: float) -> float:
    start, width, cost, slope, last = arc
    return cost + (mw - start) * (slope + (last - slope) * (mw - start) / (2 * width or 1.0))


def lowest_of(arc: Arc, paid: float) -> tuple[float, float]:
    """The least of `arc - paid * output`, and that output."""
    start, width, cost, slope, last = arc
    if slope >= paid:
        return cost - paid * start, start
    if last > paid:
        width *= (paid - slope) / (last - slope)
        last = paid
    return cost - paid * start + width * ((slope + last) / 2 - paid), start + width


def part_below(arc: Arc, paid: float, ceiling: float) -> Arc:
    """The part of `arc - paid * output` that is under the ceiling. Some of it must be."""
    start, width, cost, slope, last = arc
    cost, slope, last = cost - paid * start, slope - paid, last - paid
    if not width:
        return start, 0.0, cost, 0.0, 0.0
    bend = (last - slope) / width
    steep = math.sqrt(max(slope * slope + 2 * bend * (ceiling - cost), 0.0))
    if cost > ceiling and slope < 0:
        cut = min(2 * (cost - ceiling) / (steep - slope), width)
        start, width, cost, slope = start + cut, width - cut, ceiling, min(slope + bend * cut, last)
    if last > 0 and cost + width * (slope + last) / 2 > ceiling:
        reach = 2 * (ceiling - cost) / (steep + slope) if slope > 0 else (steep - slope) / bend
        width = min(max(reach, 0.0), width)
        last = slope + bend * width
    return start, width, cost, slope, last
