"""Playing a scenario around the control loop: at each instant the faults first, and then the dispatch.

An instant is a time at which something happens: a tick, an event, a step of the load, a meter's sample, or a
turn in some plant's move. Between them nothing does, so scenario time can jump.
"""

import math
from collections.abc import Callable

from meritmesh.case import range_mw
from meritmesh.control.commands import Command, CommandQueue, Pause, SetLink, SetMode, SetSpeed, SetUnit
from meritmesh.control.demand import Demand, KnownDemand
from meritmesh.control.leadership import Turn
from meritmesh.control.loop import SNAPSHOT_S, ControlLoop, Network
from meritmesh.control.options import DispatchOptions
from meritmesh.control.records import UnitOutline
from meritmesh.errors import InputError, UnreachableError
from meritmesh.model.conditions import Change
from meritmesh.model.load import credible_demands_mw
from meritmesh.model.tolerances import AT_S
from meritmesh.model.topology import name_some
from meritmesh.model.triggers import Trigger
from meritmesh.planning.forecasts.scenarios import forecaster_of
from meritmesh.planning.look_ahead import LookAheadSchedule
from meritmesh.playback.fault_injector import START_S, FaultInjector, Rig
from meritmesh.playback.meter import SimulatedMeter
from meritmesh.playback.pace import Pace, PacedClock
from meritmesh.protocol.timing import Timing
from meritmesh.scenario import LoadedScenario
from meritmesh.units.unit import kind_of

RETURN_S = 15.0
"""How long a replay waits for a broker that has gone of its own accord."""

MOST_DISPATCHES_AN_INSTANT = 4
"""A dispatch may leave a concern behind, such as a fault that struck as it ended. This bounds the chain."""

SAME_INSTANT_S = 1e-5
"""A move that is to end on a tick may do so this much sooner, which is no instant of its own."""

BEFORE_THE_END_S = 1e-4
"""A start that is planned for the end itself is no part of the run, since no dispatch follows it."""


def outlines_of(scenario: LoadedScenario) -> tuple[UnitOutline, ...]:
    return tuple(UnitOutline(unit.id, unit.p_min, unit.p_max, unit.zones) for unit in scenario.case.units)


def commands_for(
    scenario: LoadedScenario,
    outside: frozenset[str] = frozenset(),
    on_arrival: Callable[[], None] = lambda: None,
) -> CommandQueue:
    """`outside` are the units whose nodes the replay does not run, and so cannot upset."""

    def check(command: Command) -> None:
        match command:
            case SetLink(a, b, _) if b not in scenario.graph.get(a, ()):
                raise InputError(f"There is no link between {a} and {b}.")
            case SetLink(a, b, _) if outside.issuperset((a, b)):
                raise InputError(f"{a} and {b} both have outside nodes, so the replay cannot cut their link.")
            case SetUnit(unit, _) if unit in outside:
                raise InputError(f"{unit} has an outside node. Trip it at its plant.")

    commands = CommandQueue(outlines_of(scenario), _credible_mw(scenario), on_arrival)
    commands.checks.append(check)
    return commands


def _credible_mw(scenario: LoadedScenario) -> tuple[float, float]:
    return credible_demands_mw(*range_mw(scenario.case))


class Replay:
    """In `virtual` time the network stands still between instants, so a day costs only its dispatches."""

    def __init__(
        self,
        scenario: LoadedScenario,
        network: Network,
        rig: Rig,
        commands: CommandQueue,
        timing: Timing,
        pace: Pace,
        *,
        virtual: bool,
    ) -> None:
        self._scenario, self._rig, self._pace, self._virtual = scenario, rig, pace, virtual
        self._now_s = PacedClock(pace, scenario.duration_s)
        self._meter = scenario.meter and SimulatedMeter(
            scenario.load, scenario.meter, _credible_mw(scenario), scenario.seed
        )
        options = DispatchOptions(
            method=scenario.method,
            seed=scenario.seed,
            rounds=scenario.rounds,
            move_cost=scenario.move_cost,
            losses=scenario.case.losses,
            interval_s=scenario.interval_s,
            dead_band_mw=scenario.dead_band_mw,
            deadline_s=scenario.deadline_s,
            reserve=scenario.reserve,
        )
        starts = {unit.id: kind_of(unit).first_reading() for unit in scenario.case.units}
        self.loop = loop = ControlLoop(
            network,
            scenario.graph,
            options,
            timing,
            clock=self._now_s,
            demand=Demand(self._meter.demand if self._meter else KnownDemand(scenario.load)),
            commands=commands,
            assumed_mw={unit: reading.output_mw for unit, reading in starts.items() if not reading.unset},
        )
        if scenario.look_ahead is not None:
            loop.planning.schedule = LookAheadSchedule(
                scenario.look_ahead, forecaster_of(scenario), loop.fleet
            )
        self.faults = FaultInjector(scenario, rig, loop, self._on_change)
        self._stores_energy = any(kind_of(unit).store for unit in scenario.case.units)
        self._instant_s = self._plants_s = 0.0
        self._thorough_s = -1.0
        """When the plants last reported every change."""

    def play(self, gather_s: float = START_S) -> None:
        """`gather_s` is how long the nodes may take to appear."""
        self.gather(gather_s)
        duration_s = self._scenario.duration_s
        while (at_s := self._await_instant()) < duration_s:
            self._instant_s = at_s
            self._pace.arrive(at_s)
            self._play_instant(at_s)
            self._pace.depart()
        self._pace.arrive(duration_s)
        self._await_fleet()
        self._advance(duration_s - BEFORE_THE_END_S * (self._scenario.look_ahead is not None), thorough=True)
        self.loop.reporter.pass_on_posted()
        self.loop.reporter.show(finished=True)

    def gather(self, patience_s: float = START_S) -> None:
        loop = self.loop
        self.faults.follow_available(0.0)
        give_up_at, nodes = loop.network.now + patience_s, loop.fleet.nodes
        loop.triggers.regathering_until = give_up_at
        while missing := [unit for unit, node in nodes.items() if not node.online or node.report.links_down]:
            if loop.network.now > give_up_at:
                missing = [unit for unit in missing if not nodes[unit].online] or missing
                raise UnreachableError(
                    f"After {patience_s:g} s, {name_some(missing)} had not joined. "
                    "Check that each node runs, on this broker and site, and with the scenario's neighbours."
                )
            loop.step()
        if self._meter:
            self._meter.sample_until(-AT_S, is_heard=True)
        loop.take_over()
        loop.start_ticks(0.0)

    def _next_instant_s(self) -> float:
        scenario, at_s = self._scenario, self._instant_s
        times_s = [self.loop.next_s(at_s), self.faults.next_s, scenario.duration_s]
        if self._meter:
            times_s.append(self._meter.next_s)
        if self.loop.options.follows_load:
            times_s += (curve.next_step_s(at_s) for curve in (scenario.load, *scenario.available.values()))
        next_s = min(times_s)
        return max(self._plants_s if self._plants_s < next_s - SAME_INSTANT_S else next_s, at_s)

    def _await_instant(self) -> float:
        """Idle until the next instant, or until something else calls for a dispatch."""
        loop, shown_s = self.loop, self._instant_s
        while True:
            self._obey()
            next_s = self._next_instant_s()
            now_s, wait_s = min(self._now_s(), next_s), self._pace.wall_s_until(next_s)
            if now_s < next_s and loop.dispatched_mw is not None and self._is_called_for(now_s):
                return now_s
            # A pause holds the ticks back, but not the operator's own faults.
            if wait_s <= 0 or self.faults.next_s <= now_s:
                return next_s
            is_changing = self._plants_s < math.inf or self._stores_energy
            if is_changing and now_s >= shown_s + SNAPSHOT_S * (self._pace.speed or 1.0):
                self._advance(shown_s := now_s, thorough=self._stores_energy)
            if self._virtual:
                self._pace.idle(min(wait_s, SNAPSHOT_S))
                loop.reporter.pass_on_posted()
                loop.reporter.show()
            else:
                loop.step(wait_s)

    def _is_called_for(self, at_s: float) -> bool:
        loop = self.loop
        if not loop.is_in_charge:
            return loop.triggers.have_nodes_acted()
        return loop.trigger(at_s, patient=self._pace.speed is not None) is not None

    def _play_instant(self, at_s: float) -> None:
        loop, faults = self.loop, self.faults
        is_major = at_s >= min(loop.next_tick_s, faults.next_s)
        if is_major or at_s >= self._plants_s - SAME_INSTANT_S:
            self._advance(at_s, thorough=is_major)
        faults.play_until(at_s)
        follows = is_major or loop.options.follows_load
        if follows and faults.available_at(at_s) != faults.conditions.available:
            self._advance(at_s, thorough=False)
            faults.follow_available(at_s)
            self._advance(at_s, thorough=False)
        if self._meter:
            self._meter.sample_until(at_s, is_heard=not faults.conditions.meter_outages and loop.is_in_charge)
        if not loop.is_in_charge and at_s >= loop.next_tick_s:
            faults.disarm(at_s)
        for _ in range(MOST_DISPATCHES_AN_INSTANT):
            self._run_until(faults.has_taken_effect)
            if not loop.is_in_charge:
                self._look_on(at_s)
                break
            self._plan_if_due(at_s)
            if (trigger := loop.trigger(at_s, patient=False)) is None:
                break
            # At a pace, a fault may have come since this instant began.
            self._dispatch(
                at_s if trigger == Trigger.SCHEDULE else max(at_s, faults.conditions.at_s), trigger
            )
            is_major = True
            if self._pace.speed is None:
                self._await_fleet()
        if is_major:
            self._advance(at_s, thorough=False)
        is_meter_silent = self._meter and not self._meter.is_fresh(at_s - 1)
        if is_major or is_meter_silent or at_s >= loop.reporter.balance.next_s:
            loop.reporter.show()

    def _plan_if_due(self, at_s: float) -> None:
        """Where scenario time stands still meanwhile, a plan takes none, and so precedes the dispatch."""
        loop = self.loop
        loop.plan_if_due(at_s)
        if loop.planning.job and (self._virtual or self._pace.speed is None):
            self._advance(at_s, thorough=True)
            self._run_until(lambda: not loop.planning.job)

    def _advance(self, at_s: float, *, thorough: bool) -> None:
        progress = self._rig.advance(at_s, thorough=thorough and at_s != self._thorough_s)
        self._plants_s = progress.next_s
        self._thorough_s = at_s if thorough else self._thorough_s
        if progress.reports:
            self._await_reports(progress.reports)
            self.loop.reporter.show()

    def _await_reports(self, serials: dict[str, int]) -> None:
        loop = self.loop
        give_up_at = loop.network.now + loop.timing.dead_s
        awaited = [(loop.fleet.nodes[unit], serial) for unit, serial in serials.items()]
        while loop.network.connected and loop.network.now < give_up_at:
            if all(node.report.serial >= serial for node, serial in awaited):
                return
            loop.step()

    def _await_fleet(self) -> None:
        """If the broker or every node is gone and the scenario did not say so, wait for them, or give up."""
        loop, conditions = self.loop, self.faults.conditions
        planned = conditions.broker_outages or all(map(conditions.is_silent, self._scenario.graph))
        if planned or (loop.network.connected and loop.fleet.online()):
            return
        give_up_at = loop.network.now + RETURN_S
        while not (loop.network.connected and loop.fleet.online()):
            if loop.network.now > give_up_at:
                lost = "No node has been heard" if loop.network.connected else "The broker has been gone"
                raise UnreachableError(f"{lost} for {RETURN_S:g} s, so the run ends. The units hold.")
            loop.step()
        while loop.triggers.is_regathering(loop.network.now):
            loop.step()

    def _dispatch(self, at_s: float, trigger: str) -> None:
        loop = self.loop
        if at_s != self._thorough_s:
            self._advance(at_s, thorough=True)
        self.faults.arm()
        loop.begin(at_s, trigger)
        while loop.busy:
            loop.step()
            self._attend()
            if loop.busy and not loop.is_in_charge:
                self._await_nodes()
                loop.look_on(at_s)
        self.faults.disarm(at_s)

    def _look_on(self, at_s: float) -> None:
        """With the controller dead, record what the nodes do by themselves, and each unserved tick."""
        loop = self.loop
        is_acting = any(
            node.report.busy or node.status.asks for node in loop.fleet.nodes.values() if node.online
        )
        if is_acting or at_s in (loop.next_tick_s, self.faults.conditions.at_s):
            self._await_nodes()
        if loop.triggers.have_nodes_acted():
            loop.look_on(at_s)
            self._advance(at_s, thorough=False)
        if at_s >= loop.next_tick_s:
            loop.miss_tick(at_s)

    def _await_nodes(self) -> None:
        loop, timing = self.loop, self.loop.timing
        self._run_until(self.faults.has_taken_effect)
        give_up_at, calm_from = loop.network.now + 30 * timing.stall_s, loop.network.now

        def has_been_calm() -> bool:
            nonlocal calm_from
            now = loop.network.now
            if any(node.online and node.report.busy for node in loop.fleet.nodes.values()):
                calm_from = now
            return now > min(calm_from + timing.quiet_s, give_up_at)

        self._run_until(has_been_calm)

    def _run_until(self, done: Callable[[], bool]) -> None:
        while not done():
            self.loop.step()
            self._attend()

    def _attend(self) -> None:
        """While work goes on, obey the operator and make the faults whose time has come."""
        self._obey()
        at_s = max(self._instant_s, self._now_s())
        if self._instant_s < self.faults.next_s <= at_s:
            self._rig.advance(self.faults.next_s, thorough=True)
        self.faults.play_until(at_s)

    def _on_change(self, at_s: float, change: Change) -> None:
        loop, meter = self.loop, self._meter
        if change.kind == "unit_mode":
            loop.set_mode(SetMode(change.units[0], change.mode, change.mw))
        elif change.kind == "meter_spike" and meter:
            meter.spike_mw = change.mw
        is_down = self.faults.conditions.controller_crashes > 0
        if not loop.is_in_charge and not is_down:
            if meter:
                remembered_mw = meter.demand.demand_mw(at_s) if meter.is_fresh(at_s) else None
                meter.restart(at_s)
                loop.demand = Demand(meter.demand, remembered_mw, loop.demand.operator_mw)
            loop.take_over()
        elif is_down:
            loop.turn(Turn.FAIL)
        loop.reporter.alarms.set(
            "controller", "The controller is down. The nodes serve the last demand." if is_down else None
        )

    def _obey(self) -> None:
        pace, at_s = self._pace, min(self._now_s(), self.loop.next_tick_s)
        for command in self.loop.obey(at_s):
            match command:
                case Pause(paused):
                    pace.change(speed=pace.speed, paused=paused)
                case SetSpeed(speed):
                    pace.change(speed=speed, paused=pace.paused)
                case SetLink(a, b, up):
                    self.faults.add(at_s, Change("link_up" if up else "link_down", (a, b)))
                case SetUnit(unit, running):
                    self.faults.add(at_s, Change("unit_return" if running else "unit_trip", (unit,)))
