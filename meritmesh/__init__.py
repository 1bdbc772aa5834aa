"""Generating units agree on the cheapest way to meet demand by talking to their neighbours.

    >>> import meritmesh
    >>> result = meritmesh.solve(meritmesh.load_case("walters3"), demand_mw=850)
    >>> result.status, round(result.cost)
    ('optimal', 8234)

The names below are the public API. Submodules may change from one release to the next.
"""

from meritmesh.errors import InputError, MeritmeshError
from meritmesh.files.cases import load_case
from meritmesh.model.case import Case
from meritmesh.model.losses import Losses
from meritmesh.model.results import Result
from meritmesh.model.unit import Cost, Fuel, Unit
from meritmesh.solver import solve
from meritmesh.version import __version__

__all__ = [
    "Case",
    "Cost",
    "Fuel",
    "InputError",
    "Losses",
    "MeritmeshError",
    "Result",
    "Unit",
    "__version__",
    "load_case",
    "solve",
]
