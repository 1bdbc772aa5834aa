"""Where to estimate the losses next. Any centre gives a valid bound; a good one gives a tight bound soon."""

from typing import NamedTuple

import numpy as np

from meritmesh.methods.exact.losses.network import Box, LossModel
from meritmesh.model.curves import Floats

MOVED_MW = 1e-7
"""A unit that moved less between two answers shows nothing of its cost, and is held where it is."""
MAX_PINS = 8
"""How often the step is worked out again with more units held at a limit. Any centre is valid."""
RELATIVE_STIFFNESS, LEAST_STIFFNESS = 1e-9, 1e-15
"""Added to each unit's, as a share of the price and outright, so that linear costs still give a step."""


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
