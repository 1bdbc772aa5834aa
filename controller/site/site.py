"""A site around the control loop: when it takes over, and what it remembers from one life to the next.

All of its times are the network's, which is the monotonic clock, so a step of the wall clock changes nothing.
The wall clock only says how old a memory is.
"""

import math
import secrets
import time

from controller.site.config import ControllerConfig, ControllerSetup
from controller.site.forecaster import SiteForecaster
from controller.site.memory import Memory, MemoryFile
from controller.site.profile_demand import ProfileDemand
from meritmesh.control.clock import ControlClock
from meritmesh.control.commands import Command, CommandQueue, Redispatch, SetDemand, SetMethod, SetMode
from meritmesh.control.demand import Demand, MeteredDemand
from meritmesh.control.leadership import Leadership
from meritmesh.control.loop import ControlLoop, Network
from meritmesh.control.options import DispatchOptions
from meritmesh.control.records import Dispatch, UnitOutline
from meritmesh.errors import InputError
from meritmesh.model.topology import name_some
from meritmesh.planning.look_ahead import LookAheadSchedule

ALARMS_AFTER_S = 30.0
"""However long the wait for nodes is, those that are missing are named after this long."""


def site_commands(config: ControllerConfig) -> CommandQueue:
    def check(command: Command) -> None:
        if not isinstance(command, SetDemand | SetMethod | SetMode | Redispatch):
            raise InputError(
                "That command is for replays. A site takes a demand, a method, a mode or a redispatch."
            )

    outlines = [UnitOutline(unit.id, unit.p_min, unit.p_max, unit.zones) for unit in config.units]
    commands = CommandQueue(outlines, config.credible_mw)
    commands.checks.insert(0, check)
    return commands


class Site:
    """Its owner calls `step` over and over. `last` is the last dispatch of an earlier life."""

    def __init__(
        self,
        setup: ControllerSetup,
        network: Network,
        commands: CommandQueue,
        memory: MemoryFile,
        last: Dispatch | None,
    ) -> None:
        self._config = config = setup.config
        self._network, self._memory, kept = network, memory, memory.kept
        self._started_at = network.now
        outputs = last.result.setpoints if last else {}
        known = outputs.keys() - set(kept.never_heard)
        assumed_mw = {unit.id: outputs[unit.id] if unit.id in known else unit.p0 for unit in config.units}
        self._unheard = tuple(unit for unit in assumed_mw if unit not in known)
        options = DispatchOptions(
            method=config.method,
            seed=config.seed,
            rounds=config.rounds,
            move_cost=config.move_cost,
            losses=config.losses,
            interval_s=config.interval,
            dead_band_mw=config.dead_band_mw,
            deadline_s=config.deadline,
            reserve=config.reserve,
        )
        self.source, remembered_mw = _open_demand(setup, kept, last)
        self.loop = loop = ControlLoop(
            network,
            setup.graph,
            options,
            config.timers.timing,
            clock=ControlClock(self.at_s),
            demand=Demand(self.source, remembered_mw, kept.operator_mw),
            commands=commands,
            assumed_mw=assumed_mw,
            leadership=Leadership(secrets.token_hex(8), config.timers.timing, network.now),
        )
        loop.triggers.regathering_until = network.now + min(config.wait_for_nodes, ALARMS_AFTER_S)
        self.forecaster: SiteForecaster | None = None
        if config.look_ahead is not None:
            start = self.source.start_time() if isinstance(self.source, ProfileDemand) else time.time()
            self.forecaster = SiteForecaster(setup, memory.path.parent, start)
            loop.planning.schedule = LookAheadSchedule(
                config.look_ahead.options(), self.forecaster, loop.fleet
            )
        loop.fleet.modes = {unit: order for unit, order in kept.modes.items() if unit in setup.graph}
        for unit, (running, since_time) in kept.run_times.items():
            if unit in setup.graph:
                from_s = -math.inf if since_time is None else min(since_time - time.time(), 0)
                loop.fleet.run_times[unit] = running, from_s
        self._kept_orders = self._orders()

    def at_s(self) -> float:
        return self._network.now - self._started_at

    def step(self) -> None:
        loop, at_s = self.loop, self.at_s()
        loop.obey(at_s)
        if not loop.is_in_charge and self._may_take_over():
            loop.take_over()
        if self.forecaster is not None:
            self.forecaster.keep_time(at_s)
        loop.plan_if_due(at_s)
        if not loop.busy and (trigger := loop.trigger(at_s)):
            loop.begin(at_s, trigger)
        idle = not loop.busy and loop.is_in_charge
        if loop.step(loop.next_tick_s - at_s if idle else math.inf) or self._orders() != self._kept_orders:
            self.remember()
        if loop.is_in_charge:
            unknown = self._never_heard()
            text = "never heard, so the output is a guess and the balance may be wrong."
            loop.reporter.alarms.set("never_heard", f"{name_some(unknown)}: {text}" if unknown else None)

    def close(self) -> None:
        self.remember()
        if self.forecaster is not None:
            self.forecaster.save()
        self.loop.reporter.pass_on_posted()

    def remember(self) -> None:
        loop, source, at_s = self.loop, self.source, self.at_s()
        zero_time, metered_time = time.time() - at_s, self._memory.kept.metered_time
        if isinstance(source, MeteredDemand) and source.good_at_s is not None:
            metered_time = zero_time + source.good_at_s
        self._kept_orders = self._orders()
        memory = Memory(
            never_heard=self._never_heard(),
            operator_mw=loop.demand.operator_mw,
            place=source.place(at_s) if isinstance(source, ProfileDemand) else None,
            metered_time=metered_time,
            modes=loop.fleet.modes,
            run_times={
                unit: (running, round(zero_time + from_s) if from_s > -math.inf else None)
                for unit, (running, from_s) in loop.fleet.run_times.items()
            },
        )
        self._memory.keep(memory)

    def _orders(self) -> tuple[object, ...]:
        """What must be remembered as soon as it changes."""
        return self.loop.demand.operator_mw, self.loop.fleet.modes, dict(self.loop.fleet.run_times)

    def _never_heard(self) -> tuple[str, ...]:
        fleet = self.loop.fleet
        stated = {unit for unit, order in fleet.modes.items() if order.mode in ("manual", "out")}
        self._unheard = tuple(
            u for u in self._unheard if fleet.nodes[u].lives.boot is None and u not in stated
        )
        return self._unheard

    def _may_take_over(self) -> bool:
        """No other controller speaks, and every node is there or has been waited for long enough."""
        loop, at_s = self.loop, self.at_s()
        assert loop.leadership is not None
        if not (loop.network.connected and loop.fleet.online() and loop.leadership.is_free(loop.network.now)):
            return False
        patience_s = max(2 * loop.timing.dead_s, self._config.wait_for_nodes if self._never_heard() else 0.0)
        return loop.fleet.is_whole() or at_s > patience_s


def _open_demand(
    setup: ControllerSetup, kept: Memory, last: Dispatch | None
) -> tuple[MeteredDemand | ProfileDemand, float | None]:
    """The source, and the demand of the last life if it may still be true."""
    config, last_mw = setup.config, last.result.demand_mw if last else None
    if setup.load is not None:
        return ProfileDemand(setup.load, config, kept.place), last_mw
    meter = config.meter
    assert meter is not None
    # A record of release 1 does not say whether its meter ever spoke, but its demand does.
    has_spoken = kept.metered_time is not None or last_mw not in (None, meter.initial_mw)
    initial_mw = None if has_spoken else meter.initial_mw
    is_fresh = kept.metered_time is not None and 0 <= time.time() - kept.metered_time <= meter.stale_after
    source = MeteredDemand(config.credible_mw, meter.stale_after, 0.0, initial_mw, f"on {meter.topic} ")
    return source, last_mw if is_fresh else None
