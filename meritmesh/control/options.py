"""What a controller is told to do, alike by a scenario and by a site's configuration."""

from dataclasses import dataclass

from meritmesh.limits import MAX_COEFFICIENT
from meritmesh.model.losses import Losses
from meritmesh.planning.forecasts.forecast import Forecast
from meritmesh.protocol.messages import PlanRequest, ReserveOrder
from meritmesh.rules.reserve import Reserve

BAND_OF_CAPACITY = 0.005
BAND_OF_DEMAND = 0.01
LEAST_BAND = 0.0005
"""The default dead band is the smaller of the first two, but no less than this fraction of the capacity."""


@dataclass(slots=True, kw_only=True)
class DispatchOptions:
    method: str
    seed: int = 0
    rounds: int | None = None
    move_cost: float = 0.0
    losses: Losses | None = None
    interval_s: float = 300.0
    dead_band_mw: float | None = None
    deadline_s: float = 10.0
    reserve: Reserve | None = None

    def reserve_order(self, demand_mw: float) -> ReserveOrder | None:
        return self.reserve.order(demand_mw) if self.reserve else None

    def plan_request(self, fleet: int, forecast: Forecast, step_s: float) -> PlanRequest:
        return PlanRequest(
            number=0,
            fleet=fleet,
            seed=self.seed,
            step_s=step_s,
            demand_mw=forecast.load_mw,
            available_mw=forecast.available_mw,
            reserve=self.reserve_order(0.0),
            reserve_of_demand=self.reserve.share_of_demand if self.reserve else 0.0,
            base_loss_mw=self.base_loss_mw,
        )

    @property
    def base_loss_mw(self) -> float:
        return self.losses.B00 if self.losses else 0.0

    def loss_mw(self, outputs_mw: list[float]) -> float:
        return self.losses.loss_mw(outputs_mw) if self.losses else 0.0

    @property
    def follows_load(self) -> bool:
        """Whether the load is looked at between the ticks."""
        return self.dead_band_mw is None or self.dead_band_mw < MAX_COEFFICIENT

    def band_mw(self, demand_mw: float, capacity_mw: float) -> float:
        """The change of demand that is worth a dispatch between ticks."""
        if self.dead_band_mw is not None:
            return self.dead_band_mw
        return min(
            BAND_OF_CAPACITY * capacity_mw, max(BAND_OF_DEMAND * abs(demand_mw), LEAST_BAND * capacity_mw)
        )
