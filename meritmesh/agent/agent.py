"""One unit's agent. Messages, readings and ticks go in; messages and setpoints come out."""

import math
from collections.abc import Callable

from meritmesh.agent.attempt_manager import AttemptManager, Setpoint
from meritmesh.agent.config import AgentConfig
from meritmesh.agent.links import Neighbour, Neighbours
from meritmesh.agent.post import Post
from meritmesh.errors import PeerError
from meritmesh.model.plant import Reading
from meritmesh.protocol.messages import (
    Beat,
    Correspondence,
    Estimate,
    Message,
    NeighbourMessage,
    Pulse,
    Receipt,
    Report,
    Request,
)
from meritmesh.protocol.timing import Timing

Effect = NeighbourMessage | Report | Setpoint


class Agent:
    """After each call, the caller carries out what `take` returns, and calls `tick` at `wake_at`.

    `boot` must differ from one life of a unit's node to the next. An agent that is `replayed` counts its
    ramps in scenario time. An `instant` plant is at its setpoint as soon as it has it, and needs no reading
    to say so. `ramp_since_s` is when the plant last had a setpoint, if that is known.
    """

    def __init__(
        self,
        config: AgentConfig,
        reading: Reading,
        *,
        boot: str,
        now: float,
        timing: Timing = Timing(),  # noqa: B008 (it is frozen)
        replayed: bool = False,
        instant: bool = False,
        ramp_since_s: float | None = None,
        watch: Callable[[int, float], None] | None = None,
    ) -> None:
        self.name = config.unit.id
        self.wake_at = now
        self._boot, self._timing = boot, timing
        self._effects: list[Effect] = []
        self._post = Post(config, reading, ramp_since_s, instant=instant)
        self._links = Neighbours(config.neighbours, timing, now)
        self._attempts = AttemptManager(
            self._post, self._links, boot, timing, self._emit, replayed=replayed, watch=watch
        )
        self._born_at = self._controller_at = self._heartbeat_at = now
        self._paused_after = now + timing.dead_s
        self._alone = False
        """Whether the controller has gone quiet, so that the nodes must act on news themselves."""
        self._beat_at = math.inf
        self._elder_at = self._deaf_until = -math.inf
        self._standby = False
        self._beats = self._reports = self._sent = self._dropped = 0
        self._strangers: dict[str, int] = {}

    def take(self) -> list[Effect]:
        effects, self._effects = self._effects, []
        return effects

    def receive(self, message: Message, now: float) -> None:
        """Raises `PeerError` for a message that is valid in itself but makes no sense here."""
        if now > self._paused_after:
            self._wake_from_pause(now)
        if now < self._deaf_until:
            return
        if isinstance(message, Beat) and message.sender == self.name:
            self._on_own_beat(message, now)
        elif self._standby or isinstance(message, Report):
            return
        elif isinstance(message, Request):
            self._controller_at = now
            self._attempts.on_request(message, now)
        elif isinstance(message, Pulse):
            self._controller_at = now
        else:
            self._on_neighbour(message, now)
        self._after_input(now)

    def observe(self, reading: Reading, now: float) -> None:
        if now > self._paused_after:
            self._wake_from_pause(now)
        if self._post.observe(reading, self._attempts.ramp_clock(now)):
            self._attempts.on_upset(now)
            self._report()
            self._after_input(now)
            self.wake_at = now

    def keep_time(self, scenario_s: float) -> None:
        """Scenario time has reached `scenario_s`, with or without a controller to say so."""
        self._attempts.keep_time(scenario_s)

    def count_rubbish(self) -> None:
        self._dropped += 1

    def note_stranger(self, neighbour: str, version: int) -> None:
        """A neighbour speaks another version of the protocol."""
        if neighbour in self._links:
            self._strangers[neighbour] = version

    def leave(self, now: float) -> None:
        """Tell the neighbours, so that they need not wait to find out."""
        self._attempts.drop()
        self._beat(now, leaving=True)

    def tick(self, now: float) -> None:
        if now > self._paused_after:
            self._wake_from_pause(now)
        self._paused_after = now + self._timing.dead_s
        if self._standby and now > self._elder_at + self._timing.dead_s:
            self._standby = False
        heartbeat = now >= self._heartbeat_at
        next_at = math.inf if self._standby else self._tick_links(now, heartbeat)
        if heartbeat:
            self._heartbeat_at = now + self._timing.heartbeat_s
            self._report()
        self.wake_at = min(next_at, self._heartbeat_at)

    def _tick_links(self, now: float, heartbeat: bool) -> float:
        attempts = self._attempts
        asked, lost = self._links.probe(now) if now >= self._links.probe_at else ([], [])
        for peer in lost:
            attempts.on_link_down(peer, now)
        self._alone = now > self._controller_at + self._timing.dead_s
        if self._must_act() and not attempts.busy:
            attempts.retry(now)
        next_at = attempts.tick(now)
        if lost or attempts.owes_report:
            self._report()
        if heartbeat or asked or lost or now >= self._beat_at:
            self._beat(now, asks=tuple(asked))
        return min(next_at, self._links.probe_at)

    def _must_act(self) -> bool:
        return self._alone and self._attempts.has_news and self._attempts.request is not None

    def _wake_from_pause(self, now: float) -> None:
        """The process was frozen, and the others have gone on without it.

        What queued up meanwhile is stale, so it is let pass unread. Whatever still matters is sent again.
        """
        self._deaf_until = now + self._timing.heartbeat_s / 2
        self._paused_after, self._controller_at = now + self._timing.dead_s, now
        self._attempts.on_pause()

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
                self.leave(now)
                self._report()
        elif not self._standby:
            self._beat_at = now

    def _on_neighbour(self, message: NeighbourMessage, now: float) -> None:
        peer, attempts = message.sender, self._attempts
        link = self._links.get(peer)
        if link is None:
            raise PeerError(f"{peer} is no neighbour of {self.name}")
        if message.boot != link.lives.boot and not self._meet_life(link, message, now):
            return
        if isinstance(message, Beat):
            if link.heard and link.lives.skips(message.serial):
                self._links.note_loss(now)
            if not link.lives.is_news(message.serial):
                return
        was_up, was_heard = link.up, link.heard
        link.note_word(now)
        if isinstance(message, Beat):
            link.note_beat(message, self.name)
            if self.name in message.asks:
                self._beat_at = now
        if link.heard != was_heard:
            self._beat_at = now
        if link.up != was_up:
            self._on_link_change(peer, link, now)
        if isinstance(message, Estimate):
            attempts.on_estimate(message, now)
        elif isinstance(message, Beat):
            attempts.on_beat(message, now)
        elif message.to != self.name or not link.up:
            return
        elif isinstance(message, Receipt):
            attempts.on_receipt(message)
        else:
            attempts.on_letter(message, now)

    def _meet_life(self, link: Neighbour, message: NeighbourMessage, now: float) -> bool:
        """Whether to believe a life of the neighbour other than the present one."""
        # An earlier life that still beats when the later has gone was its twin, not its past.
        if link.lives.is_earlier(message.boot) and (link.heard or not isinstance(message, Beat)):
            return False
        restarted = link.lives.boot is not None
        link.lives.begin(message.boot)
        self._strangers.pop(message.sender, None)
        if restarted:
            self._beat_at = now
            self._attempts.on_upset(now)
        return True

    def _on_link_change(self, peer: str, link: Neighbour, now: float) -> None:
        if not link.up:
            self._attempts.on_link_down(peer, now)
        elif link.attempt != self._attempts.attempt_id:
            self._attempts.has_news = True
        self.wake_at = now
        self._report()

    def _after_input(self, now: float) -> None:
        if self._attempts.owes_report:
            self._report()
        self.wake_at = min(self.wake_at, self._beat_at, self._attempts.stand_at)
        if self._links.is_lossy(now):
            self.wake_at = min(self.wake_at, now + self._timing.retry_s)

    def _emit(self, effect: Correspondence | Setpoint) -> None:
        self._sent += not isinstance(effect, (Setpoint, Receipt))
        self._effects.append(effect)

    def _beat(self, now: float, *, asks: tuple[str, ...] = (), leaving: bool = False) -> None:
        channels = self._attempts.channels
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
                received=channels.receipts() if channels else {},
                unheard=self._links.unheard(),
                asks=asks,
                leaving=leaving,
            )
        )

    def _report(self) -> None:
        post, attempts = self._post, self._attempts
        attempts.owes_report = False
        self._reports += 1
        alarms = [
            f"its neighbour {peer} speaks protocol version {version}"
            for peer, version in self._strangers.items()
        ]
        if attempts.alarm:
            alarms.append(attempts.alarm)
        self._effects.append(
            Report(
                sender=self.name,
                boot=self._boot,
                serial=self._reports,
                plant=post.reading.state,
                output_mw=post.output_mw,
                measured_mw=post.reading.output_mw,
                cost=post.cost.at(post.output_mw),
                fuel=post.cost.fuel_at(post.output_mw),
                move_cost=post.move_cost,
                ramp_limited=post.ramp_limited,
                request=attempts.request.number if attempts.request else 0,
                attempt=post.committed,
                busy=attempts.busy or self._must_act(),
                awaiting=attempts.awaiting,
                outcome=attempts.outcome,
                messages=self._sent,
                dropped=self._dropped,
                links_down=self._links.down(),
                alarms=tuple(alarms),
                standby=self._standby,
            )
        )
