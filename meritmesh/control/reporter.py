"""What the control loop tells its listeners: dispatches, events, snapshots and alarms."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from meritmesh.control.balance import BalanceWatch
from meritmesh.control.clock import ControlClock
from meritmesh.control.dispatcher import Finished
from meritmesh.control.records import Dispatch, Event, Listener, Record, Snapshot, UnitView
from meritmesh.control.troubles import AlarmList, troubles_of
from meritmesh.fleet import Fleet
from meritmesh.model.channels import plant_channels
from meritmesh.model.quantities import format_power
from meritmesh.model.results import Result, negligible_mw
from meritmesh.model.states import UnitState
from meritmesh.protocol import old_releases
from meritmesh.protocol.messages import ModeOrder
from meritmesh.rules.reserve import Reserve

if TYPE_CHECKING:
    from meritmesh.control.loop import ControlLoop

RIVAL = "Another controller runs this site. This one stands by."

LINGER_S = 30.0
"""With a meter, an alarm on the setpoints or the reserve ends only after this long without its cause."""

AUTO = ModeOrder()


class Reporter:
    def __init__(self, loop: "ControlLoop", clock: ControlClock, first_mw: Mapping[str, float]) -> None:
        self.listeners: list[Listener] = []
        self.alarms = AlarmList(clock, self.tell)
        self.balance = BalanceWatch()
        self._loop, self._clock = loop, clock
        self._last_setpoints = first_mw
        self._events: list[str] = []
        self._missed_ticks = 0
        self._is_short = False
        self._alarmed: tuple[int, bool] | None = None
        self._lingering: dict[str, float] = {}
        self._connecting_until = loop.network.now + 2 * loop.timing.dead_s

    def tell(self, record: Record) -> None:
        for listener in self.listeners:
            listener.notify(record)

    def pass_on_posted(self) -> None:
        while self._loop.commands.records:
            self.tell(self._loop.commands.records.popleft())

    def event(self, at_s: float, kind: str, text: str) -> None:
        """Something has happened that the next dispatch's record should name."""
        self._events.append(text)
        self.tell(Event(at_s, kind, text))

    def record(self, finished: Finished, at_s: float, trigger: str, missed_ticks: int) -> Dispatch:
        fleet, result, before = self._loop.fleet, finished.result, self._last_setpoints
        moved_mw = sum(abs(mw - before.get(unit, mw)) for unit, mw in result.setpoints.items())
        statuses = {unit: node.status for unit, node in fleet.nodes.items()}
        available_mw = {unit: statuses[unit].available_mw for unit in fleet.following_weather()}
        dispatch = Dispatch(
            at_s=at_s,
            trigger=str(trigger),
            result=result,
            unreachable=finished.unreachable,
            measured={unit: node.report.measured_mw for unit, node in fleet.nodes.items()},
            moved_mw=moved_mw,
            missed_ticks=missed_ticks,
            events=tuple(self._events),
            crossing=tuple(unit for unit, status in statuses.items() if status.crossing),
            running={unit: status.running for unit, status in statuses.items()},
            soc={unit: status.soc for unit, status in statuses.items() if status.soc is not None},
            reserve_mw=reserve_mw(fleet),
            available={unit: mw for unit, mw in available_mw.items() if mw is not None},
        )
        self._events, self._last_setpoints = [], result.setpoints
        self._missed_ticks += missed_ticks
        self._is_short = result.imbalance_mw < -negligible_mw(result.demand_mw)
        self.tell(dispatch)
        self._linger("imbalance", self._lasting_imbalance(result, moved_mw))
        self._linger("reserve", self._short_reserve(dispatch))
        self.alarms.set(
            "dispatch", f"The dispatch failed. {result.reason}" if result.status == "failed" else None
        )
        self.show()
        return dispatch

    def show(self, *, finished: bool = False) -> None:
        """Bring the alarms up to date, and give the listeners a snapshot."""
        loop, at_s, fleet = self._loop, self._clock(), self._loop.fleet
        outputs = [node.report.measured_mw for node in fleet.nodes.values()]
        generation_mw, loss_mw, demand_mw = sum(outputs), loop.options.loss_mw(outputs), self._load_mw(at_s)
        imbalance_mw = None
        if demand_mw is not None and loop.dispatched_mw is not None and loop.network.connected:
            imbalance_mw = generation_mw - loss_mw - demand_mw
            ramping = any(node.online and node.status.closing for node in fleet.nodes.values())
            self.balance.note(at_s, generation_mw - loss_mw, demand_mw, ramping=ramping, short=self._is_short)
        self._raise_alarms(at_s, imbalance_mw)
        if not self.listeners:
            return
        speed, paused = self._clock.pace
        snapshot = Snapshot(
            at_s=at_s,
            demand_mw=demand_mw,
            generation_mw=generation_mw,
            loss_mw=loss_mw,
            method=loop.options.method,
            units=unit_views(fleet, at_s),
            dispatching=loop.busy,
            broker_up=loop.network.connected,
            paused=paused,
            speed=speed,
            missed_ticks=self._missed_ticks,
            dropped_messages=fleet.dropped,
            finished=finished,
            imbalance_mw=imbalance_mw,
            unserved_mwh=self.balance.unserved_mwh,
            reserve_mw=reserve_mw(fleet),
            reserve_needed_mw=reserve_needed_mw(fleet, loop.options.reserve, demand_mw),
            standing_by=loop.has_rival,
        )
        self.tell(snapshot)

    def _load_mw(self, at_s: float) -> float | None:
        """A load that is looked at only at the ticks stands in between."""
        loop = self._loop
        return loop.demand.known_mw(at_s) if loop.options.follows_load else loop.dispatched_mw

    def _power(self, mw: float, *, signed: bool = False) -> str:
        return format_power(mw, self._loop.commands.capacity_mw, signed=signed)

    def _lasting_imbalance(self, result: Result, moved_mw: float) -> str | None:
        """Ramping after a step is no alarm: the units are on their way, and have the room."""
        if abs(result.imbalance_mw) <= negligible_mw(result.demand_mw):
            return None
        nodes, needed_mw = self._loop.fleet.nodes.values(), result.demand_mw + result.loss_mw
        low_mw = sum(node.status.low_mw for node in nodes)
        high_mw = sum(node.status.high_mw for node in nodes)
        is_ramping = any(node.report.ramp_limited for node in nodes) and moved_mw > 0
        if result.status == "infeasible" and is_ramping and low_mw <= needed_mw <= high_mw:
            return None
        amount = self._power(result.imbalance_mw, signed=True)
        return f"Generation is {amount} from demand. {result.reason or ''}".strip()

    def _short_reserve(self, dispatch: Dispatch) -> str | None:
        fleet, demand_mw, given_mw = self._loop.fleet, dispatch.result.demand_mw, dispatch.reserve_mw
        needed_mw = reserve_needed_mw(fleet, self._loop.options.reserve, demand_mw)
        if needed_mw is None or given_mw is None or needed_mw - given_mw <= negligible_mw(demand_mw):
            return None
        if any(node.status.state == UnitState.STARTING for node in fleet.nodes.values()):
            return None
        return f"The reserve is {self._power(given_mw)}, and {self._power(needed_mw)} is needed."

    def _linger(self, key: str, text: str | None) -> None:
        is_metered = not self._loop.demand.source.is_known_ahead
        if text is None and is_metered:
            self._lingering.setdefault(key, self._clock() + LINGER_S)
        else:
            self._lingering.pop(key, None)
            self.alarms.set(key, text, reword=not is_metered)

    def _raise_alarms(self, at_s: float, imbalance_mw: float | None) -> None:
        loop, alarms, by_hand_mw = self._loop, self.alarms, self._loop.demand.operator_mw
        for key in [key for key, until_s in self._lingering.items() if at_s >= until_s]:
            del self._lingering[key]
            alarms.set(key, None)
        if imbalance_mw is not None:
            side = "more" if imbalance_mw > 0 else "less"
            text = f"The plants give {self._power(abs(imbalance_mw))} {side} than the load."
            alarms.set("balance", text if self.balance.is_alarmed else None, reword=False)
        alarms.set("demand", loop.demand.source.trouble(at_s))
        alarms.set(
            "operator",
            None if by_hand_mw is None else f"The demand is set by hand to {self._power(by_hand_mw)}.",
        )
        alarms.set("rival", RIVAL if loop.has_rival else None)
        self._raise_fleet_alarms()

    def _raise_fleet_alarms(self) -> None:
        loop, fleet, now = self._loop, self._loop.fleet, self._loop.network.now
        connected = loop.network.connected
        state = (fleet.revision, connected)
        if state == self._alarmed and all(node.lives.boot for node in fleet.nodes.values()):
            return
        if connected:
            self._connecting_until = -math.inf
        lost = not connected and now > self._connecting_until
        self.alarms.set("broker", "The broker cannot be reached. The units hold." if lost else None)
        # With no broker every node is silent, and one alarm says so. Those that stood before stay.
        self._alarmed = state if connected and not loop.triggers.is_regathering(now) else None
        if self._alarmed:
            have_had_time = now > fleet.started_at + loop.timing.dead_s
            self.alarms.set_all(troubles_of(fleet, loop.commands.capacity_mw, have_had_time=have_had_time))


def unit_views(fleet: Fleet, at_s: float) -> dict[str, UnitView]:
    """Of the units that have ever reported, or have been given a mode."""
    views = {}
    for unit, node in fleet.nodes.items():
        report, status, order = node.report, node.status, fleet.modes.get(unit, AUTO)
        if node.lives.boot is None and order is AUTO:
            continue
        until_s = None
        if status.held_for_s is not None and unit in fleet.run_times:
            until_s = fleet.run_times[unit][1] + status.held_for_s
        is_held = node.online and (until_s is None or at_s < until_s)
        view = UnitView(
            **plant_channels(status),
            kind=status.kind,
            online=node.online,
            plant=report.plant,
            setpoint_mw=report.output_mw,
            measured_mw=report.measured_mw,
            fuel=report.fuel,
            links_down=report.links_down,
            mode=order.mode,
            manual_mw=order.mw,
            state=status.state,
            held_by=status.held_by if is_held else None,
            held_until_s=until_s if is_held else None,
            crossing=status.crossing,
            variable=status.variable,
            reserve_mw=status.reserve_mw,
            advice=status.advice,
        )
        unknown = old_releases.unknown_in(report)
        views[unit] = replace(view, **unknown) if unknown else view
    return views


def reserve_mw(fleet: Fleet) -> float | None:
    """What the units that are heard give, if they all say."""
    heard = [node.report.status for node in fleet.nodes.values() if node.online]
    return sum(status.reserve_mw for status in heard if status) if all(heard) else None


def reserve_needed_mw(fleet: Fleet, reserve: Reserve | None, demand_mw: float | None) -> float | None:
    if reserve is None or demand_mw is None:
        return None
    variable_mw = sum(fleet.nodes[unit].report.output_mw for unit in fleet.following_weather())
    return reserve.needed_mw(demand_mw, variable_mw)
