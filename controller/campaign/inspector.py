"""The safety rules, checked from outside: against the plants themselves, and not by the guard's own code."""

import math

from controller.campaign.watches import SLACK_MW, BusWatch, PlantWatch, Room, require
from meritmesh.control.records import Action, Dispatch, Event, Record
from meritmesh.model.conditions import Conditions
from meritmesh.model.results import BALANCE_MW, PROOF_GAP
from meritmesh.model.tolerances import AT_S, ROUNDING_SHARE
from meritmesh.model.topology import groups_in
from meritmesh.plant.move import Move, PlantOrder, StartOrder
from meritmesh.protocol.messages import AttemptId, Letter, Message, Report
from meritmesh.protocol.steps import Commit
from meritmesh.protocol.timing import Timing
from meritmesh.scenario import LoadedScenario
from meritmesh.simulation.bench import Progress
from meritmesh.simulation.links import MonitoredLink
from meritmesh.simulation.network import VirtualNetwork

LONGEST_RUN_S = 3600.0
"""Of virtual time for each simulated hour. A run that takes longer has hung."""

NOTICE_S = {"plant": 3.0, "meter": 3.0, "noisy meter": 45.0}
"""The time to notice a trip or a return at a monitored plant, and a step at a meter."""
PLANT_TOLERANCE = 0.02
"""A node lets its plant be this fraction of its rating from its setpoint, and a few times its noise."""


class InspectedNetwork(VirtualNetwork):
    """It sees every message and every move. As a listener, it also sees what the controller says of them."""

    def __init__(self, scenario: LoadedScenario, timing: Timing) -> None:
        case, real = scenario.case, scenario.behaviours
        super().__init__(case, scenario.graph, timing, scenario.seed, behaviours=real)
        self.bus = BusWatch()
        self.outputs: list[tuple[float, dict[str, float]]] = []
        """What the plants truly gave, at each instant, before and after each change."""
        self._scenario, self._case = scenario, case
        self._watches = {
            unit.id: PlantWatch(unit, case.ramp_minutes, ideal=unit.id not in real) for unit in case.units
        }
        self._commits: set[tuple[AttemptId, str]] = set()
        self._carried_out: dict[str, AttemptId] = {}
        self._just_moved: set[str] = set()
        self._restarts: dict[str, int] = {}
        self._unseen: set[str] = set()
        """Units whose plants may have changed with no report getting through since."""
        self._modes: dict[str, str] = {}
        capacity_mw = sum(abs(unit.p_max) for unit in case.units)
        self._mode_changes = {
            change.describe(capacity_mw): change
            for _, change in scenario.changes
            if change.kind == "unit_mode"
        }
        self._load_mw, self._is_by_hand = math.nan, False
        self._is_disturbed = True
        """Whether anything has happened to the bus at this instant."""
        self._dispatched_mw, self._has_dispatched = math.nan, False
        self._seen_mw = self._outputs_mw()

    def publish(self, message: Message) -> None:
        require(self.now < LONGEST_RUN_S * max(self._scenario.duration_s / 3600, 1), "the run hangs")
        if isinstance(message, Letter) and isinstance(message.body, Commit) and message.body.move:
            self._commits.add((message.attempt, message.to))
        elif isinstance(message, Report) and message.sender in self._just_moved:
            self._check_cause(message)
        super().publish(message)

    def poll(self, timeout_s: float) -> list[Message]:
        inbox = super().poll(timeout_s)
        self._unseen.difference_update(message.sender for message in inbox if isinstance(message, Report))
        return inbox

    def apply(self, conditions: Conditions) -> None:
        # The bench is ahead of this when a fault has struck during a dispatch.
        restarts, self._restarts = self._restarts, conditions.restarts
        for unit, watch in self._watches.items():
            has_restarted = conditions.restarts.get(unit) != restarts.get(unit)
            if unit in conditions.tripped or conditions.is_silent(unit) or has_restarted:
                watch.target_mw = None
                watch.excuse()
                watch.is_called = True
        if not self.connected:
            self._unseen.update(self._watches)
        super().apply(conditions)
        self._see_plants()
        self._upset(NOTICE_S["plant"] if self._scenario.behaviours else 0.0)

    def advance(self, at_s: float, *, thorough: bool) -> Progress:
        is_later = at_s > self.bench.at_s
        if is_later and not self.connected:
            self._unseen.update(self._watches)
        if is_later and self._is_disturbed:
            self._see_bus()
        progress = super().advance(at_s, thorough=thorough)
        self._see_plants()
        if is_later:
            self._see_bus(before_load=True)
            self._is_disturbed = self._scenario.load.at(at_s) != self._load_mw
        return progress

    def plant_ordered(self, unit: str, order: PlantOrder) -> None:
        if isinstance(order, StartOrder):
            self._watches[unit].is_called = True
        elif isinstance(order, Move):
            at_s, watch = self.bench.at_s, self._watches[unit]
            tripped = unit in self.bench.conditions.tripped
            require(not tripped, f"at {at_s:g} s {unit} was sent to {order.target_mw} MW while tripped")
            watch.sent(order, at_s, self._seen_mw[unit], may_rest=self._may_rest(unit))
            self._just_moved.add(unit)
            if not watch.ideal and watch.up == math.inf:
                self._upset(0.0)  # Its jump comes at its next poll, a moment after the ideal plants'.
            self._unseen.add(unit)
        else:
            self._watches[unit].target_mw = None
        self._see_plants()

    def notify(self, record: Record) -> None:
        if isinstance(record, Dispatch):
            self._check_truth(record)
            self._check_balance(record)
        elif isinstance(record, Action):
            self._is_by_hand = True
        elif isinstance(record, Event) and record.kind == "unit_mode":
            change = self._mode_changes[record.text]
            self._modes[change.units[0]] = change.mode
            self._watches[change.units[0]].excuse(by_order=True)

    def _may_rest(self, unit: str) -> bool:
        return unit in self._modes or self._watches[unit].unit.commitment is not None

    def _outputs_mw(self) -> dict[str, float]:
        return {unit: plant.output_mw for unit, plant in self.bench.grid.plants.items()}

    def _see_plants(self) -> None:
        at_s, conditions = self.bench.at_s, self.bench.conditions
        self._seen_mw = self._outputs_mw()
        if self.outputs[-1:] != [(at_s, self._seen_mw)]:
            self.outputs.append((at_s, self._seen_mw))
        for unit, place in self.bench.places.items():
            watch, link = self._watches[unit], place.link
            if isinstance(link, MonitoredLink) and link.reading.register_mw is not None:
                watch.written(link.reading.register_mw, at_s, may_rest=self._may_rest(unit))
            soc, is_on = link.plant.soc, not (link.plant.stopped or link.plant.tripped)
            if soc is not None:
                watch.charged(soc, at_s, attended=watch.target_mw is not None)
            is_out = self._modes.get(unit) == "out" and not is_on
            watch.switched(is_on, at_s, forced=unit in conditions.tripped or is_out)

    def _upset(self, notice_s: float, least_s: float = 0.0) -> None:
        self._is_disturbed = True
        self.bus.upset(self.bench.at_s, notice_s, least_s)

    def _see_bus(self, *, before_load: bool = False) -> None:
        """Rule 8: while the fleet is whole and the plants can meet the load, the bus comes back into band."""
        scenario, at_s, conditions = self._scenario, self.bench.at_s, self.bench.conditions
        outputs, meter = self._seen_mw, scenario.meter
        load_mw = scenario.load.at(at_s - AT_S * before_load)
        if load_mw != self._load_mw:
            self._load_mw = load_mw
            # A load that is known ahead may take the interval, so that the cheapest outputs are reached.
            notice_s = (
                0.0 if meter is None else NOTICE_S["noisy meter" if meter.noise else "meter"] * meter.every
            )
            self._upset(notice_s, 0.0 if meter and at_s else scenario.interval_s)
        slack_mw, is_sound = 0.0, self._is_in_control(load_mw)
        for unit, watch in self._watches.items() if is_sound else ():
            behaviour, spec = scenario.behaviours.get(unit), watch.unit
            if isinstance(link := self.bench.places[unit].link, MonitoredLink) and behaviour:
                reading, tolerance_mw = link.reading, (PLANT_TOLERANCE + 5 * behaviour.noise) * spec.p_max
                slack_mw += (
                    tolerance_mw if unit in conditions.derates or reading.ceiling_mw is not None else 0.0
                )
                slack_mw += (
                    behaviour.noise * spec.p_max + min(watch.up, watch.down, spec.p_max) * behaviour.lag
                )
                # A derate cannot be noticed until the setpoint has passed it.
                is_sound &= link.plant.setpoint_mw <= link.plant.top_mw + tolerance_mw
            # A unit that comes in, goes out, or is held has no choice, and the others may be too slow for it.
            is_sound &= not (watch.is_inside(outputs[unit]) and watch.excused)
            is_sound &= not 0 < outputs[unit] < spec.p_min - SLACK_MW
            is_ordered = self._modes.get(unit, "auto") != "auto" and watch.target_mw is not None
            is_sound &= not (is_ordered and abs(outputs[unit] - (watch.target_mw or 0.0)) > SLACK_MW)
        if meter and meter.noise and (conditions.controller_crashes or conditions.meter_outages):
            # A small step is told from noise only by the samples that come afterwards.
            self._upset(NOTICE_S["noisy meter"] * meter.every)
        if not is_sound:
            self._upset(NOTICE_S["plant"] if scenario.behaviours else 0.0)
            return
        loss_mw = self._case.losses.loss_mw(list(outputs.values())) if self._case.losses else 0.0
        lag_s = 4 * max((behaviour.lag for behaviour in scenario.behaviours.values()), default=0.0)
        slack_mw += meter.noise * load_mw / 2 if meter else 0.0
        self.bus.see(at_s, load_mw + loss_mw - sum(outputs.values()), load_mw, slack_mw, self._rooms, lag_s)

    def _is_in_control(self, load_mw: float) -> bool:
        conditions, graph = self.bench.conditions, self._scenario.graph
        if conditions.crashed or conditions.frozen or not self.connected or conditions.meter_outages:
            return False
        if conditions.controller_crashes and (self._scenario.meter or load_mw != self._dispatched_mw):
            return False
        if self._is_by_hand or not self._has_dispatched or any(unit.commitment for unit in self._case.units):
            return False
        up = {a: [b for b in others if not conditions.is_down(a, b)] for a, others in graph.items()}
        return len(groups_in(up)) == 1

    def _rooms(self) -> list[Room]:
        return [self._room(watch, self._seen_mw[unit]) for unit, watch in self._watches.items()]

    def _room(self, watch: PlantWatch, mw: float) -> Room:
        unit, conditions = watch.unit, self.bench.conditions
        if unit.id in conditions.tripped or self._modes.get(unit.id, "auto") != "auto" or watch.is_inside(mw):
            return Room()
        top_mw = min(
            unit.p_max,
            conditions.derates.get(unit.id, math.inf),
            *(a for a, _ in unit.zones if a >= mw - SLACK_MW),
        )
        bottom_mw = max([unit.p_min, *(b for _, b in unit.zones if b <= mw + SLACK_MW)])
        return Room(max(top_mw - mw, 0.0), max(mw - bottom_mw, 0.0), watch.up, watch.down)

    def _check_cause(self, report: Report) -> None:
        """Rules 2 and 3: only a commit moves a plant, and never one older than the last."""
        unit, attempt = report.sender, report.attempt
        self._just_moved.remove(unit)
        assert attempt is not None
        is_root = attempt.root == unit and report.outcome is not None and report.outcome.verdict is not None
        require(is_root or (attempt, unit) in self._commits, f"{unit} moved with no commit")
        before = self._carried_out.get(unit, attempt)
        require(attempt.request >= before.request, f"{unit} carried out {attempt} after {before}")
        self._carried_out[unit] = attempt

    def _check_truth(self, dispatch: Dispatch) -> None:
        """Rules 4 and 5: a failure gives its reason, and the figures are the plants' own."""
        result, at = dispatch.result, f"at {dispatch.at_s:g} s"
        self._has_dispatched = result.status != "failed"
        if result.status == "failed":
            require(bool(result.reason), f"{at} a dispatch failed with no reason given")
            return
        self._dispatched_mw = result.demand_mw
        for unit, mw in result.setpoints.items():
            watch, link = self._watches[unit], self.bench.places[unit].link
            # No one can know of a move whose report went down with the broker, if the node then died.
            # Nor, until it is missed, that a node has died and left its move unfinished.
            is_missed = unit in dispatch.unreachable and unit not in self._unseen
            unknowable = self.bench.conditions.is_silent(unit) and not is_missed
            going_mw = link.plant.output_mw if watch.target_mw is None else watch.target_mw
            is_plain = watch.ideal and not (
                watch.unit.storage or watch.unit.variable or watch.is_inside(going_mw)
            )
            if is_plain and not unknowable and self._modes.get(unit) != "local":
                require(
                    abs(mw - going_mw) < SLACK_MW,
                    f"{at} {unit} is shown at {mw} MW but goes to {going_mw} MW",
                )
            if watch.is_inside(mw) and watch.target_mw == mw:
                require(unit in dispatch.crossing, f"{at} {unit} is inside a zone, and not shown as crossing")
        outputs = list(result.setpoints.values())
        loss_mw = self._case.losses.loss_mw(outputs) if self._case.losses else 0.0
        imbalance_mw = sum(outputs) - result.demand_mw - loss_mw
        require(
            abs(imbalance_mw - result.imbalance_mw) < SLACK_MW, f"{at} the imbalance is {imbalance_mw} MW"
        )
        if result.status in ("optimal", "feasible"):
            require(
                abs(imbalance_mw) <= BALANCE_MW, f"{at} {result.status} is {imbalance_mw} MW out of balance"
            )
            tripped, setpoints = self.bench.conditions.tripped, result.setpoints
            live = (unit for unit in self._case.units if unit.id not in tripped)
            on = (u for u in live if setpoints[u.id] or (u.p_min <= 0 and dispatch.running[u.id]))
            cost = sum(unit.curve().at(setpoints[unit.id]) for unit in on)
            require(
                math.isclose(cost, result.cost, abs_tol=ROUNDING_SHARE),
                f"{at} the cost is {cost}, not {result.cost}",
            )
        if result.status == "optimal" and not dispatch.soc:
            proved = result.gap is not None and result.gap <= PROOF_GAP * max(
                result.cost + result.move_cost, 1
            )
            require(proved, f"{at} optimal has no proof")

    def _check_balance(self, dispatch: Dispatch) -> None:
        """While a controller leads, no imbalance is left that some unit in reach plainly has room for."""
        result, conditions = dispatch.result, self.bench.conditions
        is_led = result.status != "failed" and not conditions.controller_crashes
        if not is_led or abs(result.imbalance_mw) <= BALANCE_MW:
            return
        watches, is_whole = self._watches.values(), not dispatch.unreachable and not self._modes
        is_waiting = any(watch.is_called for watch in watches) or self._scenario.behaviours
        if is_whole and not is_waiting and result.imbalance_mw < 0:
            idle = (watch.unit for watch in watches if watch.could_start(dispatch.at_s))
            helping = [unit.id for unit in idle if unit.p_min < -result.imbalance_mw]
            require(
                not helping, f"at {dispatch.at_s:g} s load is not served, and {helping} could have started"
            )
        for unit in self._case.units:
            is_plain = (
                not (unit.zones or unit.commitment or unit.storage or unit.variable) and unit.ramp_up is None
            )
            is_free = self._watches[unit.id].ideal and self._modes.get(unit.id, "auto") == "auto"
            is_up = not conditions.is_silent(unit.id) and unit.id not in conditions.tripped
            if is_plain and is_free and is_up:
                limit_mw = unit.p_max if result.imbalance_mw < 0 else unit.p_min
                room_mw = abs(limit_mw - result.setpoints[unit.id])
                left = f"at {dispatch.at_s:g} s the imbalance is {result.imbalance_mw} MW"
                require(room_mw <= BALANCE_MW, f"{left}, and {unit.id} has {room_mw} MW of room")
