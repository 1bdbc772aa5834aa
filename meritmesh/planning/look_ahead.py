"""When the nodes plan again: on a schedule, and after a surprise. No dispatch ever waits for it."""

import math
from collections.abc import Mapping

from meritmesh.fleet import Fleet
from meritmesh.model.look_ahead import LookAheadOptions
from meritmesh.model.states import UnitState
from meritmesh.planning.forecasts.forecast import Forecast, Forecaster, Present
from meritmesh.planning.result import Plan, Planned

IN_SERVICE = (UnitState.RUNNING, UnitState.OFF, UnitState.STARTING, UnitState.STOPPING)

SURPRISE_GAP_S = 60.0
"""A change in the fleet brings a plan forward, but to no sooner than this after the last."""
ERROR_GAP = 0.25
"""An error of the forecast does so once this fraction of a step has passed, or sooner if fuel is wasted."""
CURTAILED = 0.95
"""A variable unit that gives less than this fraction of what it has is being held back."""
POWER_SURPRISE = 0.15
"""How far the load less the sun may be from its forecast, as a fraction of the forecast's peak load."""
CHARGE_SURPRISE = 0.1
"""How far a battery's charge may be from the plan's, as a fraction of its capacity."""
DERATE_SURPRISE = 0.05
"""How far what a derated unit has may be from what was planned with, as a fraction of the greater."""


class LookAheadSchedule:
    def __init__(self, options: LookAheadOptions, forecaster: Forecaster, fleet: Fleet) -> None:
        self.options, self.forecaster, self._fleet = options, forecaster, fleet
        self.last: Planned | None = None
        self.next_s = 0.0
        self._asked: tuple[float, str, Forecast] | None = None
        self._fleet_then: object = None
        self._revision, self._has_had_news = 0, False
        self._derated_mw: Mapping[str, float] = {}

    def due(self, present: Present) -> str | None:
        """The trigger of a plan, if one is due."""
        if self._asked is None or present.at_s >= self.next_s:
            return "schedule"
        since_s = present.at_s - self._asked[0]
        has_waited = since_s >= SURPRISE_GAP_S
        # The first forecast may come a moment after the controller has started, and is not kept waiting.
        if self.forecaster.revision != self._revision and (has_waited or not self._has_had_news):
            return "new_forecast"
        if has_waited and (
            self.last is None or self._fleet_now() != self._fleet_then or self._is_derated(present)
        ):
            return "fleet"
        is_due = since_s >= ERROR_GAP * self.options.step_s or (has_waited and self._burns_fuel_in_vain())
        return self._error(present) if is_due else None

    def begin(self, present: Present, trigger: str) -> Forecast:
        options, at_s = self.options, present.at_s
        if trigger == "schedule":
            first_s = at_s if self._asked is None else self.next_s
            self.next_s = first_s + options.every_s * (
                math.floor((at_s - first_s) / options.every_s + 1e-9) + 1
            )
        forecast = self.forecaster.forecast(
            present, options.step_s, math.ceil(options.horizon_s / options.step_s - 1e-9)
        )
        self._asked, self._fleet_then = (at_s, trigger, forecast), self._fleet_now()
        self._revision, self._derated_mw = self.forecaster.revision, present.derated_mw
        self._has_had_news |= trigger == "new_forecast"
        return forecast

    def end(self, plan: Plan, at_s: float) -> Planned:
        assert self._asked is not None
        starts_at_s, trigger, forecast = self._asked
        variable = {unit for unit, status in self._fleet.statuses().items() if status.variable}
        self.last = Planned(
            at_s=at_s,
            starts_at_s=starts_at_s,
            trigger=trigger,
            plan=plan,
            forecast=forecast.source,
            available_mw={unit: mw for unit, mw in forecast.available_mw.items() if unit in variable},
        )
        return self.last

    def _fleet_now(self) -> object:
        """All that a plan takes as given, but for the starts and stops that it makes itself."""
        fleet = self._fleet
        return [
            (
                node.online,
                node.report.boot,
                status.state in IN_SERVICE,
                status.ceiling_mw is None,
                fleet.modes.get(unit),
            )
            for unit, node in fleet.nodes.items()
            if (status := node.report.status)
        ]

    def _burns_fuel_in_vain(self) -> bool:
        """Whether sun or wind is curtailed while a set runs that could be stopped."""
        reports = [(node.report.output_mw, node.report.status) for node in self._fleet.nodes.values()]
        return any(status and status.run_time and status.running for _, status in reports) and any(
            status and status.variable and mw < CURTAILED * (status.available_mw or 0.0)
            for mw, status in reports
        )

    def _is_derated(self, present: Present) -> bool:
        """Whether a unit that is not variable has more or less than the plan took it to have."""
        assert self._asked is not None
        starts_at_s, _, forecast = self._asked
        step = int((present.at_s - starts_at_s) / self.options.step_s + 1e-9)
        for unit, mw in present.derated_mw.items():
            then_mw = self._derated_mw.get(unit, 0.0)
            foreseen_mw = forecast.available_mw.get(unit, ())[step : step + 1] or (then_mw,)
            is_as_then = step == 0 and mw == then_mw
            if not is_as_then and not math.isclose(mw, foreseen_mw[0], rel_tol=DERATE_SURPRISE):
                return True
        return False

    def _error(self, present: Present) -> str | None:
        if self.last is None:
            return None
        plan, sun_mw = self.last.plan, self.last.available_mw
        step, part = divmod((present.at_s - self.last.starts_at_s) / plan.step_s + 1e-9, 1)
        if (index := int(step)) >= len(plan.demand_mw):
            return "schedule"
        error_mw = present.load_mw - plan.demand_mw[index]
        error_mw -= sum(
            mw - sun_mw[unit][index] for unit, mw in present.available_mw.items() if unit in sun_mw
        )
        if abs(error_mw) > POWER_SURPRISE * max(map(abs, plan.demand_mw)):
            return "forecast"
        for unit, status in self._fleet.statuses().items():
            nearby = slice(max(index - 1, 0), index + 1)
            if status.run_time and unit in plan.running and status.running not in plan.running[unit][nearby]:
                return "start"
            if status.soc is not None and unit in plan.soc and index:
                before, after = plan.soc[unit][nearby]
                if abs(status.soc - before - part * (after - before)) > CHARGE_SURPRISE:
                    return "charge"
        return None
