"""The unit as its agent keeps it: what it gives, what it costs, and what it answers for.

A unit's *share* is the output that it answers for. The shares of a fleet add up to its demand and losses.
A dispatch makes each share the unit's setpoint; a trip takes the output and leaves the share. So an island
that hears no controller still knows what to generate: the sum of its shares.
"""

from dataclasses import dataclass

from meritmesh.agent.config import AgentConfig
from meritmesh.agent.guard import Guard
from meritmesh.model.allowed import AllowedSet
from meritmesh.model.curves import CostCurve, fixed_at
from meritmesh.model.plant import Reading
from meritmesh.protocol.messages import AttemptId, Request


@dataclass(frozen=True, slots=True)
class Offer:
    """What the unit can do in one attempt, fixed when it joins."""

    cost: CostCurve
    allowed: AllowedSet
    previous_mw: float | None
    move_cost: float
    at_s: float
    step_s: float | None


class Post:
    def __init__(
        self, config: AgentConfig, reading: Reading, ramp_since_s: float | None, *, instant: bool
    ) -> None:
        self.config = config
        self.reading = reading
        self.output_mw = reading.output_mw
        self.share_mw = reading.output_mw
        self.committed: AttemptId | None = None
        self.doubted: int | None = None
        """A request that was the newest when the node froze."""
        self.move_cost = 0.0
        self.ramp_limited = False
        self.price: float | None = None
        self.fleet_outputs: dict[str, float] = {}
        """The last outputs heard of, kept only where there are losses."""
        self.escrow: dict[str, float] = {}
        """The shift in shares passed to each child that has not confirmed the commit."""
        self._instant = instant
        self._curve, self._outputs = config.unit.curve(), config.unit.allowed()
        from_mw = None if reading.unset else reading.output_mw
        self._guard = Guard(config.unit, config.ramp_minutes, from_mw, ramp_since_s)

    @property
    def cost(self) -> CostCurve:
        offline = self.output_mw == 0 and self.config.unit.p_min > 0
        return fixed_at(self.output_mw) if self.reading.state == "tripped" or offline else self._curve

    def observe(self, reading: Reading, at_s: float) -> bool:
        """Take a new reading. Returns whether it changes what the unit gives, or can give."""
        before = (self.reading.state, self.output_mw)
        if reading.state != "running" or self.reading.state != "running":
            self.output_mw = 0.0 if reading.state == "tripped" else reading.output_mw
            self._guard.restart_from(self.output_mw, at_s)
        self.reading = reading
        return before != (reading.state, self.output_mw)

    def has_served(self, request: Request) -> bool:
        return self.committed is not None and self.committed.request == request.number

    def offer(self, request: Request, at_s: float) -> Offer:
        # The request's step is out of date once it has been served, and the guard's own count takes over.
        step_s = None if self.has_served(request) and self._guard.knows_time else request.step_s
        if self.reading.state != "running":
            cost = fixed_at(self.output_mw, self.cost.at(self.output_mw))
            return Offer(cost, AllowedSet.only(self.output_mw), None, 0.0, at_s, step_s)
        allowed, previous_mw = self._guard.window(at_s, step_s)
        self.ramp_limited = allowed != self._outputs
        own = self.config.unit.move_cost
        move_cost = 0.0 if previous_mw is None else request.move_cost if own is None else own
        return Offer(self._curve, allowed, previous_mw, move_cost, at_s, step_s)

    def move(self, mw: float, offer: Offer) -> bool:
        """Take `mw` for the setpoint, if the guard allows it."""
        if not self._guard.admit(mw, offer.at_s, offer.step_s):
            return False
        self.output_mw = mw
        if self._instant:
            self.reading = Reading(mw)
        self.move_cost = offer.move_cost * abs(mw - (offer.previous_mw or 0.0))
        return True

    def confirm(self, child: str, committed: AttemptId | None) -> None:
        """Release a child's escrow if it has carried out the commit that this unit passed on."""
        if committed is not None and self.committed is not None and committed >= self.committed:
            self.escrow.pop(child, None)

    def settle_escrow(self) -> None:
        """Answer for the shifts that children never took up, so that no MW is forgotten."""
        self.share_mw += sum(self.escrow.values())
        self.escrow.clear()

    def hold_at(self, mw: float) -> None:
        """The controller has told the others that this unit gives `mw`."""
        self.share_mw = mw
        self.escrow.clear()
