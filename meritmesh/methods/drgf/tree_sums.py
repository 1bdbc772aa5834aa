"""True sums over the group, taken along the spanning tree."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from meritmesh.errors import PeerError
from meritmesh.methods.contract import LossShare, Task
from meritmesh.methods.drgf.bodies import Limits, Sums
from meritmesh.methods.port import Port, Program
from meritmesh.model.allowed import AllowedSet
from meritmesh.model.curves import Floats

GRAIN = 2.0**-28
"""Terms are rounded to multiples of this. Their sums are then exact, whatever the shape of the tree."""

CLOSED_MW = 1e-6
"""An imbalance that counts as none."""


@dataclass(frozen=True, slots=True)
class Delivery:
    """The power that a unit's step delivers, after what it adds to the losses, while the others hold."""

    share: float = 1.0
    """1 - dLoss/dP."""
    curvature: float = 0.0
    """The unit's own entry of the loss matrix."""

    def of(self, steps_mw: Floats) -> Floats:
        return (self.share - self.curvature * steps_mw) * steps_mw

    def steps_for(self, delivered_mw: Floats) -> Floats:
        """The shortest steps that deliver so much, or NaN or infinity where none does."""
        with np.errstate(invalid="ignore", divide="ignore"):
            root = np.sqrt(self.share**2 - 4 * self.curvature * delivered_mw)
            steps: Floats = 2 * delivered_mw / (self.share + np.copysign(root, self.share))
        return steps


@dataclass(frozen=True, slots=True)
class Audit:
    """Where the group truly stands."""

    imbalance_mw: float
    """Generation - demand - loss (eq. 8)."""
    delivery: Delivery
    extra: float
    """The sum of whatever else the caller wanted added up."""
    late: bool
    """Whether the root has called time."""

    @property
    def closed(self) -> bool:
        return abs(self.imbalance_mw) <= CLOSED_MW


def add_up(port: Port, terms: ArrayLike) -> Program[Floats]:
    """Tell every unit the sums of every unit's terms, to about 1e-8."""
    return (yield from _sweep(port, terms, late=False)).values


def add_up_in_time(task: Task, port: Port, terms: ArrayLike) -> Program[Sums]:
    """`add_up`, with the root's word on the deadline.

    A unit of release 1 would miss that word and go on alone, so with one in the group it is never given.
    """
    return _sweep(port, terms, late=port.is_root and not task.has_release_1 and task.is_late())


def _sweep(port: Port, terms: ArrayLike, *, late: bool) -> Program[Sums]:
    own = Sums(np.rint(np.asarray(terms, dtype=np.float64) / GRAIN) * GRAIN, late)

    def checked(sums: Sums) -> Sums:
        if sums.values.shape != own.values.shape:
            raise PeerError(f"a neighbour sent {sums.values.size} sums in place of {own.values.size}")
        return sums

    return checked((yield from port.agree(own, lambda a, b: Sums(a.values + checked(b).values, late))))


def audit(task: Task, port: Port, mw: float, extra: float = 0.0) -> Program[Audit]:
    """Add up the outputs, each less its unit's own loss (eq. 10)."""
    delivered, delivery = mw, Delivery()
    if (losses := task.losses) is not None:
        coupling = float(losses.row @ (yield from share_outputs(port, losses, mw)))
        delivered -= mw * (coupling + losses.linear)
        delivery = Delivery(1 - 2 * coupling - losses.linear, float(losses.row[losses.index]))
    sums = yield from add_up_in_time(task, port, (delivered, extra))
    total, extra = sums.values.tolist()
    return Audit(total - task.target_mw, delivery, extra, sums.late)


def share_outputs(port: Port, losses: LossShare, mw: float) -> Program[Floats]:
    """Every unit's output, in the loss matrix's order."""
    return add_up(port, np.where(np.arange(losses.row.size) == losses.index, mw, 0.0))


def share_limits(task: Task, port: Port) -> Program[tuple[int, list[AllowedSet]]]:
    """This unit's place, and every unit's allowed set, in the loss matrix's order or else by name."""
    places = {} if task.losses is None else {port.name: task.losses.index}
    limits = yield from port.agree(
        Limits({port.name: task.allowed.intervals}, places),
        lambda a, b: Limits(a.allowed_mw | b.allowed_mw, a.places | b.places),
    )
    names = sorted(limits.allowed_mw, key=lambda name: (limits.places.get(name, 0), name))
    if len(names) != task.size or port.name not in names or not all(limits.allowed_mw.values()):
        raise PeerError(f"the limits that came are not those of this group's {task.size} units")
    return names.index(port.name), [AllowedSet(limits.allowed_mw[name]) for name in names]
