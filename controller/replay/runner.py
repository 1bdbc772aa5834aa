"""A replay with all that it needs around it: its rig, its control room and its listeners."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field

from broker.private import PrivateBroker
from broker.topics import Topics
from controller.control_room import ControlRoomSettings, open_control_room
from controller.core.loop import Network
from controller.core.mqtt import sample
from controller.records import Listener, RunInfo, UnitOutline
from controller.replay.director import START_S, Rig
from controller.replay.live import LiveOptions, check_outside, open_rig
from controller.replay.replay import Replay, desk_for
from meritmesh.errors import InputError
from meritmesh.protocol.timing import Timing
from meritmesh.simulation.network import VirtualNetwork
from meritmesh.simulation.plan import Plan

OUTSIDE_START_S = 120.0
"""How long someone has to start the outside nodes."""


@dataclass(frozen=True, slots=True, kw_only=True)
class RunOptions:
    live: LiveOptions
    simulate: bool = False
    """Play in virtual time, with as many brokers as `live` has."""
    speed: float | None = None
    room: ControlRoomSettings = field(default_factory=ControlRoomSettings)


def run_plan(
    plan: Plan, options: RunOptions, listeners: Sequence[Listener], say: Callable[[str], None]
) -> None:
    """Play a scenario to its end. `say` gets what the user should know before it starts."""
    live = options.live
    check_outside(plan, live.outside)
    if any(change.broker >= len(live.brokers) for _, change in plan.changes):
        raise InputError("The scenario takes down a second broker. Give --broker twice.")
    timing, desk = Timing.for_fleet(len(plan.graph)), desk_for(plan, live.outside)
    overheard = sample(plan.case.ids) if options.room.hmi else ()
    with ExitStack() as stack:
        network: Network
        rig: Rig
        if options.simulate:
            network = rig = VirtualNetwork(
                plan.case, plan.graph, timing, plan.seed, len(live.brokers), overheard
            )
        else:
            rig, warnings = stack.enter_context(open_rig(plan, live, timing, overheard))
            network = rig.network
            for line in (*warnings, *_describe(live)):
                say(line)
        room = stack.enter_context(open_control_room(options.room, _info(plan, options), desk))
        if room.url:
            say(f"HMI: {room.url}")
        replay = Replay(plan, network, rig, desk, timing, options.speed, virtual=options.simulate)
        replay.loop.listeners += [room, *listeners]
        starting_s = START_S + min(live.processes or 1, len(plan.graph))
        replay.play(max(starting_s, OUTSIDE_START_S) if live.outside else starting_s)


def _describe(live: LiveOptions) -> list[str]:
    brokers = (f"{b.kind} at {b.address}" if isinstance(b, PrivateBroker) else str(b) for b in live.brokers)
    lines = [f"Broker: {' and '.join(brokers)}, topics {Topics(live.site).prefix}/#"]
    if live.outside:
        lines.append(f"Waiting for the outside nodes {', '.join(sorted(live.outside))}.")
    return lines


def _info(plan: Plan, options: RunOptions) -> RunInfo:
    return RunInfo(
        name=plan.name,
        mode="simulated" if options.simulate else "live",
        units=tuple(UnitOutline(unit.id, unit.p_min, unit.p_max, unit.zones) for unit in plan.case.units),
        graph=plan.graph,
        method=plan.method,
        seed=plan.seed,
        interval_s=plan.interval_s,
        duration_s=plan.duration_s,
        case=plan.case,
        scenario=plan.to_document() if options.room.out else None,
    )
