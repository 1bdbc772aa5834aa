"""Where to estimate the losses next. Any centre gives a valid bound; a good one gives a tight bound soon.

Seen from a centre x, outputs P seem cheaper than they are, by the price times `(P - x) rest (P - x)`, where
`rest` is the part of the loss matrix that the units do not bear themselves. A region can be closed only from
a centre at which no dispatch in it then seems cheaper than the best.
"""

import math
from typing import NamedTuple

import numpy as np

from meritmesh.methods.exact.losses.network import Box, LossModel
from meritmesh.methods.exact.outcome import tolerance
from meritmesh.model.curves import Floats, Indices

MOVED_MW = 1e-7
"""A unit that moved less between two answers shows nothing of its cost, and is held where it is."""
MAX_PINS = 8
"""How often the step is worked out again with more units held at a limit. Any centre is valid."""
RELATIVE_STIFFNESS, LEAST_STIFFNESS = 1e-9, 1e-15
"""Added to each unit's, as a share of the price and outright, so that linear costs still give a step."""
STILL_MOBILITY = 0.01
"""A unit that no answer has moved is expected to move by this share of the square of its range."""
COVERING_STEPS = 25
"""Where this many steps find no centre, there is seldom one to be found."""
COVERING_MARGIN = 0.6
"""A step leaves an answer this share of the error that it can spare, since unseen ones lie beside it."""


class Answer(NamedTuple):
    """The outputs that one relaxation led to, and the marginal cost at which each unit was drawn there."""

    outputs_mw: Floats
    marginals: Floats


def next_centre(
    network: LossModel, box: Box, target_mw: float, price: float, last: Answer, earlier: Answer
) -> Floats:
    """A secant step toward equal marginal costs after losses.

    Going to the last outputs would overshoot and cycle wherever the losses bend more than the costs. How a
    unit's output followed the price between two answers shows how it will follow the next.
    """
    outputs = last.outputs_mw
    moved = outputs - earlier.outputs_mw
    free = abs(moved) > MOVED_MW
    stiffness = np.maximum((last.marginals - earlier.marginals) / np.where(free, moved, 1.0), 0.0)
    stiffness = stiffness + RELATIVE_STIFFNESS * abs(price) + LEAST_STIFFNESS
    hessian = 2 * max(price, 0.0) * network.matrix + np.diag(stiffness)
    weights, short_mw = network.weights(outputs), target_mw - network.supply(outputs)
    step = np.zeros(outputs.size)
    for _ in range(MAX_PINS):
        units = free.nonzero()[0]
        step[units] = 0.0
        system = np.zeros((units.size + 1, units.size + 1))
        system[:-1, :-1] = hessian[np.ix_(units, units)]
        system[-1, :-1] = system[:-1, -1] = weights[units]
        wanted = np.append(-(last.marginals + hessian @ step)[units], short_mw - weights @ step)
        try:
            step[units] = np.linalg.solve(system, wanted)[:-1]
        except np.linalg.LinAlgError:
            break
        inside = box.clip(outputs + step)
        pinned = free & (inside != outputs + step)
        step, free = inside - outputs, free & ~pinned
        if not pinned.any():
            break
    return box.clip(outputs + np.nan_to_num(step))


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
