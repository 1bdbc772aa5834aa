"""SCIP on the problem as written: a binary for each operating range, and the sine left to the solver."""

import math
import time
from dataclasses import replace

from pyscipopt import Model, quicksum, sin

from benchmarks.peers.problem import Answer, operating_ranges
from meritmesh import Case
from meritmesh.model.results import PROOF_GAP


def solve(case: Case, demand_mw: float, limit_s: float, move_cost: float = 0.0) -> Answer:
    model = Model()
    model.hideOutput()
    model.setParams({"limits/time": limit_s, "limits/gap": 0.99 * PROOF_GAP})
    outputs, costs = [], []
    for unit in case.units:
        pieces = operating_ranges(unit)
        output = model.addVar(lb=min(p.low for p in pieces), ub=max(p.high for p in pieces))
        chosen, parts = [1.0], [output]
        if len(pieces) > 1:
            chosen = [model.addVar(vtype="B") for _ in pieces]
            parts = [model.addVar(lb=min(p.low, 0), ub=max(p.high, 0)) for p in pieces]
            model.addCons(quicksum(chosen) == 1)
            model.addCons(quicksum(parts) == output)
            for piece, on, mw in zip(pieces, chosen, parts, strict=True):
                model.addCons(mw >= piece.low * on)
                model.addCons(mw <= piece.high * on)
        if len({replace(piece, low=0, high=0) for piece in pieces}) == 1:  # Zones, but one formula.
            pieces, chosen, parts = pieces[:1], [1.0], [output]
        for piece, on, mw in zip(pieces, chosen, parts, strict=True):
            costs.append(piece.linear * mw + piece.constant * on)
            if piece.quadratic or piece.cubic:
                costs.append(model.addVar(lb=None))
                curved = piece.quadratic * mw * mw
                model.addCons(costs[-1] >= (curved + piece.cubic * mw**3 if piece.cubic else curved))
            if piece.valve_amplitude:
                costs.append(model.addVar(ub=abs(piece.valve_amplitude)))
                angle = piece.valve_frequency * (mw - piece.valve_origin * on)
                model.addCons(costs[-1] >= abs(piece.valve_amplitude * sin(angle)))
        if move_cost and unit.p0 is not None:
            costs.append(model.addVar())
            model.addCons(costs[-1] >= move_cost * (output - unit.p0))
            model.addCons(costs[-1] >= move_cost * (unit.p0 - output))
        outputs.append(output)
    supply = quicksum(outputs)
    if losses := case.losses:
        for output, row, linear in zip(outputs, losses.B, losses.B0 or [0.0] * len(outputs), strict=True):
            supply -= output * (quicksum(b * other for b, other in zip(row, outputs, strict=True)) + linear)
        supply -= losses.B00
    model.addCons(supply == demand_mw)
    model.setObjective(quicksum(costs))

    started = time.perf_counter()
    model.optimize()
    seconds = time.perf_counter() - started
    bound = math.inf if model.getStatus() == "infeasible" else model.getDualbound()
    if not model.getNSols():
        return Answer(None, math.inf, bound, seconds)
    return Answer([model.getVal(output) for output in outputs], model.getObjVal(), bound, seconds)
