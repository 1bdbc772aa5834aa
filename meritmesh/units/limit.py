"""Named limits: each is one cause that narrows a unit's outputs, and can say so."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from meritmesh.model.allowed import AllowedSet
from meritmesh.model.tolerances import AT_MW


@dataclass(slots=True)
class Limit:
    reason: str
    """What the operator reads beside a unit that this limit holds."""
    outputs: AllowedSet
    hard: bool = True
    """A soft limit yields when the balance needs it, and to the limits before it if they leave it nothing."""

    @classmethod
    def between(
        cls, reason: str, low: float = -math.inf, high: float = math.inf, *, hard: bool = True
    ) -> Self:
        return cls(reason, AllowedSet(((low, high),)), hard)

    def narrow(self, outputs: AllowedSet) -> AllowedSet:
        left = outputs & self.outputs
        return left if left or self.hard else outputs


class Aim(Limit):
    """A limit that, where it cannot be kept, leaves the one output that is nearest."""

    __slots__ = ()

    def narrow(self, outputs: AllowedSet) -> AllowedSet:
        return outputs.towards(self.outputs.low, self.outputs.high)


def reason_at(mw: float, limits: Iterable[Limit]) -> str | None:
    """Of the first limit that has an edge at this output."""
    for limit in limits:
        for low, high in limit.outputs.intervals:
            if abs(mw - low) <= AT_MW or abs(mw - high) <= AT_MW:
                return limit.reason
    return None


def narrowed(outputs: AllowedSet, limits: Iterable[Limit]) -> AllowedSet:
    """By each limit in turn. Hard limits may leave nothing."""
    for limit in limits:
        outputs = limit.narrow(outputs)
    return outputs
