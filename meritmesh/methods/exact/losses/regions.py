"""The parts into which the root cuts the units' outputs, and where it cuts them."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from meritmesh.methods.exact.losses.centring import Answer
from meritmesh.methods.exact.losses.network import Box, LossModel
from meritmesh.methods.exact.search import TableSizes
from meritmesh.methods.exact.table import TINY
from meritmesh.model.curves import Floats, Indices

NEAR = 1 / 50
"""Two outputs within this share of a unit's range are too close for a cut between them to gain anything."""
LEAST_COUPLING = 1e-12
"""Where no move changes the losses, this lets the longest move decide."""
LEAST_BLAME = 0.1
"""After the first, a unit is cut only if it has this share of the first one's part in the error."""


@dataclass(order=True, slots=True)
class Region:
    """A box of outputs, a bound on every dispatch in it, and how best to estimate its losses.

    Units with the same entry in `twins` can swap outputs and change neither the cost nor the supply. They are
    cut together, and the parts leave out every dispatch that is only a swap of one that they hold.
    """

    bound: float
    box: Box = field(compare=False)
    centre: Floats = field(compare=False)
    price: float | None = field(compare=False)
    marginal: float = field(compare=False)
    """What it last cost to supply one more MW. Beside a valve point that is far from the price."""
    answers: tuple[Answer, ...] = field(default=(), compare=False)
    """The last two."""
    stalls: int = field(default=0, compare=False)
    """The passes that did not halve its gap."""
    sizes: TableSizes = field(default=TableSizes(), compare=False)
    focus_mw: tuple[float, ...] = field(default=(), compare=False)

    def jumps(self, first: Floats, second: Floats) -> Floats:
        """How far apart each unit's two outputs are, or 0 where they are near."""
        apart = abs(first - second)
        return np.where(apart > NEAR * (self.box.highs - self.box.lows), apart, 0.0)

    def halves(self, network: LossModel, twins: Indices) -> list["Region"]:
        """Cut between the last two answers where they differ most, or else halve the widest range."""
        ends = [self.box.clip(answer.outputs_mw) for answer in self.answers]
        if len(ends) < 2 or not self.jumps(*ends).any():
            ends = [self.box.lows, self.box.highs]
        apart = abs(ends[0] - ends[1])
        unit = int((apart * (network.magnitudes @ apart + LEAST_COUPLING)).argmax())
        middle_mw = float(ends[0][unit] + ends[1][unit]) / 2
        parts = map(self._part, _by_count(network, self.box, self._group(twins, unit), middle_mw))
        return [replace(p, centre=p.answers[-1].outputs_mw) if p.answers else p for p in parts]

    def parted(
        self, network: LossModel, twins: Indices, rest: Floats, outputs: Floats, room: float
    ) -> list["Region"]:
        """Cut between the centre and these outputs, at the units most to blame for the error in the losses.

        `rest` is the matrix that gives that error. One cut is always made, and more while there is `room` for
        that many parts.
        """
        blame = self.jumps(outputs, self.centre) * (abs(rest @ (outputs - self.centre)) + TINY)
        boxes, done = [self.box], set[int]()
        for unit in (-blame).argsort().tolist():
            group = self._group(twins, unit)
            if done and (blame[unit] < LEAST_BLAME * blame.max() or len(boxes) * (len(group) + 1) > room):
                break
            if unit not in done:
                done.update(group)
                middle_mw = float(self.centre[unit] + outputs[unit]) / 2
                boxes = [part for box in boxes for part in _by_count(network, box, group, middle_mw)]
        parts = []
        for box in boxes:
            # A unit that the cut has parted from its centre takes an output that it, or a twin, was given.
            centre = box.clip(self.centre)
            for unit in (centre != self.centre).nonzero()[0].tolist():
                known = np.concatenate([mw[twins == twins[unit]] for mw in (outputs, self.centre)])
                inside = known[(box.lows[unit] <= known) & (known <= box.highs[unit])]
                centre[unit] = inside[0] if inside.size else centre[unit]
            parts.append(replace(self._part(box), centre=centre))
        return parts

    def _group(self, twins: Indices, unit: int) -> list[int]:
        """The unit, and those of its twins that have the same range here."""
        lows, highs = self.box
        same = (twins == twins[unit]) & (lows == lows[unit]) & (highs == highs[unit])
        return [int(twin) for twin in same.nonzero()[0]]

    def _part(self, box: Box) -> "Region":
        inside = tuple(answer for answer in self.answers if box.holds(answer.outputs_mw))
        return replace(self, box=box, centre=box.clip(self.centre), answers=inside, stalls=0)


def _by_count(network: LossModel, box: Box, twins: list[int], mw: float) -> Iterator[Box]:
    """A part for each number of these twins that may run above an output. Which of them do is all one."""
    for count in range(len(twins) + 1):
        part = box
        for place, unit in enumerate(twins):
            part = network.cut(part, unit, mw)[place < count]
        yield part
