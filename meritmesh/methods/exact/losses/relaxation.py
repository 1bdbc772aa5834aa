"""A problem without losses whose optimum is never above that of the one with them.

Around a centre x, outputs P supply `supply(x) + w (P - x) - s`, where w are the weights at x and
`s = (P - x) B (P - x)`. So each unit supplies `w_i P_i`, and a made-up unit at the root supplies `-s`, within
the range that the box allows. Its cost is `-price * s`, and the units are charged `pull_i (P_i - x_i) ** 2`,
which sums to no more than `price * s`. The relaxed cost of a true dispatch is then at most its true cost, and
equal to it at the centre.

The units can also bear a diagonal of B themselves, as their own losses. Then s is only what the rest of B
gives, and if B is diagonal the problem is the true one.
"""

from typing import NamedTuple

import numpy as np

from meritmesh.methods.exact.bodies import Bend, Linearise
from meritmesh.methods.exact.losses.curvature import Split
from meritmesh.methods.exact.losses.network import LossModel
from meritmesh.methods.exact.losses.regions import Region
from meritmesh.methods.exact.own_loss import MAX_LOSS_SHARE
from meritmesh.methods.exact.prices import opening
from meritmesh.methods.exact.source import Source
from meritmesh.methods.exact.table import TINY
from meritmesh.model.allowed import AllowedSet
from meritmesh.model.curves import Curve, Floats, Piece

MARGIN = 0.03
"""How far the made-up unit's prices are set from the marginal cost, as a share of the price."""
LEAST_WEIGHT = 1e-4
"""A weight nearer to zero is raised to this, and the error is allowed for."""


class Relaxation(NamedTuple):
    order: Linearise | Bend
    terms: Linearise
    own_losses: Floats
    slack: Source
    target_mw: float
    allowance: float
    """To be taken off the relaxation's bound."""


def relax(network: LossModel, region: Region, target_mw: float, split: Split | None) -> Relaxation:
    """With a `split` of the loss matrix, the units bear their own losses as far as they safely can."""
    box, centre, price = region.box, region.centre, region.price or 0.0
    weights, radius = network.weights(centre), box.radius(centre)
    flat = abs(weights) < LEAST_WEIGHT
    error_mw = 2 * LEAST_WEIGHT * float(radius @ flat)
    weights[flat] = LEAST_WEIGHT
    # Any prices for a positive and for a negative s are valid. The bound is tight when the marginal cost
    # lies between them, so that the made-up unit rests at 0.
    margin = MARGIN * abs(price)
    slack_prices = min(price, region.marginal) - margin, max(price, region.marginal) + margin
    own_losses, rest = np.zeros(centre.size), network.curvature
    if split:
        most = MAX_LOSS_SHARE * abs(weights) / (radius + TINY)
        own_losses = np.clip(split.diagonal, -most, most)
        rest = split.without(own_losses)
        # No diagonal is left to pull with, so paying the made-up unit would only invite it to waste supply.
        slack_prices = min(slack_prices[0], 0.0), slack_prices[1]
    least_mw, most_mw = rest.range(radius)
    least_mw, most_mw = least_mw - error_mw, most_mw + error_mw
    pieces = [Piece(-most_mw, 0.0, linear=slack_prices[0])]
    if least_mw < 0:
        pieces.append(Piece(0.0, -least_mw, linear=slack_prices[1]))
    pulls = [piece.linear * (rest.under if piece.linear > 0 else rest.over) for piece in pieces]
    terms = Linearise(
        lows_mw=box.lows,
        highs_mw=box.highs,
        weights=weights,
        pulls=np.minimum(pulls[0], pulls[-1]),
        centres_mw=centre,
        prices=opening(region.price),
    )
    return Relaxation(
        Bend(terms=terms, own_losses=own_losses) if split else terms,
        terms,
        own_losses,
        Source(Curve(tuple(pieces)), AllowedSet(((-most_mw, -least_mw),))),
        target_mw - network.supply(centre) + float(weights @ centre),
        error_mw * max(abs(piece.linear) for piece in pieces),
    )
