"""A problem without losses whose optimum is never above that of the one with them.

Around a centre x, outputs P supply `supply(x) + w (P - x) - s`, where w are the weights at x and
`s = (P - x) B (P - x)`. So each unit supplies `w_i P_i`, and a made-up unit at the root supplies `-s`, within
the range that the box allows. Its cost is `-price * s`, and the units are charged `pull_i (P_i - x_i) ** 2`,
which sums to no more than `price * s`. The relaxed cost of a true dispatch is then at most its true cost, and
equal to it at the centre.
"""

from typing import NamedTuple

import numpy as np

from meritmesh.methods.exact.bodies import Linearise
from meritmesh.methods.exact.losses.network import Box, LossModel
from meritmesh.methods.exact.prices import opening
from meritmesh.methods.exact.source import Source
from meritmesh.model.allowed import AllowedSet
from meritmesh.model.curves import Curve, Floats, Piece

LEAST_WEIGHT = 1e-4
"""A weight nearer to zero is raised to this, and the error is allowed for."""


class Relaxation(NamedTuple):
    order: Linearise
    slack: Source
    target_mw: float
    allowance: float
    """To be taken off the relaxation's bound."""


def relax(
    network: LossModel,
    box: Box,
    centre: Floats,
    target_mw: float,
    price: float | None,
    slack_prices: tuple[float, float],
) -> Relaxation:
    """`slack_prices` are those of a positive and of a negative s. Any are valid.

    The bound is tight when the marginal cost lies between them, so that the made-up unit rests at 0.
    """
    weights, radius = network.weights(centre), box.radius(centre)
    flat = abs(weights) < LEAST_WEIGHT
    error_mw = 2 * LEAST_WEIGHT * float(radius @ flat)
    weights[flat] = LEAST_WEIGHT
    least_mw, most_mw = network.curvature_range(radius)
    least_mw, most_mw = least_mw - error_mw, most_mw + error_mw
    pieces = [Piece(-most_mw, 0.0, linear=slack_prices[0])]
    if least_mw < 0:
        pieces.append(Piece(0.0, -least_mw, linear=slack_prices[1]))
    pulls = [piece.linear * (network.under if piece.linear > 0 else network.over) for piece in pieces]
    order = Linearise(
        lows_mw=box.lows,
        highs_mw=box.highs,
        weights=weights,
        pulls=np.minimum(pulls[0], pulls[-1]),
        centres_mw=centre,
        prices=opening(price),
    )
    return Relaxation(
        order,
        Source(Curve(tuple(pieces)), AllowedSet(((-most_mw, -least_mw),))),
        target_mw - network.supply(centre) + float(weights @ centre),
        error_mw * max(abs(piece.linear) for piece in pieces),
    )
