"""One attempt's letters, which arrive once and in order, over links that lose, copy and shuffle."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from meritmesh.agent.links import Neighbours
from meritmesh.protocol.messages import AttemptId, Correspondence, Estimate, Letter, Receipt
from meritmesh.protocol.timing import Timing

EARLY_LETTERS = 64
"""How far ahead of its turn a letter is kept. One further ahead will be sent again."""

QUICK_REPEATS = 6
"""A letter that is still unanswered after this many goes on at the slowest pace. Its addressee is then more
likely busy or gone than unlucky: when 30% of messages are lost, under 1% of letters get so far."""


@dataclass(slots=True)
class Mailbox:
    """Both directions of one link."""

    sent: int = 0
    unconfirmed: list[object] = field(default_factory=list)
    """The last bodies sent, oldest first."""
    sent_at: float = 0.0
    repeats: int = 0
    """How often they have been sent again since the last one was added."""
    received: int = 0
    early: dict[int, object] = field(default_factory=dict)


class ReliableWire:
    """The `Wire` under a method's port.

    A reply or a heartbeat confirms a letter, so a sound network carries nothing extra. Only once a loss has
    been seen does a letter ask for a receipt, and it is repeated as soon as that is overdue on its link.
    """

    def __init__(
        self, attempt: AttemptId, links: Neighbours, emit: Callable[[Correspondence], None], planning: bool
    ) -> None:
        self.attempt = attempt
        self.now = 0.0
        self.by_peer = {peer: Mailbox() for peer in links}
        self.members: dict[str, None] = {}
        """The neighbours known to be in this attempt, in the order they showed it."""
        self._links, self._emit, self._planning = links, emit, planning
        self._heading: dict[str, Any] = {"sender": links.own_name, "boot": links.boot, "attempt": attempt}
        self._estimate: Estimate[object] | None = None
        self._announced_at = 0.0

    def send(self, peer: str, body: object) -> None:
        mailbox = self.by_peer[peer]
        mailbox.unconfirmed.append(body)
        mailbox.sent, mailbox.repeats = mailbox.sent + 1, 0
        if self._links[peer].up:
            self._transmit(peer, mailbox, mailbox.sent - 1, body)

    def announce(self, round_number: int, body: object) -> None:
        self._estimate = Estimate(**self._heading, round=round_number, body=body)
        self._announced_at = self.now
        self._emit(self._estimate)

    def partners(self) -> list[str]:
        return [peer for peer, link in self._links.items() if peer in self.members and link.up]

    def take(self, letter: Letter[object]) -> list[object]:
        """The bodies whose turn has come, now that `letter` is here."""
        mailbox = self.by_peer[letter.sender]
        self.members[letter.sender] = None
        self.confirm(letter.sender, letter.received)
        bodies = []
        if letter.number == mailbox.received:
            bodies.append(letter.body)
            mailbox.received += 1
        elif mailbox.received < letter.number < mailbox.received + EARLY_LETTERS:
            mailbox.early[letter.number] = letter.body
        while mailbox.received in mailbox.early:
            bodies.append(mailbox.early.pop(mailbox.received))
            mailbox.received += 1
        if not bodies or letter.stamp is not None:
            self.acknowledge(letter.sender, letter.stamp)
        return bodies

    def confirm(self, peer: str, received: int) -> None:
        mailbox = self.by_peer[peer]
        if (confirmed := received - mailbox.sent + len(mailbox.unconfirmed)) > 0:
            del mailbox.unconfirmed[:confirmed]

    def acknowledge(self, peer: str, stamp: float | None = None) -> None:
        received = self.by_peer[peer].received
        self._emit(Receipt(**self._heading, to=peer, received=received, planning=self._planning, stamp=stamp))

    def receipts(self) -> dict[str, int]:
        return {peer: mailbox.received for peer, mailbox in self.by_peer.items() if mailbox.received}

    def close(self, children: list[str]) -> None:
        """The attempt is over: only the commit to each child is still worth sending."""
        self._estimate = None
        for peer, mailbox in self.by_peer.items():
            if peer not in children:
                mailbox.unconfirmed.clear()

    def resend(self, timing: Timing) -> float:
        """Repeat whatever has gone unanswered for too long. Returns when to look again."""
        links = self._links
        waiting = {peer: each for peer, each in self.by_peer.items() if each.unconfirmed and links[peer].up}
        if self.now >= links.lossy_until:
            oldest = min((mailbox.sent_at for mailbox in waiting.values()), default=math.inf)
            oldest = oldest if self._estimate is None else min(oldest, self._announced_at)
            if self.now < oldest + timing.patience_s:
                return oldest + timing.patience_s
            links.note_loss(self.now)
        next_at = math.inf
        for peer, mailbox in waiting.items():
            if self.now >= self._due_at(peer, timing):
                mailbox.repeats += 1
                for number, body in enumerate(mailbox.unconfirmed, mailbox.sent - len(mailbox.unconfirmed)):
                    self._transmit(peer, mailbox, number, body)
            next_at = min(next_at, self._due_at(peer, timing))
        if self._estimate is not None:
            if self.now >= self._announced_at + timing.retry_s:
                self._announced_at = self.now
                self._emit(self._estimate)
            next_at = min(next_at, self._announced_at + timing.retry_s)
        return next_at

    def _due_at(self, peer: str, timing: Timing) -> float:
        mailbox, quick_s = self.by_peer[peer], self._links[peer].round_trip.retry_s(timing)
        return mailbox.sent_at + (quick_s if mailbox.repeats < QUICK_REPEATS else timing.retry_s)

    def _transmit(self, peer: str, mailbox: Mailbox, number: int, body: object) -> None:
        link = self._links[peer]
        mailbox.sent_at = now = self.now
        if now < link.written_at:
            link.written_at = now
        self._emit(
            Letter(
                sender=self._links.own_name,
                boot=self._links.boot,
                attempt=self.attempt,
                to=peer,
                number=number,
                received=mailbox.received,
                body=body,
                planning=self._planning,
                stamp=now if now < self._links.lossy_until else None,
            )
        )
