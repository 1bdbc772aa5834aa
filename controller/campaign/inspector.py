"""The safety rules, checked from outside: against the plants themselves, and not by the guard's own code."""

import math
from dataclasses import dataclass

from meritmesh.control.records import Dispatch, Record
from meritmesh.model.conditions import Conditions
from meritmesh.model.results import BALANCE_MW, PROOF_GAP
from meritmesh.model.scenario import LoadedScenario
from meritmesh.model.unit import Unit
from meritmesh.protocol.messages import AttemptId, Letter, Message, Report
from meritmesh.protocol.steps import Commit
from meritmesh.protocol.timing import Timing
from meritmesh.simulation.network import VirtualNetwork
from meritmesh.simulation.plant import Plant

SLACK_MW = 1e-6
LONGEST_RUN_S = 3600.0
"""Of virtual time. A run that takes longer has hung."""


class BrokenRuleError(Exception):
    """What the campaign looks for."""


def require(holds: bool, otherwise: str) -> None:
    if not holds:
        raise BrokenRuleError(otherwise)


@dataclass(slots=True)
class Track:
    """A plant's ramp: the output and time that it starts from, and the setpoint that will start the next."""

    unit: Unit
    ramp_s: float
    from_mw: float | None
    from_s: float | None = None
    last: tuple[float, float] | None = None

    def note_return(self, at_s: float) -> None:
        """It comes back in at its least output."""
        self.from_mw, self.from_s, self.last = self.unit.p_min, at_s, None

    def move(self, mw: float, at_s: float) -> None:
        if self.last is not None and self.last[1] != at_s:
            self.from_mw, self.from_s = self.last
        self.last = (mw, at_s)

    def window(self, at_s: float) -> tuple[float, float]:
        unit = self.unit
        if self.from_mw is None or unit.ramp_up is None or unit.ramp_down is None:
            return unit.p_min, unit.p_max
        share = max(at_s / self.ramp_s, 1.0) if self.from_s is None else (at_s - self.from_s) / self.ramp_s
        return self.from_mw - share * unit.ramp_down, self.from_mw + share * unit.ramp_up


class InspectedNetwork(VirtualNetwork):
    """It sees every message and every move. As a listener, it also sees what the controller says of them."""

    def __init__(self, scenario: LoadedScenario, timing: Timing) -> None:
        super().__init__(scenario.case, scenario.graph, timing, scenario.seed)
        self._case = scenario.case
        self._tracks = {
            unit.id: Track(unit, 60 * scenario.case.ramp_minutes, unit.p0) for unit in scenario.case.units
        }
        self._commits: set[tuple[AttemptId, str]] = set()
        self._carried_out: dict[str, AttemptId] = {}
        self._just_moved: set[str] = set()
        self._unseen: set[str] = set()
        """Units whose plants may have changed with no report getting through since."""

    def publish(self, message: Message) -> None:
        require(self.now < LONGEST_RUN_S, "the run hangs")
        if isinstance(message, Letter) and isinstance(message.body, Commit) and message.body.move:
            self._commits.add((message.attempt, message.to))
        elif isinstance(message, Report) and message.sender in self._just_moved:
            self._check_cause(message)
        super().publish(message)

    def poll(self, timeout_s: float) -> list[Message]:
        inbox = super().poll(timeout_s)
        for message in inbox:
            if isinstance(message, Report) and message.output_mw == self._output_mw(message.sender):
                self._unseen.discard(message.sender)
        return inbox

    def apply(self, conditions: Conditions) -> None:
        for unit in self.bench.conditions.tripped - conditions.tripped:
            self._tracks[unit].note_return(conditions.at_s)
        if not self.connected:
            self._unseen |= conditions.tripped
        super().apply(conditions)

    def plant_moved(self, unit: str, plant: Plant) -> None:
        """Rule 1: limits, zones and the ramp window."""
        track, mw, at_s = self._tracks[unit], plant.reading.output_mw, plant.set_at_s
        assert at_s is not None
        track.move(mw, at_s)
        spec, (low, high), sent = track.unit, track.window(at_s), f"at {at_s:g} s {unit} was sent to {mw} MW"
        require(unit not in self.bench.conditions.tripped, f"{sent} while tripped")
        require(spec.p_min <= mw <= spec.p_max, f"{sent}, outside its limits")
        require(not any(start < mw < end for start, end in spec.zones), f"{sent}, inside a zone")
        require(low - SLACK_MW <= mw <= high + SLACK_MW, f"{sent}, outside its ramp window {low} to {high}")
        self._just_moved.add(unit)
        self._unseen.add(unit)

    def notify(self, record: Record) -> None:
        if isinstance(record, Dispatch):
            self._check_truth(record)
            self._check_balance(record)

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
        if result.status == "failed":
            require(bool(result.reason), f"{at} a dispatch failed with no reason given")
            return
        for unit, mw in result.setpoints.items():
            # No one can know of a move whose report went down with the broker, if the node then died.
            unknowable = unit in self._unseen and self.bench.conditions.is_silent(unit)
            actual_mw = self._output_mw(unit)
            require(
                unknowable or mw == actual_mw, f"{at} {unit} is shown at {mw} MW but gives {actual_mw} MW"
            )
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
            running = (unit for unit in self._case.units if unit.id not in self.bench.conditions.tripped)
            cost = sum(unit.curve().at(result.setpoints[unit.id]) for unit in running)
            require(math.isclose(cost, result.cost), f"{at} the cost is {cost}, not {result.cost}")
        if result.status == "optimal":
            proved = result.gap is not None and result.gap <= PROOF_GAP * max(
                result.cost + result.move_cost, 1
            )
            require(proved, f"{at} optimal has no proof")

    def _check_balance(self, dispatch: Dispatch) -> None:
        """While a controller leads, no imbalance is left that some unit in reach plainly has room for."""
        result, conditions = dispatch.result, self.bench.conditions
        if (
            result.status == "failed"
            or abs(result.imbalance_mw) <= BALANCE_MW
            or conditions.controller_crashes
        ):
            return
        for unit in self._case.units:
            in_reach = not conditions.is_silent(unit.id) and unit.id not in conditions.tripped
            if in_reach and not unit.zones and unit.ramp_up is None:
                room_mw = abs(
                    (unit.p_max if result.imbalance_mw < 0 else unit.p_min) - result.setpoints[unit.id]
                )
                left = f"at {dispatch.at_s:g} s the imbalance is {result.imbalance_mw} MW"
                require(room_mw <= BALANCE_MW, f"{left}, and {unit.id} has {room_mw} MW of room")

    def _output_mw(self, unit: str) -> float:
        return self.bench.places[unit].plant.reading.output_mw
