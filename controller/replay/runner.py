"""A scenario played, or planned over a broker, with all that it needs: its rig and its control room."""

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial

from broker.private import PrivateBroker
from broker.topics import Topics
from controller.control_room import ControlRoomSettings, open_control_room
from controller.network import sample
from controller.replay.live import LiveOptions, check_outside, open_rig
from meritmesh.control.loop import Network
from meritmesh.control.records import Listener, RunInfo
from meritmesh.errors import InputError, UnreachableError
from meritmesh.methods import is_installed
from meritmesh.planning.forecasts.forecast import Present
from meritmesh.planning.forecasts.scenarios import hindsight_of
from meritmesh.planning.result import Plan
from meritmesh.playback.fault_injector import START_S, Rig
from meritmesh.playback.pace import Pace
from meritmesh.playback.replay import Replay, commands_for, outlines_of
from meritmesh.protocol.timing import Timing
from meritmesh.scenario import LoadedScenario
from meritmesh.simulation.network import VirtualNetwork

OUTSIDE_START_S = 120.0
"""How long someone has to start the outside nodes."""

SHORTEST_DEADLINE_S = 1e-3
"""A request's deadline must be above 0."""


@dataclass(frozen=True, slots=True, kw_only=True)
class RunOptions:
    live: LiveOptions
    simulate: bool = False
    """Play in virtual time, with as many brokers as `live` has."""
    speed: float | None = None
    room: ControlRoomSettings = field(default_factory=ControlRoomSettings)


def run_scenario(
    scenario: LoadedScenario, options: RunOptions, listeners: Sequence[Listener], say: Callable[[str], None]
) -> None:
    """Play a scenario to its end. `say` gets what the user should know before it starts."""
    live = options.live
    if not options.simulate and not is_installed(scenario.method):
        raise InputError(
            f"The method {scenario.method} is known only to this process, and nodes run in others. "
            "Install it by an entry point (docs/methods.md), or simulate."
        )
    check_outside(scenario, live.outside)
    if any(change.broker >= len(live.brokers) for _, change in scenario.changes):
        raise InputError("The scenario takes down a second broker. Give --broker twice.")
    bell = threading.Event()
    timing, commands = Timing.for_fleet(len(scenario.graph)), commands_for(scenario, live.outside, bell.set)
    overheard = sample(scenario.case.ids) if options.room.hmi else ()
    with ExitStack() as stack:
        network: Network
        rig: Rig
        if options.simulate:
            network = rig = VirtualNetwork(
                scenario.case,
                scenario.graph,
                timing,
                scenario.seed,
                len(live.brokers),
                overheard,
                scenario.behaviours,
            )
        else:
            rig, warnings = stack.enter_context(open_rig(scenario, live, timing, overheard))
            network = rig.network
            for line in (*warnings, *_describe(live)):
                say(line)
        room = stack.enter_context(open_control_room(options.room, _info(scenario, options), commands))
        if room.url:
            say(f"HMI: {room.url}")
        pace = Pace(options.speed, waits=options.simulate, wall=time.monotonic, idle=partial(_idle, bell))
        replay = Replay(scenario, network, rig, commands, timing, pace, virtual=options.simulate)
        replay.loop.reporter.listeners += [room, *listeners]
        starting_s = START_S + min(live.processes or 1, len(scenario.graph))
        replay.play(max(starting_s, OUTSIDE_START_S) if live.outside else starting_s)


def _idle(bell: threading.Event, seconds: float) -> None:
    bell.wait(seconds)
    bell.clear()


def _describe(live: LiveOptions) -> list[str]:
    brokers = (f"{b.kind} at {b.address}" if isinstance(b, PrivateBroker) else str(b) for b in live.brokers)
    lines = [f"Broker: {' and '.join(brokers)}, topics {Topics(live.site).prefix}/#"]
    if live.outside:
        lines.append(f"Waiting for the outside nodes {', '.join(sorted(live.outside))}.")
    return lines


def _info(scenario: LoadedScenario, options: RunOptions) -> RunInfo:
    return RunInfo(
        name=scenario.name,
        mode="simulated" if options.simulate else "live",
        units=outlines_of(scenario),
        graph=scenario.graph,
        method=scenario.method,
        seed=scenario.seed,
        interval_s=scenario.interval_s,
        duration_s=scenario.duration_s,
        case=scenario.case,
        scenario=scenario.to_document() if options.room.out else None,
    )


def plan_over_broker(
    scenario: LoadedScenario,
    live: LiveOptions,
    deadline_s: float | None,
    progress: Callable[[float], None],
    say: Callable[[str], None],
) -> Plan:
    """One plan for the whole scenario, by real nodes."""
    scenario = replace(scenario, changes=(), behaviours={}, meter=None, look_ahead=None)
    timing, step_s = Timing.for_fleet(len(scenario.graph)), scenario.interval_s
    steps = round(scenario.duration_s / step_s)
    forecast = hindsight_of(scenario).forecast(Present(0.0, 0.0, {}), step_s, steps)
    if deadline_s is not None:
        deadline_s = max(deadline_s, SHORTEST_DEADLINE_S)
    with open_rig(scenario, live, timing) as (rig, warnings):
        for line in warnings:
            say(line)
        replay = Replay(scenario, rig.network, rig, commands_for(scenario), timing, Pace(), virtual=False)
        replay.gather()
        loop, planning = replay.loop, replay.loop.planning
        request = loop.options.plan_request(len(scenario.graph), forecast, step_s)
        planning.begin(replace(request, at_s=0.0, deadline_s=deadline_s), loop.network.now)
        while job := planning.job:
            progress(job.progress[0])
            loop.step()
    if not isinstance(planning.outcome, Plan):
        raise UnreachableError(f"No plan was made. {planning.outcome}")
    if missing := [unit for unit in scenario.graph if unit not in planning.outcome.setpoints]:
        raise UnreachableError(f"The node of {missing[0]} was lost, and the plan would leave it out.")
    return planning.outcome
