"""One unit's run of `exact`: the root leads, and the others carry out its orders."""

from collections.abc import Callable

from meritmesh.errors import InputError
from meritmesh.methods.contract import Proposal, Task
from meritmesh.methods.exact.bodies import (
    ORDERS,
    Assign,
    Bundle,
    Finish,
    Identify,
    Pause,
)
from meritmesh.methods.exact.losses.branching import Branching
from meritmesh.methods.exact.losses.member import LossyMember
from meritmesh.methods.exact.losses.tracks import Tracks
from meritmesh.methods.exact.member import Member
from meritmesh.methods.exact.outcome import Budget
from meritmesh.methods.exact.prices import opening
from meritmesh.methods.exact.search import Search
from meritmesh.methods.exact.source import Source
from meritmesh.methods.port import Port, Program, T
from meritmesh.model.curves import Curve

AIM = 0.8
"""The share of the tolerance at which the search stops."""
SWEEPS = 30, 1_000
UNIT_SWEEPS = 30_000
"""A dispatch may take this many sweeps divided by its units, but always a number within `SWEEPS`."""
MAX_WORK = 50_000_000
WORK_PER_UNIT = 20_000
"""A dispatch may do `MAX_WORK`, and this for each unit. It is a count and not a time, so that runs repeat."""


def dispatch(task: Task, port: Port) -> Program[Proposal]:
    if not isinstance(task.cost, Curve):
        raise InputError(f"unit {port.name}: exact needs the cost's formula. Use drgf for a function.")
    source = Source(task.cost, task.allowed, task.previous_mw, task.move_cost)
    if task.losses is None:
        return _without_losses(task, Member(port, [source], None))
    return _with_losses(task, LossyMember(port, source, task.losses))


def _without_losses(task: Task, member: Member) -> Program[Proposal]:
    port, prices = member.port, opening(task.last_price)
    supply = yield from member.answer(prices)
    if not port.is_root:
        port.to_parent(supply)
        return Proposal((yield from _follow(member)))
    budget = _budget(task)
    search = Search(member, task.size, task.target_mw, budget, AIM, can_list_twins=not task.has_release_1)
    search.premium = task.hints.pop("premium", 0.0)
    yield from _traced(task, budget, search.bounds, search.run(prices, supply))
    task.hints["premium"] = search.premium
    port.to_children(Finish(trial=search.best_number))
    return Proposal(
        member.tried_mw[search.best_number], search.outcome().verdict(budget.sweeps, task.target_mw)
    )


def _with_losses(task: Task, member: LossyMember) -> Program[Proposal]:
    network = yield from member.survey()
    if network is None:
        return Proposal((yield from _follow(member, Tracks(member))))
    budget = _budget(task)
    branching = Branching(member, network, task.target_mw, budget, task.has_release_1)
    outputs_mw, outcome = yield from _traced(task, budget, branching.bounds, branching.run(task.last_price))
    return Proposal(
        member.assign(Assign(outputs_mw=outputs_mw)), outcome.verdict(budget.sweeps, task.target_mw)
    )


def _budget(task: Task) -> Budget:
    sweeps = task.rounds or min(max(UNIT_SWEEPS // task.size, SWEEPS[0]), SWEEPS[1])
    return Budget(sweeps, MAX_WORK + WORK_PER_UNIT * task.size, task.is_late)


def _traced(
    task: Task, budget: Budget, bounds: Callable[[], tuple[float, float]], search: Program[T]
) -> Program[T]:
    """Run the root's search and report its bounds. While it waits on a sweep, they are the last sweep's."""
    while True:
        try:
            peer = next(search)
        except StopIteration as stop:
            outcome: T = stop.value
            return outcome
        if budget.sweeps > 1:
            cost, bound = bounds()
            task.report_bounds(budget.sweeps - 1, cost, min(bound, cost))
        yield peer


def _follow(member: Member, tracks: Tracks | None = None) -> Program[float]:
    """Carry out the parent's orders until the last, which gives the unit's output."""
    port = member.port
    while True:
        order = yield from port.from_parent(ORDERS)
        match order:
            case Pause():
                port.to_parent(order)
            case Finish() if order.trial < len(member.tried_mw):
                port.to_children(order)
                return member.tried_mw[order.trial]
            case Bundle() if tracks:
                yield from tracks.follow(order)
            case Identify() if isinstance(member, LossyMember):
                yield from member.identify(order)
            case Assign() if isinstance(member, LossyMember):
                return member.assign(order)
            case _:
                port.to_parent((yield from member.carry_out(order)))
