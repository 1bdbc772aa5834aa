"""A scenario from a bundled name or a file."""

import math
import os
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from meritmesh.case import Case
from meritmesh.errors import FieldError, InputError
from meritmesh.files.bundled import find_copies, find_scenario
from meritmesh.files.cases import LoadedCase, read_case
from meritmesh.files.document import Document, read_document
from meritmesh.files.loads import TimeAxis, read_load
from meritmesh.files.problems import KeyPath, nearest
from meritmesh.files.scenario_format import (
    Derate,
    GivenForecast,
    ModeChange,
    NetworkFault,
    Scenario,
    ScenarioEvent,
)
from meritmesh.limits import MAX_COEFFICIENT, MAX_DISPATCHES
from meritmesh.model.allowed import outside_limits
from meritmesh.model.conditions import Change, NetworkImpairment
from meritmesh.model.load import LoadCurve
from meritmesh.model.quantities import format_duration
from meritmesh.model.topology import Graph, build_graph, name_some
from meritmesh.scenario import ForecastCurves, LoadedScenario, MeterBehaviour, PlantBehaviour
from meritmesh.units.unit import kind_of


def read_scenario(source: str | os.PathLike[str]) -> LoadedScenario:
    return scenario_of(read_document(find_scenario(source)))


def scenario_of(document: Document) -> LoadedScenario:
    if "units" in document.data and "case" not in document.data:
        raise document.error("this is a case, not a scenario. Solve it, or name it in a scenario's `case`.")
    scenario = document.validate(Scenario)
    case, case_notes = _case(scenario, document)
    try:
        graph = build_graph(case.ids, scenario.topology)
    except FieldError as error:
        raise document.error(str(error), *error.path) from None
    for unit, path in _units_named(scenario):
        _check_unit(unit, graph, document, *path)
    load, load_notes = _load(scenario, case, document)
    duration_s = _duration(scenario, load, document)
    axis = TimeAxis(load, duration_s, scenario.interval, document)
    available = {unit: axis.available(unit, series) for unit, series in scenario.available.items()}
    for each in case.units:
        if kind_of(each).follows_weather and each.id not in available:
            problem = f"{each.id} is variable, and nothing says what it has available."
            raise document.error(f"{problem} Add it to `available`.", "available" if available else "case")
    forecast = _forecast(scenario, axis, document)
    changes = [(event.at, _change(event)) for event in scenario.events]
    for index, (_, change) in enumerate(changes):
        _check_change(change, case, graph, document, "events", index, change.kind)
    meters = any(change.kind.startswith("meter") for _, change in changes)
    meter = scenario.meter or (MeterBehaviour() if meters else None)
    late = [
        f"{change.describe()} at {format_duration(at_s)} is past the scenario's end, and does not happen."
        for at_s, change in changes
        if at_s >= duration_s
    ]
    return LoadedScenario(
        name=scenario.name or document.path.stem,
        description=scenario.description,
        case=case,
        graph=graph,
        method=scenario.method,
        rounds=scenario.rounds,
        seed=scenario.seed,
        interval_s=scenario.interval,
        duration_s=duration_s,
        move_cost=scenario.move_cost,
        load=load,
        available=available,
        reserve=scenario.reserve,
        behaviours=_behaviours(scenario, graph),
        meter=meter,
        look_ahead=scenario.look_ahead.options() if scenario.look_ahead else None,
        forecast=forecast,
        dead_band_mw=_dead_band_mw(scenario, has_meter=meter is not None),
        deadline_s=scenario.deadline,
        changes=tuple(sorted(changes, key=lambda timed: timed[0])),
        expect=scenario.expect,
        notes=(*document.notes, *case_notes, *load_notes, *axis.notes, *late),
        with_keys=partial(_with_keys, document),
        written=scenario.model_dump(mode="json", exclude={"case", "load", "available"}, exclude_unset=True),
    )


def _with_keys(document: Document, keys: Mapping[str, Any]) -> LoadedScenario:
    return scenario_of(document.with_keys(keys))


def _case(scenario: Scenario, document: Document) -> LoadedCase:
    if isinstance(scenario.case, Case):
        return LoadedCase(scenario.case, ())
    try:
        find_copies(scenario.case, document.path.parent)
    except InputError as error:
        raise document.error(str(error), "case") from None
    return read_case(scenario.case, scenario.unit_table, beside=document.path.parent, a_is=scenario.a_is)


def _load(scenario: Scenario, case: Case, document: Document) -> tuple[LoadCurve, tuple[str, ...]]:
    if scenario.load is not None:
        return read_load(scenario.load, document, case.demand_mw)
    if case.demand_mw is None:
        raise document.error("the case has no demand_mw, and the scenario no load. Add one.", "case")
    return LoadCurve(np.zeros(1), np.array([case.demand_mw])), ()


def _forecast(scenario: Scenario, axis: TimeAxis, document: Document) -> ForecastCurves | None:
    if (look_ahead := scenario.look_ahead) is None:
        return None
    given, key = look_ahead.forecast, ("look_ahead", "forecast")
    if given == "topic":
        raise document.error("only a site listens to the topic. Use history, perfect, or files.", *key)
    if look_ahead.stale_after is not None:
        raise document.error("stale_after goes only with a site. Remove it.", "look_ahead", "stale_after")
    if not isinstance(given, GivenForecast):
        return None
    if given.start is not None:
        raise document.error("start goes only with a site. Here, time 0 is the load's.", *key, "start")
    return axis.forecast(given)


def _behaviours(scenario: Scenario, graph: Graph) -> dict[str, PlantBehaviour]:
    """A derate has to be found out, so a plant that has one is monitored, whether it is listed or not."""
    listed = dict(scenario.plants)
    others = None if "*" in graph else listed.pop("*", None)
    derated = {event.unit_derate.unit: PlantBehaviour() for event in scenario.events if event.unit_derate}
    return (derated if others is None else dict.fromkeys(graph, others)) | listed


def _dead_band_mw(scenario: Scenario, *, has_meter: bool) -> float | None:
    if scenario.dead_band_mw is not None:
        return scenario.dead_band_mw
    load = scenario.load
    if not has_meter and load is not None and (load.profile is not None or load.interpolate):
        return MAX_COEFFICIENT
    return None


def _duration(scenario: Scenario, load: LoadCurve, document: Document) -> float:
    last_s = max([float(load.seconds[-1]), *(event.at for event in scenario.events)])
    past_the_last_s = (math.ceil(last_s / scenario.interval) + 1) * scenario.interval
    duration_s = scenario.duration or load.length_s or past_the_last_s
    if load.length_s is not None and duration_s - scenario.interval > load.length_s:
        problem = f"the profile lasts {format_duration(load.length_s)}, which is less than the duration."
        raise document.error(f"{problem} Shorten the duration, or leave it out.", "duration")
    if (count := duration_s / scenario.interval) > MAX_DISPATCHES:
        problem = f"that makes {count:,.0f} dispatches, and the limit is {MAX_DISPATCHES:,}."
        raise document.error(f"{problem} Lengthen the interval.", "interval")
    return duration_s


def _change(event: ScenarioEvent) -> Change:
    ((kind, value),) = event.actions().items()
    change = partial(Change, kind, during=event.during)
    if isinstance(value, NetworkFault):
        return change(impairment=NetworkImpairment(value.loss, value.duplicate, value.delay, value.jitter))
    if isinstance(value, Derate | ModeChange):
        return change((value.unit,), **value.model_dump(exclude={"unit"}))
    if isinstance(value, float):
        return change(mw=value) if kind == "meter_spike" else change(broker=event.broker - 1, lasts_s=value)
    if isinstance(value, str):
        return change() if kind == "heal" else change((value,))
    return change(value)


def _check_change(change: Change, case: Case, graph: Graph, document: Document, *path: str | int) -> None:
    for name in (units := change.units):
        _check_unit(name, graph, document, *path)
    if change.kind.startswith("link") and units[1] not in graph[units[0]]:
        hint = f"{units[0]} has links to {name_some(graph[units[0]], 8) or 'no unit'}."
        raise document.error(f"{units[0]} and {units[1]} are not neighbours. {hint}", *path)
    if change.kind == "unit_mode" and change.mw is not None:
        unit = case.units[case.ids.index(units[0])]
        if problem := outside_limits(unit.id, change.mw, unit.p_min, unit.p_max, unit.zones):
            raise document.error(problem, *path, "mw")


def _units_named(scenario: Scenario) -> Iterator[tuple[str, KeyPath]]:
    """Each unit that is named outside the events, and where."""
    yield from ((unit, ("available", unit)) for unit in scenario.available)
    yield from ((unit, ("plants", unit)) for unit in scenario.plants if unit != "*")
    if scenario.look_ahead and isinstance(given := scenario.look_ahead.forecast, GivenForecast):
        yield from ((unit, ("look_ahead", "forecast", "available", unit)) for unit in given.available)
    for index, expected in enumerate(scenario.expect.dispatches):
        path = ("expect", "dispatches", index, "unreachable")
        yield from ((unit, path) for unit in expected.unreachable or ())


def _check_unit(unit: str, graph: Graph, document: Document, *path: str | int) -> None:
    if unit not in graph:
        meant = nearest(unit, graph)
        hint = f"Did you mean {meant}?" if meant else f"Its units are {name_some(list(graph))}."
        raise document.error(f"unknown unit {unit}: the case does not have it. {hint}", *path)
