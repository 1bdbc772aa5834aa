"""meritmesh plan"""

import json as json_text
import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from controller.cli.console import err, out, print_facts, print_json, print_notes, right_aligned
from controller.cli.display import clock_time
from controller.cli.options import JsonFlag, Seed, argument, option
from controller.historian.folder import refusing, replacing
from controller.plan_page.facts import facts_of
from meritmesh.case import scale_of
from meritmesh.errors import InputError
from meritmesh.files.bundled import SCENARIOS, find_scenario
from meritmesh.model.quantities import PowerScale, parse_duration
from meritmesh.planning.result import Plan
from meritmesh.scenario import LoadedScenario

MOST_COLUMNS = 12
"""The units of a larger fleet are shown as totals."""

PAGE, DATA = "plan.html", "plan.json"


def plan(
    scenario: Annotated[str, argument("SCENARIO", "A bundled name, or a scenario file.")],
    broker: Annotated[
        str | None, option("URL|mosquitto|embedded", "Plan over this broker, and not in one process.")
    ] = None,
    seed: Seed = None,
    deadline: Annotated[str | None, option("TIME", "End the search after this long, such as 5s.")] = None,
    folder: Annotated[Path | None, option("DIR", f"Write {PAGE} and {DATA} here.", "--out")] = None,
    json: JsonFlag = False,
) -> None:
    """Schedule a scenario's whole duration: outputs, starts and stops, charge and reserve.

    It exits with 1 if output cannot meet the load in some step.

    \b
    Examples:
      meritmesh plan island --out plans/island
      meritmesh plan ded10-day --broker mosquitto --seed 3 --json
    """
    from meritmesh import planner

    deadline_s = _seconds(deadline)
    loaded = planner.read_plannable(scenario)
    # How a bundled day's files were read is no news to anyone.
    print_notes(() if find_scenario(scenario).parent == SCENARIOS else loaded.notes)
    if loaded.changes:
        err.print("A plan ignores the scenario's events.")
    if folder is not None:
        # Before the work begins, so that none is lost to a bad path.
        with refusing(f"cannot write in {folder}"):
            folder.mkdir(parents=True, exist_ok=True)
    with _progress(loaded.name) as progress:
        if broker is None:
            result = planner.plan(loaded, seed=seed, deadline_s=deadline_s, progress=progress)
        else:
            from controller.replay.live import LiveOptions, parse_broker
            from controller.replay.runner import plan_over_broker

            live = LiveOptions(brokers=[parse_broker(broker)], site=f"plan-{secrets.token_hex(4)}")
            seeded = loaded if seed is None else replace(loaded, seed=seed)
            result = plan_over_broker(seeded, live, deadline_s, progress, err.print)
    if json:
        print_json(result.to_dict())
    else:
        _show(loaded, result)
    if result.reason:
        (err if json else out).print(result.reason)
    if folder is not None:
        _write(folder, loaded, result)
        err.print(f"Wrote {folder / PAGE} and {folder / DATA}.")
    if not result.is_balanced:
        raise typer.Exit(1)


def _seconds(deadline: str | None) -> float | None:
    try:
        return None if deadline is None else parse_duration(deadline)
    except ValueError as error:
        raise InputError(f"--deadline: {error}") from None


@contextmanager
def _progress(name: str) -> Iterator[Callable[[float], None]]:
    title = TextColumn("{task.description}", markup=False)
    columns = (title, BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    with Progress(*columns, console=err, transient=True, disable=not err.is_terminal) as bar:
        task = bar.add_task(f"Planning {name}", total=1.0)
        yield lambda fraction: bar.update(task, completed=fraction)


def _write(folder: Path, scenario: LoadedScenario, result: Plan) -> None:
    from controller.plan_page.page import plan_page

    for name, text in ((DATA, json_text.dumps(result.to_dict()) + "\n"), (PAGE, plan_page(scenario, result))):
        with refusing(f"cannot write {folder / name}"), replacing(folder / name) as file:
            file.write(text)


def _show(scenario: LoadedScenario, result: Plan) -> None:
    scale = scale_of(scenario.case)
    out.print(f"Power is in {scale.name}, and the price in $/{scale.name}h.")
    for line in right_aligned([heading, *cells] for heading, cells in _columns(result, scale)):
        out.print(line)
    if len(result.setpoints) > MOST_COLUMNS:
        out.print(f"--json prints each of the {len(result.setpoints):,} units.")
    print_facts(facts_of(scenario.case, result).items())


def _columns(result: Plan, scale: PowerScale) -> Iterator[tuple[str, list[str]]]:
    steps = range(len(result.demand_mw))
    decimals = 1 if max(map(abs, result.demand_mw)) * scale.per_mw < 100 else 0

    def power(mw: float) -> str:
        return f"{mw * scale.per_mw:z,.{decimals}f}"

    times = [clock_time(t * result.step_s) for t in steps]
    yield "time", times if result.step_s % 60 else [time.removesuffix(":00") for time in times]
    yield "load", list(map(power, result.demand_mw))
    if len(result.setpoints) > MOST_COLUMNS:
        yield "output", [power(sum(mw[t] for mw in result.setpoints.values())) for t in steps]
        yield "running", [str(sum(running[t] for running in result.running.values())) for t in steps]
    else:
        for unit, outputs in result.setpoints.items():
            yield unit, [power(outputs[t]) if result.running[unit][t] else "off" for t in steps]
            if unit in result.soc:
                yield "charge", [f"{soc:.0%}" for soc in result.soc[unit]]
    lacks = {
        "unserved": result.unserved_mw,
        "surplus": result.surplus_mw,
        "reserve short": result.reserve_short_mw,
    }
    for heading, short_mw in lacks.items():
        if any(short_mw):
            yield heading, [f"{mw * scale.per_mw:,.2f}" if mw else "" for mw in short_mw]
    prices = [f"{price / scale.per_mw:z,.{3 if scale.per_mw > 1 else 2}f}" for price in result.price]
    yield "price", ["-" if any(short_mw[t] for short_mw in lacks.values()) else prices[t] for t in steps]
