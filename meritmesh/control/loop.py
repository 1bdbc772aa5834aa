"""The control loop that a replay and a site share: reports in; requests, alarms and records out."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Protocol

from broker.wire import Stranger
from controller.command_queue import CommandQueue
from meritmesh.control.dispatcher import Dispatcher, DispatchOptions, Finished
from meritmesh.control.fleet import Fleet
from meritmesh.control.records import Alarm, Dispatch, Event, Listener, Record, Round, Snapshot
from meritmesh.control.triggers import RedispatchTriggers
from meritmesh.model.results import negligible_mw
from meritmesh.model.topology import Graph
from meritmesh.protocol.messages import Estimate, Message, Pulse, Report
from meritmesh.protocol.timing import Timing

SNAPSHOT_S = 0.25


class Network(Protocol):
    """The controller's way to the nodes, and its clock."""

    @property
    def now(self) -> float: ...

    @property
    def connected(self) -> bool: ...

    def publish(self, message: Message) -> None: ...

    def poll(self, timeout_s: float) -> Sequence[Message | Stranger | None]:
        """What has come, after waiting up to `timeout_s` for anything. None stands for rubbish."""


class ControlLoop:
    """Its owner calls `step` over and over, `begin` when a dispatch is due, and `record` when one has ended.

    `clock` gives the time that records carry.
    """

    def __init__(
        self,
        network: Network,
        graph: Graph,
        options: DispatchOptions,
        timing: Timing,
        clock: Callable[[], float],
        commands: CommandQueue,
        assumed_mw: Mapping[str, float],
    ) -> None:
        self.network, self.options, self.timing = network, options, timing
        self.fleet = Fleet(graph, timing, network.now, assumed_mw)
        self.dispatcher = Dispatcher(self.fleet, options, timing)
        self.triggers = RedispatchTriggers(self.fleet, timing)
        self.listeners: list[Listener] = []
        self.commands = commands
        self.demand_mw: float | None = None
        self.missed_ticks = 0
        self.mute = False
        """Only look on, as when a replay has the controller dead."""
        self.dress: Callable[[Snapshot], Snapshot] = lambda snapshot: snapshot
        """Lets the owner add what only it knows to each snapshot."""
        self._clock = clock
        self._alarms: dict[str, Alarm] = {}
        self._fleet_alarms: set[str] = set()
        self._alarmed: tuple[int, bool] | None = None
        self._events: list[str] = []
        self._last_setpoints: Mapping[str, float] = assumed_mw
        self._pulse_at = self._snapshot_at = -math.inf
        self._stepped_at = network.now
        self._connecting_until = network.now + 2 * timing.dead_s

    @property
    def busy(self) -> bool:
        return self.dispatcher.job is not None

    def begin(self, demand_mw: float, at_s: float | None, step_s: float | None) -> None:
        """Start a dispatch. `at_s` is scenario time, or None at a site; `step_s` caps the ramp windows."""
        self.demand_mw = demand_mw
        self.dispatcher.begin(demand_mw, at_s, step_s, self.network.now)

    def step(self, timeout_s: float = math.inf) -> Finished | None:
        """Handle what comes within `timeout_s`, or sooner. Returns the dispatch that this ends, if any."""
        job = self.dispatcher.job
        longest_s = 0.0 if job and job.request is None else 2 * self.timing.probe_s
        inbox = self.network.poll(max(min(timeout_s, longest_s), 0.0))
        now = self.network.now
        if now - self._stepped_at > self.timing.heartbeat_s:
            self.fleet.excuse(now - self._stepped_at)
        self._stepped_at = now
        for item in inbox:
            self._receive(item, now)
        if not self.network.connected:
            self.triggers.regathering_until = max(self.triggers.regathering_until, now + self.timing.dead_s)
        gone = self.fleet.expire(now)
        finished = None if self.mute else self._speak(now, gone)
        self.pass_on_posted()
        if finished is None and now >= self._snapshot_at:
            self._snapshot_at = now + SNAPSHOT_S
            self.show()
        return finished

    def record(self, finished: Finished, at_s: float, trigger: str, missed_ticks: int = 0) -> Dispatch:
        result, before = finished.result, self._last_setpoints
        self.missed_ticks += missed_ticks
        dispatch = Dispatch(
            at_s=at_s,
            trigger=trigger,
            result=result,
            unreachable=finished.unreachable,
            measured={unit: node.report.measured_mw for unit, node in self.fleet.nodes.items()},
            moved_mw=sum(abs(mw - before.get(unit, mw)) for unit, mw in result.setpoints.items()),
            missed_ticks=missed_ticks,
            events=tuple(self._events),
        )
        self._events.clear()
        self._last_setpoints = result.setpoints
        self.triggers.settle(failed=result.status == "failed", broker_up=self.network.connected)
        self.tell(dispatch)
        unbalanced = (
            f"Generation is {result.imbalance_mw:+,.6g} MW from demand. {result.reason or ''}".strip()
        )
        self.alarm(
            "imbalance", unbalanced if abs(result.imbalance_mw) > negligible_mw(result.demand_mw) else None
        )
        self.alarm("dispatch", f"The dispatch failed. {result.reason}" if result.status == "failed" else None)
        self.show()
        return dispatch

    def event(self, at_s: float, kind: str, text: str) -> None:
        """Something has happened that the next dispatch's record should name."""
        self._events.append(text)
        self.tell(Event(at_s, kind, text))

    def alarm(self, key: str, text: str | None, unit: str | None = None) -> None:
        """Raise an alarm, or with no text end it. Only a change is recorded."""
        present = self._alarms.get(key)
        if text is not None and (present is None or present.text != text):
            self._alarms[key] = Alarm(self._clock(), key, text, True, unit)
            self.tell(self._alarms[key])
        elif text is None and present is not None:
            self.tell(replace(self._alarms.pop(key), at_s=self._clock(), active=False))

    def tell(self, record: Record) -> None:
        for listener in self.listeners:
            listener.notify(record)

    def pass_on_posted(self) -> None:
        while self.commands.records:
            self.tell(self.commands.records.popleft())

    def show(self, *, finished: bool = False) -> None:
        """Bring the alarms up to date, and give the listeners a snapshot."""
        self._raise_alarms()
        outputs = [node.report.measured_mw for node in self.fleet.nodes.values()]
        snapshot = Snapshot(
            at_s=self._clock(),
            demand_mw=self.demand_mw,
            generation_mw=sum(outputs),
            loss_mw=self.options.losses.loss_mw(outputs) if self.options.losses else 0.0,
            method=self.options.method,
            units=self.fleet.views(),
            dispatching=self.busy,
            broker_up=self.network.connected,
            missed_ticks=self.missed_ticks,
            dropped_messages=self.fleet.dropped,
            finished=finished,
        )
        self.tell(self.dress(snapshot))

    def _receive(self, item: Message | Stranger | None, now: float) -> None:
        if isinstance(item, Report):
            if self.fleet.receive(item, now):
                self.dispatcher.note(item)
        elif isinstance(item, Stranger):
            self.fleet.note_stranger(item.unit, item.version, now)
        elif isinstance(item, Estimate):
            price, imbalance_mw = (getattr(item.body, key, None) for key in ("price", "imbalance_mw"))
            if price is not None and imbalance_mw is not None:
                self.tell(Round(item.attempt.request, item.sender, item.round, price, imbalance_mw))
        else:
            self.fleet.dropped += 1

    def _speak(self, now: float, gone: Sequence[str]) -> Finished | None:
        job = self.dispatcher.job
        if (
            job is not None
            and not self.network.connected
            and (job.request is None or not self.fleet.online())
        ):
            return self.dispatcher.abandon("The broker cannot be reached.", now)
        finished = self.dispatcher.advance(now, gone)
        for request in self.dispatcher.outbox:
            self.network.publish(request)
        self.dispatcher.outbox.clear()
        if now >= self._pulse_at:
            self._pulse_at = now + self.timing.heartbeat_s
            self.network.publish(Pulse())
        return finished

    def _raise_alarms(self) -> None:
        connected = self.network.connected
        state = (self.fleet.revision, connected)
        if state == self._alarmed and all(node.lives.boot for node in self.fleet.nodes.values()):
            return
        self._alarmed = state
        if connected:
            self._connecting_until = -math.inf
        lost = not connected and self.network.now > self._connecting_until
        self.alarm("broker", "The broker cannot be reached. The units hold." if lost else None)
        # With no broker every node is silent, and one alarm says so. Those that stood before stay.
        if connected and not self.triggers.is_regathering(self.network.now):
            troubles = self.fleet.troubles(self.network.now)
            for key in sorted(self._fleet_alarms - troubles.keys()):
                self.alarm(key, None)
            for key, (text, unit) in troubles.items():
                self.alarm(key, text, unit)
            self._fleet_alarms = set(troubles)
        else:
            self._alarmed = None
