"""The control loop: reports and commands in; requests, alarms and records out.

It has no socket and no wall clock. The network's clock times the protocol. `clock` times all else.
Its owner only decides when time passes:

    loop.obey(at_s)
    loop.plan_if_due(at_s)
    if not loop.busy and (trigger := loop.trigger(at_s)):
        loop.begin(at_s, trigger)
    loop.step()
"""

import math
from collections.abc import Mapping, Sequence
from typing import Protocol

from meritmesh.control.clock import ControlClock
from meritmesh.control.commands import (
    Command,
    CommandQueue,
    Redispatch,
    SetDemand,
    SetMethod,
    SetMode,
    describe,
)
from meritmesh.control.demand import Demand
from meritmesh.control.dispatcher import Dispatcher, Finished
from meritmesh.control.leadership import TRANSITIONS, Leadership, Role, Turn
from meritmesh.control.options import DispatchOptions
from meritmesh.control.plan_coordinator import PlanCoordinator
from meritmesh.control.records import Action, Dispatch, Round
from meritmesh.control.reporter import Reporter
from meritmesh.control.schedule import Schedule
from meritmesh.control.triggers import RedispatchTriggers
from meritmesh.errors import InputError
from meritmesh.fleet import Fleet
from meritmesh.methods.port import ROUNDS_PER_RUN
from meritmesh.model.results import negligible_mw
from meritmesh.model.tolerances import AT_MW, AT_S
from meritmesh.model.topology import Graph
from meritmesh.model.triggers import Trigger
from meritmesh.protocol import old_releases
from meritmesh.protocol.messages import (
    Estimate,
    Message,
    ModeOrder,
    PlanReport,
    Pulse,
    Report,
    Request,
    Stranger,
)
from meritmesh.protocol.timing import Timing

SNAPSHOT_S = 0.25

ON_TIME = 0.01
"""The plants have kept up if their total is within this fraction of the demand from their setpoints'."""

FOLLOW_GAP_S = 1.0
"""However fast the demand or the sun swings, it starts a dispatch no more often than this."""

CATCH_UP_S = 5.0
"""The wait before trying again after a failure, which doubles with each one. A fleet whose ramp windows hold
only the time that has passed also asks again this often while it ramps."""


class Network(Protocol):
    """The controller's way to the nodes, and the protocol's clock."""

    @property
    def now(self) -> float: ...

    @property
    def connected(self) -> bool: ...

    def publish(self, message: Message) -> None: ...

    def poll(self, timeout_s: float) -> Sequence[Message | Stranger | None]:
        """What has come, after waiting up to `timeout_s` for anything. None stands for rubbish."""


class ControlLoop:
    """It only looks on until `take_over`. With a `leadership`, it gives way to another controller."""

    def __init__(
        self,
        network: Network,
        graph: Graph,
        options: DispatchOptions,
        timing: Timing,
        *,
        clock: ControlClock,
        demand: Demand,
        commands: CommandQueue,
        assumed_mw: Mapping[str, float],
        leadership: Leadership | None = None,
    ) -> None:
        self.network, self.options, self.timing = network, options, timing
        self.demand, self.commands, self.leadership = demand, commands, leadership
        self.fleet = Fleet(graph, timing, network.now, assumed_mw)
        self.triggers = RedispatchTriggers(self.fleet, timing)
        self.reporter = Reporter(self, clock, assumed_mw)
        self.planning = PlanCoordinator(self.fleet, options, timing, self.reporter, clock)
        self.role = Role.LISTENING
        self.dispatched_mw: float | None = None
        self._clock = clock
        self._dispatcher = Dispatcher(self.fleet, options, timing)
        self._schedule: Schedule | None = None
        self._asked: Trigger | None = None
        """The trigger of a dispatch that is owed for a reason that no report shows."""
        self._begun = (0.0, "")
        self._finished_s: float | None = None
        self._follow_s, self._catch_up_s, self._failures = 0.0, math.inf, 0
        self._pulse_at = self._snapshot_at = -math.inf
        self._stepped_at = network.now
        commands.checks.append(self._check)

    @property
    def busy(self) -> bool:
        return self._dispatcher.job is not None

    @property
    def is_in_charge(self) -> bool:
        return self.role is Role.IN_CHARGE

    @property
    def has_rival(self) -> bool:
        return self.leadership is not None and self.leadership.hears_rival(self.network.now)

    @property
    def next_tick_s(self) -> float:
        return self._schedule.next_s if self._schedule else math.inf

    def next_s(self, at_s: float) -> float:
        """When it next has something to do, if nothing happens."""
        timers = [self._catch_up_s, self._follow_s, self.fleet.next_revert_s, self.reporter.balance.next_s]
        timers += [self.planning.schedule.next_s] if self.planning.schedule else []
        return min((self.next_tick_s, *(due_s for due_s in timers if due_s > at_s)))

    def turn(self, turn: Turn) -> None:
        self.role = TRANSITIONS[self.role].get(turn, self.role)

    def take_over(self) -> None:
        """Begin to speak. Unless that is for the first time, a dispatch is owed."""
        outputs = [node.report.output_mw for node in self.fleet.nodes.values()]
        self.demand.take_over(sum(outputs) - self.options.loss_mw(outputs))
        if self.role is Role.DOWN or self.dispatched_mw is not None:
            self._asked = self._asked or Trigger.CONTROLLER_RESTART
        self.turn(Turn.TAKE_OVER)
        if self._schedule is None:
            self.triggers.regathering_until = self.network.now
            self.triggers.settle(failed=False, broker_up=True)
        if self.leadership is not None:
            self.leadership.is_ours = True

    def start_ticks(self, at_s: float) -> None:
        self._schedule = Schedule(self.options.interval_s, at_s)

    def obey(self, at_s: float) -> list[Command]:
        """Carry out the operator's commands. Returns those that are for its owner."""
        others: list[Command] = []
        for command in self.commands.take():
            self.reporter.tell(Action(at_s, describe(command, self.commands.capacity_mw)))
            match command:
                case SetDemand(mw):
                    self.demand.operator_mw = mw
                case SetMethod(method):
                    self.options.method = method
                case SetMode():
                    self.set_mode(command)
                case Redispatch():
                    pass
                case _:
                    others.append(command)
                    continue
            self._asked = Trigger.OPERATOR
        return others

    def set_mode(self, command: SetMode) -> None:
        fleet, unit, mode = self.fleet, command.unit, command.mode
        node = fleet.nodes[unit]
        mw = node.report.output_mw if command.mw is None and mode == "manual" else command.mw
        serial = fleet.modes.get(unit, ModeOrder()).serial + 1
        fleet.note_order(unit, ModeOrder(mode=mode, mw=mw, serial=serial))
        if not node.online and mode in ("manual", "out"):
            fleet.assume(unit, mw or 0.0, self.network.now, "running")
        self._asked = self._asked or Trigger.MODE

    def plan_if_due(self, at_s: float) -> None:
        speaks = self.is_in_charge and self.network.connected
        if speaks and (load_mw := self.demand.known_mw(at_s)) is not None:
            self.planning.begin_if_due(at_s, load_mw, self.network.now)

    def trigger(self, at_s: float, *, patient: bool = True) -> str | None:
        """Why a dispatch is due now, if one is. If `patient`, nodes that are coming back are waited for."""
        fleet, now, known_mw = self.fleet, self.network.now, self.demand.known_mw(at_s)
        fleet.revert(at_s, now)
        if not self.is_in_charge:
            return None
        if known_mw is None:
            # The fleet keeps to the total that it had, so only a change among the units calls for a move.
            self._skip_ticks(at_s + AT_S)
            self._asked = None if self._asked == Trigger.CONTROLLER_RESTART else self._asked
        elif self._schedule is None:
            self.start_ticks(at_s)
        if at_s >= self.next_tick_s:
            return Trigger.SCHEDULE
        concern = self._asked or self.triggers.trigger(now, patient=patient)
        if concern and (concern != Trigger.AVAILABLE or at_s >= self._follow_s):
            return concern
        if known_mw is None or not self.network.connected or not fleet.online():
            return None
        band_mw = max(self.options.band_mw(known_mw, self.commands.capacity_mw), self.demand.source.doubt_mw)
        has_moved = self.dispatched_mw is None or abs(known_mw - self.dispatched_mw) > band_mw
        if has_moved and at_s >= self._follow_s:
            return Trigger.DEMAND
        return Trigger.CATCH_UP if at_s >= self._catch_up_s else None

    def begin(self, at_s: float, trigger: str) -> None:
        demand_mw = self.demand.served_mw(at_s)
        assert demand_mw is not None, "it has taken over"
        if trigger == Trigger.SCHEDULE and self._schedule is not None:
            self._schedule.advance()
        elif trigger in (Trigger.DEMAND, Trigger.AVAILABLE):
            self._follow_s = at_s + FOLLOW_GAP_S
        self._asked, self.dispatched_mw = None, demand_mw
        if self.planning.schedule is not None:
            self.planning.schedule.note(at_s, demand_mw)
        self._open(demand_mw, at_s, trigger)

    def look_on(self, at_s: float) -> None:
        """While it is down, record the dispatch that the nodes have made by themselves."""
        if not self.busy and self.dispatched_mw is not None:
            trigger = self.triggers.trigger(self.network.now, patient=False) or Trigger.REPAIR
            self._open(self.dispatched_mw, at_s, trigger)
        if self.busy:
            self._record(self._dispatcher.look_on(self.network.now))

    def miss_tick(self, at_s: float) -> None:
        """While it is down, record a tick as failed."""
        assert self._schedule is not None
        self._schedule.advance()
        self._open(self.demand.served_mw(at_s) or 0.0, at_s, Trigger.SCHEDULE)
        self._record(self._dispatcher.abandon("The controller is down.", self.network.now))

    def step(self, timeout_s: float = math.inf) -> Dispatch | None:
        """Handle what comes within `timeout_s`, or sooner. Returns the dispatch that this ends, if any."""
        job, network, fleet = self._dispatcher.job, self.network, self.fleet
        longest_s = 0.0 if job and not job.request.number else 2 * self.timing.probe_s
        inbox = network.poll(max(min(timeout_s, longest_s), 0.0))
        now = network.now
        if now - self._stepped_at > self.timing.heartbeat_s:
            fleet.excuse(now - self._stepped_at)
        self._stepped_at = now
        for item in inbox:
            self._receive(item, now)
        if not network.connected:
            self.triggers.regathering_until = max(self.triggers.regathering_until, now + self.timing.dead_s)
        gone = fleet.expire(now)
        # With the broker gone the nodes are most likely alive, and finish their moves.
        for unit in gone if network.connected else ():
            fleet.count_as_holding(unit, self._clock(), now)
        if self.leadership is not None:
            self.leadership.keep_time(now, connected=network.connected)
            if not self.leadership.is_ours:
                self.turn(Turn.GIVE_WAY)
                self._dispatcher.job = None
        if not self.is_in_charge:
            self.planning.job = None
        finished = self._speak(now, gone) if self.is_in_charge else None
        self.reporter.pass_on_posted()
        if finished is not None:
            return self._record(finished)
        if now >= self._snapshot_at:
            self._snapshot_at = now + SNAPSHOT_S
            self.reporter.show()
        return None

    def _check(self, command: Command) -> None:
        if self.has_rival:
            raise InputError("This controller stands by. Give the command to the one that runs the site.")
        if isinstance(command, SetMode) and command.unit in self.fleet.in_release_1():
            raise InputError(old_releases.no_modes(command.unit))

    def _open(self, demand_mw: float, at_s: float, trigger: str) -> None:
        options, clock = self.options, self._clock
        first_step_s = clock.before_first_s(options.interval_s)
        # A gap that an earlier move has still to close comes before any move for cost.
        behind_mw = sum(node.report.output_mw - node.report.measured_mw for node in self.fleet.nodes.values())
        has_kept_up = abs(behind_mw) <= ON_TIME * abs(demand_mw)
        asked = Request(
            number=0,
            demand_mw=demand_mw,
            fleet=len(self.fleet.nodes),
            method=options.method,
            seed=options.seed,
            rounds=options.rounds,
            move_cost=options.move_cost,
            at_s=clock.stamp_s(at_s),
            step_s=first_step_s if self._finished_s is None else max(at_s - self._finished_s, 0.0),
            base_loss_mw=options.base_loss_mw,
            horizon_s=options.interval_s,
            wall_s=clock.wall_s(options.interval_s),
            on_time=trigger == Trigger.SCHEDULE and self.demand.source.is_known_ahead and has_kept_up,
            deadline_s=options.deadline_s,
            reserve=options.reserve_order(demand_mw),
            modes=self.fleet.modes,
            run_times=self.fleet.run_times_at(at_s),
        )
        self._begun = (at_s, trigger)
        self._dispatcher.begin(asked, self.network.now)

    def _record(self, finished: Finished) -> Dispatch:
        (at_s, trigger), result, now_s = self._begun, finished.result, self._clock()
        failed = result.status == "failed"
        self.triggers.settle(failed=failed, broker_up=self.network.connected)
        self._finished_s = self._finished_s if failed else at_s
        self._failures = self._failures + 1 if failed else 0
        dispatch = self.reporter.record(finished, at_s, trigger, self._skip_ticks(now_s))
        # Once nothing moves, such windows are left to grow, as a wide one may clear a prohibited zone.
        is_ramping = (
            abs(result.imbalance_mw) > negligible_mw(result.demand_mw)
            and (trigger != Trigger.CATCH_UP or dispatch.moved_mw > AT_MW)
            and bool(self.fleet.in_release_1())
        )
        wait_s = CATCH_UP_S * 2 ** min(max(self._failures - 1, 0), 20)
        self._catch_up_s = now_s + wait_s if (failed or is_ramping) and self.is_in_charge else math.inf
        return dispatch

    def _skip_ticks(self, at_s: float) -> int:
        return self._schedule.skip_to(at_s) if self._schedule else 0

    def _receive(self, item: Message | Stranger | None, now: float) -> None:
        if isinstance(item, Report):
            if self.fleet.receive(item, now):
                self._dispatcher.note(item)
                self.fleet.note_run_time(item, self._clock())
        elif isinstance(item, PlanReport):
            self.planning.note(item, now)
        elif isinstance(item, Stranger):
            self.fleet.note_stranger(item.unit, item.version, now)
        elif isinstance(item, Estimate):
            price, imbalance_mw = (getattr(item.body, key, None) for key in ("price", "imbalance_mw"))
            if price is not None and imbalance_mw is not None:
                number = item.round % ROUNDS_PER_RUN
                self.reporter.tell(Round(item.attempt.request, item.sender, number, price, imbalance_mw))
        elif isinstance(item, Pulse) and self.leadership is not None:
            self.leadership.hear(item, now)
        elif item is None:
            self.fleet.dropped += 1

    def _speak(self, now: float, gone: Sequence[str]) -> Finished | None:
        dispatcher, job = self._dispatcher, self._dispatcher.job
        if job and not self.network.connected and not (job.request.number and self.fleet.online()):
            return dispatcher.abandon("The broker cannot be reached.", now)
        finished = dispatcher.advance(now, gone)
        self.planning.advance(now)
        for coordinator in (dispatcher, self.planning):
            for request in coordinator.take_requests():
                self.network.publish(request)
        if now >= self._pulse_at:
            self._pulse_at = now + self.timing.heartbeat_s
            name = self.leadership.name if self.leadership else None
            self.network.publish(Pulse(controller=name, modes=self.fleet.modes))
        return finished
