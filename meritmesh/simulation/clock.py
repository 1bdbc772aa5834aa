"""Scenario time, as the clock of a simulated plant."""

import math

from meritmesh.agent.clock import PlantClock
from meritmesh.plant.move import Move, PlantOrder
from meritmesh.protocol.messages import Request


class ScenarioClock(PlantClock):
    """Its owner sets `at_s`. While that is None, it is the node's own clock."""

    def __init__(self, at_s: float | None = None) -> None:
        self.at_s = at_s

    def __call__(self) -> float:
        return self.now if self.at_s is None else self.at_s

    @property
    def may_backdate(self) -> bool:
        return not self.at_s

    def time_of(self, stamp_s: float | None) -> float:
        return self() if self.at_s is None or stamp_s is None else stamp_s

    def scale(self, request: Request) -> float:
        return super().scale(request) if self.at_s is None else 1.0

    def left_at_mw(self, move: Move, register_mw: float | None) -> float | None:
        if self.at_s is None:
            return super().left_at_mw(move, register_mw)
        return register_mw if move.next_s(self.at_s) < math.inf and register_mw != move.target_mw else None

    def on_own_time(self, order: PlantOrder) -> PlantOrder:
        if self.at_s is None or not isinstance(order, Move):
            return order
        return Move.step(order.writable.nearest(order.target_mw), self.now)


class RequestedClock(ScenarioClock):
    """For a node that runs by itself with a simulated plant. A replay's requests tell it the time."""

    def hear(self, request: Request, *, fresh: bool) -> bool:
        """Scenario time only runs forward, unless another replay has begun, or a site's controller."""
        if request.at_s is not None and not (fresh and request.opens_run):
            self.at_s = max(request.at_s, self.at_s or 0.0)
            return False
        is_news, self.at_s = request.at_s != self.at_s, request.at_s
        return is_news
