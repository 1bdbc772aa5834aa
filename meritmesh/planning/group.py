"""How the units of a plan talk. Nothing that they learn here depends on the shape of the tree."""

import math
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from meritmesh.errors import PeerError
from meritmesh.methods.drgf.draws import Draws
from meritmesh.methods.port import Port, Program
from meritmesh.model.curves import Floats, Indices
from meritmesh.planning.bodies import MAX_BLOCK, Figures, Subtotals
from meritmesh.planning.contract import END_OF_SLICE, PlanTask

COUPLING_SCALE = 1e-3
"""About what one unit's output adds to another's share of loss."""


@dataclass(frozen=True, slots=True)
class Repeated:
    """Stands for `table[rows]`. It is much quicker to send where few of the rows differ."""

    table: Floats
    rows: Indices


Term = tuple[ArrayLike | Repeated, float]
"""Numbers to add up, and their scale. A sum is exact to 2^-36 of the scale, and may reach 2^26 times it."""

GRAINS = 2.0**36
MOST_GRAINS = 2.0**62

SLICE = 8_000_000
"""The work of one time slice, in operations on one number. It takes about 8 ms on a server's core."""


class PlanGroup:
    """One unit's view of all the units that plan together."""

    def __init__(self, task: PlanTask, port: Port) -> None:
        self.task, self.port = task, port
        self.own_draws = Draws(task.seed << 32 | zlib.crc32(port.name.encode()))
        self.shared_draws = Draws(task.seed)
        """The same at every unit, so all must draw from it alike."""
        self.rounds = 0
        self.is_late = False
        """As the root last said, so all units agree on it."""
        self._work = 0.0

    def count_work(self, work: float = SLICE) -> Program[None]:
        """Count work that has been done, and let the agent have a turn once there is enough of it."""
        self._work += work
        if self._work >= SLICE:
            self._work = 0.0
            yield END_OF_SLICE

    def report(self, fraction: float) -> None:
        if self.port.is_root:
            self.task.progress(fraction)

    def add_up(self, *terms: Term) -> Program[list[Floats]]:
        """Tell every unit the sums of every unit's terms."""
        total, _ = yield from self._gather(Subtotals, _in_grains(terms), np.add)
        return _from_grains((yield from self._scatter(Subtotals, total, total.size)), terms)

    def greatest(self, values: ArrayLike) -> Program[Floats]:
        """Tell every unit the greatest of each value."""
        own = np.array(values, dtype=np.float64)
        most, _ = yield from self._gather(Figures, own.ravel(), np.maximum)
        return (yield from self._scatter(Figures, most, own.size)).reshape(own.shape)

    def ask_root(
        self, terms: Sequence[Term], decide: Callable[[list[Floats]], Program[Floats]], size: int
    ) -> Program[Floats]:
        """Let the root work out `size` numbers from the sums, and tell every unit those alone."""
        total, _ = yield from self._gather(Subtotals, _in_grains(terms), np.add)
        decision = (yield from decide(_from_grains(total, terms))) if self.port.is_root else np.empty(0)
        return (yield from self._scatter(Figures, decision.ravel(), size))

    def add_up_for(self, terms: Sequence[Term], wanted: bool) -> Program[list[Floats] | None]:
        """Send the sums only towards the units that want them."""
        total, askers = yield from self._gather(Subtotals, _in_grains(terms), np.add, wanted)
        if self.port.parent is not None and (wanted or askers):
            total, _ = yield from self._receive(self.port.parent, Subtotals, total.size)
        for child in askers:
            yield from self._send(child, Subtotals, total)
        return _from_grains(total, terms) if wanted else None

    def tell(self, peer: str, *arrays: Floats) -> Program[None]:
        yield from self._send(peer, Figures, np.concatenate([array.ravel() for array in arrays]))

    def hear(self, peer: str, *shapes: tuple[int, ...]) -> Program[list[Floats]]:
        block, _ = yield from self._receive(peer, Figures, sum(math.prod(shape) for shape in shapes))
        return _split(block, shapes)

    def delivery(self, mw: Floats) -> Program[tuple[Floats, Floats]]:
        """The outputs less this unit's own loss, and the share of one more MW that would reach the load."""
        losses = self.task.losses
        if losses is None:
            return mw, np.ones_like(mw)
        (couplings,) = yield from self.add_up((mw[..., None] * losses.row, COUPLING_SCALE))
        coupling = couplings[..., losses.index]
        return mw * (1 - coupling - losses.linear), 1 - 2 * coupling - losses.linear

    def _gather(
        self, kind: type[Subtotals | Figures], own: NDArray[Any], combine: np.ufunc, flag: bool = False
    ) -> Program[tuple[NDArray[Any], list[str]]]:
        """The subtree's combined block, and the children that raised their flag. It overwrites `own`."""
        self.rounds += 1
        flagged = []
        for child in self.port.children:
            block, raised = yield from self._receive(child, kind, own.size)
            combine(own, block, out=own)
            flagged += [child] * raised
        if self.port.parent is not None:
            yield from self._send(self.port.parent, kind, own, flag or bool(flagged))
        return own, flagged

    def _scatter(self, kind: type[Subtotals | Figures], block: NDArray[Any], size: int) -> Program[Floats]:
        if self.port.parent is None:
            self.is_late = self.is_late or self.task.is_late()
        else:
            block, self.is_late = yield from self._receive(self.port.parent, kind, size)
        for child in self.port.children:
            yield from self._send(child, kind, block, self.is_late)
        return block

    def _send(
        self, peer: str, kind: type[Subtotals | Figures], block: NDArray[Any], flag: bool = False
    ) -> Program[None]:
        for start in range(0, block.size, MAX_BLOCK):
            part = block[start : start + MAX_BLOCK]
            self.port.wire.send(peer, kind(part, flag))
            yield from self.count_work(100 * part.size)

    def _receive(
        self, peer: str, kind: type[Subtotals | Figures], size: int
    ) -> Program[tuple[NDArray[Any], bool]]:
        parts = []
        for start in range(0, size, MAX_BLOCK):
            body = cast(Subtotals | Figures, (yield from self.port.receive(peer, kind)))
            if body.block.size != (due := min(size - start, MAX_BLOCK)):
                raise PeerError(f"{peer} sent {body.block.size:,} numbers of a plan in place of {due:,}")
            parts.append(body.block)
        return parts[0] if len(parts) == 1 else np.concatenate(parts), body.flag


def _shape_of(values: ArrayLike | Repeated) -> tuple[int, ...]:
    return values.rows.shape + values.table.shape[1:] if isinstance(values, Repeated) else np.shape(values)


def _in_grains(terms: Sequence[Term]) -> NDArray[np.int64]:
    shapes = [_shape_of(values) for values, _ in terms]
    block = np.empty(sum(map(math.prod, shapes)), dtype=np.int64)
    for (values, scale), part in zip(terms, _split(block, shapes), strict=True):
        grains = np.multiply(values.table if isinstance(values, Repeated) else values, GRAINS / scale)
        np.rint(np.minimum(np.maximum(grains, -MOST_GRAINS, out=grains), MOST_GRAINS, out=grains), out=grains)
        if isinstance(values, Repeated):
            grains.astype(np.int64).take(values.rows, axis=0, out=part, mode="clip")
        else:
            part[...] = grains
    return block


def _from_grains(grains: NDArray[Any], terms: Sequence[Term]) -> list[Floats]:
    parts = _split(grains, [_shape_of(values) for values, _ in terms])
    return [part * (scale / GRAINS) for part, (_, scale) in zip(parts, terms, strict=True)]


def _split(block: NDArray[Any], shapes: Sequence[tuple[int, ...]]) -> list[NDArray[Any]]:
    parts, start = [], 0
    for shape in shapes:
        end = start + math.prod(shape)
        parts.append(block[start:end].reshape(shape))
        start = end
    return parts
