"""Why a dispatch or a plan is made. The values are shown, stored and sent, so they never change."""

from enum import StrEnum, auto

from meritmesh.model.states import AT_REST, UnitState


class Trigger(StrEnum):
    # What the controller sees.
    SCHEDULE = auto()
    DEMAND = auto()
    OPERATOR = auto()
    CATCH_UP = auto()
    CONTROLLER_RESTART = auto()
    BROKER_RETURN = auto()
    NODE_RESTART = auto()
    NODE_RETURN = auto()
    HEAL = auto()
    # What a unit asks for.
    MODE = auto()
    PLAN = auto()
    REPAIR = auto()
    AVAILABLE = auto()
    CHARGE = auto()
    CROSSING = auto()
    PLANT_LIMITED = auto()
    LIMIT_LIFTED = auto()
    UNIT_START = auto()
    UNIT_STOP = auto()
    UNIT_TRIP = auto()
    UNIT_RETURN = auto()
    START_FAILED = auto()
    PLANT_STUCK = auto()
    PLANT_SILENT = auto()


class PlanTrigger(StrEnum):
    SCHEDULE = auto()
    NEW_FORECAST = auto()
    FLEET = auto()
    FORECAST = auto()
    """The load or the weather is far from its forecast."""
    START = auto()
    """A set does not run as planned."""
    CHARGE = auto()


ON_ENTERING = {
    UnitState.RUNNING: Trigger.UNIT_RETURN,
    UnitState.OFF: Trigger.UNIT_STOP,
    UnitState.FAILED_START: Trigger.START_FAILED,
    UnitState.TRIPPED: Trigger.UNIT_TRIP,
    UnitState.STUCK: Trigger.PLANT_STUCK,
    UnitState.SILENT: Trigger.PLANT_SILENT,
    UnitState.LOCAL: Trigger.MODE,
}
"""A unit is `STARTING` or `STOPPING` only by an order, which the fleet has already allowed for."""

_ON_THE_WAY = {
    (UnitState.OFF, UnitState.RUNNING): Trigger.UNIT_START,
    (UnitState.STARTING, UnitState.RUNNING): Trigger.UNIT_START,
    **{(before, UnitState.OFF): Trigger.UNIT_RETURN for before in AT_REST},
}


def trigger_of(before: UnitState, after: UnitState) -> Trigger:
    """Of the dispatch that a unit asks for when its plant has changed its state."""
    return _ON_THE_WAY.get((before, after)) or ON_ENTERING[after]
