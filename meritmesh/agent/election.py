"""Spanning a tree: invitations go out over every link, and the first that a node gets names its parent."""

from typing import TypeVar

from meritmesh.agent.links import Neighbours
from meritmesh.methods.port import Port, Program

Invitation = TypeVar("Invitation")
Gathered = TypeVar("Gathered")


def invite(
    port: Port, links: Neighbours, invitation: Invitation, census: type[Gathered], passed_over: set[str]
) -> Program[dict[str, Invitation | Gathered]]:
    """Each neighbour answers with its census, which makes it a child, or with an invitation of its own.

    One whose link is down is not waited for, and is added to `passed_over`.
    """
    others = [peer for peer in links if peer != port.parent]
    for peer in others:
        port.wire.send(peer, invitation)
    answers: dict[str, Invitation | Gathered] = {}
    kinds: tuple[type[Invitation | Gathered], ...] = (type(invitation), census)
    for peer in others:
        while links[peer].up and not port.has_letter(peer):
            yield peer
        if not port.has_letter(peer):
            passed_over.add(peer)
            continue
        answers[peer] = yield from port.receive(peer, kinds)
        if isinstance(answers[peer], census):
            port.children.append(peer)
    return answers
