"""The search for the price at which supply meets the target. Every price tried gives a lower bound."""

from dataclasses import dataclass

import numpy as np

from meritmesh.methods.exact.bodies import Blend, Supply
from meritmesh.model.curves import Floats

NARROW = 2.01e-4
"""A bracket is narrow enough at this share of the price. That is just over the opening's first step from the
last price, so a price that has not moved needs no second quotation."""
LEAST_PRICE = 1e-3
"""Prices nearer to zero than this, in $/MWh, are searched on this scale."""
FIXED_ROUNDINGS = 4
"""A fleet whose supply can vary by no more than this many roundings has no price."""
EVEN_WITHIN = 1e-6
"""Supply rises evenly across a bracket if the rise is centred to this share. The price then follows."""
BESIDE_STEP = np.array([-1e-5, 2e-5, -3e-3, 4e-3])
BESIDE_BLEND = np.array([-3e-3, 3e-3])
"""Further prices to quote, in shares of the bracket, around where a jump or an even rise would put the price.
Those about the step are lopsided, so that a jump is not then taken for an even rise."""

# The prices of a quotation, about 50 each: with no last price, around one, in a bracket, and beyond one.
_COLD = np.concatenate((-(8.0 ** np.arange(4, -2, -1)), [0, 1 / 64, 1 / 16], 2 ** np.arange(-2, 12.5, 0.5)))
_STEPS = np.concatenate((2e-4 * 1.45 ** np.arange(20), [0.5, 1, 4, 32]))
_WARM = np.concatenate((-_STEPS[::-1], [0], _STEPS))
_EVEN = np.linspace(0, 1, 49)
_OUTWARD = np.concatenate(([0], 2.0 ** np.arange(-2, 40)))


def opening(last_price: float | None) -> Floats:
    """The first prices to quote, which every unit can work out for itself."""
    return _COLD if last_price is None else last_price + max(abs(last_price), LEAST_PRICE) * _WARM


@dataclass(frozen=True, slots=True)
class Bracket:
    """What one quotation says of the price."""

    bound: float
    """The best lower bound among the prices quoted."""
    headroom: float
    """The most by which any price could raise it."""
    blend: Blend
    """The best guess at the price, and at a dispatch."""
    jump_mw: float
    """How much supply rises across the bracket."""
    settled: bool
    closer: Floats
    """The prices to quote next."""


def bracket(prices: Floats, supply: Supply, target_mw: float, rounding_mw: float) -> Bracket:
    """Find the two neighbouring prices between which supply passes the target.

    Where a range of prices meets the target, that is the cost of one more MW, or at full output of the last.
    """
    bounds = supply.net_costs + prices * target_mw
    bound = float(bounds.max())
    if supply.high_mw - supply.low_mw <= FIXED_ROUNDINGS * rounding_mw:
        blend = Blend(index=int(abs(prices[:-1]).argmin()), share=0.0, price=0.0)
        return Bracket(bound, 0.0, blend, 0.0, True, prices)
    passes = supply.supplies_mw > min(target_mw + rounding_mw, supply.high_mw - rounding_mw)
    if passes[0] or not passes[-1]:
        edge, side = (float(prices[0]), -1) if passes[0] else (float(prices[-1]), 1)
        blend = Blend(index=0 if side < 0 else prices.size - 2, share=float(side > 0), price=edge)
        return Bracket(bound, np.inf, blend, 0.0, False, (edge + side * max(abs(edge), 1) * _OUTWARD)[::side])

    index = int(passes.argmax()) - 1
    low, high = prices[index : index + 2].tolist()
    less_mw, more_mw = supply.supplies_mw[index : index + 2].tolist()
    at_low, at_high = bounds[index : index + 2].tolist()
    width, jump_mw = high - low, more_mw - less_mw
    share = min(max((target_mw - less_mw) / jump_mw, 0.0), 1.0)
    # Were all of the rise at one price, it would be this far across. An even rise puts it in the middle.
    step = min(max((at_high - at_low) / (jump_mw * width or 1.0) + 1 - share, 0.0), 1.0)
    even = abs(step - 0.5) < EVEN_WITHIN
    price = low + width * (share if even else step)
    headroom = max(at_low + share * jump_mw * step * width - bound, 0.0)
    narrow = width <= NARROW * max(abs(price), LEAST_PRICE)
    shares = np.concatenate((_EVEN, step + BESIDE_STEP, share + BESIDE_BLEND))
    closer = np.unique(low + width * np.clip(shares, 0, 1))
    closer[-1] = high
    blend = Blend(index=index, share=share, price=price)
    return Bracket(bound, headroom, blend, jump_mw, narrow or even, closer)
