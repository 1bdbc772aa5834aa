"""meritmesh run and demo: playing scenarios."""

import math
import os
import secrets
import shlex
import shutil
import sys
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from controller.cli.console import err, out, print_notes
from controller.cli.display import Display
from controller.cli.options import JsonFlag, Rounds, Seed, argument, option
from meritmesh.errors import InputError
from meritmesh.methods import METHODS, check_method
from meritmesh.scenario import LoadedScenario

HMI_ADDRESS = "127.0.0.1:8050"
HMI_SPEED = "60"


def run(
    scenario: Annotated[str, argument("SCENARIO", "A bundled name or a file.")],
    broker: Annotated[
        list[str] | None,
        option(
            "URL|mosquitto|embedded",
            "A live broker, or a kind to start on loopback. Give two to survive the loss of either.",
        ),
    ] = None,
    simulate: Annotated[
        bool, typer.Option("--simulate", help="Play in virtual time, with no broker.")
    ] = False,
    speed: Annotated[
        str | None, option("X|max", "60 plays a minute each second. The default is max, or 60 with --hmi.")
    ] = None,
    processes: Annotated[
        int | None, option("N", "Spread the nodes over N processes, up to one each.", min=1)
    ] = None,
    method: Annotated[str | None, option("M", f"One of: {', '.join(METHODS)}.")] = None,
    topology: Annotated[
        str | None, option("T", "mesh, ring, line, star or complete, in place of the scenario's.")
    ] = None,
    seed: Seed = None,
    rounds: Rounds = None,
    folder: Annotated[Path | None, option("DIR", "Record the run, and write its report.", "--out")] = None,
    hmi: Annotated[bool, typer.Option("--hmi", help="Serve the live web HMI.")] = False,
    hmi_address: Annotated[
        str | None, option("HOST:PORT", f"Serve it there. The default is {HMI_ADDRESS}.")
    ] = None,
    site: Annotated[
        str | None, option("NAME", "The name in the topics. The default is new for each run.")
    ] = None,
    outside: Annotated[
        list[str] | None, option("UNIT", "Leave this unit to a node that someone else runs.")
    ] = None,
    tls: Annotated[
        Path | None, option("DIR", "For mqtts://: a folder with ca.crt, client.crt and client.key.")
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Replay a scenario: a node for each unit, over MQTT.

    \b
    Examples:
      meritmesh run sinha40
      meritmesh run gaing6 --broker mqtt://localhost:1883 --method drgf --speed 60
      meritmesh run all-faults --simulate --seed 7 --json
      meritmesh run day --hmi --out runs/day
    """
    from controller.control_room import ControlRoomSettings
    from controller.replay.live import LiveOptions, parse_broker
    from controller.replay.runner import RunOptions, run_scenario
    from meritmesh.files.scenarios import read_scenario
    from meritmesh.playback.expectations import Expectations

    if broker and len(broker) > 2:
        raise InputError("--broker can be given twice at most.")
    if outside and (simulate or not site or not any("://" in each for each in broker or ())):
        raise InputError(
            "--outside needs the --broker URL and the --site of the outside nodes, and no --simulate."
        )
    if tls and not any(each.lower().startswith("mqtts://") for each in broker or ()):
        raise InputError("--tls goes with a --broker whose URL starts with mqtts://.")
    loaded = read_scenario(scenario)
    loaded = loaded.with_keys({"topology": topology}) if topology else loaded
    loaded = replace(
        loaded,
        method=check_method(method or loaded.method),
        seed=loaded.seed if seed is None else seed,
        rounds=rounds or loaded.rounds,
    )
    hmi_address = hmi_address or (HMI_ADDRESS if hmi else None)
    live = LiveOptions(
        brokers=[parse_broker(text, tls) for text in broker or ()] or [parse_broker(None)],
        site=site or f"run-{secrets.token_hex(4)}",
        processes=processes,
        outside=frozenset(outside or ()),
    )
    pace = _parse_speed(speed or (HMI_SPEED if hmi_address else "max"))
    room = ControlRoomSettings(out=folder, hmi=hmi_address)
    options = RunOptions(live=live, simulate=simulate, speed=pace, room=room)
    print_notes(loaded.notes)
    expectations = Expectations(loaded.expect)
    display = Display(loaded.name, loaded, json=json)
    try:
        with display:
            run_scenario(loaded, options, [display, expectations], err.print)
    finally:
        if folder is not None and display.dispatches:
            _report(folder)
    if failures := expectations.failures():
        err.print("\n".join(["The scenario's expectations were not met.", *failures]))
        raise typer.Exit(1)


def _report(folder: Path) -> None:
    """Also after Ctrl-C. A report that cannot be written does not change how the run ended."""
    from controller.report import write_report

    try:
        err.print(f"Report: {write_report(folder)}")
    except InputError as error:
        err.print(f"No report was written. {error}")


def _parse_speed(text: str) -> float | None:
    if text.lower() == "max":
        return None
    with suppress(ValueError):
        if 0 < (speed := float(text.lower().removesuffix("x"))) < math.inf:
            return speed
    raise InputError(f"--speed {text}: give a number above 0, or max.")


def demo(
    scenario: Annotated[str | None, argument("[SCENARIO]", "A bundled name or a file.")] = None,
    folder: Annotated[Path | None, option("DIR", "The default is a new folder in runs.", "--out")] = None,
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
    from controller.control_room import ControlRoomSettings
    from controller.replay.live import LiveOptions, parse_broker
    from controller.replay.runner import RunOptions, run_scenario

    out.print(f"\n{scenario.name}: {len(scenario.graph)} nodes, {title}", style="bold")
    live = LiveOptions(brokers=[parse_broker(None)], site=f"demo-{secrets.token_hex(4)}")
    options = RunOptions(live=live, room=ControlRoomSettings(out=folder))
    with Display(folder.name, scenario) as display:
        run_scenario(scenario, options, [display], err.print)
    return display.total_cost
