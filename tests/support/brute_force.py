"""Dispatch by trying outputs or running sets, for small fleets. It shares no reasoning with any method."""

import itertools
import math

import numpy as np

GRID = 120


def cheapest(case, demand_mw, move_cost=0.0):
    """The least cost found, or infinity. It is that of a true dispatch, so the optimum is no higher.

    Each unit in turn closes the balance, while the others try a grid and all of their corners.
    """
    size, best = len(case.units), math.inf
    matrix = np.array(case.losses.B) if case.losses else np.zeros((size, size))
    matrix = (matrix + matrix.T) / 2
    gain = 1 - np.array(case.losses.B0) if case.losses else np.ones(size)
    demand_mw += case.losses.B00 if case.losses else 0.0
    grids = [_outputs_to_try(unit) for unit in case.units]
    for last, unit in enumerate(case.units):
        axes = np.meshgrid(*(np.zeros(1) if i == last else grid for i, grid in enumerate(grids)))
        outputs = np.array([axis.ravel() for axis in axes])
        short = demand_mw - gain @ outputs + (outputs * (matrix @ outputs)).sum(axis=0)
        slope, bend = gain[last] - 2 * matrix[last] @ outputs, matrix[last, last]
        with np.errstate(all="ignore"):
            root = np.sqrt(slope**2 - 4 * bend * short)
            closings = [2 * short / (slope + root), 2 * short / (slope - root)]
        for closing, (low, high) in itertools.product(closings, unit.allowed(unit.p0).intervals):
            fits = (closing >= low - 1e-10) & (closing <= high + 1e-10)
            tried = outputs[:, fits]
            tried[last] = closing[fits].clip(low, high)
            costs = sum(_cost(own, mw, move_cost) for own, mw in zip(case.units, tried, strict=True))
            best = min(best, costs.min(initial=math.inf))
    return best


def cheapest_gensets(case):
    """For `proofs.gensets`: the least over all running sets, each at equal marginal cost after losses."""
    matrix, running = np.array(case.losses.B), [unit.fuels[1] for unit in case.units]
    quadratic, linear, constant = np.array([(f.quadratic, f.linear, f.constant) for f in running]).T
    on = np.array(list(itertools.product((0.0, 1.0), repeat=len(running))))
    outputs, low, high = 0.3 * on, np.full(len(on), 100.0), np.full(len(on), 600.0)
    for _ in range(45):
        price = (low + high)[:, None] / 2
        for _ in range(12):
            short = price * (1 - 2 * outputs @ matrix) - linear - 2 * quadratic * outputs
            outputs = on * np.clip(
                outputs + short / (2 * quadratic + 2 * price * matrix.sum(axis=1)), 0.15, 0.5
            )
        surplus = (outputs * (1 - outputs @ matrix)).sum(axis=1) - case.demand_mw
        low, high = np.where(surplus < 0, price[:, 0], low), np.where(surplus < 0, high, price[:, 0])
    costs = ((quadratic * outputs + linear) * outputs + constant * on).sum(axis=1) - low * surplus
    return costs[abs(surplus) < 1e-7].min(initial=math.inf)


def _cost(unit, outputs, move_cost):
    return unit.curve().over(outputs) + (0 if unit.p0 is None else move_cost * abs(outputs - unit.p0))


def _outputs_to_try(unit):
    allowed = unit.allowed(unit.p0)
    outputs = [*np.linspace(allowed.low, allowed.high, GRID), *np.ravel(allowed.intervals), unit.p0 or 0.0]
    for piece in unit.curve().pieces:
        outputs += piece.low, piece.high
        if piece.valve_amplitude:
            outputs += list(piece.valve_origin + np.arange(-40, 41) * math.pi / piece.valve_frequency)
    return np.array([mw for mw in outputs if mw in allowed])
