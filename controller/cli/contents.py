"""meritmesh list, check and profile: what the bundled files hold, and what a user's do."""

from pathlib import Path
from typing import Annotated

from controller.cli.console import err, out, print_json, print_notes
from controller.cli.options import JsonFlag, argument
from controller.cli.table_flags import with_table_flags
from meritmesh.case import range_mw, scale_of
from meritmesh.files import bundled
from meritmesh.files.cases import DOCUMENTS, LoadedCase, read_case
from meritmesh.files.document import Document, read_document
from meritmesh.files.profiles import ProfileOptions, read_profile
from meritmesh.files.profiles.profile import span_text
from meritmesh.files.unit_table.options import UnitTableOptions
from meritmesh.model.quantities import format_duration
from meritmesh.model.topology import name_some
from meritmesh.units.kind import counted
from meritmesh.units.unit import KINDS, kind_of

SCENARIO_KEYS = {"case", "events", "load", "interval", "duration", "expect"}
NODE_KEYS = {"unit", "neighbours", "plant"}
CONTROLLER_KEYS = {"site", "brokers", "meter"}

CheckedFile = tuple[str, tuple[str, ...]]
"""What the file holds, and what its reader assumed."""


def list_bundled(json: JsonFlag = False) -> None:
    """List the bundled cases, scenarios and load profiles.

    \b
    Example:
      meritmesh list
    """
    cases = {name: read_document(bundled.CASES / f"{name}.json").data for name in bundled.case_names()}
    scenarios = {name: bundled.SCENARIOS / f"{name}.yaml" for name in bundled.scenario_names()}
    listed = {
        "cases": {name: f"{len(case['units'])} units. {case['source']}" for name, case in cases.items()},
        "scenarios": {name: read_document(path).data["description"] for name, path in scenarios.items()},
        "profiles": {path.name: "" for path in sorted(bundled.PROFILES.glob("*.csv"))},
    }
    if json:
        print_json(listed)
        return
    for heading, entries in listed.items():
        out.print(heading.capitalize(), style="bold")
        for name, text in entries.items():
            out.print(f"  {name:<18}{text}".rstrip())


@with_table_flags
def check(
    file: Annotated[str, argument("FILE", "A case, a scenario or a configuration.")],
    json: JsonFlag = False,
    *,
    options: UnitTableOptions,
) -> None:
    """Validate a file, and say what it holds.

    \b
    Examples:
      meritmesh check plant.yaml
      meritmesh check all-faults
      meritmesh check site/units/G1/node.yaml
    """
    is_scenario = file in bundled.scenario_names() and file not in bundled.case_names()
    path = bundled.find_scenario(file) if is_scenario else bundled.find_copies(file)[0]
    document = read_document(path, options.encoding) if path.suffix.lower() in DOCUMENTS else None
    keys = document.data.keys() if document else set()
    if document and "units" not in keys and NODE_KEYS & keys:
        kind, (summary, notes) = "node", _node(document)
    elif document and "case" not in keys and CONTROLLER_KEYS & keys:
        kind, (summary, notes) = "controller", _controller(document)
    elif document and "units" not in keys and SCENARIO_KEYS & keys:
        kind, (summary, notes) = "scenario", _scenario(document)
    else:
        kind, (summary, notes) = "case", _case(read_case(file, options))
    print_notes(notes)
    if json:
        print_json({"format": 1, "kind": kind, "summary": summary, "notes": notes})
    else:
        out.print(f"{file}: a valid {kind}. {summary}")


def _case(loaded: LoadedCase) -> CheckedFile:
    case = loaded.case
    (low, high), (symbol, per_mw) = range_mw(case), scale_of(case)
    demand = "no demand" if case.demand_mw is None else f"demand {case.demand_mw * per_mw:,.10g} {symbol}"
    span = f"{low * per_mw:,.10g} to {high * per_mw:,.10g} {symbol}"
    fleet = f"{counted(len(case.units), 'unit', 'units')}, {span}, {demand}."
    kinds = [kind_of(unit) for unit in case.units]
    sentences = (
        each.summary(own, lambda mw: f"{mw * per_mw:,.10g} {symbol}")
        for each in KINDS.values()
        if (own := [kind for kind in kinds if type(kind) is each])
    )
    return " ".join([fleet, *filter(None, sentences)]), loaded.notes


def _scenario(document: Document) -> CheckedFile:
    from meritmesh.files.scenarios import scenario_of

    plan = scenario_of(document)
    times = f"every {format_duration(plan.interval_s)} for {format_duration(plan.duration_s)}"
    return f"{len(plan.graph):,} units, {plan.method} {times}, {len(plan.changes)} events.", plan.notes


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
    return f"{where}, {config.summary}, following {source}.", setup.notes


@with_table_flags
def profile(
    file: Annotated[Path, argument("FILE", "A CSV, TSV or Excel file.")],
    json: JsonFlag = False,
    *,
    options: ProfileOptions,
) -> None:
    """Read a load profile, and say which column, unit and time zone were taken and where the gaps are.

    \b
    Examples:
      meritmesh profile load.csv
      meritmesh profile demand.csv --column ND --timezone Europe/London
      meritmesh profile areas.csv --where load_area=RTO --json
    """
    load = read_profile(file, options)
    notes = "\n".join(load.notes)
    if json:
        err.print(notes)
        samples = [{"time": at, "mw": mw} for at, mw in zip(load.iso_times(), load.mw.tolist(), strict=True)]
        print_json({"column": load.column, "step_s": load.step_s, "notes": load.notes, "samples": samples})
    else:
        first, last, peak = (load.time(i).isoformat(" ") for i in (0, -1, int(load.mw.argmax())))
        out.print(f"{len(load.mw):,} samples, {span_text(load.step_s)} apart, from {first} to {last}")
        out.print(f"Load: {load.mw.min():,.8g} to {load.mw.max():,.8g} MW, with its peak at {peak}.")
        out.print(notes)
