"""One unit's run of `exact`: the root leads, and the others carry out its orders."""

from meritmesh.errors import InputError, PeerError
from meritmesh.methods.contract import Proposal, Task, Verdict
from meritmesh.methods.exact.bodies import Blend, Finish, Pause, Quote, Reach, Share, Tabulate
from meritmesh.methods.exact.member import Member
from meritmesh.methods.exact.prices import opening
from meritmesh.methods.exact.search import Budget, Search, tolerance
from meritmesh.methods.exact.source import Source
from meritmesh.methods.port import Port, Program
from meritmesh.model.curves import Curve
from meritmesh.model.results import BALANCE_MW

MAX_SWEEPS = 60
MAX_WORK = 50_000_000
WORK_PER_UNIT = 20_000

Order = Quote | Blend | Tabulate | Reach | Share | Pause | Finish
_ORDERS = (Quote, Blend, Tabulate, Reach, Share, Pause, Finish)


def dispatch(task: Task, port: Port) -> Program[Proposal]:
    if not isinstance(task.cost, Curve):
        raise InputError(f"unit {port.name}: exact needs a cost formula, not a function. Use drgf.")
    member = Member(port, [Source(task.cost, task.allowed, task.previous_mw, task.move_cost)])
    prices = opening(task.last_price)
    supply = yield from member.quote(Quote(prices=prices), announce=False)
    if not port.is_root:
        port.to_parent(supply)
        return Proposal((yield from _follow(member)))
    budget = Budget(task.rounds or MAX_SWEEPS, MAX_WORK + WORK_PER_UNIT * task.size, sweeps=1)
    search = Search(member, task.size, task.target_mw, budget)
    yield from search.run(prices, supply)
    port.to_children(Finish(trial=search.best_number))
    return Proposal(member.tried_mw[search.best_number], _verdict(search, task.target_mw, budget.sweeps))


def _follow(member: Member) -> Program[float]:
    port = member.port
    while True:
        order: Order = yield from port.from_parent(_ORDERS)
        match order:
            case Quote():
                port.to_parent((yield from member.quote(order)))
            case Blend():
                port.to_parent((yield from member.blend(order)))
            case Tabulate() | Reach():
                port.to_parent((yield from member.tabulate(order)))
            case Share():
                port.to_parent((yield from member.share(order)))
            case Pause():
                port.to_parent(order)
            case Finish():
                if order.trial >= len(member.tried_mw):
                    raise PeerError(f"{port.parent} chose a trial that was not made")
                port.to_children(order)
                return member.tried_mw[order.trial]


def _verdict(search: Search, target_mw: float, sweeps: int) -> Verdict:
    trial = search.best or search.closest
    assert trial is not None
    imbalance_mw = trial.supply_mw - target_mw
    if search.nearest_mw:
        below_mw, above_mw = search.nearest_mw
        return Verdict(
            status="infeasible",
            rounds=sweeps,
            imbalance_mw=imbalance_mw,
            nearest_below_mw=below_mw,
            nearest_above_mw=above_mw,
        )
    if abs(imbalance_mw) > BALANCE_MW:
        return Verdict(status="failed", rounds=sweeps, imbalance_mw=imbalance_mw)
    proved = search.best is not None and trial.cost - search.bound <= 0.99 * tolerance(trial.cost)
    return Verdict(
        status="optimal" if proved else "feasible",
        rounds=sweeps,
        imbalance_mw=imbalance_mw,
        lower_bound=min(search.bound, trial.cost),
        price=search.price,
    )
