"""The dispatch methods."""

from meritmesh.methods.contract import Method
from meritmesh.methods.drgf import DRGF, DRGF_PRINTED
from meritmesh.methods.exact import EXACT

METHODS: dict[str, Method] = {
    "exact": EXACT,
    "drgf": DRGF,
    "drgf-printed": DRGF_PRINTED,
}
