"""What `exact` sends: orders go down the tree, and each is answered by a report that comes up."""

from typing import Annotated, Literal, get_args

from pydantic import Field

from meritmesh.limits import MAX_ID_LENGTH
from meritmesh.model.values import value
from meritmesh.protocol.arrays import Vector
from meritmesh.protocol.messages import Count

MAX_ARCS = 3_600
"""In one table, which keeps a message with two under 1 MB."""
MIN_ARCS = 8
"""With less room, thinning a table could not keep an arc in each band of supply."""
MAX_FOCUS = 16
"""The outputs near which an order asks for fine arcs. Each makes the tables larger."""
MAX_CUTS = 1_000
"""Twins are cut by number only while an order then names no more units than this, to fit a message."""
MAX_TRACKS = 24
"""The searches that may share a sweep. Their orders for the largest fleet with losses fit in one message."""

NomineeId = Annotated[str, Field(max_length=MAX_ID_LENGTH)]
Slope = Annotated[float, Field(ge=0)]
AboveZero = Annotated[float, Field(gt=0)]


@value
class Quote:
    """Order: say what you would supply at each of these prices."""

    kind: Literal["exact.quote"] = "exact.quote"
    prices: Vector


@value
class Supply:
    """Report: a subtree's sums at each price quoted."""

    kind: Literal["exact.supply"] = "exact.supply"
    net_costs: Vector
    """The least of `cost - price * supply`."""
    supplies_mw: Vector
    low_mw: float
    high_mw: float
    cells: Count
    """How many arcs its units' estimates have."""


@value
class Blend:
    """Order: try the output that lies `share` of the way from your answer to one price to the next."""

    kind: Literal["exact.blend"] = "exact.blend"
    index: Count
    share: Annotated[float, Field(ge=0, le=1)]
    price: float


@value
class Tabulate:
    """Order: send your subtree's table, as far as `cap` above its least."""

    kind: Literal["exact.tabulate"] = "exact.tabulate"
    price: float
    cap: AboveZero
    coarse: AboveZero
    """How far a unit's arcs may lie below its cost."""
    fine: AboveZero
    """The same, near the outputs in focus."""
    focus_mw: Annotated[tuple[float, ...], Field(max_length=MAX_FOCUS)]
    noise: AboveZero
    """Costs this close count as equal."""
    most: Annotated[int, Field(ge=MIN_ARCS, le=MAX_ARCS)]


@value
class Reach:
    """Order: send the supplies that your subtree can give, as a table that costs nothing."""

    kind: Literal["exact.reach"] = "exact.reach"
    most: Annotated[int, Field(ge=MIN_ARCS, le=MAX_ARCS)]


@value
class Subtotal:
    """Report: a subtree's tables, which count cost from `base` and supply from `anchor_mw`."""

    kind: Literal["exact.subtotal"] = "exact.subtotal"
    base: float
    anchor_mw: float
    tables: tuple[Vector, Vector]
    """For the units off the margin and those on it, each with its five rows end to end."""
    floor: float
    """Whatever was left out for want of room costs at least this."""
    ease: tuple[Slope, Slope]
    """What some unit pays at most for each MW that it falls or rises, up to the cap."""
    work: Count


@value
class Apportion:
    """Order: try the cheapest way in your last tables to give this much more than their anchors."""

    kind: Literal["exact.share"] = "exact.share"
    extras_mw: tuple[float, float]


@value
class Trial:
    """Report: what a subtree's outputs truly cost and supply."""

    kind: Literal["exact.trial"] = "exact.trial"
    cost: float
    supply_mw: float
    net_cost: float
    """After a blend, the least of `cost - price * supply`."""
    worst: tuple[float, float] = (0.0, 0.0)
    """After a share, the most by which a unit's table fell short of its cost, and at what output."""
    outputs_mw: tuple[tuple[Count, float], ...] = ()
    """With losses, each unit's index and output."""


@value
class Nominate:
    """Order: name the unit whose output jumped most between the two prices last blended."""

    kind: Literal["exact.nominate"] = "exact.nominate"


@value
class Nominee:
    """Report: that unit of a subtree."""

    kind: Literal["exact.nominee"] = "exact.nominee"
    jump_mw: float
    middle_mw: float
    unit: NomineeId
    fingerprint: NomineeId
    """The same for all units that could swap outputs at no cost."""


@value
class ListTwins:
    """Order: name the units that have this fingerprint."""

    kind: Literal["exact.muster"] = "exact.muster"
    fingerprint: NomineeId


@value
class Twins:
    """Report: those units of a subtree, as many as one order could cut."""

    kind: Literal["exact.twins"] = "exact.twins"
    units: Annotated[tuple[NomineeId, ...], Field(max_length=MAX_CUTS)]


@value
class Confine:
    """Order: keep to these cuts in place of any before, and answer as to a `Quote`."""

    kind: Literal["exact.confine"] = "exact.confine"
    cuts: tuple[tuple[Nominee, bool], ...]
    """True keeps the nominee above the middle of its jump. False keeps it and all its twins below, or
    it alone if the fingerprint is empty."""
    prices: Vector


@value
class Pause:
    """Order and report, over one link: a busy parent waits for the echo, so that its heartbeats go out."""

    kind: Literal["exact.pause"] = "exact.pause"


@value
class Finish:
    """The last order: propose your output of this trial, counted from 0."""

    kind: Literal["exact.finish"] = "exact.finish"
    trial: Count


@value
class Rows:
    """Report, with losses: a row of numbers from each unit of a subtree, after the unit's index."""

    kind: Literal["exact.rows"] = "exact.rows"
    rows: tuple[tuple[Count, Vector], ...]


@value
class Identify:
    """Order, with losses: send a row that is the same for all units that could swap outputs at no cost."""

    kind: Literal["exact.identify"] = "exact.identify"


@value
class Linearise:
    """Order, with losses: take on these terms, each listed by unit, and answer as to a `Quote`."""

    kind: Literal["exact.linearise"] = "exact.linearise"
    lows_mw: Vector
    highs_mw: Vector
    weights: Vector
    """What a MW of output supplies after losses."""
    pulls: Vector
    """Each unit adds `pull * (output - centre) ** 2` to its cost."""
    centres_mw: Vector
    prices: Vector


@value
class Bend:
    """Order, with losses: as `terms`, but each unit also supplies `loss * (output - centre) ** 2` less."""

    kind: Literal["exact.bend"] = "exact.bend"
    terms: Linearise
    own_losses: Vector
    """By unit, in 1/MW."""


@value
class Tender:
    """Order, with losses: say what these outputs cost, and who can most cheaply give the other instead."""

    kind: Literal["exact.tender"] = "exact.tender"
    outputs_mw: Vector
    instead_mw: Vector
    """The output at which each unit alone would close the balance. One that cannot has its output again."""


@value
class Bid:
    """Report: a subtree's cost, and its cheapest change of one output, if it has any."""

    kind: Literal["exact.bid"] = "exact.bid"
    cost: float
    change: tuple[float, Count] | None
    """What the change adds to the cost, and the unit's index."""


@value
class Assign:
    """The last order, with losses: propose your output among these."""

    kind: Literal["exact.assign"] = "exact.assign"
    outputs_mw: Vector


Question = (
    Quote | Blend | Tabulate | Reach | Apportion | Nominate | ListTwins | Confine | Linearise | Bend | Tender
)
"""The orders that the whole subtree answers with one report."""
SweepReport = Supply | Subtotal | Trial | Nominee | Twins | Bid
TrackNumber = Annotated[int, Field(ge=0, lt=MAX_TRACKS)]


@value
class Bundle:
    """Orders or reports, with losses: one for each of several searches, after the number of its track."""

    kind: Literal["exact.bundle"] = "exact.bundle"
    bodies: Annotated[
        tuple[tuple[TrackNumber, Annotated[Question | SweepReport, Field(discriminator="kind")]], ...],
        Field(min_length=1, max_length=MAX_TRACKS),
    ]


SweepOrder = Question | Pause | Finish | Identify | Assign | Bundle
ORDERS: tuple[type[SweepOrder], ...] = get_args(SweepOrder)
BODIES = (*ORDERS, *get_args(SweepReport), Rows)
