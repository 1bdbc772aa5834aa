"""Days to plan, as scenario documents: random islands, and standard systems repeated."""

import json
import math
import random
from pathlib import Path
from typing import Any

from meritmesh.files.document import Document
from meritmesh.files.scenarios import read_scenario, scenario_of
from meritmesh.scenario import LoadedScenario

Day = dict[str, Any]


def loaded(day: Day) -> LoadedScenario:
    return scenario_of(Document(Path("day.json"), json.dumps(day)))


def hourly(values_mw: list[float]) -> Day:
    return {"steps": [{"at": f"{hour}h", "mw": round(mw, 4)} for hour, mw in enumerate(values_mw)]}


def standard_day(name: str, copies: int = 1, interval: str = "1h") -> Day:
    """A bundled day. Larger systems repeat the units and scale the load, as the papers do."""
    day = read_scenario(name).to_document() | {"interval": interval}
    if copies > 1:
        units = day["case"]["units"]
        day["case"]["units"] = [
            unit | {"id": f"{unit['id']}-{k + 1}"} for k in range(copies) for unit in units
        ]
        day["load"]["steps"] = [step | {"mw": step["mw"] * copies} for step in day["load"]["steps"]]
    return day


def random_island(seed: int) -> Day:
    """2 to 6 diesels, 1 or 2 batteries and solar, under a day of its own. Half of them keep a reserve."""
    rng = random.Random(seed)
    units = [_diesel(rng, f"D{k + 1}") for k in range(rng.randint(2, 6))]
    peak_mw = sum(unit["p_max"] for unit in units) * rng.uniform(0.45, 0.8)
    batteries = rng.randint(1, 2)
    units += [_battery(rng, f"B{k + 1}", peak_mw / batteries) for k in range(batteries)]
    solar_mw, cloudiness = round(peak_mw * rng.uniform(0.5, 2), 2), rng.random()
    units.append({"id": "PV", "p_min": 0, "p_max": solar_mw, "variable": True})
    shape = [0.45 + 0.25 * _hump(hour, 10, 3) + 0.5 * _hump(hour, 19.5, 2.5) for hour in range(24)]
    sun = [max(math.sin(math.pi * (hour - 5.5) / 13), 0.0) * (5 < hour < 19) for hour in range(24)]
    day = {
        "case": {"name": f"island {seed}", "units": units},
        "interval": "1h",
        "duration": "24h",
        "load": hourly([peak_mw * share * rng.uniform(0.93, 1.07) for share in shape]),
        "available": {
            "PV": hourly([solar_mw * 0.85 * share * (1 - cloudiness * rng.random()) for share in sun])
        },
    }
    return day | {"reserve": {"share_of_demand": 0.1, "share_of_variable": 0.25}} if seed % 2 else day


def _hump(hour: float, centre: float, width: float) -> float:
    return math.exp(-(((hour - centre) / width) ** 2) / 2)


def _diesel(rng: random.Random, name: str) -> Day:
    size_mw = round(rng.uniform(0.2, 1.2), 2)
    return {
        "id": name,
        "p_min": round(0.3 * size_mw, 3),
        "p_max": size_mw,
        "cost": {
            "linear": round(rng.uniform(270, 330)),
            "constant": round(size_mw * rng.uniform(70, 120), 1),
        },
        "commitment": {
            "start_cost": round(size_mw * rng.uniform(20, 70)),
            "min_up": f"{rng.randint(1, 3)}h",
            "min_down": f"{rng.randint(1, 2)}h",
            "running": rng.random() < 0.5,
            "since": "5h",
        },
    }


def _battery(rng: random.Random, name: str, scale_mw: float) -> Day:
    power_mw, efficiency = round(scale_mw * rng.uniform(0.3, 1), 2), round(rng.uniform(0.9, 0.97), 3)
    storage = {
        "capacity_mwh": round(power_mw * rng.uniform(1.5, 4), 2),
        "soc": round(rng.uniform(0.3, 0.7), 2),
        "soc_min": 0.1,
        "charge_efficiency": efficiency,
        "discharge_efficiency": efficiency,
        "wear_cost": round(rng.uniform(5, 40)),
    }
    return {"id": name, "p_min": -power_mw, "p_max": power_mw, "storage": storage}
