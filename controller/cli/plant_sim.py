"""meritmesh plant-sim: a Modbus plant without hardware."""

import math
import re
import signal
import threading
import time
from contextlib import suppress
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from controller.cli.console import err, out, print_json
from controller.cli.options import option
from meritmesh.errors import InputError
from meritmesh.files.table_options import flag
from meritmesh.limits import MAX_DURATION_S, MAX_MW
from meritmesh.model.quantities import ENERGY, POWER, UNITS_S, Quantity, parse_duration

if TYPE_CHECKING:
    from meritmesh.plant.simulated import SimulatedPlant
    from unit_node.plants.simulator import RegisterBlock

MOST_LAG_S = 3600
LEAST_SIZE = 1e-6
"""Of a rating in MW or a capacity in MWh, by which the registers divide."""
REPLY_S = 3
"""A plant that is being served answers well within this, even on a serial line."""
OF_THE_COMMAND = ("action", "value", "host", "port", "device", "kind", "json")
"""All other parameters describe the plant."""
Given = dict[str, str]
"""The options that describe the plant, by name, as they were typed."""


class PlantAction(StrEnum):
    SERVE = "serve"
    READ = "read"
    TRIP = "trip"
    STICK = "stick"
    CLEAR = "clear"
    DERATE = "derate"
    LOCAL = "local"
    NOISE = "noise"
    WATCHDOG = "watchdog"
    AVAILABLE = "available"
    START = "start"
    STOP = "stop"
    FAIL_START = "fail-start"
    FREEZE = "freeze"
    NO_VALUE = "no-value"


PlantKind = Literal["genset", "inverter", "battery"]

KINDS_OF_OPTION = {
    **dict.fromkeys(("--stopped", "--start-time", "--start-output", "--fail-start"), ("genset",)),
    **dict.fromkeys(("--rating", "--sunspec"), ("inverter", "battery")),
    "--available": ("inverter",),
    **dict.fromkeys(("--capacity", "--soc"), ("battery",)),
}


def plant_sim(
    context: typer.Context,
    action: Annotated[
        PlantAction, typer.Argument(help="Serve a plant, or act on one that is being served.")
    ] = PlantAction.SERVE,
    value: Annotated[
        str | None, typer.Argument(help="The action's power or time, or off to end it.", show_default=False)
    ] = None,
    host: Annotated[
        str, typer.Option(help="Modbus has no password, so think before leaving loopback.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="To serve, 0 picks a free one.")] = 5020,
    device: Annotated[
        str | None, typer.Option(help="Speak Modbus RTU on this serial port: 19200 baud, no parity.")
    ] = None,
    kind: Annotated[PlantKind, typer.Option(help="An inverter or a battery speaks SunSpec too.")] = "genset",
    initial: Annotated[str | None, option("POWER", "The output at the start.")] = None,
    ramp: Annotated[str | None, option("POWER/S", "How fast the output moves: 5, 20kW/s or 1MW/min.")] = None,
    lag: Annotated[str | None, option("TIME", "The time constant of its lag. By default 0.5s.")] = None,
    derate: Annotated[str | None, option("POWER", "A ceiling that it does not tell of.")] = None,
    local: Annotated[
        bool, typer.Option("--local", help="Begin in local, where it takes no setpoint.")
    ] = False,
    noise: Annotated[str | None, option("POWER", "The standard deviation of its meter.")] = None,
    watchdog: Annotated[str | None, option("TIME", "It falls back after this long with no write.")] = None,
    fallback: Annotated[str | None, option("POWER", "What the watchdog sends it to. By default 0.")] = None,
    stopped: Annotated[bool, typer.Option("--stopped", help="A genset begins stopped.")] = False,
    start_time: Annotated[str | None, option("TIME", "A genset's time to start.")] = None,
    start_output: Annotated[str | None, option("POWER", "What a genset gives once started.")] = None,
    fail_start: Annotated[bool, typer.Option("--fail-start", help="A genset's starts fail.")] = False,
    rating: Annotated[str | None, option("POWER", "An inverter's or a battery's. By default 1MW.")] = None,
    available: Annotated[str | None, option("POWER", "What the sun allows an inverter.")] = None,
    capacity: Annotated[str | None, option("ENERGY", "A battery's. By default an hour's.")] = None,
    soc: Annotated[str | None, option("FRACTION", "A battery's charge. By default 0.5.")] = None,
    sunspec: Annotated[str | None, option("100|700", "The series of models. By default 700.")] = None,
    json: Annotated[bool, typer.Option("--json", help="Print the address or the registers as JSON.")] = False,
) -> None:
    """Simulate a Modbus plant, or look at one and cause it faults. A bare number is in MW or seconds.

    \b
    meritmesh plant-sim --port 5021 --initial 260kW --ramp 20kW/s
    meritmesh plant-sim read --port 5021
    meritmesh plant-sim derate 200kW --port 5021
    meritmesh plant-sim trip --port 5021
    meritmesh plant-sim clear --port 5021
    """
    if not host:
        raise InputError("--host is empty. Give an address, such as 127.0.0.1.")
    names = (each.name for each in context.command.params if each.name and each.name not in OF_THE_COMMAND)
    given = {flag(name): str(text) for name in names if (text := context.params[name]) not in (None, False)}
    if value is not None and action in (PlantAction.SERVE, PlantAction.READ, PlantAction.CLEAR):
        raise InputError(f"{action} takes no value. Remove {value!r}.")
    if action is PlantAction.SERVE:
        _serve(host, port, device, kind, given, json)
    else:
        _act(host, port, device, _writes(action, value, given), json)


def _serve(host: str, port: int, device: str | None, kind: PlantKind, given: Given, json: bool) -> None:
    from unit_node.plants.simulator import DEVICE_ID, PlantSimulator

    plant, sunspec = _build(kind, given)
    stop = threading.Event()
    for ending in (signal.SIGINT, signal.SIGTERM):
        signal.signal(ending, lambda *_: stop.set())
    with PlantSimulator(plant, host, port, device, sunspec=sunspec) as simulator:
        place = device or f"{host}:{simulator.port}"
        err.print(f"A plant at {plant.output_mw:g} MW is device {DEVICE_ID} on {place}. Ctrl-C stops it.")
        if json:
            print_json({"device": device} if device else {"host": host, "port": simulator.port})
        while not stop.wait(0.5):  # Python runs a signal's handler only once this thread wakes.
            pass


def _build(kind: PlantKind, given: Given) -> tuple["SimulatedPlant", "RegisterBlock | None"]:
    from meritmesh.model.plant import Ramp
    from meritmesh.plant.simulated import SimulatedPlant
    from meritmesh.units.battery import Storage
    from unit_node.plants.simulator_sunspec import SunSpecRegisters

    def amount(name: str, default: float = 0.0, low: float = 0.0, high: float = MAX_MW) -> float:
        quantity = ENERGY if name == "--capacity" else POWER
        return _amount(name, given[name], low, high, quantity) if name in given else default

    _check_options(kind, given)
    rating_mw = MAX_MW if kind == "genset" else amount("--rating", 1.0, low=LEAST_SIZE)
    least_mw = 0.0 if kind == "inverter" else -rating_mw
    storage = None
    if kind == "battery":
        capacity_mwh = amount("--capacity", rating_mw, low=LEAST_SIZE)
        storage = Storage(capacity_mwh=capacity_mwh, soc=_charge(given.get("--soc", "0.5")))
    ramp = _ramp(given.get("--ramp", "inf"))
    plant = SimulatedPlant(
        amount("--initial", rating_mw if kind == "inverter" else 0.0, least_mw, rating_mw),
        Ramp(ramp, ramp),
        _seconds("--lag", given.get("--lag", "0.5"), MOST_LAG_S),
        clock=time.monotonic,
        noise_mw=amount("--noise"),
        watchdog_s=_seconds("--watchdog", given.get("--watchdog", "0")) or None,
        fallback_mw=amount("--fallback", 0.0, least_mw, rating_mw),
        storage=storage,
        stopped="--stopped" in given,
        start_time_s=_seconds("--start-time", given.get("--start-time", "0")),
        start_mw=amount("--start-output"),
    )
    plant.fails_to_start = "--fail-start" in given
    plant.switch_to_local("--local" in given)
    plant.derate(amount("--derate") if "--derate" in given else None)
    if kind == "genset":
        return plant, None
    if kind == "inverter":
        plant.make_available(amount("--available", rating_mw))
    series: Literal[100, 700] = 100 if given.get("--sunspec") == "100" else 700
    return plant, SunSpecRegisters(plant, rating_mw, storage, series)


def _check_options(kind: PlantKind, given: Given) -> None:
    for name in given:
        if kind not in (kinds := KINDS_OF_OPTION.get(name, (kind,))):
            raise InputError(f"{name} goes with --kind {' or '.join(kinds)}, and this is --kind {kind}.")
    if given.get("--sunspec", "700") not in ("100", "700"):
        raise InputError(f"--sunspec is {given['--sunspec']!r}. Give 100 or 700.")
    if "--stopped" in given and _amount("--initial", given.get("--initial", "0"), -MAX_MW):
        raise InputError("A stopped plant gives nothing. Remove --initial or --stopped.")


def _writes(action: PlantAction, value: str | None, given: Given) -> dict[int, float | None]:
    """The registers that an action sets."""
    from unit_node.plants import register_map as at

    # Release 1 let these three pass with any action.
    harmless = {"--initial", "--ramp", "--lag", *(["--fallback"] if action is PlantAction.WATCHDOG else [])}
    if stray := sorted(given.keys() - harmless):
        raise InputError(f"{stray[0]} describes a plant that is to be served. Remove it from `{action}`.")
    switches = {"trip": at.TRIP, "stick": at.STICK, "local": at.LOCAL}
    switches |= {"fail-start": at.FAIL_START, "freeze": at.FREEZE, "no-value": at.NO_VALUE}
    amounts = {"derate": at.DERATE, "noise": at.NOISE, "available": at.AVAILABLE, "watchdog": at.WATCHDOG}
    match action, value:
        case PlantAction.READ, _:
            return {}
        case PlantAction.CLEAR, _:
            return dict.fromkeys([*switches.values(), at.DERATE])
        case PlantAction.START | PlantAction.STOP, None:
            return {at.RUN: action is PlantAction.START}
        case _, None | "on" | "off" if action in switches:
            return {switches[action]: value != "off"}
        case PlantAction.LOCAL, str(power):
            return {at.PANEL: _amount("local", power, -MAX_MW)}
        case PlantAction.DERATE | PlantAction.NOISE | PlantAction.WATCHDOG, "off":
            return {amounts[action]: None}
        case PlantAction.WATCHDOG, str(time):
            text = given.get("--fallback")
            fallback = {} if text is None else {at.FALLBACK: _amount("--fallback", text, -MAX_MW)}
            return {**fallback, at.WATCHDOG: _seconds("watchdog", time)}
        case _, str(power) if action in amounts:
            return {amounts[action]: _amount(action, power)}
        case _, None:
            example = "30s" if action is PlantAction.WATCHDOG else "200kW"
            raise InputError(f"{action} needs a value, as in `meritmesh plant-sim {action} {example}`.")
    raise InputError(f"{action} takes no value{' but off' * (action in switches)}. Remove {value!r}.")


def _act(host: str, port: int, device: str | None, writes: dict[int, float | None], json: bool) -> None:
    from unit_node.plants.modbus import ModbusRtuSettings, ModbusSettings, ModbusTcpSettings
    from unit_node.plants.simulator import read_registers

    settings: ModbusSettings
    if device:
        settings = ModbusRtuSettings(device=device, parity="none", timeout_s=REPLY_S)
    elif port:
        settings = ModbusTcpSettings(host=host, port=port, timeout_s=REPLY_S)
    else:
        raise InputError("--port is 0. Give the port that the plant is served on.")
    registers = read_registers(settings, writes)
    if json:
        print_json(registers)
    else:
        for name, value in registers.items():
            out.print(f"{name:<11} {'no value' if value is None else format(value, '.7g')}")


def _amount(name: str, text: str, low: float = 0.0, high: float = MAX_MW, kind: Quantity = POWER) -> float:
    try:
        amount = float(str(kind.parse(text)))
    except ValueError:
        raise InputError(
            f"{name} is {text[:64]!r}, which is not {kind.name}. Write it as {kind.example.replace(' ', '')}."
        ) from None
    if not low <= amount <= high:
        unit = "MW" if kind is POWER else "MWh"
        raise InputError(f"{name} is {text}. Give {kind.name} from {low:,.10g} to {high:,.10g} {unit}.")
    return amount


def _seconds(name: str, text: str, most_s: float = MAX_DURATION_S) -> float:
    for parse in (float, parse_duration):
        with suppress(ValueError):
            if 0 <= (seconds := parse(text)) <= most_s:
                return seconds
    raise InputError(f"{name} is {text[:64]}. Give a time from 0 to {most_s:,.0f} s, such as 30s or 2m.")


def _ramp(text: str) -> float:
    """In MW/s."""
    power, _, per = text.partition("/")
    per_s = UNITS_S.get(per.strip() or "s")
    if per_s and (mw := _amount("--ramp", power, -math.inf, math.inf)) > 0:
        return mw / per_s
    raise InputError(f"--ramp is {text[:64]}. Give a rate above 0 MW/s, such as 5, 20kW/s or 1MW/min.")


def _charge(text: str) -> float:
    if found := re.fullmatch(r"([0-9]*\.?[0-9]+) ?(%?)", text):
        soc = float(found[1]) / (100 if found[2] else 1)
        if soc <= 1:
            return soc
    raise InputError(f"--soc is {text[:64]}. Give a charge from 0 to 1, or from 0% to 100%.")
