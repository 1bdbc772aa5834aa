"""The dispatch methods."""

from meritmesh.methods.contract import Method
from meritmesh.methods.drgf import DRGF, DRGF_PRINTED

METHODS: dict[str, Method] = {
    "drgf": DRGF,
    "drgf-printed": DRGF_PRINTED,
}
