"""One unit's agent. Messages, readings and ticks go in; messages and setpoints come out."""

import math
from collections.abc import Callable
from typing import Any

from meritmesh.agent.clock import PlantClock
from meritmesh.agent.config import AgentConfig
from meritmesh.agent.dispatch_manager import DispatchManager
from meritmesh.agent.envelope import OperatingEnvelope
from meritmesh.agent.follower import Follower
from meritmesh.agent.links import Neighbour, Neighbours
from meritmesh.agent.plan_manager import PlanManager
from meritmesh.agent.status import status_of
from meritmesh.errors import PeerError
from meritmesh.model.plant import Reading
from meritmesh.plant.move import HandOver, PlantOrder, StartOrder
from meritmesh.protocol.messages import (
    Beat,
    Correspondence,
    Estimate,
    Letter,
    Message,
    NeighbourMessage,
    PlanReport,
    PlanRequest,
    Pulse,
    Receipt,
    Report,
    Request,
)
from meritmesh.protocol.old_releases import plant_state
from meritmesh.protocol.timing import Timing

Effect = NeighbourMessage | Report | PlanReport[Any] | PlantOrder


class Agent:
    """After each call, the caller carries out what `take` returns, and calls `tick` at `wake_at`.

    `boot` must differ from one life of a unit's node to the next. The plant's `clock` is by default the
    node's own. `obey` carries out the orders for a plant that reacts at once, and returns its reading.
    """

    def __init__(
        self,
        config: AgentConfig,
        reading: Reading,
        *,
        boot: str,
        now: float,
        timing: Timing = Timing(),  # noqa: B008 (it is frozen)
        clock: PlantClock | None = None,
        obey: Callable[[PlantOrder], Reading] | None = None,
        watch: Callable[[int, float], None] | None = None,
    ) -> None:
        self.name = config.unit.id
        self.wake_at = now
        self._boot, self._timing = boot, timing
        self._effects: list[Effect] = []
        self._obey, self._clock = obey, clock or PlantClock()
        self._clock.now = now
        self._follower = Follower(OperatingEnvelope(config, reading, self._clock()), self._clock, self._order)
        self._condition = self._follower.envelope.condition
        self._links = Neighbours(config, boot, timing, now)
        self._attempts = DispatchManager(config, self._links, self._emit, self._follower, watch)
        self._plans = PlanManager(config, self._links, self._effects.append, self._follower)
        self._born_at = self._controller_at = self._heartbeat_at = now
        self._paused_after = now + timing.dead_s
        self._alone = False
        """Whether the controller has gone quiet, so that the nodes must act on news themselves."""
        self._beat_at = math.inf
        self._elder_at = self._deaf_until = -math.inf
        self._standby = False
        self._beats = self._reports = self._sent = self._dropped = self._bugs = 0
        self._bug: str | None = None

    @property
    def next_s(self) -> float:
        """When, on the plant's clock, it next has something to do."""
        follower = self._follower
        return min(
            self._condition.next_s,
            follower.switches_at_s,
            follower.runs_out_at_s if self._alone else math.inf,
        )

    def take(self) -> list[Effect]:
        effects = self._effects.copy()
        self._effects.clear()
        return effects

    def receive(self, message: Message, now: float) -> None:
        """Raises `PeerError` for a message that is valid in itself but makes no sense here."""
        self._note_time(now)
        if now < self._deaf_until:
            return
        if isinstance(message, (Letter, Estimate)) and not self._standby:
            self._on_neighbour(message, now)
        elif isinstance(message, Beat) and message.sender == self.name:
            self._on_own_beat(message, now)
        elif self._standby or isinstance(message, Report | PlanReport):
            return
        elif isinstance(message, Request):
            self._controller_at = now
            self._attempts.on_request(message, now)
        elif isinstance(message, PlanRequest):
            self._plans.on_request(message, now)
        elif isinstance(message, Pulse):
            self._controller_at = now
            if (order := message.modes.get(self.name)) and self._condition.obey(order, self._clock()):
                self._on_upset(now)
        else:
            self._on_neighbour(message, now)
        self._after_input(now)

    def observe(self, reading: Reading, now: float) -> None:
        self._note_time(now)
        condition, at_s = self._condition, self._clock()
        if condition.order.mode == "local" and condition.reading.register_mw is not None:
            self._order(HandOver())
        before = (condition.asks, condition.state)
        if condition.observe(reading, at_s) | condition.keep_time(at_s):
            self._on_upset(now)
        self._follower.keep_to_plan()
        if (condition.asks, condition.state) != before or (self._must_act() and not self._attempts.busy):
            self.report()
            self.wake_at = now

    def count_rubbish(self) -> None:
        self._dropped += 1

    def note_failure(self, error: Exception, now: float) -> None:
        """A call has raised, and the message or the attempt is dropped. All but a `PeerError` is our bug."""
        if isinstance(error, PeerError):
            self._dropped += 1
        else:
            self._bugs += 1
            self._bug = (
                f"has a bug, and its log has the traceback ({type(error).__name__}: {str(error)[:200]})"
            )
        if self._attempts.owes_report or not isinstance(error, PeerError):
            self.report()
        self.wake_at = now + self._timing.retry_s

    def note_stranger(self, neighbour: str, version: int) -> None:
        """A neighbour speaks another version of the protocol."""
        if neighbour in self._links:
            self._links.strangers[neighbour] = version

    def leave(self, now: float) -> None:
        """Tell the neighbours, so that they need not wait to find out."""
        self._attempts.drop()
        self._plans.drop()
        self._beat(now, leaving=True)
        self.report()

    def tick(self, now: float) -> None:
        self._note_time(now)
        self._paused_after = now + self._timing.dead_s
        if self._standby and now > self._elder_at + self._timing.dead_s:
            self._standby = False
        heartbeat = now >= self._heartbeat_at
        next_at = math.inf if self._standby else self._tick_links(now, heartbeat)
        if heartbeat:
            self._heartbeat_at = now + self._timing.heartbeat_s
            self.report()
        self.wake_at = min(next_at, self._heartbeat_at)

    def _tick_links(self, now: float, heartbeat: bool) -> float:
        attempts = self._attempts
        asked, lost = self._links.probe(now) if now >= self._links.probe_at else ([], [])
        for peer in lost:
            attempts.on_link_down(peer, now)
            self._plans.on_link_down(peer, now)
        self._alone = now > self._controller_at + self._timing.dead_s
        if self._must_act() and not attempts.busy:
            attempts.retry(now)
        next_at = attempts.tick(now)
        if attempts.busy:
            self._plans.wait_a_turn(now)
        elif self._plans.request is not None:
            next_at = min(next_at, self._tick_plans(now))
        if lost or attempts.owes_report:
            self.report()
        if heartbeat or asked or lost or now >= self._beat_at:
            self._beat(now, asks=tuple(asked))
        return min(next_at, self._links.probe_at)

    def _tick_plans(self, now: float) -> float:
        timetable = self._follower.envelope.timetable
        next_at = self._plans.tick(now)
        if self._follower.envelope.timetable is not timetable:
            self._follower.keep_to_plan()
            self.report()
        return next_at

    def _must_act(self) -> bool:
        if not self._alone or self._attempts.request is None:
            return False
        return self._attempts.has_news or (not self._attempts.busy and self._follower.is_due())

    def take_apart(self) -> None:
        """Its parts call back into it. Taken apart, they are freed at once, with no search for cycles."""
        vars(self._plans).clear()
        vars(self).clear()

    def _note_time(self, now: float) -> None:
        self._clock.now = now
        if now > self._paused_after:
            self._wake_from_pause(now)

    def _on_upset(self, now: float) -> None:
        self._follower.restart_ramp()
        self._attempts.on_upset(now)
        self.report()
        self._after_input(now)
        self.wake_at = now

    def _order(self, order: PlantOrder) -> None:
        if self._obey is not None:
            self._condition.observe(self._obey(order), self._clock())
            return
        self._effects.append(order)
        if isinstance(order, StartOrder) and self._follower.envelope.config.ideal:
            self._condition.observe(Reading(0.0), self._clock())

    def _wake_from_pause(self, now: float) -> None:
        """The process was frozen, and the others have gone on without it.

        What queued up meanwhile is stale, so it is let pass unread. Whatever still matters is sent again.
        """
        self._deaf_until = now + self._timing.heartbeat_s / 2
        self._paused_after, self._controller_at = now + self._timing.dead_s, now
        self._attempts.on_pause()
        self._plans.on_pause()

    def _on_own_beat(self, beat: Beat, now: float) -> None:
        """The broker shows a node its own beats, and so also those of a twin. The younger stands by."""
        if beat.boot == self._boot or beat.leaving:
            return
        uptime_s = now - self._born_at
        tied = abs(beat.uptime_s - uptime_s) < self._timing.heartbeat_s
        if (beat.boot < self._boot) if tied else (beat.uptime_s > uptime_s):
            self._elder_at = now
            if not self._standby:
                self._standby = True
                self._order(HandOver())
                self.leave(now)
        elif not self._standby:
            self._beat_at = now

    def _on_neighbour(self, message: NeighbourMessage, now: float) -> None:
        peer, attempts = message.sender, self._attempts
        link = self._links.get(peer)
        if link is None:
            raise PeerError(f"{peer} is no neighbour of {self.name}")
        if link.lists_us and link.heard and message.boot == link.lives.boot and not isinstance(message, Beat):
            link.heard_at, link.probes = now, 0
        elif not self._review_link(link, message, now):
            return
        if isinstance(message, Letter):
            if message.to == self.name and link.up:
                (self._plans if message.planning else attempts).on_letter(message, now)
        elif isinstance(message, Estimate):
            attempts.on_estimate(message, now)
        elif isinstance(message, Beat):
            attempts.on_beat(peer, message.attempt, message.received.get(self.name, 0), message.busy, now)
            if plan := message.plan:
                self._plans.on_beat(peer, plan.attempt, plan.received.get(self.name, 0), plan.busy, now)
        elif message.to == self.name and link.up:
            (self._plans if message.planning else attempts).on_receipt(message, now)

    def _review_link(self, link: Neighbour, message: NeighbourMessage, now: float) -> bool:
        """Note what a message shows of its sender and their link. Returns whether to read on."""
        was_up, was_heard = link.up, link.heard
        if message.boot != link.lives.boot and not self._meet_life(link, message, now):
            return False
        if isinstance(message, Beat):
            if link.heard and link.lives.skips(message.serial):
                self._links.note_loss(now)
            if not link.lives.is_news(message.serial):
                return False
        link.note_word(now)
        if isinstance(message, Beat):
            link.note_beat(message, self.name, 2 * self._timing.dead_s)
            if self.name in message.asks:
                self._beat_at = now
        elif not link.lists_us and not isinstance(message, Estimate) and message.to == self.name:
            link.lists_us = True
        if link.heard != was_heard:
            self._beat_at = now
        if link.up != was_up:
            self._on_link_change(message.sender, link, now)
        return True

    def _meet_life(self, link: Neighbour, message: NeighbourMessage, now: float) -> bool:
        """Whether to believe a life of the neighbour other than the present one."""
        # An earlier life that still beats when the later has gone was its twin, not its past.
        if link.lives.is_earlier(message.boot) and (link.heard or not isinstance(message, Beat)):
            return False
        restarted = link.lives.boot is not None
        link.begin_life(message.boot)
        self._links.strangers.pop(message.sender, None)
        if restarted:
            self._beat_at = now
            self._attempts.on_upset(now)
            self._plans.on_upset(now)
        return True

    def _on_link_change(self, peer: str, link: Neighbour, now: float) -> None:
        if not link.up:
            self._attempts.on_link_down(peer, now)
            self._plans.on_link_down(peer, now)
        elif link.attempt != self._attempts.attempt_id:
            self._attempts.has_news = True
        self.wake_at = now
        self.report()

    def _after_input(self, now: float) -> None:
        if self._attempts.owes_report:
            self.report()
        if self._beat_at < self.wake_at or self._attempts.stand_at < self.wake_at:
            self.wake_at = min(self._beat_at, self._attempts.stand_at)
        if self._plans.request is not None and not self._attempts.busy:
            self.wake_at = min(self.wake_at, self._plans.wake_at)
        if now < self._links.lossy_until:
            self.wake_at = min(self.wake_at, now + self._timing.quickest_retry_s)

    def _emit(self, effect: Correspondence) -> None:
        self._sent += not isinstance(effect, Receipt)
        self._effects.append(effect)

    def _beat(self, now: float, *, asks: tuple[str, ...] = (), leaving: bool = False) -> None:
        received = self._attempts.wire.receipts() if self._attempts.wire else {}
        self._beats += 1
        self._beat_at = math.inf
        self._effects.append(
            Beat(
                sender=self.name,
                boot=self._boot,
                serial=self._beats,
                uptime_s=now - self._born_at,
                attempt=self._attempts.attempt_id,
                busy=self._attempts.busy,
                received=received,
                unheard=self._links.unheard(),
                asks=asks,
                leaving=leaving,
                plan=self._plans.progress(),
                others=tuple(peer for peer in self._links if peer not in received),
            )
        )

    def report(self) -> None:
        follower, condition, attempts = self._follower, self._condition, self._attempts
        attempts.owes_report = False
        self._reports += 1
        alarms = self._links.alarms()
        alarms += filter(None, (attempts.alarm, self._plans.alarm, self._bug))
        offer, mw = follower.last_offer, condition.output_mw
        cost = follower.envelope.cost_at(mw)
        self._effects.append(
            Report(
                sender=self.name,
                boot=self._boot,
                serial=self._reports,
                plant=plant_state(condition.state),
                output_mw=mw,
                measured_mw=condition.reading.output_mw,
                cost=cost,
                fuel=follower.envelope.curve.fuel_at(mw) if follower.envelope.is_running else None,
                move_cost=follower.move_cost,
                ramp_limited=offer is not None and offer.dispatched and offer.allowed != offer.unlatched,
                request=attempts.request.number if attempts.request else 0,
                attempt=attempts.book.committed,
                busy=attempts.busy or self._must_act(),
                awaiting=attempts.awaiting,
                outcome=attempts.outcome,
                messages=self._sent,
                dropped=self._dropped,
                links_down=self._links.down(),
                alarms=tuple(alarms),
                standby=self._standby,
                status=status_of(follower, attempts.request, self._bugs),
            )
        )
