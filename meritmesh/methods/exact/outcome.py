"""What a search came to, and what may be claimed for it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from meritmesh.methods.contract import Verdict
from meritmesh.model.results import PROOF_GAP, negligible_mw

MET_MW = 1e-6
"""A target this close to what can be supplied counts as met."""
NO_NEARER_MW = MET_MW / 10
"""Coming this much nearer to the target is not worth another step."""
CLAIMED_SHARE = 0.99
"""Optimality is claimed within this share of the tolerance, so that a check which rounds otherwise agrees."""

Nearest = tuple[float | None, float | None]
"""The supplies that can be met on either side of a target that cannot."""


def tolerance(cost: float) -> float:
    """The gap, in $/h, within which a dispatch of this cost is optimal."""
    return PROOF_GAP * max(abs(cost), 1.0)


@dataclass(slots=True)
class Budget:
    """What a dispatch may spend. Counts come first, so that a run which is not late repeats exactly."""

    max_sweeps: int
    max_work: int
    is_late: Callable[[], bool]
    sweeps: int = 1
    work: int = 0

    def allows(self, sweeps: int, work: int = 0) -> bool:
        """Whether a step may begin. The sweeps that a first balanced dispatch needs do not ask."""
        fits = self.sweeps + sweeps <= self.max_sweeps and self.work + work <= self.max_work
        return fits and not self.is_late()


@dataclass(frozen=True, slots=True, kw_only=True)
class SearchResult:
    cost: float | None = None
    """None if no dispatch was found that meets the target exactly."""
    imbalance_mw: float
    bound: float = -math.inf
    price: float | None
    nearest_mw: Nearest | None
    """Only with a proof that the target cannot be met."""

    def verdict(self, sweeps: int, target_mw: float) -> Verdict:
        if self.nearest_mw:
            return Verdict(
                status="infeasible",
                rounds=sweeps,
                imbalance_mw=self.imbalance_mw,
                nearest_below_mw=self.nearest_mw[0],
                nearest_above_mw=self.nearest_mw[1],
            )
        if not abs(self.imbalance_mw) <= negligible_mw(target_mw):
            return Verdict(status="failed", rounds=sweeps, imbalance_mw=self.imbalance_mw)
        proved = self.cost is not None and self.cost - self.bound <= CLAIMED_SHARE * tolerance(self.cost)
        bound = self.bound if self.cost is None else min(self.bound, self.cost)
        return Verdict(
            status="optimal" if proved else "feasible",
            rounds=sweeps,
            imbalance_mw=self.imbalance_mw,
            lower_bound=bound if math.isfinite(bound) else None,
            price=self.price,
        )
