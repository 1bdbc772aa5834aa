"""Both bounds after each sweep, for `solve(..., trace=True)`."""

from collections.abc import Callable

from meritmesh.methods.contract import Task
from meritmesh.methods.exact.outcome import Budget
from meritmesh.methods.port import Program, T


def traced(
    task: Task, budget: Budget, bounds: Callable[[], tuple[float, float]], search: Program[T]
) -> Program[T]:
    """Run the root's search. While it waits on one sweep, its bounds are those of the sweep before."""
    while True:
        try:
            peer = next(search)
        except StopIteration as stop:
            outcome: T = stop.value
            return outcome
        if budget.sweeps > 1:
            cost, bound = bounds()
            task.report_bounds(budget.sweeps - 1, cost, min(bound, cost))
        yield peer
