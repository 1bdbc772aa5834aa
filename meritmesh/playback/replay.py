"""Playing a scenario: from one instant to the next, the faults first and then the dispatch."""

from collections.abc import Callable
from dataclasses import replace

from controller.command_queue import CommandQueue, describe
from controller.replay.pace import Pace
from meritmesh.control.commands import (
    Command,
    Pause,
    Redispatch,
    SetDemand,
    SetLink,
    SetMethod,
    SetSpeed,
    SetUnit,
)
from meritmesh.control.dispatcher import DispatchOptions, Finished
from meritmesh.control.loop import SNAPSHOT_S, ControlLoop, Network
from meritmesh.control.records import Action, Snapshot
from meritmesh.control.schedule import Schedule
from meritmesh.errors import InputError, UnreachableError
from meritmesh.model.conditions import Change
from meritmesh.model.scenario import LoadedScenario
from meritmesh.model.topology import name_some
from meritmesh.playback.fault_injector import START_S, FaultInjector, Rig
from meritmesh.protocol.timing import Timing
from meritmesh.simulation.plant import first_reading

RETURN_S = 15.0
"""How long a replay waits for a broker that has gone of its own accord."""

MOST_DISPATCHES_AN_INSTANT = 4
"""A dispatch may leave a concern behind, such as a fault that struck as it ended. This bounds the chain."""


def commands_for(scenario: LoadedScenario, outside: frozenset[str] = frozenset()) -> CommandQueue:
    """`outside` are the units whose nodes the replay does not run, and so cannot upset."""

    def check(command: Command) -> None:
        match command:
            case SetLink(a, b, _) if b not in scenario.graph.get(a, ()):
                raise InputError(f"There is no link between {a} and {b}.")
            case SetLink(a, b, _) if outside.issuperset((a, b)):
                raise InputError(f"{a} and {b} both have outside nodes, so the replay cannot cut their link.")
            case SetUnit(unit, _) if unit not in scenario.graph:
                raise InputError(f"There is no unit {unit}.")
            case SetUnit(unit, _) if unit in outside:
                raise InputError(f"{unit} has an outside node. Trip it at its plant.")

    return CommandQueue(check)


class Replay:
    """In `virtual` time the network stands still between instants, so a day costs only its dispatches."""

    def __init__(
        self,
        scenario: LoadedScenario,
        network: Network,
        rig: Rig,
        commands: CommandQueue,
        timing: Timing,
        speed: float | None,
        *,
        virtual: bool,
    ) -> None:
        self._scenario, self._rig, self._virtual = scenario, rig, virtual
        self._pace = Pace(speed, waits=virtual)
        options = DispatchOptions(
            method=scenario.method,
            seed=scenario.seed,
            rounds=scenario.rounds,
            move_cost=scenario.move_cost,
            losses=scenario.case.losses,
        )
        starts = {unit.id: first_reading(unit) for unit in scenario.case.units}
        assumed_mw = {unit: reading.output_mw for unit, reading in starts.items() if not reading.unset}
        self.loop = ControlLoop(network, scenario.graph, options, timing, self._now_s, commands, assumed_mw)
        self.loop.dress = self._dress
        self.faults = FaultInjector(scenario, rig, self.loop)
        self._schedule = Schedule(scenario.interval_s)
        self._override_mw: float | None = None
        self._asked: str | None = None
        """The trigger of a dispatch that is owed for a reason that no report shows."""
        self._finished_s: float | None = None
        self._instant_s = 0.0

    def play(self, gather_s: float = START_S) -> None:
        """`gather_s` is how long the nodes may take to appear."""
        self._gather(gather_s)
        while (at_s := self._await_instant()) < self._scenario.duration_s:
            self._instant_s = at_s
            self._pace.arrive(at_s)
            self._play_instant(at_s)
            self._pace.depart()
        self._pace.arrive(self._scenario.duration_s)
        self._await_fleet()
        self.loop.pass_on_posted()
        self.loop.show(finished=True)

    def _now_s(self) -> float:
        return min(self._pace.now_s(), self._scenario.duration_s)

    def _dress(self, snapshot: Snapshot) -> Snapshot:
        return replace(snapshot, paused=self._pace.paused, speed=self._pace.speed)

    def _gather(self, patience_s: float) -> None:
        loop = self.loop
        self._rig.apply(self.faults.conditions)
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
        loop.triggers.regathering_until = loop.network.now
        loop.triggers.settle(failed=False, broker_up=True)

    def _await_instant(self) -> float:
        """Idle until the next tick or event, or until something else calls for a dispatch."""
        loop = self.loop
        while True:
            self._obey()
            next_s = min(self._schedule.next_s, self.faults.next_s, self._scenario.duration_s)
            now_s, wait_s = self._now_s(), self._pace.wall_s_until(next_s)
            if self._asked and now_s < next_s and not loop.mute:
                return now_s
            # A pause holds the ticks back, but not the operator's own faults.
            if wait_s <= 0 or self.faults.next_s <= now_s:
                return next_s
            if self._trigger(patient=True):
                return min(now_s, next_s)
            if self._virtual:
                loop.commands.wait(min(wait_s, SNAPSHOT_S))
                loop.pass_on_posted()
                loop.show()
            else:
                loop.step(wait_s)

    def _play_instant(self, at_s: float) -> None:
        ticked = at_s == self._schedule.next_s
        if ticked:
            self._schedule.advance()
        self._direct(at_s)
        if ticked and self.loop.mute:
            self.faults.disarm(at_s)
        for _ in range(MOST_DISPATCHES_AN_INSTANT):
            self._run_until(self.faults.has_taken_effect)
            if self.loop.mute:
                self._look_on(at_s, ticked)
                return
            trigger = "schedule" if ticked else self._trigger(patient=False)
            if trigger is None:
                return
            # At a pace, a fault may have come since this instant began.
            self._dispatch(at_s if ticked else max(at_s, self.faults.conditions.at_s), trigger)
            ticked = False
            if self._pace.speed is None:
                self._await_fleet()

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

    def _trigger(self, *, patient: bool) -> str | None:
        loop = self.loop
        if loop.mute:
            return "repair" if loop.demand_mw is not None and loop.triggers.have_nodes_acted() else None
        return self._asked or loop.triggers.trigger(loop.network.now, patient=patient)

    def _dispatch(self, at_s: float, trigger: str) -> None:
        loop = self.loop
        self._asked = None
        self.faults.arm()
        loop.begin(self._demand_mw(at_s), at_s, None if self._finished_s is None else at_s - self._finished_s)
        finished = None
        while finished is None:
            finished = loop.step()
            self._attend()
            if finished is None and loop.mute:
                self._await_nodes()
                finished = loop.dispatcher.look_on(loop.network.now)
        self._record(finished, at_s, trigger)
        self.faults.disarm(at_s)

    def _look_on(self, at_s: float, ticked: bool) -> None:
        """With the controller dead, record what the nodes do by themselves, and each unserved tick."""
        loop = self.loop
        self._await_nodes()
        if loop.triggers.have_nodes_acted() and loop.demand_mw is not None:
            trigger = loop.triggers.trigger(loop.network.now, patient=False) or "repair"
            loop.begin(loop.demand_mw, at_s, None)
            self._record(loop.dispatcher.look_on(loop.network.now), at_s, trigger)
        if ticked:
            loop.dispatcher.begin(self._demand_mw(at_s), at_s, None, loop.network.now)
            self._record(
                loop.dispatcher.abandon("The controller is down.", loop.network.now), at_s, "schedule"
            )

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

    def _record(self, finished: Finished, at_s: float, trigger: str) -> None:
        if finished.result.status != "failed":
            self._finished_s = at_s
        self.loop.record(finished, at_s, trigger, self._schedule.skip_to(self._now_s()))

    def _run_until(self, done: Callable[[], bool]) -> None:
        while not done():
            self.loop.step()
            self._attend()

    def _attend(self) -> None:
        """While work goes on, obey the operator and make the faults whose time has come."""
        self._obey()
        self._direct(max(self._instant_s, self._now_s()))

    def _direct(self, at_s: float) -> None:
        was_mute = self.loop.mute
        self.faults.play_until(at_s)
        if was_mute and not self.loop.mute:
            self._asked = "controller_restart"

    def _demand_mw(self, at_s: float) -> float:
        return self._scenario.load.at(at_s) if self._override_mw is None else self._override_mw

    def _obey(self) -> None:
        pace = self._pace
        for command in self.loop.commands.take():
            at_s = min(self._now_s(), self._schedule.next_s)
            self.loop.tell(Action(at_s, describe(command)))
            match command:
                case SetDemand(mw):
                    self._override_mw, self._asked = mw, "operator"
                case SetMethod(method):
                    self.loop.options.method, self._asked = method, "operator"
                case Redispatch():
                    self._asked = "operator"
                case Pause(paused):
                    pace.change(speed=pace.speed, paused=paused)
                case SetSpeed(speed):
                    pace.change(speed=speed, paused=pace.paused)
                case SetLink(a, b, up):
                    self.faults.add(at_s, Change("link_up" if up else "link_down", (a, b)))
                case SetUnit(unit, running):
                    self.faults.add(at_s, Change("unit_return" if running else "unit_trip", (unit,)))
