"""How a method talks: in order along a spanning tree, and in rounds with every neighbour."""

from collections import defaultdict
from collections.abc import Callable, Collection, Generator
from typing import Protocol, TypeVar

from meritmesh.errors import PeerError

T = TypeVar("T")

Program = Generator[str, None, T]
"""A computation that yields the name of the neighbour it waits for, and is resumed when there is news."""

ROUNDS_PER_RUN = 2**24
"""On the wire, each later run of an attempt numbers its rounds this much higher. No run has so many."""


class Wire(Protocol):
    """The agent's side of a port."""

    def send(self, peer: str, body: object) -> None:
        """Deliver to one neighbour, once and in order."""

    def announce(self, round_number: int, body: object) -> None:
        """Offer to every neighbour. A later round's offer may stand in for a lost one."""

    def partners(self) -> Collection[str]:
        """The neighbours that take part, and whose links are up now."""


class Port:
    """One unit's end of the conversation. A body is never changed once it is sent or received."""

    def __init__(self, name: str, parent: str | None, wire: Wire) -> None:
        self.name = name
        self.parent = parent
        self.is_root = parent is None
        self.children: list[str] = []
        self.wire = wire
        self._letters: defaultdict[str, list[object]] = defaultdict(list)
        self._estimates: defaultdict[str, dict[int, object]] = defaultdict(dict)
        self._run_offset = 0

    def begin_run(self) -> None:
        """For the agent: a method is about to run again, and will count its rounds from the start.

        Every unit calls this before each run but the first, once all have finished the one before. The
        estimates already held stay, since a quicker neighbour's first of the new run may be among them.
        """
        self._run_offset += ROUNDS_PER_RUN

    def deliver(self, peer: str, body: object) -> None:
        """For the agent: the next letter from `peer` has come."""
        self._letters[peer].append(body)

    def overhear(self, peer: str, round_number: int, body: object) -> bool:
        """For the agent: an estimate has come. Returns whether it is new.

        A neighbour is one round ahead at most, so two are kept.
        """
        held = self._estimates[peer]
        if round_number in held:
            return False
        held[round_number] = body
        if len(held) > 2:
            del held[min(held)]
        return round_number in held

    def has_letter(self, peer: str) -> bool:
        return bool(self._letters[peer])

    def receive(self, peer: str, kind: type[T] | tuple[type[T], ...]) -> Program[T]:
        letters = self._letters[peer]
        while not letters:
            yield peer
        return _expect(peer, letters.pop(0), kind)

    def to_parent(self, body: object) -> None:
        assert self.parent is not None
        self.wire.send(self.parent, body)

    def from_parent(self, kind: type[T] | tuple[type[T], ...]) -> Program[T]:
        assert self.parent is not None
        return self.receive(self.parent, kind)

    def to_child(self, child: str, body: object) -> None:
        self.wire.send(child, body)

    def to_children(self, body: object) -> None:
        for child in self.children:
            self.to_child(child, body)

    def from_children(self, kind: type[T] | tuple[type[T], ...]) -> Program[list[T]]:
        """The next letter from each child, in the order of `children`."""
        bodies = []
        for child in self.children:
            bodies.append((yield from self.receive(child, kind)))
        return bodies

    def agree(self, own: T, combine: Callable[[T, T], T]) -> Program[T]:
        """Combine every unit's body on the way up the tree, and tell them all the outcome."""
        for body in (yield from self.from_children(type(own))):
            own = combine(own, body)
        if not self.is_root:
            self.to_parent(own)
            own = yield from self.from_parent(type(own))
        self.to_children(own)
        return own

    def announce(self, round_number: int, own: object) -> None:
        """Offer an estimate to every neighbour, and wait for none of theirs."""
        self.wire.announce(self._run_offset + round_number, own)

    def exchange(self, round_number: int, own: T) -> Program[dict[str, T]]:
        """Announce an estimate, and collect that round's from each partner. Round numbers only rise.

        Where that round's was lost, the partner's next stands in for it. A link may go down or come
        back between rounds, and its two ends may notice in different rounds.
        """
        self.announce(round_number, own)
        round_number += self._run_offset
        while True:
            heard = {}
            for peer in self.wire.partners():
                held = self._estimates[peer]
                best = round_number if round_number in held else max(held, default=-1)
                if best < round_number:
                    yield peer
                    break
                heard[peer] = _expect(peer, held[best], type(own))
            else:
                return heard


def _expect(peer: str, body: object, kind: type[T] | tuple[type[T], ...]) -> T:
    if not isinstance(body, kind):
        raise PeerError(f"{peer} sent {type(body).__name__} out of turn")
    return body
