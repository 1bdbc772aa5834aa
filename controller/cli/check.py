"""meritmesh check"""

from typing import Annotated

import typer

from controller.cli.console import err, out, print_json
from controller.cli.options import AIsOption, JsonFlag
from meritmesh.files.bundled import case_names, find_case, find_scenario, scenario_names
from meritmesh.files.cases import LoadedCase, read_case
from meritmesh.files.document import Document, read_document
from meritmesh.model.durations import format_duration
from meritmesh.model.topology import name_some

DOCUMENTS = (".yaml", ".yml", ".json")
SCENARIO_KEYS = {"case", "events", "load", "interval", "duration", "expect"}
NODE_KEYS = {"unit", "neighbours", "plant"}
CONTROLLER_KEYS = {"site", "brokers", "meter"}

CheckedFile = tuple[str, tuple[str, ...]]
"""What the file holds, and what its reader assumed."""


def check(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A case, a scenario or a configuration.")],
    a_is: AIsOption = None,
    json: JsonFlag = False,
) -> None:
    """Validate a file, and say what it holds.

    \b
    Examples:
      meritmesh check plant.yaml
      meritmesh check all-faults
      meritmesh check site/units/G1/node.yaml
    """
    path = find_scenario(file) if file in scenario_names() and file not in case_names() else find_case(file)
    document = read_document(path) if path.suffix.lower() in DOCUMENTS else None
    keys = document.data.keys() if document else set()
    if document and "units" not in keys and NODE_KEYS & keys:
        kind, (summary, notes) = "node", _node(document)
    elif document and CONTROLLER_KEYS & keys:
        kind, (summary, notes) = "controller", _controller(document)
    elif document and "units" not in keys and SCENARIO_KEYS & keys:
        kind, (summary, notes) = "scenario", _scenario(document)
    else:
        kind, (summary, notes) = "case", _case(read_case(path, a_is=a_is))
    for note in notes:
        err.print(note)
    if json:
        print_json({"format": 1, "kind": kind, "summary": summary, "notes": notes})
    else:
        out.print(f"{file}: a valid {kind}. {summary}")


def _case(loaded: LoadedCase) -> CheckedFile:
    case = loaded.case
    low, high = sum(unit.p_min for unit in case.units), sum(unit.p_max for unit in case.units)
    demand = "no demand" if case.demand_mw is None else f"demand {case.demand_mw:,.10g} MW"
    return f"{len(case.units):,} units, {low:,.10g} to {high:,.10g} MW, {demand}.", loaded.notes


def _scenario(document: Document) -> CheckedFile:
    from meritmesh.files.scenarios import scenario_of

    plan = scenario_of(document)
    times = f"every {format_duration(plan.interval_s)} for {format_duration(plan.duration_s)}"
    return (
        f"{len(plan.graph):,} units, {plan.method} {times}, {len(plan.changes)} events.",
        plan.notes,
    )


def _node(document: Document) -> CheckedFile:
    from unit_node.config import node_setup

    setup = node_setup(document)
    config = setup.config
    where = f"Unit {config.unit.id} of site {config.site} at {' and '.join(map(str, setup.brokers))}"
    neighbours = name_some(config.neighbours, 8) or "none"
    return f"{where}, plant {config.plant.driver}, neighbours {neighbours}.", setup.notes


def _controller(document: Document) -> CheckedFile:
    from controller.site.config import controller_setup

    setup = controller_setup(document)
    config = setup.config
    where = f"Site {config.site} at {' and '.join(map(str, setup.brokers))}"
    source = f"the meter on {config.meter.topic}" if config.meter else "a load"
    cadence = f"{config.method} every {format_duration(config.interval)}"
    return (
        f"{where}, {len(config.units):,} units, {cadence}, following {source}.",
        setup.notes,
    )
