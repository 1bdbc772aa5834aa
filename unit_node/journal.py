"""A node's log: each change once, and nothing while nothing changes."""

import math

from meritmesh.errors import PeerError
from meritmesh.model.plant import Reading
from meritmesh.plant.move import Move, PlantOrder, StartOrder
from meritmesh.protocol.messages import Beat, Report
from unit_node.service import log

REPEAT_S = 60.0
"""A trouble that can come with every message is logged no more often than this."""


class Journal:
    def __init__(self, unit: str) -> None:
        self._unit = unit
        self._links_down: tuple[str, ...] = ()
        self._alarms: tuple[str, ...] = ()
        self._plant_alarm: str | None = None
        self._setpoint = ""
        self._standby = self._stopping = False
        self._limits: tuple[float | None, float | None] = (None, None)
        self._controller_heard: bool | None = None
        self._dropped = 0
        self._told_at: dict[str, float] = {}

    def report(self, report: Report, now: float) -> None:
        if report.standby != self._standby:
            if report.standby:
                log.error("Another node has the id %s and was there first. This one stands by.", self._unit)
            else:
                log.info("The other node with the id %s has gone. This one takes over.", self._unit)
        for peer in sorted({*report.links_down} ^ {*self._links_down}):
            if peer in report.links_down:
                log.warning("The link to %s is down.", peer)
            else:
                log.info("The link to %s is up.", peer)
        for alarm in report.alarms:
            if alarm not in self._alarms:
                log.warning("Alarm: %s.", alarm)
        if report.dropped > self._dropped and self._is_due("rubbish", now):
            log.warning("%d invalid messages have been dropped.", report.dropped)
            self._dropped = report.dropped
        self._standby, self._links_down, self._alarms = report.standby, report.links_down, report.alarms

    def order(self, order: PlantOrder) -> None:
        if isinstance(order, StartOrder):
            log.info("Starting the plant.")
        elif isinstance(order, Move) and (text := f"{order.target_mw:.6g}") != self._setpoint:
            self._setpoint, self._stopping = text, order.stops
            log.info("Unloading the plant, to stop it." if order.stops else f"Setpoint {text} MW.")

    def plant(self, reading: Reading) -> None:
        if reading.alarm != self._plant_alarm:
            self._plant_alarm, self._setpoint = reading.alarm, ""
            if not reading.alarm:
                log.info("The plant runs again, at %.6g MW.", reading.output_mw)
            elif reading.state == "tripped" and (self._stopping or reading.fault is False):
                log.info("The plant is stopped.")
            else:
                log.error("Alarm: %s. The unit counts as fixed at %.6g MW.", reading.alarm, reading.output_mw)
        if (limits := (reading.floor_mw, reading.ceiling_mw)) != self._limits:
            self._limits = limits
            words = (
                f"no {word} than {mw:.6g} MW"
                for word, mw in zip(("less", "more"), limits, strict=True)
                if mw is not None
            )
            log.warning(
                "The plant %s.", f"gives {text}" if (text := " and ".join(words)) else "has no limit any more"
            )

    def controller(self, *, heard: bool) -> None:
        if heard != self._controller_heard:
            self._controller_heard = heard
            if heard:
                log.info("The controller is heard.")
            else:
                log.warning("No controller is heard. The nodes keep to the last demand, if there was one.")

    def twin(self, beat: Beat, now: float) -> None:
        if not beat.leaving and self._is_due("twin", now):
            log.error("A second node has the id %s. Stop one of the two.", self._unit)

    def failure(self, error: Exception, now: float) -> None:
        if isinstance(error, PeerError):
            if self._is_due("peer", now):
                log.warning("Refused a message: %s.", error)
        elif self._is_due("failure", now):
            log.error("This is a bug in meritmesh or in a method: %r.", error, exc_info=error)

    def _is_due(self, trouble: str, now: float) -> bool:
        due = now >= self._told_at.get(trouble, -math.inf) + REPEAT_S
        if due:
            self._told_at[trouble] = now
        return due
