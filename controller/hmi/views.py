"""Records in the shape that the JSON routes give them. Units go in lists, as any text may be an id."""

from dataclasses import fields
from typing import Any

import numpy as np

from meritmesh.control.records import Dispatch, RunInfo, Snapshot
from meritmesh.methods import METHODS
from meritmesh.model.topology import Graph, islands
from meritmesh.model.unit import Unit
from meritmesh.version import __version__

CURVE_POINTS = 400

_FLEET_FIELDS = [field.name for field in fields(Snapshot) if field.name != "units"]
_TREND_FIELDS = ("status", "demand_mw", "imbalance_mw", "cost", "gap", "price", "seconds")


def run_view(info: RunInfo) -> dict[str, Any]:
    return {
        "name": info.name,
        "mode": info.mode,
        "version": __version__,
        "seed": info.seed,
        "interval_s": info.interval_s,
        "duration_s": info.duration_s,
        "methods": list(METHODS),
        "has_curves": info.case is not None,
        "units": info.units,
        "links": _links(info.graph),
    }


def fleet_view(snapshot: Snapshot, graph: Graph) -> dict[str, Any]:
    """A link is down if an end that is online says so. Islands are made of the units that are online."""
    online = {unit: view for unit, view in snapshot.units.items() if view.online and unit in graph}
    down = {pair for a, view in online.items() for b in view.links_down for pair in ((a, b), (b, a))}
    working = {a: [b for b in graph[a] if b in online and (a, b) not in down] for a in graph if a in online}
    return {
        **{name: getattr(snapshot, name) for name in _FLEET_FIELDS},
        "units": [
            {
                "id": unit,
                "online": view.online,
                "plant": view.plant,
                "setpoint_mw": view.setpoint_mw,
                "measured_mw": view.measured_mw,
                "fuel": view.fuel,
            }
            for unit, view in snapshot.units.items()
        ],
        "links_down": [link for link in _links(graph) if link in down] if down else [],
        "islands": islands(working),
    }


def dispatch_view(dispatch: Dispatch) -> dict[str, Any]:
    return dispatch.to_dict() | {"gap": dispatch.result.gap}


def trend_point(dispatch: Dispatch, time: float) -> dict[str, Any]:
    figures = {name: getattr(dispatch.result, name) for name in _TREND_FIELDS}
    return {"at_s": dispatch.at_s, "time": time, **figures}


def balance_point(snapshot: Snapshot, time: float) -> dict[str, Any]:
    delivered_mw = snapshot.generation_mw - snapshot.loss_mw
    return {
        "at_s": snapshot.at_s,
        "time": time,
        "demand_mw": snapshot.demand_mw,
        "delivered_mw": delivered_mw,
    }


def curve_view(unit: Unit) -> dict[str, Any]:
    outputs_mw = np.linspace(unit.p_min, unit.p_max, CURVE_POINTS)
    points = np.column_stack([outputs_mw, unit.curve().over(outputs_mw)])
    return {"format": 1, "unit": unit.id, "points": points.tolist()}


def _links(graph: Graph) -> list[tuple[str, str]]:
    position = {unit: index for index, unit in enumerate(graph)}
    return [(a, b) for a, neighbours in graph.items() for b in neighbours if position[a] < position[b]]
