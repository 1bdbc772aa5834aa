"""How long a unit has been on or off, and when its minimum time ends."""

import math

from meritmesh.protocol.messages import RunTime
from meritmesh.units.kind import Kind

EARLY_S = 0.5
"""A minimum time counts as kept this much early, so that a tick that falls on its end is not missed."""


class RunTimer:
    def __init__(self, kind: Kind, at_s: float, *, runs: bool) -> None:
        self.runs, self.switched_at_s = runs, at_s - kind.since_s
        self._kind = kind
        self._is_known = False
        """Until it has seen a start or a stop, or been told, it has only the unit's own figure."""

    @property
    def least_s(self) -> float:
        """How long the present spell must last."""
        return self._kind.min_up_s if self.runs else self._kind.min_down_s

    @property
    def free_at_s(self) -> float:
        return self.switched_at_s + self.least_s

    def is_free(self, at_s: float) -> bool:
        return at_s + EARLY_S >= self.free_at_s

    def note(self, at_s: float, *, runs: bool) -> None:
        if runs != self.runs:
            self.runs, self.switched_at_s, self._is_known = runs, at_s, True

    def recall(self, told: RunTime, at_s: float) -> None:
        """A node that has restarted learns its run time from the controller's record of its last life."""
        if not self._is_known:
            since_s = 0.0 if told.running != self.runs else told.since_s
            self.switched_at_s = -math.inf if since_s is None else at_s - since_s
        self._is_known = True

    def run_time(self, at_s: float) -> RunTime:
        since_s = max(at_s - self.switched_at_s, 0.0)
        return RunTime(running=self.runs, since_s=since_s if since_s < math.inf else None)
