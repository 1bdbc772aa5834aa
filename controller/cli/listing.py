"""meritmesh list"""

from controller.cli.console import out, print_json
from controller.cli.options import JsonFlag
from meritmesh.files.bundled import CASES, PROFILES, SCENARIOS, case_names, scenario_names


def list_bundled(json: JsonFlag = False) -> None:
    """List the bundled cases, scenarios and load profiles.

    \b
    Example:
      meritmesh list
    """
    from meritmesh.files.document import read_document

    cases = {name: read_document(CASES / f"{name}.json").data for name in case_names()}
    scenarios = {name: read_document(SCENARIOS / f"{name}.yaml").data for name in scenario_names()}
    bundled = {
        "cases": {name: f"{len(case['units'])} units. {case['source']}" for name, case in cases.items()},
        "scenarios": {name: scenario["description"] for name, scenario in scenarios.items()},
        "profiles": {path.name: "" for path in sorted(PROFILES.glob("*.csv"))},
    }
    if json:
        print_json(bundled)
        return
    for heading, entries in bundled.items():
        out.print(heading.capitalize(), style="bold")
        for name, text in entries.items():
            out.print(f"  {name:<18}{text}".rstrip())
