"""The part of the network's losses that depends on one unit's output alone."""

import math
from typing import NamedTuple

from meritmesh.methods.exact.table import Arc

MAX_LOSS_SHARE = 1 / 4
"""The most that `coefficient * distance from the centre` may be. More output then always nets more."""


class OwnLoss(NamedTuple):
    """An output P nets `P - coefficient * (P - centre_mw) ** 2`."""

    coefficient: float
    centre_mw: float

    def net(self, mw: float) -> float:
        return mw - self.coefficient * (mw - self.centre_mw) ** 2

    def output(self, net_mw: float) -> float:
        """The output that nets this much."""
        if not self.coefficient:
            return net_mw
        step = net_mw - self.centre_mw
        return self.centre_mw + 2 * step / (1 + math.sqrt(max(1 - 4 * self.coefficient * step, 0.0)))

    def netted(self, arc: Arc) -> Arc:
        """An arc over net outputs that meets this one at both ends, and is nowhere above it.

        Over net outputs the given arc's bend only rises or only falls. So it is enough to be as steep as
        it is at both ends.
        """
        start, width, cost, slope, last = arc
        first_gain = 1 - 2 * self.coefficient * (start - self.centre_mw)
        gain, last_gain = first_gain - self.coefficient * width, first_gain - 2 * self.coefficient * width
        chord = (slope + last) / 2 / gain
        turn = max(chord - slope / first_gain, last / last_gain - chord, 0.0)
        return self.net(start), width * gain, cost, chord - turn, chord + turn


NO_LOSS = OwnLoss(0.0, 0.0)
