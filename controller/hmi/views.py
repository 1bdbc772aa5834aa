"""Records in the shape that the JSON routes give them. Units go in lists, as any text may be an id."""

from dataclasses import fields
from itertools import pairwise
from operator import itemgetter
from typing import Any, get_args

import numpy as np

from controller.historian.energy import is_running
from meritmesh.control.records import Dispatch, RunInfo, Snapshot, UnitView
from meritmesh.methods import METHODS
from meritmesh.model.channels import PlantChannels, channels_of
from meritmesh.model.quantities import display_unit
from meritmesh.model.topology import Graph, groups_in
from meritmesh.planning.result import Planned
from meritmesh.units.kind import Band
from meritmesh.units.unit import Unit, kind_named
from meritmesh.version import __version__

CURVE_POINTS = 400

MOST_DRAWN_UNITS = 12
"""Up to this many units, the plan's chart has room to show when each one runs."""

_FLEET_FIELDS = [field.name for field in fields(Snapshot) if field.name != "units"]
_UNIT_FIELDS = [field.name for field in fields(UnitView) if field.name != "links_down"]
_BANDS = [f"{band}_mw" for band in get_args(Band)]
_TREND_FIELDS = ("status", "demand_mw", "imbalance_mw", "cost", "gap", "price", "seconds")


def run_view(info: RunInfo) -> dict[str, Any]:
    capacity_mw = sum(abs(unit.p_max) for unit in info.units)
    power_unit, per_mw = display_unit(capacity_mw)
    return {
        "name": info.name,
        "mode": info.mode,
        "version": __version__,
        "seed": info.seed,
        "interval_s": info.interval_s,
        "duration_s": info.duration_s,
        "methods": list(METHODS),
        "has_curves": info.case is not None,
        "capacity_mw": capacity_mw,
        "display": {"unit": power_unit, "per_mw": per_mw},
        "units": info.units,
        "channels": [
            {"name": name, "label": c.label, "unit": c.unit} for name, c in channels_of(PlantChannels).items()
        ],
        "links": _links(info.graph),
    }


def fleet_view(snapshot: Snapshot, graph: Graph) -> dict[str, Any]:
    """A link is down if an end that is online says so. `islands` are the groups of online units."""
    online = {unit: view for unit, view in snapshot.units.items() if view.online and unit in graph}
    down = {pair for a, view in online.items() for b in view.links_down for pair in ((a, b), (b, a))}
    working = {a: [b for b in graph[a] if b in online and (a, b) not in down] for a in graph if a in online}
    return {
        **{name: getattr(snapshot, name) for name in _FLEET_FIELDS},
        "units": [
            {"id": unit} | {name: getattr(view, name) for name in _UNIT_FIELDS}
            for unit, view in snapshot.units.items()
        ],
        "links_down": [link for link in _links(graph) if link in down] if down else [],
        "islands": groups_in(working),
    }


def trend_point(dispatch: Dispatch, time: float) -> dict[str, Any]:
    figures = {name: getattr(dispatch.result, name) for name in _TREND_FIELDS}
    return {"at_s": dispatch.at_s, "time": time, **figures}


def balance_point(snapshot: Snapshot, time: float) -> dict[str, Any]:
    charges = [view.soc for view in snapshot.units.values() if view.soc is not None]
    return {
        "at_s": snapshot.at_s,
        "time": time,
        "demand_mw": snapshot.demand_mw,
        "delivered_mw": snapshot.generation_mw - snapshot.loss_mw,
        "imbalance_mw": snapshot.imbalance_mw,
        "reserve_mw": snapshot.reserve_mw,
        "charge": sum(charges) / len(charges) if charges else None,
    }


def past_point(snapshot: Snapshot) -> dict[str, Any]:
    """What has happened, in the terms of `plan_view`."""
    units = snapshot.units
    drawn = units if len(units) <= MOST_DRAWN_UNITS else {}
    totals = dict.fromkeys(_BANDS, 0.0)
    for view in units.values():
        totals[_band(view.kind)] += view.measured_mw
    return totals | {
        "at_s": snapshot.at_s,
        "demand_mw": snapshot.demand_mw,
        "soc": [(unit, view.soc) for unit, view in units.items() if view.soc is not None],
        "running": [unit for unit, view in drawn.items() if is_running(view)],
    }


def plan_view(planned: Planned) -> dict[str, Any]:
    """The plan with its units summed by kind, and its starts and stops in the order of their times."""
    plan = planned.plan
    totals = {band: np.zeros(len(plan.demand_mw)) for band in _BANDS}
    running = {}
    for unit, outputs_mw in plan.setpoints.items():
        totals[_band(planned.kinds[unit])] += outputs_mw
        if kind_named(planned.kinds[unit]).is_firm:
            running[unit] = plan.running[unit]
    switches = [
        {"unit": unit, "at_s": planned.starts_at_s + step * plan.step_s, "running": after}
        for unit, states in running.items()
        for step, (before, after) in enumerate(pairwise(states), 1)
        if before != after
    ]
    return {
        **{name: getattr(planned, name) for name in ("at_s", "starts_at_s", "trigger", "forecast")},
        **{name: getattr(plan, name) for name in ("status", "reason", "cost", "step_s", "demand_mw")},
        **{band: mw.tolist() for band, mw in totals.items()},
        "available_mw": [sum(step) for step in zip(*planned.available_mw.values(), strict=True)],
        "soc": list(plan.soc.items()),
        "running": list(running.items()) if len(plan.setpoints) <= MOST_DRAWN_UNITS else [],
        "switches": sorted(switches, key=itemgetter("at_s")),
    }


def _band(kind: str) -> str:
    return f"{kind_named(kind).band}_mw"


def curve_view(unit: Unit) -> dict[str, Any]:
    outputs_mw = np.linspace(unit.p_min, unit.p_max, CURVE_POINTS)
    points = np.column_stack([outputs_mw, unit.curve().over(outputs_mw)])
    return {"format": 1, "unit": unit.id, "points": points.tolist()}


def _links(graph: Graph) -> list[tuple[str, str]]:
    position = {unit: index for index, unit in enumerate(graph)}
    return [(a, b) for a, neighbours in graph.items() for b in neighbours if position[a] < position[b]]
