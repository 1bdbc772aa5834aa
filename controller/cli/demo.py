"""meritmesh demo"""

import os
import secrets
import shlex
import shutil
import sys
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from controller.cli.console import err, out
from meritmesh.scenario import LoadedScenario


def demo(
    scenario: Annotated[
        str | None, typer.Argument(metavar="[SCENARIO]", help="A bundled name or a file.")
    ] = None,
    folder: Annotated[
        Path | None, typer.Option("--out", metavar="DIR", help="The default is a new folder in runs.")
    ] = None,
) -> None:
    """Replay 40 units with drgf and with exact, and then an island's day, over a private broker.

    With a scenario, compare the two methods on that alone.

    \b
    Examples:
      meritmesh demo
      meritmesh demo chiang10 --out runs/chiang10
    """
    from controller.report import write_report
    from meritmesh.files.scenarios import read_scenario

    loaded = read_scenario(scenario or "sinha40")
    folder = folder or Path("runs", f"demo-{datetime.now():%Y%m%d-%H%M%S}")
    costs = {
        method: _play(replace(loaded, method=method), f"method {method}", folder / method)
        for method in ("drgf", "exact")
    }
    difference = costs["drgf"] - costs["exact"]
    verdict = f"drgf cost ${abs(difference):,.2f} {'less' if round(difference, 2) < 0 else 'more'}"
    out.print(
        f"\nFuel: drgf ${costs['drgf']:,.2f}, exact ${costs['exact']:,.2f}. "
        f"{verdict}, and only exact has a proof."
    )
    out.print(f"Report: {write_report(folder / 'exact', folder / 'drgf')}")
    if scenario is None:
        _play(
            read_scenario("island"), "three diesels, solar and a battery, planning ahead", folder / "island"
        )
        out.print(f"Report: {write_report(folder / 'island')}")
    program = "meritmesh" if shutil.which("meritmesh") else os.path.relpath(sys.argv[0])
    watch = [scenario, "--hmi"] if scenario else ["island", "--hmi", "--speed", "600"]
    out.print(f"To watch a run live in the browser: {shlex.join([program, 'run', *watch])}")


def _play(scenario: LoadedScenario, title: str, folder: Path) -> float:
    """Returns the fuel cost in $."""
    from controller.cli.display import Display
    from controller.control_room import ControlRoomSettings
    from controller.replay.live import LiveOptions, parse_broker
    from controller.replay.runner import RunOptions, run_scenario

    out.print(f"\n{scenario.name}: {len(scenario.graph)} nodes, {title}", style="bold")
    live = LiveOptions(brokers=[parse_broker(None)], site=f"demo-{secrets.token_hex(4)}")
    with Display(folder.name, scenario) as display:
        run_scenario(
            scenario, RunOptions(live=live, room=ControlRoomSettings(out=folder)), [display], err.print
        )
    return display.total_cost
