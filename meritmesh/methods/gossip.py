"""A price and an imbalance, estimated from neighbours' messages alone.

`drgf-gossip` and `lambda-consensus` share this, and differ in how a unit answers the estimates. Each round a
unit averages its price with its neighbours' by Metropolis weights, and hands each of them that weight of its
share of the imbalance. A unit adds its own steps to its share, so the shares add up to the group's true
imbalance, and mixing makes them equal. Any link may be up in one round and down in the next.
"""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from pydantic import FiniteFloat

from meritmesh.errors import PeerError
from meritmesh.methods.contract import Task
from meritmesh.methods.drgf.bodies import SmallCount
from meritmesh.methods.drgf.tree_sums import add_up, share_outputs
from meritmesh.methods.port import Port, Program
from meritmesh.model.curves import Floats
from meritmesh.protocol.arrays import Vector


@dataclass(frozen=True, slots=True, kw_only=True)
class GossipEstimate:
    """One round, to every neighbour."""

    kind: Literal["gossip.estimate"] = "gossip.estimate"
    price: FiniteFloat
    imbalance_mw: FiniteFloat
    """The sender's share of generation - demand - loss."""
    degree: SmallCount
    """How many of its links are up."""
    handed_mw: dict[str, FiniteFloat] = field(default_factory=dict)
    """All that it has handed each neighbour so far. A running total loses nothing with a lost message."""
    outputs_mw: Vector | None = None
    """Where there are losses: the newest output that it has heard of for each unit."""
    output_rounds: Vector | None = None
    """The round that each of those is from."""
    last: bool = False
    """The deadline has passed: the sender has left the rounds, and its neighbours are to follow."""


class Gossip:
    """One unit's output and estimates."""

    def __init__(self, task: Task, port: Port, mw: float, price: float, outputs_mw: Floats | None) -> None:
        self.mw, self.price = mw, price
        self.rounds, self.imbalance_mw = 0, 0.0
        self._task, self._port = task, port
        self._outputs_mw = None if outputs_mw is None else outputs_mw.copy()
        self._output_rounds = None if outputs_mw is None else np.zeros(outputs_mw.size)
        self._degrees: dict[str, int] = {}
        self._handed_mw: dict[str, float] = {}
        self._taken_mw: dict[str, float] = {}
        self._delivered_mw = self._delivered()

    @classmethod
    def start(cls, task: Task, port: Port, mw: float, price: float) -> Program["Gossip"]:
        """Give every unit an equal share of the true imbalance, along the tree."""
        outputs_mw = None if task.losses is None else (yield from share_outputs(port, task.losses, mw))
        gossip = cls(task, port, mw, price, outputs_mw)
        (delivered_mw,) = (yield from add_up(port, [gossip._delivered_mw])).tolist()
        gossip.imbalance_mw = (delivered_mw - task.target_mw) / task.size
        return gossip

    @property
    def delivery(self) -> float:
        """1 - dLoss/dP: the share of a step that reaches the load."""
        losses = self._task.losses
        if losses is None or self._outputs_mw is None:
            return 1.0
        return 1 - 2 * float(losses.row @ self._outputs_mw) - losses.linear

    def move(self, mw: float) -> None:
        """End a round at this output. Others' steps change the unit's own loss too, as it hears of them."""
        self.mw, self.rounds = mw, self.rounds + 1
        if self._task.losses and self._outputs_mw is not None and self._output_rounds is not None:
            own = self._task.losses.index
            self._outputs_mw[own], self._output_rounds[own] = mw, self.rounds
        before_mw, self._delivered_mw = self._delivered_mw, self._delivered()
        self.imbalance_mw += self._delivered_mw - before_mw
        self._task.report(self.rounds, mw)

    def leave(self, rounds: int) -> None:
        """Leave a run of so many rounds early, and make the neighbours do the same.

        This last estimate stands in for any that they could be waiting for, so the word spreads with no
        need to agree on a round.
        """
        last = GossipEstimate(price=self.price, imbalance_mw=self.imbalance_mw, degree=0, last=True)
        self._port.announce(rounds + 1, last)

    def mix(self) -> Program[bool]:
        """Begin a round. Returns False instead if a neighbour has left."""
        port = self._port
        partners = port.wire.partners()
        parts_mw = {peer: self._weight(peer, len(partners)) * self.imbalance_mw for peer in partners}
        handed_mw = {peer: self._handed_mw.get(peer, 0.0) + mw for peer, mw in parts_mw.items()}
        own = GossipEstimate(
            price=self.price,
            imbalance_mw=self.imbalance_mw,
            degree=len(partners),
            handed_mw=self._handed_mw | handed_mw,
            outputs_mw=None if self._outputs_mw is None else self._outputs_mw.copy(),
            output_rounds=None if self._output_rounds is None else self._output_rounds.copy(),
        )
        heard = yield from port.exchange(self.rounds + 1, own)
        if any(theirs.last for theirs in heard.values()):
            return False
        for peer, theirs in sorted(heard.items()):
            # What was meant for a neighbour whose link has gone down since is not handed over after all.
            if peer in parts_mw:
                self._handed_mw[peer] = handed_mw[peer]
                self.imbalance_mw -= parts_mw[peer]
            self._degrees[peer] = theirs.degree
            self.price += self._weight(peer, max(own.degree, len(heard))) * (theirs.price - own.price)
            taken_mw = theirs.handed_mw.get(port.name, 0.0)
            self.imbalance_mw += taken_mw - self._taken_mw.get(peer, 0.0)
            self._taken_mw[peer] = taken_mw
            self._update_outputs(peer, theirs)
        return True

    def _weight(self, peer: str, degree: int) -> float:
        """The Metropolis weight, from the degree that the neighbour last gave."""
        return 1 / (1 + max(degree, self._degrees.get(peer, degree)))

    def _update_outputs(self, peer: str, theirs: GossipEstimate) -> None:
        if self._outputs_mw is None or self._output_rounds is None:
            return
        outputs_mw, rounds = theirs.outputs_mw, theirs.output_rounds
        if outputs_mw is None or rounds is None or not outputs_mw.size == rounds.size == self._task.size:
            raise PeerError(f"{peer} did not send an output for each of the {self._task.size} units")
        newer = rounds > self._output_rounds
        self._outputs_mw[newer], self._output_rounds[newer] = outputs_mw[newer], rounds[newer]

    def _delivered(self) -> float:
        losses = self._task.losses
        if losses is None or self._outputs_mw is None:
            return self.mw
        return self.mw * (1 - float(losses.row @ self._outputs_mw) - losses.linear)
