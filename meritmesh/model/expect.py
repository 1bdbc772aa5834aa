"""What a scenario expects of its run."""

from meritmesh.model.durations import Seconds
from meritmesh.model.fields import Coefficient, Model, NonNegativeMegawatts, UnitId
from meritmesh.model.results import Status


class ExpectedDispatch(Model):
    """What must hold of the last dispatch at one time."""

    at: Seconds
    status: Status | None = None
    unreachable: tuple[UnitId, ...] | None = None
    max_imbalance_mw: NonNegativeMegawatts | None = None
    max_cost: Coefficient | None = None


class Expect(Model):
    """What must hold of a run, or it exits with 1."""

    max_imbalance_mw: NonNegativeMegawatts | None = None
    """Of every dispatch."""
    final_status: Status | None = None
    dispatches: tuple[ExpectedDispatch, ...] = ()
