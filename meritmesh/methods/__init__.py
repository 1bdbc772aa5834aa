"""The dispatch methods."""

from meritmesh.errors import InputError
from meritmesh.methods.contract import Method
from meritmesh.methods.drgf import DRGF, DRGF_PRINTED
from meritmesh.methods.exact import EXACT

METHODS: dict[str, Method] = {
    "exact": EXACT,
    "drgf": DRGF,
    "drgf-printed": DRGF_PRINTED,
}


def check_method(method: str) -> str:
    if method not in METHODS:
        raise InputError(f"unknown method {method!r}. Use {', '.join(METHODS)}.")
    return method
