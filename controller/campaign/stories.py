"""From a seed to a scenario: a fleet, a topology, a load and a run of faults that all end."""

import random
from typing import Any

from meritmesh.model.topology import SHAPES, build_graph

Json = dict[str, Any]

STORMY_MINUTES = 15
"""Faults come and go before this. Then all is mended, and two more dispatches follow."""

ISLANDS = 0.12
"""The fraction of the larger fleets that are made islands, with the same ids, links and faults."""


def story(seed: int) -> Json:
    """A scenario document that needs no other file."""
    rng = random.Random(seed)
    units = [_unit(rng, f"G{index + 1}") for index in range(rng.randint(2, 7))]
    case: Json = {"name": f"fleet-{seed}", "ramp_minutes": 5, "units": units}
    if rng.random() < 0.15:
        case["losses"] = _losses(rng, len(units))
    ids = [unit["id"] for unit in units]
    topologies: list[Any] = [*SHAPES, _tree_with_chords(rng, ids)]
    topology = rng.choice(topologies)
    links = [[a, b] for a, neighbours in build_graph(ids, topology).items() for b in neighbours]
    events = [event for _ in range(rng.randint(1, 5)) for event in _fault(rng, ids, links)]
    low, high = sum(unit["p_min"] for unit in units), sum(unit["p_max"] for unit in units)
    steps = [
        {"at": f"{minute}m", "mw": round(low + rng.uniform(0.2, 0.7) * (high - low), 1)}
        for minute in (0, 5, 10)
    ]
    method = "drgf" if rng.random() < 0.15 else "exact"
    scenario = {
        "format": 1,
        "name": f"campaign-{seed}",
        "case": case,
        "topology": topology,
        "method": method,
        "rounds": 20 if method == "drgf" else None,
        "seed": seed,
        "interval": "5m",
        "duration": f"{STORMY_MINUTES + 10}m",
        "move_cost": rng.choice([0, 0, 0.5]),
        "load": {"steps": steps},
        "events": events,
    }
    if (island_rng := random.Random(f"{seed} island")).random() < ISLANDS and len(units) > 2:
        make_island(island_rng, scenario, STORMY_MINUTES)
    _add_real_behaviour(random.Random(f"{seed} plants"), scenario)
    return scenario


def _add_real_behaviour(rng: random.Random, scenario: Json) -> None:
    """Lag, noise, watchdogs, derates, a meter and operators' orders, each in some of the stories."""
    units, events = scenario["case"]["units"], scenario["events"]

    def for_a_while(strike: Json, mend: Json) -> None:
        start_s = rng.randrange(60 * STORMY_MINUTES - 60)
        events.append({"at": f"{start_s}s", **strike})
        events.append({"at": f"{rng.randint(start_s + 30, 60 * STORMY_MINUTES)}s", **mend})

    if rng.random() < 0.12:
        behaviours = ({"lag": "2s"}, {"noise": 0.005}, {"watchdog": "30s"}, {"lag": "1s", "noise": 0.02})
        scenario["plants"] = {unit["id"]: rng.choice(behaviours) for unit in rng.sample(units, 2)}
    if rng.random() < 0.1:
        unit = rng.choice([unit for unit in units if "cost" in unit])
        mw = round(rng.uniform(unit["p_min"], unit["p_max"]), 3)
        for_a_while(*({"unit_derate": {"unit": unit["id"], "mw": top}} for top in (mw, None)))
    if rng.random() < 0.1:
        scenario["meter"] = {"noise": rng.choice([0, 0, 0.02]), "every": "2s"}
        spike_mw = round(rng.uniform(0.5, 1.4) * scenario["load"]["steps"][0]["mw"], 3)
        events.append({"at": f"{rng.randrange(10, 290)}s", "meter_spike": spike_mw})
        if rng.random() < 0.4:
            events.append({"at": f"{rng.randrange(1, 12)}m", "meter_outage": "3m"})
    # For a unit whose node is dead, an order states its output, and a story's operator does not lie.
    silenced = {event.get(kind) for event in events for kind in ("node_crash", "node_freeze")}
    unit, has_outage = rng.choice(units), any("broker_outage" in event for event in events)
    if rng.random() < 0.15 and unit["id"] not in silenced and not has_outage:
        order = rng.choice([{"mode": "out"}, {"mode": "local"}, {"mode": "manual", "mw": unit["p_max"]}])
        for_a_while(*({"unit_mode": {"unit": unit["id"], **each}} for each in (order, {"mode": "auto"})))


def _unit(rng: random.Random, name: str) -> Json:
    p_min = rng.choice([0, rng.randint(10, 60)])
    p_max = p_min + rng.randint(40, 250)
    cost = {
        "quadratic": rng.choice([0, round(rng.uniform(0.001, 0.02), 4)]),
        "linear": round(rng.uniform(5, 15), 2),
    }
    if rng.random() < 0.3:
        cost |= {
            "valve_amplitude": rng.randint(20, 150),
            "valve_frequency": round(rng.uniform(0.03, 0.08), 3),
        }
    unit: Json = {"id": name, "p_min": p_min, "p_max": p_max, "cost": cost}
    if rng.random() < 0.25:
        start = rng.randint(p_min + 1, p_max - 25)
        unit["zones"] = [[start, start + rng.randint(5, 20)]]
    if rng.random() < 0.4:
        unit |= {
            "p0": rng.randint(p_min, p_max),
            "ramp_up": rng.randint(25, 90),
            "ramp_down": rng.randint(25, 90),
        }
    return unit


def _losses(rng: random.Random, size: int) -> Json:
    shared = round(rng.uniform(0, 2e-5), 7)
    matrix = [
        [round(rng.uniform(3e-5, 9e-5), 7) if i == j else shared for j in range(size)] for i in range(size)
    ]
    return {"B": matrix, "B0": [round(rng.uniform(-1e-3, 1e-3), 5) for _ in range(size)], "B00": 0.3}


def _tree_with_chords(rng: random.Random, ids: list[str]) -> list[list[str]]:
    order = rng.sample(ids, len(ids))
    tree = [[unit, rng.choice(order[:index])] for index, unit in enumerate(order) if index]
    return tree + [rng.sample(ids, 2) for _ in range(rng.randint(0, 2))]


def _fault(rng: random.Random, ids: list[str], links: list[list[str]]) -> list[Json]:
    """A fault and its mending. One that strikes during a dispatch is at a tick, so that there is one."""
    during = rng.choice([None, None, "electing", "solving", "committing", "committing"])
    start = rng.choice([0, 5, 10]) if during or rng.random() < 0.3 else rng.randrange(STORMY_MINUTES)
    end = rng.randint(start + 1, STORMY_MINUTES)
    unit, link, lasts = rng.choice(ids), rng.choice(links), f"{end - start}m"
    impairment = {
        "loss": rng.choice([0, 0.1, 0.3]),
        "duplicate": rng.choice([0, 0.3]),
        "delay": rng.choice(["0s", "20ms"]),
        "jitter": rng.choice(["0s", "10ms", "10ms", "400ms"]),
    }
    pairs: dict[str, tuple[Json, Json | None]] = {
        "link": ({"link_down": link}, {"link_up": link}),
        "one_way": ({"link_one_way": link}, {"link_up": link}),
        "partition": ({"partition": rng.sample(ids, rng.randint(1, len(ids) - 1))}, {"heal": "all"}),
        "trip": ({"unit_trip": unit}, {"unit_return": unit}),
        "crash": ({"node_crash": unit}, {"node_restart": unit}),
        "reboot": ({"node_restart": unit}, None),
        "freeze": ({"node_freeze": unit}, {"node_thaw": unit}),
        "network": ({"network": impairment}, {"network": {}}),
        "broker": ({"broker_outage": lasts}, None),
        "controller": ({"controller_crash": lasts}, None),
    }
    strike, mend = rng.choice(list(pairs.values()))
    events = [{"at": f"{start}m", **strike, **({"during": during} if during else {})}]
    return events + ([{"at": f"{end}m", **mend}] if mend else [])


def make_island(rng: random.Random, scenario: dict[str, Any], stormy_minutes: int) -> None:
    """Put an island in place of a story's fleet and load. It takes minutes for a real one's hours."""
    *diesels, battery, solar = ids = rng.sample(
        [unit["id"] for unit in scenario["case"]["units"]], len(scenario["case"]["units"])
    )
    units = {name: _diesel(rng, name, running=name == diesels[0]) for name in diesels}
    firm_mw = sum(unit["p_max"] for unit in units.values())
    power_mw, soc_min = round(rng.uniform(0.2, 0.5) * firm_mw, 3), rng.choice([0, 0.1, 0.3])
    storage = {
        "capacity_mwh": round(power_mw * rng.uniform(0.1, 0.6), 4),
        "soc": round(rng.uniform(0.05, 1), 2),
        "soc_min": soc_min,
        "soc_max": rng.choice([0.9, 1]),
        "charge_efficiency": 0.95,
        "discharge_efficiency": 0.95,
        "wear_cost": 20,
    }
    units[battery] = {"id": battery, "p_min": -power_mw, "p_max": power_mw, "storage": storage}
    units[solar] = {"id": solar, "p_min": 0, "p_max": round(firm_mw, 3), "variable": True}

    def series(low: float, high: float, minutes: list[int]) -> dict[str, Any]:
        return {
            "steps": [{"at": f"{at}m", "mw": round(rng.uniform(low, high) * firm_mw, 3)} for at in minutes]
        }

    clouds = sorted({0, *rng.sample(range(1, stormy_minutes), 3)})
    scenario["case"] = {
        "name": scenario["case"]["name"],
        "ramp_minutes": 5,
        "units": [units[name] for name in sorted(ids)],
    }
    scenario |= {
        "method": "exact",
        "rounds": None,
        "load": series(0.3, 0.8, [0, 5, 10]),
        "available": {solar: series(0, 0.9, clouds)},
    }
    if rng.random() < 0.6:
        scenario["reserve"] = {"share_of_demand": 0.1, "share_of_variable": 0.25, "hold": "5m"}
    if rng.random() < 0.3:
        # Whichever it is, the forecast is wrong.
        wrong = {"load": series(0.2, 0.9, [0, 7, 14]), "available": {solar: series(0, 0.9, [0, 9])}}
        forecast = rng.choice(["history", wrong])
        scenario["look_ahead"] = {"horizon": "20m", "step": "5m", "every": "15m", "forecast": forecast}
    if rng.random() < 0.4:
        unit = rng.choice(diesels)
        scenario["events"] += [
            {"at": "0s", "start_failure": unit},
            {"at": f"{stormy_minutes}m", "unit_return": unit},
        ]


def _diesel(rng: random.Random, name: str, *, running: bool) -> dict[str, Any]:
    p_max = rng.choice([0.2, 0.4, 0.8])
    commitment = {
        "start_cost": rng.randint(0, 4),
        "min_up": f"{rng.choice([0, 3, 10])}m",
        "min_down": f"{rng.choice([0, 2, 6])}m",
        "start_time": rng.choice(["0s", "30s"]),
        "running": running,
        "since": f"{rng.choice([1, 60])}m",
    }
    cost = {"linear": rng.randint(280, 330), "constant": round(96 * p_max, 1)}
    unit = {
        "id": name,
        "p_min": round(0.3 * p_max, 3),
        "p_max": p_max,
        "cost": cost,
        "commitment": commitment,
    }
    if rng.random() < 0.25:
        unit["zones"] = [[round(0.5 * p_max, 3), round(0.6 * p_max, 3)]]
    return unit | ({"ramp_up": 3 * p_max, "ramp_down": 3 * p_max} if rng.random() < 0.4 else {})
