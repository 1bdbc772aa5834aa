"""Every message of protocol version 1. docs/protocol.md tells how they follow one another.

None is retained and none needs the broker to try twice: each is either repeated until it is answered
or superseded by the next, and a copy of any changes nothing.
"""

import math
from dataclasses import dataclass, field
from typing import Annotated, Any, Generic, Literal, NamedTuple, TypeVar

from pydantic import Field

from meritmesh.limits import MAX_DURATION_S, MAX_ID_LENGTH, MAX_PLAN_STEPS, MAX_ROUNDS, MAX_UNITS
from meritmesh.model.channels import PlantChannels, Power
from meritmesh.model.plant import PlantState
from meritmesh.model.states import Mode
from meritmesh.model.values import value

VERSION = 1

LEVEL = 2
"""What this release can do within the protocol. `old_releases.py` tells how the levels work together."""

LACKS_METHOD = "was asked for the method {!r}, which it does not have"
"""A node's alarm, in every release."""

Body = TypeVar("Body")
Name = Annotated[str, Field(min_length=1, max_length=MAX_ID_LENGTH)]
Count = Annotated[int, Field(ge=0, lt=2**53)]
Magnitude = Annotated[float, Field(ge=0)]
Duration = Annotated[float, Field(gt=0, le=MAX_DURATION_S)]
OnTime = Annotated[bool, Field(alias="punctual")]
"""Its key on the wire is fixed."""

Scope = Literal["fleet", "assigned", "island"]
"""Who took part: every unit; just the units that the request did not hold; or some other group."""
CUT_OFF: Scope = "island"
"""The last of these. The word is fixed on the wire, and has nothing to do with a site that has no grid."""


class AttemptId(NamedTuple):
    """One try at a request. Tuples compare in order, and the greater attempt wins."""

    request: Count
    turn: Count
    root: Name
    boot: Name


@dataclass(frozen=True, slots=True, kw_only=True)
class ModeOrder:
    """An operator's word on one unit. The one with the highest `serial` stands."""

    mode: Mode = "auto"
    mw: Power | None = None
    serial: Count = 0


@dataclass(frozen=True, slots=True, kw_only=True)
class ReserveOrder:
    """The reserve to keep."""

    mw: Magnitude
    """What is needed besides the part that goes with the variable units' output."""
    share_of_variable: Annotated[float, Field(ge=0, le=1)]
    within_s: Duration
    hold_s: Duration


@dataclass(frozen=True, slots=True, kw_only=True)
class RunTime:
    """How long a unit that starts and stops has been on, or off. None is long enough for anything."""

    running: bool
    since_s: Magnitude | None

    @classmethod
    def of(cls, running: bool, since_s: float) -> "RunTime":
        return cls(running=running, since_s=max(since_s, 0.0) if since_s < math.inf else None)


@dataclass(frozen=True, slots=True, kw_only=True)
class Asking:
    """What a request for a dispatch and one for a plan both say."""

    v: Literal[1] = 1
    number: Count
    fleet: Annotated[int, Field(ge=1, le=MAX_UNITS)]
    """How many units there are, reachable or not."""
    seed: Count = 0
    at_s: Magnitude | None = None
    """Scenario time, in a replay."""
    base_loss_mw: Power = 0.0
    """The loss with every unit at 0 MW."""
    held: dict[Name, Power] = field(default_factory=dict)
    """The units that are to stay as they are, and their outputs. The rest cover the demand."""
    deadline_s: Duration | None = None
    """Level 2: after this long, the best so far is committed."""
    reserve: ReserveOrder | None = None
    """Level 2. For a plan, its `mw` is the fixed term alone."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Request(Asking):
    """Controller to all: meet this demand."""

    kind: Literal["request"] = "request"
    demand_mw: Power
    method: Name
    rounds: Annotated[int, Field(ge=1, le=MAX_ROUNDS)] | None = None
    move_cost: Magnitude = 0.0
    step_s: Magnitude | None = None
    """The time since the last finished dispatch, which caps the ramp window at level 1."""
    held_loss_mw: Power = 0.0
    """What the held units alone add to the loss."""
    # Level 2.
    horizon_s: Duration | None = None
    """The time ahead that the dispatch is for."""
    wall_s: Duration | None = None
    """In a replay: how long that lasts for a real plant."""
    on_time: OnTime = False
    """The demand was known ahead, and the units must be at their setpoints when the horizon ends."""
    modes: dict[Name, ModeOrder] = field(default_factory=dict)
    run_times: dict[Name, RunTime] = field(default_factory=dict)
    """What the units last reported, for a node that has restarted since."""

    @property
    def opens_run(self) -> bool:
        """Whether it is a scenario's first, before which nothing has happened."""
        return self.at_s == 0 and self.step_s is None


@dataclass(frozen=True, slots=True, kw_only=True)
class Pulse:
    """Controller to all: I am alive, so leave it to me to ask for a dispatch."""

    v: Literal[1] = 1
    kind: Literal["pulse"] = "pulse"
    # Level 2.
    controller: Name | None = None
    """Names this life of the controller, so that it can tell another's pulse from its own."""
    modes: dict[Name, ModeOrder] = field(default_factory=dict)


@dataclass(frozen=True, slots=True, kw_only=True)
class PlanProgress:
    """What a beat says of dispatches, for plans."""

    attempt: AttemptId
    busy: bool
    received: dict[Name, Count]


@value
class FromNode:
    v: Literal[1] = 1
    sender: Name
    boot: Name
    """Names this life of the sender."""


@value
class Beat(FromNode):
    """Node to its neighbours: I am alive, and this is what I have from you."""

    kind: Literal["beat"] = "beat"
    serial: Count
    uptime_s: Magnitude
    attempt: AttemptId | None = None
    busy: bool = False
    received: dict[Name, Count] = field(default_factory=dict)
    """How many letters of that attempt have come from each neighbour."""
    unheard: tuple[Name, ...] = ()
    """The neighbours that the sender no longer hears."""
    asks: tuple[Name, ...] = ()
    """The neighbours that have gone quiet, and should beat at once."""
    leaving: bool = False
    plan: PlanProgress | None = None
    """Level 2."""
    others: tuple[Name, ...] | None = None
    """Level 2: the sender's neighbours that are not in `received`. The two together are all that it lists."""


@value
class ToNeighbour(FromNode):
    to: Name
    attempt: AttemptId
    received: Count
    """How many letters of this attempt the sender has from the addressee."""
    planning: bool = False
    """Level 2: the attempt is at a plan, which runs beside any dispatch."""
    stamp: float | None = None
    """Level 2: the clock of a letter's sender, while messages are being lost. The receipt gives it back."""


@value
class Letter(ToNeighbour, Generic[Body]):
    """The next step of an attempt. It is sent again until it is acknowledged."""

    kind: Literal["letter"] = "letter"
    number: Count
    body: Body


@value
class Receipt(ToNeighbour):
    """The answer to a commit, or to a letter that has a stamp or has come twice."""

    kind: Literal["receipt"] = "receipt"


@value
class Estimate(FromNode, Generic[Body]):
    """Node to its neighbours: one round of an iterative method."""

    kind: Literal["estimate"] = "estimate"
    attempt: AttemptId
    round: Count
    body: Body


@dataclass(frozen=True, slots=True, kw_only=True)
class Verdict:
    """What the root can say of the whole group's proposals."""

    status: Literal["optimal", "feasible", "infeasible", "failed"]
    """`infeasible` needs a proof, and its proposals come as near to the target as they can.
    `failed` is neither balanced nor proved infeasible, and moves no plant."""
    rounds: int
    imbalance_mw: float = 0.0
    """The sum of `P - own loss`, less the target."""
    lower_bound: float | None = None
    price: float | None = None
    nearest_below_mw: float | None = None
    """When infeasible: the nearest target below that can be met, if there is one."""
    nearest_above_mw: float | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Outcome:
    """How an attempt ended, as its root saw it."""

    size: Count
    scope: Scope
    verdict: Verdict | None
    """None when the group had nothing to do."""


@value
class UnitStatus(PlantChannels):
    """What level 2 adds to a report."""

    level: Count = LEVEL
    state: Name
    """A `UnitState`. It is plain text, so that a later release can add some."""
    kind: Annotated[str, Field(max_length=MAX_ID_LENGTH)] = ""
    """The name of its kind of unit."""
    order: ModeOrder | None = None
    holds: tuple[Power, float] | None = None
    """Where the plant would stay if the node died now, and its cost there, if not at `output_mw`."""
    low_mw: Power
    high_mw: Power
    """The most that it can give, whatever its ramps."""
    held_by: Name | None = None
    """The reason of the limit that binds, in words for the operator."""
    held_for_s: Magnitude | None = None
    """If that limit is a minimum time: its length, which counts from the last start or stop."""
    variable: bool = False
    closing: bool = False
    """It is on the part of a move that closes an imbalance."""
    crossing: bool = False
    """Its `output_mw` lies inside a prohibited zone, on the way through."""
    running: bool = True
    run_time: RunTime | None = None
    reserve_mw: Power = 0.0
    future_cost: float = 0.0
    """What its last offer added to `cost` for the sake of later steps."""
    asks: Name | None = None
    """The trigger of a dispatch that it needs, for a change since its last offer."""
    advice: Name | None = None
    """`start` or `stop`, from a node that may not write either."""
    detail: str | None = None
    """Why its plant is not running."""
    bugs: Count = 0
    """The exceptions of its own code in this life."""


@value
class Report(FromNode):
    """Node to controller: the unit's state, on each heartbeat and on each change."""

    kind: Literal["report"] = "report"
    serial: Count
    plant: PlantState
    output_mw: Power
    """What the unit counts for: where its move ends while the plant runs, else the plant's last output."""
    measured_mw: Power
    cost: float
    fuel: str | None = None
    move_cost: float = 0.0
    ramp_limited: bool = False
    """Whether its ramp limits narrowed what it could offer in its last attempt."""
    request: Count = 0
    """The highest request number that it has seen."""
    attempt: AttemptId | None = None
    """The last attempt that it carried out."""
    busy: bool = False
    awaiting: Name | None = None
    outcome: Outcome | None = None
    """From the root of a finished attempt."""
    messages: Count = 0
    """Letters and estimates sent in this life."""
    dropped: Count = 0
    """Messages refused as rubbish in this life."""
    links_down: tuple[Name, ...] = ()
    alarms: tuple[str, ...] = ()
    standby: bool = False
    """Another node has this id and was there first, so this one takes no part."""
    status: UnitStatus | None = None
    """Level 2."""


@dataclass(frozen=True, slots=True, kw_only=True)
class PlanRequest(Asking):
    """Controller to all, at level 2: plan these steps, from now on."""

    kind: Literal["plan"] = "plan"
    step_s: Duration
    demand_mw: Annotated[tuple[Power, ...], Field(min_length=1, max_length=MAX_PLAN_STEPS)]
    available_mw: dict[Name, tuple[Power, ...]] = field(default_factory=dict)
    reserve_of_demand: Annotated[float, Field(ge=0, le=1)] = 0.0
    rolling: bool = False
    """It is one of a series, and the dispatches follow it."""


@value
class PlanReport(FromNode, Generic[Body]):
    """Node to controller, at level 2: when an attempt at a plan ends, and when the request is repeated."""

    kind: Literal["plan-report"] = "plan-report"
    attempt: AttemptId
    busy: bool = False
    progress: float = 0.0
    """From the root, from 0 to 1."""
    messages: Count = 0
    plan: Body | None = None
    """The unit's own part. It is None at the end if the group was not the one that was asked."""


Correspondence = Letter[object] | Receipt | Estimate[object]
NeighbourMessage = Beat | Correspondence
Message = Request | PlanRequest | Pulse | Report | PlanReport[Any] | NeighbourMessage


class Stranger(NamedTuple):
    """In place of a message: a unit was heard on the topics of another protocol version."""

    unit: str
    version: int
