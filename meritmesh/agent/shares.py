"""What a unit answers for, so that no megawatt is counted twice or forgotten.

A unit's *share* is the output that it answers for. The shares of a fleet add up to its demand and losses.
A dispatch makes each share the unit's setpoint; a trip takes the output and leaves the share. So a group
that hears no controller still knows what to generate: the sum of its shares.
"""

from meritmesh.protocol.messages import AttemptId, Request


class ShareBook:
    def __init__(self, output_mw: float) -> None:
        self.share_mw = output_mw
        self.committed: AttemptId | None = None
        self.doubted: int | None = None
        """A request that was the newest when the node froze."""
        self.hints: dict[str, float] = {}
        self.price: float | None = None
        self.fleet_outputs: dict[str, float] = {}
        """The last outputs heard of, kept only where there are losses."""
        self.escrow: dict[str, float] = {}
        """The shift in shares passed to each child that has not confirmed the commit."""

    def has_served(self, request: Request) -> bool:
        return self.committed is not None and self.committed.request == request.number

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
