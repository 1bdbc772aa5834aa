"""What a method is given, and what it must give back.

A method is a generator that every unit of a connected group runs at once. It sees its own `Task`, talks
through a `Port`, and returns a `Proposal`. Elections, lost messages, dead peers and the moving of plants
are the agent's business: when the group changes, the agent drops the generator and starts another.

Together the units minimise the sum of `cost(P) + move_cost * |P - previous_mw|`, with each P in its
`allowed` set, so that the sum of `P - own loss` is `target_mw`.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

from meritmesh.methods.port import Port, Program
from meritmesh.model.allowed import AllowedSet
from meritmesh.model.curves import CostCurve, Floats
from meritmesh.protocol.messages import Verdict

__all__ = ["LossShare", "Method", "Proposal", "Task", "Verdict"]


@dataclass(frozen=True, slots=True)
class LossShare:
    """A unit's own loss is `P[index] * (row @ P + linear)`, for the group's outputs P (eq. 10)."""

    index: int
    """The unit's place in the group's order, which all of them share."""
    row: Floats
    """Its row of the group's symmetric loss matrix."""
    linear: float


@dataclass(frozen=True, slots=True)
class TraceHooks:
    """A `Task.watch` that also listens to `Task.report_bounds`."""

    on_iterate: Callable[[int, float], None]
    on_bounds: Callable[[int, float, float], None]

    def __call__(self, round_number: int, mw: float) -> None:
        self.on_iterate(round_number, mw)


@dataclass(frozen=True, slots=True, kw_only=True)
class Task:
    """One unit's part of a dispatch."""

    cost: CostCurve
    allowed: AllowedSet
    """Never empty."""
    previous_mw: float | None
    """The last setpoint. It is None before the first, and then `move_cost` is 0."""
    move_cost: float
    losses: LossShare | None
    """None at every unit, or at none."""
    target_mw: float
    """The whole group's target."""
    size: int
    """How many units the group has."""
    seed: int
    """Differs from unit to unit, and is the method's only source of randomness."""
    rounds: int | None
    """The rounds (for `exact`, the most sweeps) that the user asked for."""
    last_price: float | None = None
    """The price of the last dispatch, the same at every unit."""
    hints: dict[str, float] = field(default_factory=dict)
    """What `exact` noted at this unit in its last run. They may speed a search, and decide nothing."""
    has_release_1: bool = False
    """Whether some unit of the group runs release 1, and so knows only that release's bodies and keys."""
    is_late: Callable[[], bool] = lambda: False
    """Whether the deadline has passed, after which the best balanced dispatch so far is wanted.

    Units may differ on this, so only the root should ask.
    """
    watch: Callable[[int, float], None] | None = None
    """Who listens to `report`, in a study."""

    def report(self, round_number: int, mw: float) -> None:
        """For a trace: the unit's iterate after a round, counted from 1."""
        if self.watch is not None:
            self.watch(round_number, mw)

    def report_bounds(self, round_number: int, cost: float, lower_bound: float) -> None:
        """For a trace, from the root: the least cost found by this round, and the bound proved by then.

        One that is not known yet is infinite. A later report of the same round replaces an earlier one.
        """
        if isinstance(self.watch, TraceHooks):
            self.watch.on_bounds(round_number, cost, lower_bound)


@dataclass(frozen=True, slots=True)
class Proposal:
    setpoint_mw: float
    verdict: Verdict | None = None
    """From the root, and only from it."""


@dataclass(frozen=True, slots=True)
class Method:
    """What an entry point of the group `meritmesh.methods` names, and what `METHODS` holds."""

    run: Callable[[Task, Port], Program[Proposal]]
    bodies: tuple[type, ...] = field(default=())
    """What it sends: frozen dataclasses, each with a field `kind: Literal[...]` of its own."""
    needs_formula: bool = False
    """Whether it refuses a cost that is a black box."""
