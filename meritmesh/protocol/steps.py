"""The letters that frame every method: the election before it, and the commit after it."""

from dataclasses import dataclass, field, fields
from typing import Literal

from meritmesh.model.channels import Power
from meritmesh.model.values import value
from meritmesh.protocol.messages import (
    AttemptId,
    Count,
    Duration,
    Magnitude,
    Name,
    OnTime,
    PlanRequest,
    Request,
    ReserveOrder,
)
from meritmesh.protocol.sums import SUMS


@dataclass(frozen=True, slots=True)
class Traits:
    """What a group can do, and which stages its dispatch needs. The defaults are a release-1 node's."""

    level: Count = 1
    ramps: bool = False
    zones: bool = False
    starts: bool = False
    plans: bool = False
    upset: bool = False
    """Some unit's state, mode or limits have changed since its last commit."""
    due: bool = False
    """Some unit's last offer has run out."""
    stores: bool = False

    def __or__(self, other: "Traits") -> "Traits":
        if other == self:
            return self
        flags = (getattr(self, each.name) or getattr(other, each.name) for each in fields(self)[1:])
        return Traits(min(self.level, other.level), *flags)


@dataclass(frozen=True, slots=True, kw_only=True)
class Ahead:
    """The time that a dispatch covers, as its root has settled it for the whole group."""

    window_s: Duration | None = None
    """The length of the ramp windows. With None they are release 1's, and each setpoint is one step."""
    horizon_s: Duration | None = None
    """How long the outputs must last."""
    on_time: OnTime = False
    reserve: ReserveOrder | None = None


@value
class Invite:
    """To every neighbour but the parent. The first to arrive makes its sender the parent."""

    kind: Literal["invite"] = "invite"
    request: Request
    committed: AttemptId | None
    """The last attempt that the sender carried out."""


@value
class Census:
    """Up the tree: who is below."""

    kind: Literal["census"] = "census"
    committed: AttemptId | None
    size: Count
    held: Count
    """How many of them the request holds."""
    stale: bool
    """Whether any of them has served this request already, or slept through part of it. The outputs that
    it holds may then be out of date, and the shares count instead."""
    share_mw: Power
    """The output that they answer for."""
    owed_mw: Magnitude
    """How far their outputs are from their shares, summed without sign."""
    shares: dict[Name, Power] = field(default_factory=dict)
    """Each one's share, where there are losses."""
    traits: Traits = field(default_factory=Traits)


@value
class Start:
    """Down the tree: run the method."""

    kind: Literal["start"] = "start"
    size: Count
    target_mw: Power | None
    """None tells a group with losses to work out what its shares come to."""
    last_price: float | None
    shares: dict[Name, Power] = field(default_factory=dict)
    """Where there are losses: the group's shares. Its order is that of the sorted ids."""
    outside: dict[Name, Power] = field(default_factory=dict)
    """Where there are losses: the outputs of the units that are not in the group."""
    traits: Traits = field(default_factory=Traits)
    ahead: Ahead = field(default_factory=Ahead)


@dataclass(frozen=True, slots=True)
class Total:
    """Up the tree and down again: a sum."""

    mw: Power
    kind: Literal["total"] = "total"


@value
class Ready:
    """Up the tree: everyone below has a proposal."""

    kind: Literal["ready"] = "ready"
    shift_mw: Power
    """How much their shares would rise."""
    outputs: dict[Name, Power] = field(default_factory=dict)
    """Their proposals, where there are losses."""


@value
class Commit:
    """Down the tree: the attempt is over. This letter alone moves a plant."""

    kind: Literal["commit"] = "commit"
    move: bool
    price: float | None = None
    outputs: dict[Name, Power] = field(default_factory=dict)


@dataclass(frozen=True, slots=True, kw_only=True)
class PlanInvite:
    """An attempt at a plan is framed as one at a dispatch is. It ends with `Ready` and `Commit` too."""

    kind: Literal["plan-invite"] = "plan-invite"
    request: PlanRequest


@dataclass(frozen=True, slots=True, kw_only=True)
class PlanRoll:
    """Up the tree as its census, and down again as the start."""

    kind: Literal["plan-roll"] = "plan-roll"
    size: Count
    held: Count
    units: tuple[Name, ...] = ()
    """Where there are losses."""


STEPS = (PlanInvite, PlanRoll, Invite, Census, Start, Total, Ready, Commit, *SUMS)
