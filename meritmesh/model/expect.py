"""What a scenario expects of its run."""

from meritmesh.model.durations import Seconds
from meritmesh.model.fields import Coefficient, Model, NonNegativeMegawatts, UnitId
from meritmesh.model.results import Status


class ExpectedDispatch(Model):
    """What must hold of the last dispatch at one time."""

    at: Seconds
    """The scenario time."""
    status: Status | None = None
    """The status that it must have."""
    unreachable: tuple[UnitId, ...] | None = None
    """The units that must be out of reach."""
    max_imbalance_mw: NonNegativeMegawatts | None = None
    """The largest imbalance allowed."""
    max_cost: Coefficient | None = None
    """The highest cost allowed, in $/h."""


class Expect(Model):
    """What must hold of a run, or it exits with 1."""

    max_imbalance_mw: NonNegativeMegawatts | None = None
    """The largest imbalance allowed in any dispatch, failed ones included."""
    final_status: Status | None = None
    """The status that the last dispatch must have."""
    dispatches: tuple[ExpectedDispatch, ...] = ()
    """Checks of single dispatches."""
