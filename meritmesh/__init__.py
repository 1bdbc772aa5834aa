"""Generating units agree on the cheapest way to meet demand by talking to their neighbours.

    >>> import meritmesh
    >>> result = meritmesh.solve(meritmesh.load_case("walters3"), demand_mw=850)
    >>> result.status, round(result.cost)
    ('optimal', 8234)

The names below are the public API, with those of `meritmesh.methods`. Other submodules may
change from one release to the next.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

from meritmesh.case import Case
from meritmesh.errors import InputError, MeritmeshError
from meritmesh.model.losses import Losses
from meritmesh.model.results import Result
from meritmesh.units.unit import Cost, Fuel, Unit
from meritmesh.version import __version__

if TYPE_CHECKING:
    from meritmesh.evaluation import Evaluation, evaluate
    from meritmesh.files.cases import load_case
    from meritmesh.planner import plan
    from meritmesh.planning.result import Plan
    from meritmesh.solver import solve
    from meritmesh.studies import RunResult, load_scenario, replay

_LAZY = {
    "Evaluation": "meritmesh.evaluation",
    "evaluate": "meritmesh.evaluation",
    "load_case": "meritmesh.files.cases",
    "load_scenario": "meritmesh.studies",
    "Plan": "meritmesh.planning.result",
    "plan": "meritmesh.planner",
    "replay": "meritmesh.studies",
    "RunResult": "meritmesh.studies",
    "solve": "meritmesh.solver",
}
"""The module of each name that a unit's node has no use for. It is imported when the name is first used."""

__all__ = [
    "Case",
    "Cost",
    "Evaluation",
    "Fuel",
    "InputError",
    "Losses",
    "MeritmeshError",
    "Plan",
    "Result",
    "RunResult",
    "Unit",
    "__version__",
    "evaluate",
    "load_case",
    "load_scenario",
    "plan",
    "replay",
    "solve",
]


def __dir__() -> list[str]:
    return sorted({*globals(), *_LAZY})


# A type checker that saw this function would pass every misspelt name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in _LAZY:
            return getattr(import_module(_LAZY[name]), name)
        # `import meritmesh` has always been enough to reach a submodule such as `meritmesh.methods`.
        if name.isidentifier() and not name.startswith("_") and find_spec(f"{__name__}.{name}"):
            return import_module(f"{__name__}.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
