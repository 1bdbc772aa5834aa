"""Small days of every kind, and an inspector of plans that shares no code with the planner."""

import math
import random

from benchmarks.days import hourly, loaded
from meritmesh.planner import plan

KINDS = ("starts", "island", "valves", "zones", "ramped starts", "everything")


def diesel(name, p_max, linear=300, **rules):
    cost = {"linear": linear, "constant": 90 * p_max}
    return {"id": name, "p_min": 0.3 * p_max, "p_max": p_max, "cost": cost, "commitment": rules}


def steady(name, p_min, p_max, linear=20, quadratic=0.01, **more):
    return {
        "id": name,
        "p_min": p_min,
        "p_max": p_max,
        "cost": {"linear": linear, "quadratic": quadratic},
    } | more


def battery(name="B", mw=1, capacity_mwh=2, **storage):
    return {"id": name, "p_min": -mw, "p_max": mw, "storage": {"capacity_mwh": capacity_mwh, **storage}}


def solar(p_max):
    return {"id": "PV", "p_min": 0, "p_max": p_max, "variable": True}


def day_of(units, load_mw, available=(), losses=None, **keys):
    day = {
        "case": {"units": units, "losses": losses},
        "interval": "1h",
        "duration": f"{len(load_mw)}h",
        "load": hourly(load_mw),
        "available": {unit: hourly(mw) for unit, mw in dict(available).items()},
    }
    return day | keys


def planned(day, **options):
    """The day's plan, which must keep every unit's limits and own up to all that it lacks."""
    scenario = loaded(day)
    result = plan(scenario, **options)
    assert faults(scenario, result) == []
    return result


def random_day(kind, seed, steps=6):
    rng = random.Random(f"{kind} {seed}")
    units = [_generator(rng, f"G{k}", kind) for k in range(rng.randint(2, 4))]
    capacity_mw, available = sum(unit["p_max"] for unit in units), {}
    least_mw = sum(unit["p_min"] for unit in units if "commitment" not in unit)
    level, load_mw = rng.uniform(0.2, 0.7), []
    for _ in range(steps):
        level = min(max(level + rng.uniform(-0.2, 0.2), 0.12), 0.88)
        load_mw.append(least_mw + level * (capacity_mw - least_mw))
    if kind in ("island", "everything"):
        for k in range(rng.randint(1, 2)):
            mw, efficiency = capacity_mw * rng.uniform(0.1, 0.3), rng.uniform(0.85, 1)
            rules = {"soc": rng.uniform(0.2, 0.9), "soc_min": 0.1, "wear_cost": rng.choice((0, 2))}
            rules |= {"charge_efficiency": efficiency, "discharge_efficiency": efficiency}
            units.append(battery(f"B{k}", mw, mw * rng.uniform(1, 3), **rules))
        units.append(solar(capacity_mw))
        available["PV"] = [capacity_mw * max(rng.uniform(-0.5, 0.8), 0) for _ in range(steps)]
    if rng.random() < 0.3:
        available["G0"] = [units[0]["p_max"] * rng.choice((1, 1, 0.8)) for _ in range(steps)]
    reserve = {"share_of_demand": 0.08, "share_of_variable": 0.2, "within": "20m"} if seed % 2 else None
    return day_of(units, load_mw, available, reserve=reserve, topology=rng.choice(("mesh", "line")))


def _generator(rng, name, kind):
    def has(*kinds):
        return kind in kinds or (kind == "everything" and rng.random() < 0.5)

    p_max = rng.uniform(40, 200)
    p_min = p_max * rng.uniform(0.1, 0.4)
    span = p_max - p_min
    cost = {
        "quadratic": rng.choice((0, 0.01)),
        "linear": rng.uniform(15, 30),
        "constant": rng.uniform(1, 5) * p_max,
    }
    unit, running = {"id": name, "p_min": p_min, "p_max": p_max, "cost": cost}, True
    if has("valves"):
        cost |= {"valve_amplitude": p_max * rng.uniform(0.3, 1), "valve_frequency": rng.uniform(3, 9) / span}
    if has("zones"):
        start = p_min + span * rng.uniform(0.2, 0.6)
        unit["zones"] = [[start, start + span * rng.uniform(0.05, 0.25)]]
        middle, cheaper = p_min + span / 2, unit.pop("cost")
        dearer = cheaper | {"constant": cheaper["constant"] + rng.uniform(-30, 30)}
        unit["fuels"] = [cheaper | {"from": p_min, "to": middle}, dearer | {"from": middle, "to": p_max}]
    if has("starts", "island", "ramped starts"):
        hot, running = rng.uniform(0, 4) * p_max, rng.random() < 0.7
        unit["commitment"] = {
            "start_cost": [{"after": "0s", "cost": hot}, {"after": "3h", "cost": 2 * hot}],
            "min_up": f"{rng.randint(1, 3)}h",
            "min_down": f"{rng.randint(1, 3)}h",
            "running": running,
            "since": f"{rng.randint(1, 4)}h",
        }
    if has("valves", "zones", "ramped starts"):
        unit |= {"ramp_up": span * rng.uniform(0.3, 0.8), "ramp_down": span * rng.uniform(0.3, 0.8)}
        if running and rng.random() < 0.5:
            unit["p0"] = p_min + span * rng.choice((0.1, 0.9))
    return unit


def faults(scenario, result):
    """Every way in which a plan breaks a limit, or misstates its cost or what it lacks."""
    case, terms, steps = scenario.case, scenario.reserve, range(len(result.demand_mw))
    found, cost, reserve_mw = [], 0.0, [0.0 for _ in steps]
    for unit in case.units:
        cost += _follow(scenario, unit, result, found, reserve_mw)
    slack_mw = 1e-6 * sum(unit.p_max for unit in case.units)
    for t in steps:
        outputs, load_mw = (
            [result.setpoints[unit][t] for unit in case.ids],
            scenario.load.at(t * result.step_s),
        )
        short_mw = load_mw + (case.losses.loss_mw(outputs) if case.losses else 0) - sum(outputs)
        if abs(short_mw - result.unserved_mw[t] + result.surplus_mw[t]) > slack_mw:
            found.append(f"step {t} is {short_mw} MW short")
        variable_mw = sum(mw for mw, unit in zip(outputs, case.units, strict=True) if unit.variable)
        lack_mw = max(terms.needed_mw(load_mw, variable_mw) - reserve_mw[t], 0) if terms else 0
        if abs(lack_mw - result.reserve_short_mw[t]) > slack_mw:
            found.append(f"step {t} lacks {lack_mw} MW of reserve")
    if not math.isclose(cost, result.cost, rel_tol=1e-7, abs_tol=1e-7):
        found.append(f"it costs {cost}")
    if (result.status == "short") != any(result.unserved_mw + result.surplus_mw + result.reserve_short_mw):
        found.append(f"its status is {result.status}")
    return found


def _follow(scenario, unit, result, found, reserve_mw):
    rules, store, step_s, terms = unit.commitment, unit.storage, result.step_s, scenario.reserve
    was_on, since_s = (rules.running, rules.since_s) if rules else (True, math.inf)
    level, soc, cost = unit.p0 if was_on else unit.p_min, store.soc if store else 0, 0.0
    share = step_s / 60 / scenario.case.ramp_minutes
    for t, (mw, on) in enumerate(zip(result.setpoints[unit.id], result.running[unit.id], strict=True)):
        curve = scenario.available.get(unit.id)
        top_mw = min(unit.p_max, curve.at(t * step_s)) if curve else unit.p_max
        now = mw if on else unit.p_min
        reachable = unit.allowed(level, share * (1 + 1e-6))
        if not reachable or abs(reachable.nearest(now) - now) > 1e-6 or mw > top_mw * on + 1e-6:
            found.append(f"{unit.id} cannot be at {mw} MW in step {t}")
        if on != was_on and top_mw >= unit.p_min:
            if rules is None or since_s < (rules.min_down if on else rules.min_up):
                found.append(f"{unit.id} cannot switch in step {t}")
            cost += rules.cost_of_start(since_s) if rules and on else 0
        if store:
            soc += store.soc_change(mw, step_s)
            is_inside = min(store.soc_min, store.soc) - 1e-6 <= soc <= max(store.soc_max, store.soc) + 1e-6
            if not is_inside or abs(soc - result.soc[unit.id][t]) > 1e-6:
                found.append(f"{unit.id} has a charge of {soc} in step {t}")
        if on:
            cost += unit.curve().at(mw) * step_s / 3600
            reserve_mw[t] += terms.given_mw(unit, mw, top_mw, scenario.case.ramp_minutes, soc) if terms else 0
        level, since_s, was_on = now, step_s + since_s * (on == was_on), on
    if store and soc < min(store.soc, store.soc_max) - 1e-5 and "batteries end" not in (result.reason or ""):
        found.append(f"{unit.id} ends with less charge")
    return cost
