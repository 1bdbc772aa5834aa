"""Three methods that start from the randomized gradient-free one of Xie, Yu and Cao (Energies 11, 244).

`drgf` is our own heuristic. It has rounds in the paper's spirit, but true sums along the tree and the closing
trades do its work. `drgf-gossip` has neither, and stands on its rounds. `drgf-printed` is the paper's
iteration, with our closing for its balance. docs/drgf.md tells how they differ.
"""

from meritmesh.methods.contract import Method, Proposal, Task
from meritmesh.methods.drgf.bodies import BALANCE_BODIES, CLOSING_BODIES, Offers, Outputs, PriceEstimate
from meritmesh.methods.drgf.closing import close, review
from meritmesh.methods.drgf.gossip import TreeHeight, run_gossip
from meritmesh.methods.drgf.landscape import Landscape
from meritmesh.methods.drgf.printed import run_printed
from meritmesh.methods.drgf.rounds import STAGE_ROUNDS, default_rounds, iterate, survey
from meritmesh.methods.gossip import GossipEstimate
from meritmesh.methods.port import Port, Program


def _run(task: Task, port: Port) -> Program[Proposal]:
    land = Landscape(task, port.name)
    rounds = task.rounds or default_rounds(task.size)
    scale = yield from survey(task, port, land)
    checkpoints = yield from iterate(task, port, land, scale, rounds)
    best = yield from review(port, land, scale, checkpoints)
    standing = yield from close(task, port, land, best)
    return standing.proposal(task, port, min(rounds, STAGE_ROUNDS * (len(checkpoints) - 1)), best.price)


DRGF = Method(_run, (PriceEstimate, Offers, *CLOSING_BODIES))
DRGF_GOSSIP = Method(run_gossip, (GossipEstimate, TreeHeight, *CLOSING_BODIES))
DRGF_PRINTED = Method(run_printed, (Outputs, *BALANCE_BODIES))
