"""Whether any outputs meet the target after losses, whatever they cost. The root works this out alone."""

import math
from collections.abc import Callable

import numpy as np

from meritmesh.methods.exact.losses.network import Box, LossModel
from meritmesh.methods.exact.outcome import MET_MW, NO_NEARER_MW, Nearest
from meritmesh.methods.port import Program
from meritmesh.model.curves import Floats

MAX_STEPS = 400_000
"""A step is one unit looked at once."""
PAUSE_STEPS = 20_000
"""After this many the root waits for a message, so that its heartbeats go out."""
BOX_STEPS = 30
"""What a box costs however few the units are."""
CLIMBS = 30
"""The passes in search of a box's greatest supply. Stopping early only loosens the bound."""
HIT_MW = MET_MW / 100
"""The search ends this close to the target, which leaves the rest of `MET_MW` for later rounding."""


def nearest_outputs(
    network: LossModel, target_mw: float, pause: Callable[[], Program[None]]
) -> Program[tuple[Floats, Nearest | None]]:
    """The allowed outputs that come nearest to the target, and any proof that none meet it.

    Boxes are searched depth first, until one meets the target or none could come nearer on either side.
    """
    search = _Feasibility(network, target_mw)
    boxes, rested_at = [(network.whole, False)], 0
    while boxes and search.steps < MAX_STEPS and search.miss_mw > HIT_MW:
        if search.steps - rested_at > PAUSE_STEPS:
            rested_at = search.steps
            yield from pause()
        boxes += search.look_in(boxes.pop()[0])
    if search.miss_mw <= MET_MW or not all(misses for _, misses in boxes):
        return search.outputs_mw, None
    below_mw, above_mw = (mw if math.isfinite(mw) else None for mw in (search.below_mw, search.above_mw))
    return search.outputs_mw, (below_mw, above_mw)


class _Feasibility:
    def __init__(self, network: LossModel, target_mw: float) -> None:
        self._network, self._target_mw = network, target_mw
        self.outputs_mw, self.miss_mw = network.whole.lows, math.inf
        self.below_mw, self.above_mw = -math.inf, math.inf
        self.steps = 0

    def look_in(self, box: Box) -> list[tuple[Box, bool]]:
        """The parts still worth a look, the likelier last, and whether each surely misses the target."""
        network, target_mw = self._network, self._target_mw
        self.steps += BOX_STEPS + box.lows.size
        (bottom, least_mw), (top, most_mw) = self._extreme(box, -1), self._extreme(box, 1)
        if most_mw <= self.below_mw + NO_NEARER_MW or least_mw >= self.above_mw - NO_NEARER_MW:
            return []
        from_mw, to_mw = network.supply(bottom), network.supply(top)
        if from_mw < target_mw < to_mw:
            outputs = box.clip(self._between(bottom, top, target_mw - from_mw))
        else:
            outputs = top if abs(to_mw - target_mw) < abs(from_mw - target_mw) else bottom
        allowed = network.nearest(outputs.tolist())
        self._note(allowed)
        if (allowed != outputs).any():
            closing = network.closing_outputs(allowed, target_mw - network.supply(allowed))
            unit = int((closing != allowed).argmax())
            self._note(np.where(np.arange(allowed.size) == unit, closing, allowed))
            unit = int(abs(allowed - outputs).argmax())
            cut_mw = float(outputs[unit])
        elif most_mw <= self.below_mw + NO_NEARER_MW or least_mw >= self.above_mw - NO_NEARER_MW:
            return []
        else:
            span = box.highs - box.lows
            unit = int((span * (network.magnitudes @ span)).argmax())
            cut_mw = float(box.lows[unit] + span[unit] / 2)
        misses = most_mw < target_mw - MET_MW or least_mw > target_mw + MET_MW
        parts = network.cut(box, unit, cut_mw)
        return [(part, misses) for part in parts[:: 1 if allowed[unit] > cut_mw else -1]]

    def _note(self, outputs: Floats) -> None:
        supply_mw = self._network.supply(outputs)
        if supply_mw <= self._target_mw:
            self.below_mw = max(self.below_mw, supply_mw)
        else:
            self.above_mw = min(self.above_mw, supply_mw)
        if abs(supply_mw - self._target_mw) < self.miss_mw:
            self.outputs_mw, self.miss_mw = outputs, abs(supply_mw - self._target_mw)

    def _between(self, bottom: Floats, top: Floats, rise_mw: float) -> Floats:
        """The outputs on the line from `bottom` to `top` that supply `rise_mw` more than `bottom`."""
        step = top - bottom
        slope, bend = float(self._network.weights(bottom) @ step), float(step @ self._network.matrix @ step)
        return bottom + step * (
            2 * rise_mw / (slope + math.sqrt(max(slope**2 - 4 * bend * rise_mw, 0.0)) or 1.0)
        )

    def _extreme(self, box: Box, sign: int) -> tuple[Floats, float]:
        """Outputs in the box, zones aside, that supply much (or for sign -1 little), and a bound on all."""
        network, half = self._network, (box.highs - box.lows) / 2
        gains = sign * network.weights(box.lows + half)
        outputs = np.where(gains > 0, box.highs, box.lows)
        # On any real network more output supplies more, and the corner is the answer.
        turning = ((abs(gains) < 2 * (network.magnitudes @ half)) & (half > 0)).nonzero()[0]
        if not turning.size:
            return outputs, network.supply(outputs)
        for _ in range(CLIMBS):
            before = outputs.copy()
            for unit in turning.tolist():
                gain, bend = sign * network.weights(outputs)[unit], sign * network.matrix[unit, unit]
                steps = [box.lows[unit] - outputs[unit], box.highs[unit] - outputs[unit]]
                if bend > 0:
                    steps = [min(max(gain / (2 * bend), steps[0]), steps[1])]
                outputs[unit] += max((step * (gain - bend * step), step) for step in steps)[1]
            self.steps += turning.size
            if abs(outputs - before).max() < MET_MW:
                break
        outputs = box.clip(outputs)
        radius, gains = np.zeros(half.size), sign * network.weights(outputs)
        radius[turning] = box.radius(outputs)[turning]
        rise = np.maximum(gains * (box.lows - outputs), gains * (box.highs - outputs))[turning].sum()
        least, most = network.curvature.range(radius)
        return outputs, network.supply(outputs) + sign * float(rise) - (least if sign > 0 else most)
