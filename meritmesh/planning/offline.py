"""A whole scenario's plan in one process: the units' tasks, with their letters handed over directly."""

import math
from collections import deque
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

import numpy as np

from meritmesh.errors import FieldError
from meritmesh.limits import MAX_PLAN_STEPS, MAX_PLAN_UNITS
from meritmesh.methods.contract import LossShare
from meritmesh.methods.port import Port
from meritmesh.model.curves import Floats
from meritmesh.model.load import LoadCurve
from meritmesh.model.quantities import format_duration
from meritmesh.model.tolerances import steps_to_cover
from meritmesh.planning.contract import END_OF_SLICE, PlanTask, UnitNow, UnitPlan
from meritmesh.planning.program import run
from meritmesh.scenario import LoadedScenario


def check_plannable(scenario: LoadedScenario) -> None:
    """Errors have paths that start at the scenario's keys."""
    steps, duration = _steps(scenario), format_duration(scenario.duration_s)
    if steps > MAX_PLAN_STEPS:
        problem = f"{duration} in steps of {format_duration(scenario.interval_s)} makes {steps:,} steps"
        raise FieldError(
            f"{problem}, and a plan can have {MAX_PLAN_STEPS}. Lengthen the interval, or plan less time.",
            "duration" if "duration" in scenario.written else "interval",
        )
    if not math.isclose(steps * scenario.interval_s, scenario.duration_s):
        problem = f"{duration} is not a whole number of steps of {format_duration(scenario.interval_s)}."
        whole = format_duration(steps * scenario.interval_s)
        raise FieldError(f"{problem} Make the duration {whole}, or change the interval.", "duration")
    if (units := len(scenario.case.units)) > MAX_PLAN_UNITS:
        raise FieldError(f"a plan can have {MAX_PLAN_UNITS:,} units, and the case has {units:,}.", "case")
    series = {("load",): scenario.load} | {
        ("available", unit): each for unit, each in scenario.available.items()
    }
    for path, curve in series.items():
        if curve.length_s is not None and curve.length_s <= scenario.duration_s - scenario.interval_s:
            problem = (
                f"the series ends after {format_duration(curve.length_s)}, and the plan lasts {duration}."
            )
            raise FieldError(f"{problem} Shorten the duration.", *path)


def sampled(scenario: LoadedScenario, curve: LoadCurve) -> Floats:
    """A series' value as each step begins, which is what a dispatch at that time would meet."""
    return np.array([curve.at(step * scenario.interval_s) for step in range(_steps(scenario))])


def tasks_of(scenario: LoadedScenario, seed: int) -> dict[str, PlanTask]:
    """Each unit's part of the question, by its id."""
    check_plannable(scenario)
    case, reserve, load_mw = scenario.case, scenario.reserve, sampled(scenario, scenario.load)
    order, tasks = sorted(case.ids), {}
    for index, unit in enumerate(case.units):
        losses, available = None, scenario.available.get(unit.id)
        if case.losses is not None:
            row = case.losses.row(index, case.ids)
            losses = LossShare(order.index(unit.id), np.array([row.B[other] for other in order]), row.B0)
        tasks[unit.id] = PlanTask(
            unit=unit,
            ramp_minutes=case.ramp_minutes,
            now=UnitNow.of(unit),
            step_s=scenario.interval_s,
            demand_mw=load_mw + (case.losses.B00 if case.losses else 0.0),
            reserve_mw=np.array([reserve.needed_mw(mw, 0.0) if reserve else 0.0 for mw in load_mw.tolist()]),
            reserve=reserve,
            available_mw=None if available is None else sampled(scenario, available),
            losses=losses,
            neighbours=scenario.graph[unit.id],
            size=len(case.units),
            seed=seed,
        )
    return tasks


def plan_together(
    tasks: Mapping[str, PlanTask], carry: Callable[[object], object] = lambda body: body
) -> tuple[dict[str, UnitPlan], int]:
    """Each unit's plan, and the number of letters. The first unit is the root. `carry` is the network."""
    ports: dict[str, Port] = {}
    letters: deque[tuple[str, str, object]] = deque()
    reached: list[tuple[str, str | None]] = [(next(iter(tasks)), None)]
    for name, parent in reached:
        if name not in ports:
            ports[name] = Port(name, parent, _DirectWire(name, tasks[name].neighbours, letters))
            reached += [(peer, name) for peer in tasks[name].neighbours]
            if parent is not None:
                ports[parent].children.append(name)
    programs = {name: run(task, ports[name]) for name, task in tasks.items()}
    parts, awaited, messages = {}, {}, 0

    def resume(name: str) -> None:
        try:
            awaited[name] = END_OF_SLICE
            while awaited[name] == END_OF_SLICE:
                awaited[name] = next(programs[name])
        except StopIteration as stop:
            parts[name] = stop.value

    for name in tasks:
        resume(name)
    while letters:
        sender, name, body = letters.popleft()
        ports[name].deliver(sender, carry(body))
        messages += 1
        if awaited[name] == sender:
            resume(name)
    return {name: parts[name] for name in tasks}, messages


@dataclass(frozen=True, slots=True)
class _DirectWire:
    name: str
    neighbours: tuple[str, ...]
    letters: deque[tuple[str, str, object]]

    def send(self, peer: str, body: object) -> None:
        self.letters.append((self.name, peer, body))

    def announce(self, round_number: int, body: object) -> None:
        raise AssertionError("the planner sends only letters")

    def partners(self) -> Collection[str]:
        return self.neighbours


def _steps(scenario: LoadedScenario) -> int:
    return max(steps_to_cover(scenario.duration_s, scenario.interval_s), 1)
