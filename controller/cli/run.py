"""meritmesh run"""

import math
import secrets
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from controller.cli.console import err, print_notes
from controller.cli.options import JsonFlag, Rounds, Seed
from meritmesh.errors import InputError
from meritmesh.methods import METHODS, check_method

HMI_ADDRESS = "127.0.0.1:8050"
HMI_SPEED = "60"


def run(
    scenario: Annotated[str, typer.Argument(metavar="SCENARIO", help="A bundled name or a file.")],
    broker: Annotated[
        list[str] | None,
        typer.Option(
            metavar="URL|mosquitto|embedded",
            help="A live broker, or a kind to start on loopback. Give two to survive the loss of either.",
        ),
    ] = None,
    simulate: Annotated[
        bool, typer.Option("--simulate", help="Play in virtual time, with no broker.")
    ] = False,
    speed: Annotated[
        str | None,
        typer.Option(
            metavar="X|max", help="60 plays a minute each second. The default is max, or 60 with --hmi."
        ),
    ] = None,
    processes: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Spread the nodes over N processes, up to one each."),
    ] = None,
    method: Annotated[str | None, typer.Option(metavar="M", help=f"One of: {', '.join(METHODS)}.")] = None,
    topology: Annotated[
        str | None,
        typer.Option(metavar="T", help="mesh, ring, line, star or complete, in place of the scenario's."),
    ] = None,
    seed: Seed = None,
    rounds: Rounds = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Record the run, and write its report.")
    ] = None,
    hmi: Annotated[bool, typer.Option("--hmi", help="Serve the live web HMI.")] = False,
    hmi_address: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help=f"Serve it there. The default is {HMI_ADDRESS}.")
    ] = None,
    site: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The name in the topics. The default is new for each run."),
    ] = None,
    outside: Annotated[
        list[str] | None,
        typer.Option(metavar="UNIT", help="Leave this unit to a node that someone else runs."),
    ] = None,
    tls: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="For mqtts://: a folder with ca.crt, client.crt and client.key."),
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
    from controller.cli.display import Display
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
    options = RunOptions(
        live=LiveOptions(
            brokers=[parse_broker(text, tls) for text in broker] if broker else [parse_broker(None)],
            site=site or f"run-{secrets.token_hex(4)}",
            processes=processes,
            outside=frozenset(outside or ()),
        ),
        simulate=simulate,
        speed=_parse_speed(speed or (HMI_SPEED if hmi_address else "max")),
        room=ControlRoomSettings(out=out, hmi=hmi_address),
    )
    print_notes(loaded.notes)
    expectations = Expectations(loaded.expect)
    display = Display(loaded.name, loaded, json=json)
    try:
        with display:
            run_scenario(loaded, options, [display, expectations], err.print)
    finally:
        if out is not None and display.dispatches:
            _report(out)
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
    try:
        speed = float(text.lower().removesuffix("x"))
    except ValueError:
        speed = math.nan
    if not 0 < speed < math.inf:
        raise InputError(f"--speed {text}: give a number above 0, or max.")
    return speed
