"""meritmesh plant-sim: a Modbus plant without hardware."""

import math
import signal
import threading
from enum import StrEnum
from typing import Annotated

import typer

from controller.cli.console import err, out, print_json
from meritmesh.errors import InputError
from meritmesh.limits import MAX_MW


class PlantAction(StrEnum):
    SERVE = "serve"
    READ = "read"
    TRIP = "trip"
    STICK = "stick"
    CLEAR = "clear"


def plant_sim(
    action: Annotated[
        PlantAction,
        typer.Argument(help="Serve a plant; or read, trip, stick or clear one that is being served."),
    ] = PlantAction.SERVE,
    host: Annotated[
        str, typer.Option(help="Modbus has no password, so think before leaving loopback.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="To serve, 0 picks a free one.")] = 5020,
    device: Annotated[
        str | None, typer.Option(help="Speak Modbus RTU on this serial port: 19200 baud, no parity.")
    ] = None,
    initial: Annotated[float, typer.Option(metavar="MW", help="The output at the start.")] = 0.0,
    ramp: Annotated[float, typer.Option(metavar="MW/S", help="How fast the output moves.")] = math.inf,
    lag: Annotated[float, typer.Option(metavar="SECONDS", help="The time constant of its lag.")] = 0.5,
    json: Annotated[bool, typer.Option("--json", help="Print the address or the registers as JSON.")] = False,
) -> None:
    """Simulate a Modbus plant, or look at one and cause it faults.

    \b
    meritmesh plant-sim --port 5021 --initial 170 --ramp 5
    meritmesh plant-sim read --port 5021
    meritmesh plant-sim trip --port 5021
    meritmesh plant-sim clear --port 5021
    """
    if not host:
        raise InputError("--host is empty. Give an address, such as 127.0.0.1.")
    if action is PlantAction.SERVE:
        _serve(host, port, device, initial, ramp, lag, json)
    else:
        _act(action, host, port, device, json)


def _serve(
    host: str, port: int, device: str | None, initial: float, ramp: float, lag: float, json: bool
) -> None:
    from meritmesh.model.plant import Ramp
    from unit_node.plants.simulated import SimulatedPlant
    from unit_node.plants.simulator import DEVICE_ID, PlantSimulator

    if not abs(initial) <= MAX_MW:
        raise InputError(f"--initial is {initial:g}. Give an output within {MAX_MW:,.0f} MW of zero.")
    if not ramp > 0:
        raise InputError(f"--ramp is {ramp:g}. Give a rate above 0 MW/s.")
    if not 0 <= lag <= 3600:
        raise InputError(f"--lag is {lag:g}. Give a time from 0 to 3600 s.")
    stop = threading.Event()
    for ending in (signal.SIGINT, signal.SIGTERM):
        signal.signal(ending, lambda *_: stop.set())
    with PlantSimulator(SimulatedPlant(initial, Ramp(ramp, ramp), lag), host, port, device) as simulator:
        place = device or f"{host}:{simulator.port}"
        err.print(f"A plant at {initial:g} MW is device {DEVICE_ID} on {place}. Ctrl-C stops it.")
        if json:
            print_json({"device": device} if device else {"host": host, "port": simulator.port})
        while not stop.wait(0.5):  # Python runs a signal's handler only once this thread wakes.
            pass


def _act(action: PlantAction, host: str, port: int, device: str | None, json: bool) -> None:
    from unit_node.plants.modbus import ModbusRtuSettings, ModbusSettings, ModbusTcpSettings
    from unit_node.plants.simulator import STICK, TRIP, read_registers

    settings: ModbusSettings
    if device:
        settings = ModbusRtuSettings(device=device, parity="none", timeout_s=3)
    elif port:
        settings = ModbusTcpSettings(host=host, port=port, timeout_s=3)
    else:
        raise InputError("--port is 0. Give the port that the plant is served on.")
    writes = {
        PlantAction.TRIP: {TRIP: 1},
        PlantAction.STICK: {STICK: 1},
        PlantAction.CLEAR: {TRIP: 0, STICK: 0},
    }
    registers = read_registers(settings, writes.get(action))
    if json:
        print_json(registers)
    else:
        for name, value in registers.items():
            out.print(f"{name:<12}{value:.7g}")
