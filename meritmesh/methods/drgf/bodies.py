"""What the units of `drgf` and `drgf-printed` send each other."""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field, FiniteFloat

from meritmesh.protocol.arrays import Vector

SmallCount = Annotated[int, Field(ge=0, le=2**31)]


@dataclass(frozen=True, slots=True)
class PriceEstimate:
    """A round of `drgf`, to every neighbour."""

    price: FiniteFloat
    imbalance_mw: FiniteFloat
    """The sender's share of generation - demand - loss (eq. 8)."""
    total_mw: FiniteFloat
    """The sum of its `imbalance_mw` over the rounds of this stage, which makes up for lost estimates."""
    degree: SmallCount
    kind: Literal["drgf.estimate"] = "drgf.estimate"


@dataclass(frozen=True, slots=True)
class Outputs:
    """A round of `drgf-printed`: the sender's estimate of every unit's output."""

    outputs_mw: Vector
    degree: SmallCount
    kind: Literal["drgf.outputs"] = "drgf.outputs"


@dataclass(frozen=True, slots=True)
class Sums:
    """Sums over a subtree on the way up, and over the group on the way down."""

    values: Vector
    late: bool = False
    """On the way down: the deadline has passed, so every unit is to finish."""
    kind: Literal["drgf.sums"] = "drgf.sums"


@dataclass(frozen=True, slots=True, order=True)
class TradeOffer:
    """A move that a unit could make."""

    regret: FiniteFloat
    """What it adds to the unit's cost in $/h, less the worth of the power at the agreed price."""
    unit: str
    step_mw: FiniteFloat
    """The change in power delivered."""


@dataclass(frozen=True, slots=True)
class Offers:
    """The offers of least regret."""

    offers: tuple[TradeOffer, ...]
    kind: Literal["drgf.offers"] = "drgf.offers"


@dataclass(frozen=True, slots=True)
class TradeBid:
    """The best trade: some offers, and the unit that restores the balance after them, if any can."""

    regret: FiniteFloat = 0.0
    unit: str | None = None
    offers: tuple[SmallCount, ...] = ()
    kind: Literal["drgf.bid"] = "drgf.bid"


@dataclass(frozen=True, slots=True)
class ReachableTotals:
    """The totals that a subtree can give, as intervals, and the total that it gives now."""

    lows_mw: Vector
    highs_mw: Vector
    output_mw: FiniteFloat
    kind: Literal["drgf.reach"] = "drgf.reach"


@dataclass(frozen=True, slots=True)
class Quota:
    """The total that a subtree is to give and, if the target is out of reach, the nearest that are not."""

    output_mw: FiniteFloat
    below_mw: FiniteFloat | None
    above_mw: FiniteFloat | None
    kind: Literal["drgf.quota"] = "drgf.quota"

    @property
    def nearest_mw(self) -> tuple[float | None, float | None] | None:
        return None if self.below_mw is None and self.above_mw is None else (self.below_mw, self.above_mw)


@dataclass(frozen=True, slots=True)
class Limits:
    """Allowed outputs by unit, as intervals."""

    allowed_mw: dict[str, tuple[tuple[FiniteFloat, FiniteFloat], ...]]
    places: dict[str, SmallCount]
    """Each unit's row of the loss matrix. Empty without losses."""
    kind: Literal["drgf.limits"] = "drgf.limits"


BALANCE_BODIES = (Sums, ReachableTotals, Quota, Limits)
"""What it takes to meet the target, however a method came by its outputs."""
CLOSING_BODIES = (*BALANCE_BODIES, TradeBid)
"""What `close_balance` sends."""
