"""`drgf-printed`: eqs. 8 to 19 and Algorithm 1, with each unit estimating the whole vector of outputs.

The iteration does not end in balance. The closing that makes its result a dispatch is ours, not the paper's.
"""

import math

import numpy as np

from meritmesh.errors import PeerError
from meritmesh.methods.contract import Proposal, Task
from meritmesh.methods.drgf.bodies import Outputs
from meritmesh.methods.drgf.closing import balance
from meritmesh.methods.drgf.landscape import Landscape
from meritmesh.methods.drgf.tree_sums import add_up, add_up_in_time, share_limits
from meritmesh.methods.port import Port, Program
from meritmesh.model.allowed import AllowedSet
from meritmesh.model.curves import Floats
from meritmesh.model.results import BALANCE_MW, negligible_mw

DEFAULT_ROUNDS = 200
"""The paper's fixed number of iterations (section 4.4)."""
STAGE_ROUNDS = 10
"""The loss is added up once in this many rounds, since that takes a sweep of the tree."""
PRECISION_MW = 1e-5
"""A balanced iteration ends once a stage moves no output this far (Algorithm 1, lines 20, 25)."""


class Projection:
    """P_X of eq. 18, for every unit's output at once."""

    def __init__(self, allowed: list[AllowedSet]) -> None:
        self._lows: Floats = np.array([each.low for each in allowed])
        self._highs: Floats = np.array([each.high for each in allowed])
        self._zoned = [(unit, each) for unit, each in enumerate(allowed) if len(each.intervals) > 1]

    def __call__(self, outputs: Floats, before: Floats) -> Floats:
        """An output that falls into a zone stops at the edge that it came from (Algorithm 1, lines 8-11)."""
        outputs = np.minimum(np.maximum(outputs, self._lows), self._highs)
        for unit, allowed in self._zoned:
            if (mw := float(outputs[unit])) not in allowed:
                outputs[unit] = allowed.next_from(mw, before[unit] - mw)
        return outputs


def run_printed(task: Task, port: Port) -> Program[Proposal]:
    own, allowed = yield from share_limits(task, port)
    land, project = Landscape(task, port.name), Projection(allowed)
    rounds = task.rounds or DEFAULT_ROUNDS
    outputs = np.array([each.nearest(task.target_mw / task.size) for each in allowed], dtype=np.float64)
    done, total_mw = 0, float(outputs.sum())
    while done < rounds:
        (loss_mw,) = yield from add_up(port, [_own_loss(task, outputs)])
        moved_mw = 0.0
        # Release 1 stops within BALANCE_MW. A unit that wants a closer balance says that it is still moving,
        # which keeps units of both releases in step.
        unbalanced = abs(total_mw - task.target_mw - loss_mw) > negligible_mw(task.target_mw)
        for k in range(done, min(done + STAGE_ROUNDS, rounds)):
            gradient = land.oracle(float(outputs[own]), land.draws.normal())  # eq. 16
            mixed = yield from _mix(port, k + 1, outputs)  # eq. 17
            mixed[own] -= gradient / math.sqrt(k + 1)  # eqs. 18 and 19
            mixed -= (mixed.sum() - task.target_mw - loss_mw) / task.size  # eqs. 8 and 9
            before, outputs, done = outputs, project(mixed, outputs), k + 1
            moved_mw += abs(outputs[own] - before[own])
            task.report(done, float(outputs[own]))
        sums = yield from add_up_in_time(task, port, [unbalanced or moved_mw >= PRECISION_MW, outputs[own]])
        moving, total_mw = sums.values
        settled = not moving and abs(total_mw - task.target_mw - loss_mw) <= BALANCE_MW
        if sums.late or (settled and task.rounds is None):
            break
    standing = yield from balance(task, port, float(outputs[own]))
    return standing.proposal(task, port, done, price=None)


def _own_loss(task: Task, outputs: Floats) -> float:
    """Eq. 10. The constant B00 is part of the target."""
    if task.losses is None:
        return 0.0
    return float(outputs[task.losses.index] * (task.losses.row @ outputs + task.losses.linear))


def _mix(port: Port, round_number: int, outputs: Floats) -> Program[Floats]:
    heard = yield from port.exchange(round_number, Outputs(outputs, len(port.wire.partners())))
    mixed = outputs.copy()
    for peer, theirs in sorted(heard.items()):
        if theirs.outputs_mw.shape != outputs.shape:
            raise PeerError(f"{peer} sent {theirs.outputs_mw.size} outputs for {outputs.size} units")
        mixed += (theirs.outputs_mw - outputs) / (1 + max(len(heard), theirs.degree))
    return mixed
