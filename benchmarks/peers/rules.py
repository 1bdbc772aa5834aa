"""Load following and cycle charging, the two standard rules for an island with one battery.

In each step, both run the cheapest set of generators that covers the load with the battery's help. Load
following gives no more than that needs. Cycle charging runs those sets as high as the battery can absorb.
Fuel costs must be linear. Reserve, ramps and zones are not modelled.
"""

from itertools import product

from meritmesh.scenario import LoadedScenario
from meritmesh.units.unit import Unit


def follow_rule(scenario: LoadedScenario, *, cycle_charging: bool) -> tuple[float, float]:
    """The cost of fuel, starts and wear, and the MWh that the battery has gained."""
    assert scenario.reserve is None, "the rules keep no reserve"
    sets = sorted(
        (unit for unit in scenario.case.units if unit.commitment), key=lambda unit: unit.cost.linear
    )
    (battery,) = (unit for unit in scenario.case.units if unit.storage)
    storage, step_s = battery.storage, scenario.interval_s
    states = {unit.id: (unit.commitment.running, unit.commitment.since_s) for unit in sets}
    soc, cost = storage.soc, 0.0
    for step in range(round(scenario.duration_s / step_s)):
        load_mw = scenario.load.at(step * step_s)
        net_mw = load_mw - sum(curve.at(step * step_s) for curve in scenario.available.values())
        gives_mw = min(battery.p_max, storage.output_for(storage.soc_min - soc, step_s))
        takes_mw = -max(battery.p_min, storage.output_for(storage.soc_max - soc, step_s))
        choices = [
            running
            for running in _allowed_choices(sets, states)
            if sum(unit.p_max for unit in running) + gives_mw >= net_mw - 1e-9
            and sum(unit.p_min for unit in running) - takes_mw <= load_mw
        ]
        running = min(choices, key=lambda each: _run(each, states, net_mw - gives_mw, step_s)[0])
        paid, mw = _run(running, states, net_mw + takes_mw if cycle_charging else net_mw - gives_mw, step_s)
        battery_mw = max(net_mw - mw, -takes_mw)
        cost += paid + storage.wear_cost * max(battery_mw, 0.0) * step_s / 3600
        soc += storage.soc_change(battery_mw, step_s)
        for unit in sets:
            was_on, since_s = states[unit.id]
            states[unit.id] = (unit in running, step_s + since_s * (was_on == (unit in running)))
    return cost, (soc - storage.soc) * storage.capacity_mwh


def _allowed_choices(sets: list[Unit], states: dict[str, tuple[bool, float]]) -> list[list[Unit]]:
    options = []
    for unit in sets:
        is_on, since_s = states[unit.id]
        is_free = since_s >= (unit.commitment.min_up if is_on else unit.commitment.min_down)
        options.append((False, True) if is_free else (is_on,))
    return [[unit for unit, on in zip(sets, picks, strict=True) if on] for picks in product(*options)]


def _run(
    running: list[Unit], states: dict[str, tuple[bool, float]], wanted_mw: float, step_s: float
) -> tuple[float, float]:
    """The cost and the output of these sets, the cheapest first, as near to `wanted_mw` as they can come."""
    cost, total_mw = 0.0, sum(unit.p_min for unit in running)
    for unit in running:
        more_mw = min(max(wanted_mw - total_mw, 0.0), unit.p_max - unit.p_min)
        total_mw += more_mw
        was_on, since_s = states[unit.id]
        cost += (unit.cost.constant + unit.cost.linear * (unit.p_min + more_mw)) * step_s / 3600
        cost += 0.0 if was_on else unit.commitment.cost_of_start(since_s)
    return cost, total_mw
