"""What any dispatch truly comes to: its cost, its balance, the limits it breaks, and how far from optimal."""

from meritmesh.model.curves import CostCurve
from meritmesh.model.unit import Unit


def fuel_cost(unit: Unit, curve: CostCurve, mw: float) -> float:
    """In $/h. A unit that may stop is off at 0 MW, and costs nothing."""
    return 0.0 if unit.commitment is not None and mw == 0 else curve.at(mw)
