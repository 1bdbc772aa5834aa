"""Seeded random small fleets of every kind that the model allows."""

import random
from itertools import pairwise

import numpy as np

from meritmesh import Case

COSTS = ("quadratic", "valve", "fuels", "linear", "points", "concave")
FEATURES = ("zones", "gaps", "ramps", "fixed", "negative", "twins")
KINDS = (*COSTS, *FEATURES, "mixed", "cubic")
LOSSES = (None, "definite", "singular", "indefinite", "heavy", "diagonal", "feeders")


def fleet(seed, kind="mixed", size=None, losses=None):
    """A case with a demand, which now and then cannot be met. Half the seeds use round figures, for ties."""
    rng = random.Random(f"{seed} {kind} {losses}")
    digits = rng.choice((-1, 6))
    units = []
    for index in range(size or rng.randint(1, 5)):
        if units and rng.random() < {"twins": 0.7, "mixed": 0.15}.get(kind, 0):
            units.append({**rng.choice(units), "id": f"G{index + 1}"})
            continue
        features = {
            name
            for name in FEATURES
            if rng.random() < (0.8 if name == kind else 0.2 * (kind in ("mixed", "cubic")))
        }
        cost = kind if kind in COSTS else rng.choice(COSTS)
        units.append({"id": f"G{index + 1}", **_unit(rng, cost, features, digits)})
        if kind == "cubic":
            _add_cubics(rng, units[-1])
    case = Case.model_validate(
        {"name": f"{kind}-{seed}", "units": units, "losses": _losses(rng, losses, units)}
    )
    return case.model_copy(update={"demand_mw": _demand(rng, case)})


def _unit(rng, cost, features, digits):
    def between(low, high):
        return min(max(round(rng.uniform(low, high), digits), low), high)

    low = between(-120, -10) if "negative" in features else between(0, 100)
    high = low if "fixed" in features and rng.random() < 0.5 else low + between(20, 300)
    unit = {"p_min": low, "p_max": high}
    if cost == "points":
        outputs = sorted({low, high, *(between(low, high) for _ in range(3))})
        rises = np.diff(outputs, prepend=low) * [between(-5, 30) for _ in outputs]
        unit["points"] = list(zip(outputs, (100 + np.cumsum(rises)).tolist(), strict=True))
    elif cost == "fuels":
        cuts = [low, *sorted(between(low, high) for _ in range(rng.randint(1, 2))), high]
        unit["fuels"] = [
            {
                "from": start,
                "to": end + rng.choice((0, 0, 15)),
                **_formula(rng, rng.choice(("valve", "quadratic"))),
            }
            for start, end in pairwise(cuts)
        ]
    else:
        unit["cost"] = _formula(rng, cost)
    if "gaps" in features:
        unit["zones"] = [(low + rng.choice((0, 0, 3)), max(high - rng.choice((0, 0, 5)), low + 3))]
    elif "zones" in features:
        starts = [between(low, high) for _ in range(rng.randint(1, 3))]
        unit["zones"] = [(start, start + between(5, 60)) for start in starts]
    if "ramps" in features:
        p0 = between(low, high)
        if not any(start < p0 < end for start, end in unit.get("zones", ())):
            ramps = (rng.choice((0, 1e-3, between(5, 100), between(5, 100))) for _ in range(2))
            unit |= {"p0": p0, **dict(zip(("ramp_up", "ramp_down"), ramps, strict=True))}
    return unit


def _add_cubics(rng, unit):
    """Of either sign, and often large enough to change which way the cost bends."""
    for formula in unit.get("fuels") or [unit.get("cost", {})]:
        formula["cubic"] = rng.choice((-1, 1, 1)) * 10 ** rng.uniform(-7, -3.7)


def _formula(rng, cost):
    formula = {"linear": rng.choice((8, 10, rng.uniform(2, 20))), "constant": rng.uniform(-50, 400)}
    if cost == "linear":
        return rng.choice((formula, formula, formula, {}))
    formula["quadratic"] = 10 ** rng.uniform(-3.7, -1) * (-0.3 if cost == "concave" else 1)
    if cost == "valve":
        formula["valve_amplitude"] = rng.choice((-1, 1)) * 10 ** rng.uniform(0, 2.5)
        formula["valve_frequency"] = rng.choice((-1, 1)) * rng.uniform(0.02, 0.15)
    return formula


def _losses(rng, kind, units):
    """Losses of a few percent. Heavy ones are so large that more output can supply less."""
    if kind is None:
        return None
    size, numbers = len(units), np.random.default_rng(rng.getrandbits(32))
    factor = numbers.normal(size=(size, 1 if kind == "singular" else size + 2))
    matrix = factor @ factor.T / factor.shape[1]
    if kind == "indefinite" or (kind == "heavy" and rng.random() < 0.5):
        matrix += numbers.normal(size=(size, size))
    linear = numbers.normal(0, 2e-3, size)
    if kind in ("diagonal", "feeders"):
        # Units share a few buses, on each of which all are alike to the network.
        bus = numbers.integers(min(size, 2 + size // 4), size=size)
        own = np.diag(numbers.choice((0.0, 1.0, 2.0) if kind == "feeders" else (1.0, 2.0), size)[bus])
        matrix, linear = own + (kind == "feeders") * matrix[np.ix_(bus, bus)], linear[bus]
    matrix *= 3e-3 if kind == "heavy" else 10 ** rng.uniform(-5, -3.7)
    return {"B": matrix.tolist(), "B0": linear.tolist(), "B00": rng.uniform(0, 1)}


def _demand(rng, case):
    """Mostly within the fleet's range, and sometimes just what the units give at the edges of theirs."""
    allowed = [unit.allowed(unit.p0) for unit in case.units]
    if rng.random() < 0.15:
        outputs, beyond_mw = [rng.choice(rng.choice(own.intervals)) for own in allowed], 0.0
    else:
        share = rng.uniform(-0.05, 1.05)
        outputs = [own.low + share * (own.high - own.low) for own in allowed]
        beyond_mw = rng.choice((0.0, 0.0, 0.0, 0.25))
    return sum(outputs) + beyond_mw - (case.losses.loss_mw(outputs) if case.losses else 0.0)
