"""The clock that a unit's plant moves by."""

from meritmesh.plant.move import Move, PlantOrder
from meritmesh.protocol.messages import Request

REPORT_AGE_S = 0.25
"""How old a node's last report is, on average, when the node dies."""


class PlantClock:
    """The node's own, which no message can set. A simulated plant has one of its own making."""

    now = 0.0
    """The node's time, which its agent keeps up to date."""

    def __call__(self) -> float:
        return self.now

    @property
    def may_backdate(self) -> bool:
        """Whether a first move may be taken to have been made already."""
        return True

    def hear(self, request: Request, *, fresh: bool) -> bool:
        """Returns whether the request has set the clock anew, which voids all times on it."""
        return False

    def time_of(self, stamp_s: float | None) -> float:
        """When a request with this stamp takes effect."""
        return self()

    def scale(self, request: Request) -> float:
        """The plant's seconds in each of the request's. A real plant has only the real time that passes."""
        return request.wall_s / request.horizon_s if request.wall_s and request.horizon_s else 1.0

    def left_at_mw(self, move: Move, register_mw: float | None) -> float | None:
        """The setpoint that the plant would be left with if its node died, if not the move's target."""
        return move.register_mw(self() + REPORT_AGE_S)

    def on_own_time(self, order: PlantOrder) -> PlantOrder:
        """The order for a plant's supervisor, which has only the node's time."""
        return order
