"""How a replay's plants and meter depart from the ideal."""

from meritmesh.model.durations import Period, Seconds
from meritmesh.model.fields import Fraction, Megawatts, Model


class PlantBehaviour(Model):
    """A plant that is read and written once a second, by the same monitor as a real one."""

    lag: Seconds = 0.5
    """The time constant by which the output trails its ramp."""
    noise: Fraction = 0.0
    """The standard deviation of its readings, as a fraction of its rating."""
    watchdog: Period | None = None
    """It falls back when this long has passed with no write."""
    fallback_mw: Megawatts = 0.0
    """The output that it falls back to."""


class MeterBehaviour(Model):
    """A meter between the load and the controller, which then knows the load only as a site's does."""

    every: Period = 1.0
    """The time between readings."""
    noise: Fraction = 0.0
    """The standard deviation of its readings, as a fraction of the load."""
    stale_after: Period = 60.0
    """This long without a reading raises an alarm."""
