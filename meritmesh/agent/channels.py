"""One attempt's letters, which arrive once and in order, over links that lose, copy and shuffle."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from meritmesh.agent.links import Neighbours
from meritmesh.protocol.messages import AttemptId, Correspondence, Estimate, Letter, Receipt
from meritmesh.protocol.timing import Timing

EARLY_LETTERS = 64
"""How far ahead of its turn a letter is kept. One further ahead will be sent again."""


@dataclass(slots=True)
class Channel:
    """Both directions of one link."""

    sent: int = 0
    unconfirmed: list[object] = field(default_factory=list)
    """The last bodies sent, oldest first."""
    sent_at: float = 0.0
    received: int = 0
    early: dict[int, object] = field(default_factory=dict)


class ReliableChannels:
    """The `Wire` under a method's port.

    A reply or a heartbeat confirms a letter, so a sound network carries nothing extra. Only once a loss has
    been seen is a letter repeated quickly, and a repeat is answered with a receipt.
    """

    def __init__(
        self,
        sender: str,
        boot: str,
        attempt: AttemptId,
        links: Neighbours,
        emit: Callable[[Correspondence], None],
        planning: bool = False,
    ) -> None:
        self._planning = planning
        self.attempt = attempt
        self.now = 0.0
        self.by_peer = {peer: Channel() for peer in links}
        self.members: dict[str, None] = {}
        """The neighbours known to be in this attempt, in the order they showed it."""
        self._sender, self._boot, self._links, self._emit = sender, boot, links, emit
        self._estimate: Estimate[object] | None = None
        self._announced_at = 0.0

    def send(self, peer: str, body: object) -> None:
        channel = self.by_peer[peer]
        channel.unconfirmed.append(body)
        channel.sent += 1
        if self._links[peer].up:
            self._transmit(peer, channel, channel.sent - 1, body)

    def announce(self, round_number: int, body: object) -> None:
        self._estimate = Estimate(
            sender=self._sender, boot=self._boot, attempt=self.attempt, round=round_number, body=body
        )
        self._announced_at = self.now
        self._emit(self._estimate)

    def partners(self) -> list[str]:
        return [peer for peer, link in self._links.items() if peer in self.members and link.up]

    def take(self, letter: Letter[object]) -> list[object]:
        """The bodies whose turn has come, now that `letter` is here."""
        channel = self.by_peer[letter.sender]
        self.members[letter.sender] = None
        self.confirm(letter.sender, letter.received)
        if channel.received <= letter.number < channel.received + EARLY_LETTERS:
            channel.early[letter.number] = letter.body
        bodies = []
        while channel.received in channel.early:
            bodies.append(channel.early.pop(channel.received))
            channel.received += 1
        if not bodies:
            self.acknowledge(letter.sender)
        return bodies

    def confirm(self, peer: str, received: int) -> None:
        channel = self.by_peer[peer]
        del channel.unconfirmed[: max(received - channel.sent + len(channel.unconfirmed), 0)]

    def acknowledge(self, peer: str) -> None:
        received = self.by_peer[peer].received
        self._emit(
            Receipt(
                sender=self._sender,
                boot=self._boot,
                to=peer,
                attempt=self.attempt,
                received=received,
                planning=self._planning,
            )
        )

    def receipts(self) -> dict[str, int]:
        return {peer: channel.received for peer, channel in self.by_peer.items() if channel.received}

    def close(self, children: list[str]) -> None:
        """The attempt is over: only the commit to each child is still worth sending."""
        self._estimate = None
        for peer, channel in self.by_peer.items():
            if peer not in children:
                channel.unconfirmed.clear()

    def resend(self, timing: Timing) -> float:
        """Repeat whatever has gone unanswered for too long. Returns when to look again."""
        lossy = self._links.is_lossy(self.now)
        retry_s = timing.retry_s if lossy else timing.patience_s
        oldest, repeated = math.inf, False
        for peer, channel in self.by_peer.items():
            if channel.unconfirmed and self._links[peer].up:
                if self.now >= channel.sent_at + retry_s:
                    repeated, first = True, channel.sent - len(channel.unconfirmed)
                    for number, body in enumerate(channel.unconfirmed, first):
                        self._transmit(peer, channel, number, body)
                oldest = min(oldest, channel.sent_at)
        if self._estimate is not None:
            if self.now >= self._announced_at + retry_s:
                repeated, self._announced_at = True, self.now
                self._emit(self._estimate)
            oldest = min(oldest, self._announced_at)
        if repeated and not lossy:
            self._links.note_loss(self.now)
            retry_s = timing.retry_s
        return oldest + retry_s

    def _transmit(self, peer: str, channel: Channel, number: int, body: object) -> None:
        channel.sent_at = self.now
        self._emit(
            Letter(
                sender=self._sender,
                boot=self._boot,
                to=peer,
                attempt=self.attempt,
                number=number,
                received=channel.received,
                body=body,
                planning=self._planning,
            )
        )
