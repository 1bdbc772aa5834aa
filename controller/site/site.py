"""A site's loop: gather the nodes, then dispatch at each tick and whenever something calls for it.

All of its times are the network's, which is the monotonic clock, so a step of the wall clock changes nothing.
"""

import math
from typing import Protocol

from controller.command_queue import CommandQueue, describe
from controller.controller_watch import ControllerWatch
from controller.site.config import ControllerSetup
from controller.site.memory import Memory, MemoryFile
from controller.site.profile_demand import ProfileDemand
from meritmesh.control.commands import Command, Redispatch, SetDemand, SetMethod
from meritmesh.control.dispatcher import DispatchOptions, Finished
from meritmesh.control.loop import ControlLoop, Network
from meritmesh.control.records import Action, Dispatch
from meritmesh.control.schedule import Schedule
from meritmesh.errors import InputError
from meritmesh.model.results import negligible_mw
from meritmesh.model.topology import name_some

DEMAND_GAP_S = 1.0
"""However fast the demand swings, it starts a dispatch no more often than this."""
CATCH_UP_S = 5.0
"""The wait before trying again after a failure, or after an imbalance that more ramping may close."""
MOVED_MW = 1e-6
ALARMS_AFTER_S = 30.0
"""However long the wait for nodes is, those that are missing are named after this long."""


class DemandSource(Protocol):
    def demand_mw(self, now: float) -> float | None:
        """None while it is not known."""

    def trouble(self, now: float) -> str | None: ...


def site_commands() -> CommandQueue:
    def check(command: Command) -> None:
        if not isinstance(command, SetDemand | SetMethod | Redispatch):
            raise InputError("That command is for replays. A site takes a demand, a method or a redispatch.")

    return CommandQueue(check)


class Site:
    """Its owner calls `step` over and over. `last` is the last dispatch of an earlier life.

    Until its first dispatch it says nothing, so the nodes go on covering trips by themselves. That lasts for
    as long as a `rival` may be speaking.
    """

    def __init__(
        self,
        setup: ControllerSetup,
        network: Network,
        commands: CommandQueue,
        source: DemandSource,
        memory: MemoryFile,
        last: Dispatch | None,
        rival: ControllerWatch | None = None,
    ) -> None:
        self._config = config = setup.config
        self._source, self._memory, self._rival = source, memory, rival
        self._started_at = network.now
        outputs = last.result.setpoints if last else {}
        known = outputs.keys() - set(memory.kept.never_heard)
        assumed_mw = {unit.id: outputs[unit.id] if unit.id in known else unit.p0 for unit in config.units}
        self._unheard = tuple(unit for unit in assumed_mw if unit not in known)
        options = DispatchOptions(
            method=config.method,
            seed=config.seed,
            rounds=config.rounds,
            move_cost=config.move_cost,
            losses=config.losses,
        )
        self.loop = ControlLoop(
            network, setup.graph, options, config.timers.timing, self._at_s, commands, assumed_mw
        )
        self.loop.mute = True
        self.loop.triggers.regathering_until = network.now + min(config.wait_for_nodes, ALARMS_AFTER_S)
        self._band_mw = config.band_mw
        self._schedule = Schedule(config.interval)
        self._last_mw = last.result.demand_mw if last else None
        self._operator_mw = memory.kept.operator_mw
        self._asked = False
        self._first_s = 0.0
        """When the first dispatch began, which is when the ticks count from."""
        self._begun = (0.0, "")
        self._finished_s: float | None = None
        self._follow_s, self._catch_up_s = 0.0, math.inf

    def step(self) -> None:
        loop = self.loop
        self._obey()
        if not loop.busy and (trigger := self._trigger()):
            self._begin(trigger)
        idle = not loop.busy and not loop.mute
        finished = loop.step(self._next_tick_s - self._at_s() if idle else math.inf)
        if finished is not None:
            self._record(finished)
        self._raise_alarms()

    def remember(self) -> None:
        source, now = self._source, self.loop.network.now
        place = source.place(now) if isinstance(source, ProfileDemand) else None
        self._memory.keep(Memory(never_heard=self._never_heard(), operator_mw=self._operator_mw, place=place))

    def _at_s(self) -> float:
        return self.loop.network.now - self._started_at

    @property
    def _next_tick_s(self) -> float:
        return self._first_s + self._schedule.next_s

    def _demand_mw(self) -> float | None:
        mw = self._source.demand_mw(self.loop.network.now) if self._operator_mw is None else self._operator_mw
        return self._last_mw if mw is None else mw

    def _never_heard(self) -> tuple[str, ...]:
        nodes = self.loop.fleet.nodes
        self._unheard = tuple(unit for unit in self._unheard if nodes[unit].lives.boot is None)
        return self._unheard

    def _trigger(self) -> str | None:
        loop, at_s, demand_mw = self.loop, self._at_s(), self._demand_mw()
        if demand_mw is None:
            return None
        if loop.mute:
            alone = self._rival is None or self._rival.is_ruled_out
            return "schedule" if alone and self._has_gathered() else None
        if at_s >= self._next_tick_s:
            return "schedule"
        if self._asked:
            return "operator"
        if concern := loop.triggers.trigger(loop.network.now):
            return concern
        if not loop.network.connected or not loop.fleet.online():
            return None
        assert self._last_mw is not None
        if at_s >= self._follow_s and abs(demand_mw - self._last_mw) > self._band_mw:
            return "demand"
        return "catch_up" if at_s >= self._catch_up_s else None

    def _has_gathered(self) -> bool:
        """Whether every node is there, or those that are missing have been waited for long enough."""
        loop, at_s = self.loop, self._at_s()
        if not loop.network.connected or not loop.fleet.online():
            return False
        if loop.fleet.is_whole():
            return True
        return at_s > max(2 * loop.timing.dead_s, self._config.wait_for_nodes if self._never_heard() else 0.0)

    def _begin(self, trigger: str) -> None:
        loop, at_s, demand_mw = self.loop, self._at_s(), self._demand_mw()
        assert demand_mw is not None
        if loop.mute:
            loop.mute, loop.triggers.regathering_until, self._first_s = False, loop.network.now, at_s
        if trigger == "schedule":
            self._schedule.advance()
        elif trigger == "demand":
            self._follow_s = at_s + DEMAND_GAP_S
        self._begun, self._asked, self._last_mw = (at_s, trigger), False, demand_mw
        step_s = self._config.interval if self._finished_s is None else at_s - self._finished_s
        loop.begin(demand_mw, None, step_s)

    def _record(self, finished: Finished) -> None:
        (at_s, trigger), result, now_s = self._begun, finished.result, self._at_s()
        missed = self._schedule.skip_to(now_s - self._first_s)
        dispatch = self.loop.record(finished, at_s, trigger, missed)
        failed = result.status == "failed"
        if not failed:
            self._finished_s = at_s
        # Once nothing moves, the ramp windows are left to grow, as a wide one may clear a prohibited zone.
        closing = abs(result.imbalance_mw) > negligible_mw(result.demand_mw) and (
            trigger != "catch_up" or dispatch.moved_mw > MOVED_MW
        )
        self._catch_up_s = now_s + CATCH_UP_S if failed or closing else math.inf
        self.remember()

    def _obey(self) -> None:
        for command in self.loop.commands.take():
            self.loop.tell(Action(self._at_s(), describe(command)))
            self._asked = True
            match command:
                case SetDemand(mw):
                    self._operator_mw = mw
                    self.remember()
                case SetMethod(method):
                    self.loop.options.method = method

    def _raise_alarms(self) -> None:
        loop, by_hand = self.loop, self._operator_mw
        loop.alarm("demand", self._source.trouble(loop.network.now))
        loop.alarm(
            "operator", None if by_hand is None else f"The demand is set by hand to {by_hand:,.6g} MW."
        )
        rival = loop.mute and self._rival is not None and self._rival.is_heard
        loop.alarm("rival", "Another controller runs this site. This one stands by." if rival else None)
        if not loop.mute:
            unknown = self._never_heard()
            text = (
                f"{name_some(unknown)}: never heard, so the output is a guess and the balance may be wrong."
            )
            loop.alarm("never_heard", text if unknown else None)
