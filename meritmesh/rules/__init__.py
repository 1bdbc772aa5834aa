"""The rules that a whole fleet must keep, with a module for each. `rule.py` says what a rule must answer."""

from collections.abc import Callable

from meritmesh.protocol.messages import ReserveOrder
from meritmesh.rules.reserve import SpinningReserve
from meritmesh.rules.rule import Rule

RULES: list[Callable[[ReserveOrder | None], Rule]] = [SpinningReserve]
"""Each is made from what the controller has ordered. They are mended in this order."""
