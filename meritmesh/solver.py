"""One dispatch in one process: the same agents as over MQTT, with their messages handed over directly."""

import gc
import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from numbers import Integral, Real

from meritmesh.agent.agent import Agent
from meritmesh.agent.config import configs_of
from meritmesh.case import Case
from meritmesh.dispatch_result import Effort, result_of
from meritmesh.errors import InputError
from meritmesh.limits import MAX_COEFFICIENT, MAX_MW, MAX_ROUNDS, MAX_SEED, MAX_UNITS
from meritmesh.methods import METHODS, check_method
from meritmesh.model.results import Result, TracedResult
from meritmesh.model.topology import Graph, Topology, build_graph
from meritmesh.protocol.messages import Estimate, Letter, Report, Request
from meritmesh.tracing import Tracer
from meritmesh.units.unit import kind_of

Overhear = Callable[[Letter[object] | Estimate[object]], None]


def solve(
    case: Case,
    *,
    demand_mw: float | None = None,
    method: str = "exact",
    topology: Topology = "mesh",
    seed: int = 0,
    rounds: int | None = None,
    move_cost: float = 0.0,
    trace: bool = False,
) -> Result:
    """The cheapest outputs that meet the demand and the losses, as the units' agents find them.

    `demand_mw` defaults to the case's. `method` is `exact`, `drgf`, `drgf-gossip`, `drgf-printed`,
    `lambda-consensus` or one of your own. `topology` is a shape's name or a list of pairs of unit ids.
    `rounds` sets the rounds of an iterative method, and caps the sweeps of `exact`. `move_cost` is in $/h for
    each MW that a unit moves from its `p0`. With `trace`, the result's `trace` has a point for each round.

    A demand that cannot be met gives a result with the status `infeasible`. Bad input raises `InputError`.
    """
    request = request_for(case, demand_mw, method, seed, rounds, move_cost)
    if not trace:
        return answer(case, request, topology)
    tracer = Tracer(case, request.demand_mw, request.move_cost)
    result = answer(case, request, topology, tracer.hooks)
    return TracedResult.of(result, tracer.points(result))


def answer(
    case: Case,
    request: Request,
    topology: Topology,
    watch_of: Callable[[str], Callable[[int, float], None] | None] = lambda unit: None,
    overhear: Overhear | None = None,
) -> Result:
    """`watch_of` gives each unit's `Task.watch`, and `overhear` is given each message."""
    graph = build_graph(case.ids, topology)
    with _collector_paused():
        agents = {}
        for config in configs_of(case, graph):
            name, reading = config.unit.id, kind_of(config.unit).first_reading()
            agents[name] = Agent(config, reading, boot="0", now=0.0, watch=watch_of(name))
        started = time.perf_counter()
        reports = _converse(agents, graph, request, overhear)
        seconds = time.perf_counter() - started
        for agent in agents.values():
            agent.take_apart()
    outcome = reports[case.units[0].id].outcome
    assert outcome is not None and outcome.verdict is not None, "the first unit is the root"
    messages = sum(report.messages for report in reports.values())
    effort = Effort(method=request.method, rounds=outcome.verdict.rounds, messages=messages, seconds=seconds)
    return result_of(reports, case.losses, request.demand_mw, outcome.verdict, **effort)


def request_for(
    case: Case, demand_mw: float | None, method: str, seed: int, rounds: int | None, move_cost: float
) -> Request:
    demand_mw = demand_for("solve", case, demand_mw)
    if METHODS[check_method(method)].needs_formula:
        for unit in case.units:
            if callable(unit.cost):
                raise InputError(
                    f"unit {unit.id}: {method} needs the cost's formula. Use drgf for a function."
                )
    _check_range("the demand", demand_mw, Real, -MAX_MW * MAX_UNITS, MAX_MW * MAX_UNITS)
    _check_range("the move cost", move_cost, Real, 0, MAX_COEFFICIENT)
    _check_range("the seed", seed, Integral, 0, MAX_SEED)
    if rounds is not None:
        _check_range("the number of rounds", rounds, Integral, 1, MAX_ROUNDS)
    return Request(
        number=1,
        demand_mw=float(demand_mw),
        fleet=len(case.units),
        method=method,
        seed=int(seed),
        rounds=None if rounds is None else int(rounds),
        move_cost=float(move_cost),
        base_loss_mw=case.losses.B00 if case.losses else 0.0,
    )


def demand_for(verb: str, case: Case, demand_mw: float | None) -> float:
    """The demand that a caller gave, or else the case's."""
    if not isinstance(case, Case):
        raise InputError(
            f"{verb} takes a Case, not a {type(case).__name__}. Open a file with load_case first."
        )
    if (demand_mw := case.demand_mw if demand_mw is None else demand_mw) is None:
        raise InputError(f"the case {case.name} has no demand_mw. Give a demand, with --demand or demand_mw.")
    return demand_mw


def _check_range(what: str, value: float, kind: type, low: float, high: float) -> None:
    if not (isinstance(value, kind) and math.isfinite(value) and low <= value <= high):
        noun = "whole number" if kind is Integral else "number"
        raise InputError(f"{what} must be a {noun} from {low:,.0f} to {high:,.0f}, not {value!r}.")


def _converse(
    agents: dict[str, Agent], graph: Graph, request: Request, overhear: Overhear | None
) -> dict[str, Report]:
    """Hand messages over, first in first out, until none is left. Nothing is lost, so no timer is needed."""
    reports = {}
    root = next(iter(agents.values()))
    root.receive(request, 0.0)
    effects = deque(root.take())
    while effects:
        effect = effects.popleft()
        if isinstance(effect, (Letter, Estimate)):
            if overhear:
                overhear(effect)
            for name in (effect.to,) if isinstance(effect, Letter) else graph[effect.sender]:
                agent = agents[name]
                agent.receive(effect, 0.0)
                effects.extend(agent.take())
        elif isinstance(effect, Report):
            reports[effect.sender] = effect
    return {name: reports[name] for name in agents}


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Thousands of agents are many live objects and no garbage, and scanning them again and again is slow."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()
