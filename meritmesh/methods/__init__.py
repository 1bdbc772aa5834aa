"""The dispatch methods, and all that a method of your own needs. docs/methods.md tells how to write one.

The names in `__all__` are public. The submodules may change from one release to the next.
"""

from meritmesh.methods.contract import Method, Proposal, Task, Verdict
from meritmesh.methods.drgf import DRGF, DRGF_GOSSIP, DRGF_PRINTED
from meritmesh.methods.drgf.closing import close_balance
from meritmesh.methods.drgf.tree_sums import add_up
from meritmesh.methods.exact import EXACT
from meritmesh.methods.lambda_consensus import LAMBDA_CONSENSUS
from meritmesh.methods.port import Port, Program
from meritmesh.methods.registry import MethodRegistry
from meritmesh.protocol.arrays import Vector

__all__ = [
    "METHODS",
    "Method",
    "Port",
    "Program",
    "Proposal",
    "Task",
    "Vector",
    "Verdict",
    "add_up",
    "close_balance",
]

METHODS = MethodRegistry(
    {
        "exact": EXACT,
        "drgf": DRGF,
        "drgf-printed": DRGF_PRINTED,
        "drgf-gossip": DRGF_GOSSIP,
        "lambda-consensus": LAMBDA_CONSENSUS,
    }
)


def check_method(method: str) -> str:
    """The name, if that method can run in this process. Otherwise an `InputError` says why not."""
    return METHODS.check(method)


def is_installed(method: str) -> bool:
    """Whether a new process would have the method: it is built in, or comes from an entry point."""
    return METHODS.is_installed(method)
