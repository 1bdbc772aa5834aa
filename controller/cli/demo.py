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


def demo(
    scenario: Annotated[
        str, typer.Argument(metavar="[SCENARIO]", help="A bundled name or a file.")
    ] = "sinha40",
    folder: Annotated[
        Path | None, typer.Option("--out", metavar="DIR", help="The default is a new folder in runs.")
    ] = None,
) -> None:
    """Replay one scenario with drgf and with exact, over a private broker, and compare them.

    \b
    Examples:
      meritmesh demo
      meritmesh demo chiang10 --out runs/chiang10
    """
    from controller.cli.display import Display
    from controller.control_room import ControlRoomSettings
    from controller.replay.live import LiveOptions, parse_broker
    from controller.replay.runner import RunOptions, run_scenario
    from controller.report import write_report
    from meritmesh.files.scenarios import read_scenario

    loaded = read_scenario(scenario)
    folder = folder or Path("runs", f"demo-{datetime.now():%Y%m%d-%H%M%S}")
    costs = {}
    for method in ("drgf", "exact"):
        out.print(f"\n{loaded.name}: {len(loaded.graph)} nodes, method {method}", style="bold")
        live = LiveOptions(brokers=[parse_broker(None)], site=f"demo-{secrets.token_hex(4)}")
        options = RunOptions(live=live, room=ControlRoomSettings(out=folder / method))
        with Display(method, loaded) as display:
            run_scenario(replace(loaded, method=method), options, [display], err.print)
        costs[method] = display.total_cost
    difference = costs["drgf"] - costs["exact"]
    verdict = f"drgf cost ${abs(difference):,.2f} {'less' if difference < -0.005 else 'more'}"
    out.print(
        f"\nFuel: drgf ${costs['drgf']:,.2f}, exact ${costs['exact']:,.2f}. "
        f"{verdict}, and only exact has a proof."
    )
    out.print(f"Report: {write_report(folder / 'exact', folder / 'drgf')}")
    program = "meritmesh" if shutil.which("meritmesh") else os.path.relpath(sys.argv[0])
    out.print(f"To watch a run live in the browser: {shlex.join([program, 'run', scenario, '--hmi'])}")
