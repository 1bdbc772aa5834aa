"""Large fleets, made from the 40-unit system."""

import random

from meritmesh import Case, load_case

VARIED = ("quadratic", "linear", "constant", "valve_amplitude", "valve_frequency")


def valve_point_fleet(size: int, spread: float = 0.1, seed: int = 0) -> Case:
    """The units of sinha40 in turn, each coefficient varied by up to `spread`, as heavily loaded."""
    model, rng = load_case("sinha40"), random.Random(seed)
    units = []
    for index in range(size):
        unit = model.units[index % len(model.units)]
        cost = {name: getattr(unit.fuels[0], name) * rng.uniform(1 - spread, 1 + spread) for name in VARIED}
        units.append({"id": f"G{index + 1}", "p_min": unit.p_min, "p_max": unit.p_max, "cost": cost})
    assert model.demand_mw is not None
    capacity_mw = sum(model.units[index % len(model.units)].p_max for index in range(size))
    demand_mw = model.demand_mw * capacity_mw / sum(unit.p_max for unit in model.units)
    return Case.model_validate({"name": f"{size} units", "demand_mw": demand_mw, "units": units})
