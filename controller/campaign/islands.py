"""The campaign's islands: diesels that start and stop, a small battery, and solar under clouds."""

import random
from typing import Any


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
