"""HiGHS on a whole plan as one MILP, which shares no code with the planner.

Starts have the three-binary form, with the tight rows of Rajan and Takriti for minimum times. Convex
quadratics are held up by tangents, and a valve-point ripple by chords with a binary for each. So the MILP
lies below the problem, its bound is a true one, and its plan is priced by the true curves. A battery gets
binaries only if it would else charge and discharge at once. Losses and cubic costs are not modelled.
"""

import math
import time
from dataclasses import dataclass
from itertools import pairwise

import highspy
import numpy as np

from meritmesh.model.curves import Curve, Piece
from meritmesh.scenario import LoadedScenario
from meritmesh.units.unit import Unit

TANGENTS = 12
CHORDS = 4
"""For each arch of a ripple."""


@dataclass(frozen=True)
class PeerPlan:
    cost: float | None
    """None if it found no plan."""
    bound: float
    """Infinite if it proved that there is none."""
    seconds: float


def plan_with_highs(scenario: LoadedScenario, time_limit_s: float = 60.0, gap: float = 1e-4) -> PeerPlan:
    assert scenario.case.losses is None, "the MILP has no losses"
    started = time.perf_counter()
    for one_way in (False, True):
        milp = _PlanMilp(scenario, one_way)
        cost, bound, burns = milp.solve(max(time_limit_s - (time.perf_counter() - started), 0.1), gap)
        if not burns:
            break
    return PeerPlan(cost, bound, time.perf_counter() - started)


class _PlanMilp:
    def __init__(self, scenario: LoadedScenario, one_way: bool) -> None:
        self.scenario, self.one_way, self.hours = scenario, one_way, scenario.interval_s / 3600
        self.times = [
            k * scenario.interval_s for k in range(round(scenario.duration_s / scenario.interval_s))
        ]
        self.highs = highspy.Highs()
        self.highs.silent()
        self.fuel, self.other_costs, self.flows, self.schedules = [], [], [], []
        parts = [self._unit(unit) for unit in scenario.case.units]
        for t, at_s in enumerate(self.times):
            load_mw = scenario.load.at(at_s)
            self._require(self.highs.qsum(mw[t] for mw, _ in parts) == load_mw)
            if scenario.reserve is not None:
                needed_mw = scenario.reserve.mw + scenario.reserve.share_of_demand * load_mw
                self._require(self.highs.qsum(reserve[t] for _, reserve in parts) >= needed_mw)

    def solve(self, time_limit_s: float, gap: float) -> tuple[float | None, float, bool]:
        highs = self.highs
        for option, value in {"time_limit": time_limit_s, "mip_rel_gap": gap, "threads": 1}.items():
            highs.setOptionValue(option, value)
        highs.minimize(highs.qsum(self.fuel + self.other_costs))
        info = highs.getInfo()
        if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            return None, math.inf, False
        if info.primal_solution_status != highspy.kSolutionStatusFeasible:
            return None, info.mip_dual_bound, False
        values = highs.getSolution().col_value
        cost = sum(term.evaluate(values) for term in self.other_costs)
        for curve, mw, on in self.schedules:
            cost += self.hours * curve.at(mw.evaluate(values)) * round(values[on.index])
        burns = any(min(values[a.index], values[b.index]) > 1e-7 for a, b in self.flows)
        return cost, info.mip_dual_bound, burns

    def _require(self, row) -> None:
        self.highs.addConstr(row)

    def _variable(self, low: float = 0.0, high: float = math.inf):
        return self.highs.addVariable(low, high)

    def _unit(self, unit: Unit) -> tuple[list, list]:
        """Its output and its reserve in each step."""
        terms, available = self.scenario.reserve, self.scenario.available.get(unit.id)
        tops = [min(unit.p_max, available.at(at_s)) if available else unit.p_max for at_s in self.times]
        running = self._starts(unit) if unit.commitment else [self.highs.addIntegral(1, 1) for _ in tops]
        outputs = [self._output(unit, on) for on in running]
        for mw, on, top in zip(outputs, running, tops, strict=True):
            self._require(mw <= top * on)
        self._ramps(unit, [mw + unit.p_min * (1 - on) for mw, on in zip(outputs, running, strict=True)])
        energies = self._charge(unit, outputs) if unit.storage else []
        reserves = []
        for t, (mw, on, top) in enumerate(zip(outputs, running, tops, strict=True) if terms else ()):
            given = self._variable(-math.inf)
            self._require(given <= (-terms.share_of_variable * mw if unit.variable else top * on - mw))
            if storage := unit.storage:
                usable = (energies[t] - storage.soc_min * storage.capacity_mwh) * storage.discharge_efficiency
                self._require(given <= usable * (3600 / terms.hold) - mw)
            elif unit.ramp_up is not None:
                self._require(
                    given <= unit.ramp_up * terms.within / 60 / self.scenario.case.ramp_minutes * on
                )
            reserves.append(given)
        return outputs, reserves

    def _output(self, unit: Unit, on):
        curve = unit.curve()
        assert isinstance(curve, Curve) and not any(piece.cubic for piece in curve.pieces)
        spans = [
            (piece, *span)
            for piece in curve.pieces
            for low, high in unit.allowed().within(piece.low, piece.high).intervals
            for span in pairwise(_knots(piece, low, high))
        ]
        is_plain_battery = unit.storage and not (unit.zones or unit.cost or unit.fuels or unit.points)
        if is_plain_battery:
            mw, wear = self._variable(unit.p_min, unit.p_max) * 1.0, self._variable()
            self._require(wear >= unit.storage.wear_cost * mw)
            self.fuel.append(self.hours * wear)
            self.schedules.append((curve, mw, on))
            return mw
        picks = [on] if len(spans) == 1 else [self.highs.addBinary() for _ in spans]
        if len(spans) > 1:
            self._require(self.highs.qsum(picks) == on)
        by_piece: dict[Piece, list] = {}
        for (piece, low, high), pick in zip(spans, picks, strict=True):
            above = self._variable()
            self._require(above <= (high - low) * pick)
            first, last = (piece.at(mw) - max(piece.quadratic, 0.0) * mw**2 for mw in (low, high))
            self.fuel.append(self.hours * (first * pick + (last - first) / (high - low or 1.0) * above))
            by_piece.setdefault(piece, []).append((low * pick + above, pick))
        for piece, shares in by_piece.items():
            if piece.quadratic > 0:
                mw, used = (self.highs.qsum(column) for column in zip(*shares, strict=True))
                square = self._variable()
                for mark in np.linspace(piece.low, piece.high, TANGENTS).tolist():
                    self._require(square >= piece.quadratic * (2 * mark * mw - mark**2 * used))
                self.fuel.append(self.hours * square)
        mw = self.highs.qsum(share for shares in by_piece.values() for share, _ in shares)
        self.schedules.append((curve, mw, on))
        return mw

    def _starts(self, unit: Unit) -> list:
        rules, step_s, qsum = unit.commitment, self.scenario.interval_s, self.highs.qsum
        running, starts, stops = ([self.highs.addBinary() for _ in self.times] for _ in range(3))
        up, down = (max(math.ceil(least / step_s - 1e-9), 1) for least in (rules.min_up, rules.min_down))
        for t, at_s in enumerate(self.times):
            self._require(running[t] - (running[t - 1] if t else int(rules.running)) == starts[t] - stops[t])
            self._require(qsum(starts[max(t - up + 1, 0) : t + 1]) <= running[t])
            self._require(qsum(stops[max(t - down + 1, 0) : t + 1]) <= 1 - running[t])
            if rules.since_s + at_s < (rules.min_up if rules.running else rules.min_down):
                self._require(running[t] == int(rules.running))
            # A start is paired with the stop before it, which needs costs that rise with the time off.
            dearest = rules.cost_of_start(math.inf if rules.running else rules.since_s + at_s)
            savings: dict[float, list] = {}
            for earlier in range(t):
                if (saving := dearest - rules.cost_of_start((t - earlier) * step_s)) > 0:
                    savings.setdefault(saving, []).append(stops[earlier])
            kinds = [self._variable() for _ in savings]
            self.other_costs.append(dearest * starts[t])
            for kind, (saving, recent) in zip(kinds, savings.items(), strict=True):
                self._require(kind <= qsum(recent))
                self.other_costs.append(-saving * kind)
            if kinds:
                self._require(qsum(kinds) <= starts[t])
        return running

    def _ramps(self, unit: Unit, levels: list) -> None:
        share = self.scenario.interval_s / 60 / self.scenario.case.ramp_minutes
        first = unit.p_min if unit.commitment and not unit.commitment.running else unit.p0
        for before, after in pairwise(levels if first is None else [first, *levels]):
            if unit.ramp_up is not None:
                self._require(after - before <= unit.ramp_up * share)
            if unit.ramp_down is not None:
                self._require(after - before >= -unit.ramp_down * share)

    def _charge(self, unit: Unit, outputs: list) -> list:
        storage, energies = unit.storage, []
        first = held = storage.soc * storage.capacity_mwh
        for mw in outputs:
            charge, discharge = self._variable(0.0, -unit.p_min), self._variable(0.0, unit.p_max)
            self._require(mw == discharge - charge)
            if self.one_way:
                gives = self.highs.addBinary()
                self._require(discharge <= unit.p_max * gives)
                self._require(charge <= -unit.p_min * (1 - gives))
            if storage.charge_efficiency * storage.discharge_efficiency < 1:
                self.flows.append((charge, discharge))
            energy = self._variable(
                storage.soc_min * storage.capacity_mwh, storage.soc_max * storage.capacity_mwh
            )
            gain = storage.charge_efficiency * charge - discharge * (1 / storage.discharge_efficiency)
            self._require(energy == held + self.hours * gain)
            energies.append(held := energy)
        self._require(held >= first)
        return energies


def _knots(piece: Piece, low: float, high: float) -> list[float]:
    """Chords between them lie below the cost less any convex quadratic."""
    if piece.valve_amplitude and piece.valve_frequency:
        pitch = math.pi / abs(piece.valve_frequency) / CHORDS
        first, last = ((mw - piece.valve_origin) / pitch for mw in (low, high))
        inner = [piece.valve_origin + k * pitch for k in range(math.floor(first) + 1, math.ceil(last))]
    else:
        inner = np.linspace(low, high, CHORDS + 1)[1:-1].tolist() if piece.quadratic < 0 else []
    return [low, *(mw for mw in inner if low + 1e-6 < mw < high - 1e-6), high]
