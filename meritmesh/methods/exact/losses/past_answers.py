"""What the answers so far teach about where to centre the next estimate of the losses.

Seen from a centre x, outputs P seem cheaper than they are, by the price times `(P - x) rest (P - x)`, where
`rest` is the part of the loss matrix that the units do not bear themselves. A region can be closed only from
a centre at which no dispatch in it then seems cheaper than the best.
"""

import math

import numpy as np

from meritmesh.methods.exact.losses.network import Box
from meritmesh.methods.exact.outcome import tolerance
from meritmesh.model.curves import Floats, Indices

STILL_MOBILITY = 0.01
"""A unit that no answer has moved is expected to move by this share of the square of its range."""
COVERING_STEPS = 25
"""Where this many steps find no centre, there is seldom one to be found."""
COVERING_MARGIN = 0.6
"""A step leaves an answer this share of the error that it can spare, since unseen ones lie beside it."""


class PastAnswers:
    """The outputs of every answer, and about what each would cost once it is balanced."""

    def __init__(self, size: int) -> None:
        self._outputs_mw, self._costs = np.zeros((0, size)), np.zeros(0)

    def add(self, outputs_mw: Floats, twins: Indices, cost: float) -> None:
        """Twins are put in order of falling output, which is how cuts leave them."""
        ordered = np.empty(outputs_mw.size)
        ordered[twins.argsort(kind="stable")] = outputs_mw[np.lexsort((-outputs_mw, twins))]
        self._outputs_mw = np.vstack((self._outputs_mw, ordered))
        self._costs = np.append(self._costs, cost)

    def mobility(self, box: Box, centre: Floats) -> Floats:
        """How far each unit may be expected to leave the centre, in MW squared."""
        squares = (self._within(box)[0] - centre) ** 2
        mobility: Floats = STILL_MOBILITY * (box.highs - box.lows) ** 2
        return mobility + squares.mean(axis=0) if squares.size else mobility

    def centre(self, box: Box, start: Floats, priced_rest: Floats, best_cost: float) -> Floats:
        """A centre near `start`, from which no answer in the box seems cheaper than the best, if it can be.

        It steps toward the worst offender, by ever less, so that where they cannot all be satisfied it ends
        where the worst is least. An answer as cheap as the best can spare no error, and is tried first.
        """
        outputs, costs = self._within(box)
        if not costs.size:
            return start
        spares = np.maximum(costs - min(best_cost, costs.min()), tolerance(best_cost))
        centre = outputs[costs.argmin()] if costs.min() <= best_cost + tolerance(best_cost) else start
        for step in range(COVERING_STEPS):
            apart = outputs - centre
            errors = ((apart @ priced_rest) * apart).sum(axis=1)
            worst = int((errors - spares).argmax())
            if errors[worst] <= spares[worst]:
                break
            share = 1 - math.sqrt(COVERING_MARGIN * spares[worst] / errors[worst])
            centre = centre + apart[worst] * min(share, 2 / (step + 2))
        return box.clip(centre)

    def _within(self, box: Box) -> tuple[Floats, Floats]:
        inside = ((box.lows <= self._outputs_mw) & (self._outputs_mw <= box.highs)).all(axis=1)
        return self._outputs_mw[inside], self._costs[inside]
