"""`meritmesh.plan`: the schedule of a whole scenario."""

import math
import os
import time
from collections.abc import Callable
from dataclasses import replace
from numbers import Integral

from meritmesh.errors import FieldError, InputError
from meritmesh.limits import MAX_SEED
from meritmesh.planning.offline import check_plannable, plan_together, sampled, tasks_of
from meritmesh.planning.result import Plan, assemble
from meritmesh.scenario import LoadedScenario


def plan(
    scenario: LoadedScenario | str | os.PathLike[str],
    *,
    seed: int | None = None,
    deadline_s: float | None = None,
    progress: Callable[[float], None] | None = None,
) -> Plan:
    """Schedule a scenario's whole duration in steps of its interval. Its events are ignored.

    `scenario` may also be a bundled name or a path. `seed` defaults to the scenario's. After `deadline_s`
    seconds the search ends, and the best plan so far is closed and returned. `progress` is called with the
    share of the work that is done.

    A day that cannot be served gives a plan with the status `short`. Bad input raises `InputError`.
    """
    if isinstance(scenario, str | os.PathLike):
        scenario = read_plannable(scenario)
    if not isinstance(scenario, LoadedScenario):
        raise InputError(f"plan takes a scenario, its name or its path, not a {type(scenario).__name__}.")
    if seed is not None and not (isinstance(seed, Integral) and 0 <= seed <= MAX_SEED):
        raise InputError(f"the seed must be a whole number from 0 to {MAX_SEED:,}, not {seed!r}.")
    if deadline_s is not None and not (isinstance(deadline_s, int | float) and deadline_s >= 0):
        raise InputError(f"the deadline must be a number of seconds, 0 or more, not {deadline_s!r}.")
    started = time.perf_counter()
    ends = started + (math.inf if deadline_s is None else deadline_s)
    tasks = {
        unit: replace(task, is_late=lambda: time.perf_counter() >= ends, progress=progress or task.progress)
        for unit, task in tasks_of(scenario, scenario.seed if seed is None else int(seed)).items()
    }
    parts, messages = plan_together(tasks)
    return assemble(
        parts,
        step_s=scenario.interval_s,
        demand_mw=sampled(scenario, scenario.load).tolist(),
        messages=messages,
        seconds=time.perf_counter() - started,
    )


def read_plannable(source: str | os.PathLike[str]) -> LoadedScenario:
    """Read a scenario. If it cannot be planned, the error names the file and the line."""
    from meritmesh.files.bundled import find_scenario
    from meritmesh.files.document import read_document
    from meritmesh.files.scenarios import scenario_of

    document = read_document(find_scenario(source))
    scenario = scenario_of(document)
    try:
        check_plannable(scenario)
    except FieldError as error:
        raise document.error(str(error), *error.path) from None
    return scenario
