"""A solve that can be listened to."""

from functools import partial

from meritmesh.solver import answer, request_for


def solve_watched(
    case, watch, *, demand_mw=None, method="exact", topology="mesh", seed=0, rounds=None, overhear=None
):
    """`watch` is given each unit's id, round and iterate, and `overhear` each message."""
    request = request_for(case, demand_mw, method, seed, rounds, 0.0)
    return answer(case, request, topology, lambda unit: watch and partial(watch, unit), overhear)
