"""`exact`: the proven optimum, by dynamic programming over the spanning tree. docs/exact.md tells how."""

from meritmesh.methods.contract import Method
from meritmesh.methods.exact.bodies import BODIES
from meritmesh.methods.exact.program import dispatch

EXACT = Method(run=dispatch, bodies=BODIES, needs_formula=True)
