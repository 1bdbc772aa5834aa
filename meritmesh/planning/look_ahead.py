"""When the nodes plan again: on a schedule, and after a surprise. No dispatch ever waits for it."""

import math
from collections.abc import Mapping

from meritmesh.fleet import Fleet
from meritmesh.model.states import UnitState
from meritmesh.model.tolerances import ROUNDING_SHARE, steps_passed, steps_to_cover
from meritmesh.model.triggers import PlanTrigger
from meritmesh.planning.forecasts.forecast import Forecast, Forecaster, Present
from meritmesh.planning.result import Plan, Planned
from meritmesh.scenario import LookAheadOptions
from meritmesh.units.unit import kind_named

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
        self._asked: tuple[float, PlanTrigger, Forecast] | None = None
        self._fleet_then: object = None
        self._revision, self._has_had_news = 0, False
        self._derated_mw: Mapping[str, float] = {}

    def note(self, at_s: float, load_mw: float) -> None:
        """A dispatch begins, which a forecaster may learn from."""
        self.forecaster.note(self._present(at_s, load_mw))

    def begin_if_due(self, at_s: float, load_mw: float) -> Forecast | None:
        """What to plan over, if a plan is due."""
        present = self._present(at_s, load_mw)
        trigger = self._due(present)
        return self._begin(present, trigger) if trigger else None

    def end(self, plan: Plan, at_s: float) -> Planned:
        assert self._asked is not None
        starts_at_s, trigger, forecast = self._asked
        variable = self._fleet.following_weather()
        self.last = Planned(
            at_s=at_s,
            starts_at_s=starts_at_s,
            trigger=trigger.value,
            plan=plan,
            forecast=forecast.source,
            available_mw={unit: mw for unit, mw in forecast.available_mw.items() if unit in variable},
            kinds={unit: node.status.kind for unit, node in self._fleet.nodes.items()},
        )
        return self.last

    def _present(self, at_s: float, load_mw: float) -> Present:
        available_mw: dict[bool, dict[str, float]] = {True: {}, False: {}}
        firm = []
        for unit, status in self._fleet.statuses().items():
            kind, mode = kind_named(status.kind), status.order.mode if status.order else "auto"
            if kind.is_firm and status.state in IN_SERVICE and mode == "auto":
                firm.append(unit)
            if status.available_mw is not None:
                available_mw[kind.follows_weather][unit] = status.available_mw
        return Present(at_s, load_mw, available_mw[True], derated_mw=available_mw[False], firm=tuple(firm))

    def _due(self, present: Present) -> PlanTrigger | None:
        if self._asked is None or present.at_s >= self.next_s:
            return PlanTrigger.SCHEDULE
        since_s = present.at_s - self._asked[0]
        has_waited = since_s >= SURPRISE_GAP_S
        # The first forecast may come a moment after the controller has started, and is not kept waiting.
        if self.forecaster.revision != self._revision and (has_waited or not self._has_had_news):
            return PlanTrigger.NEW_FORECAST
        if has_waited and (
            self.last is None or self._fleet_now() != self._fleet_then or self._is_derated(present)
        ):
            return PlanTrigger.FLEET
        is_due = since_s >= ERROR_GAP * self.options.step_s or (has_waited and self._burns_fuel_in_vain())
        return self._error(present) if is_due else None

    def _begin(self, present: Present, trigger: PlanTrigger) -> Forecast:
        options, at_s = self.options, present.at_s
        if trigger == PlanTrigger.SCHEDULE:
            first_s = at_s if self._asked is None else self.next_s
            self.next_s = first_s + options.every_s * (steps_passed(at_s - first_s, options.every_s) + 1)
        steps = steps_to_cover(options.horizon_s, options.step_s)
        forecast = self.forecaster.forecast(present, options.step_s, steps)
        self._asked, self._fleet_then = (at_s, trigger, forecast), self._fleet_now()
        self._revision, self._derated_mw = self.forecaster.revision, present.derated_mw
        self._has_had_news |= trigger == PlanTrigger.NEW_FORECAST
        return forecast

    def _fleet_now(self) -> object:
        """All that a plan takes as given, but for the starts and stops that it makes itself."""
        nodes, modes = self._fleet.nodes, self._fleet.modes
        return [
            (nodes[u].online, nodes[u].report.boot, s.state in IN_SERVICE, s.ceiling_mw is None, modes.get(u))
            for u, s in self._fleet.statuses().items()
        ]

    def _burns_fuel_in_vain(self) -> bool:
        """Whether sun or wind is curtailed while a set runs that could be stopped."""
        nodes = self._fleet.nodes.values()
        variable = (node for node in nodes if node.kind.follows_weather)
        is_curtailed = any(n.report.output_mw < CURTAILED * (n.status.available_mw or 0.0) for n in variable)
        return is_curtailed and any(node.status.run_time and node.status.running for node in nodes)

    def _is_derated(self, present: Present) -> bool:
        """Whether a unit that is not variable has more or less than the plan took it to have."""
        assert self._asked is not None
        starts_at_s, _, forecast = self._asked
        step = steps_passed(present.at_s - starts_at_s, self.options.step_s)
        for unit, mw in present.derated_mw.items():
            then_mw = self._derated_mw.get(unit, 0.0)
            foreseen_mw = forecast.available_mw.get(unit, ())[step : step + 1] or (then_mw,)
            is_as_then = step == 0 and mw == then_mw
            if not is_as_then and not math.isclose(mw, foreseen_mw[0], rel_tol=DERATE_SURPRISE):
                return True
        return False

    def _error(self, present: Present) -> PlanTrigger | None:
        if self.last is None:
            return None
        plan, sun_mw = self.last.plan, self.last.available_mw
        step, part = divmod((present.at_s - self.last.starts_at_s) / plan.step_s + ROUNDING_SHARE, 1)
        if (index := int(step)) >= len(plan.demand_mw):
            return PlanTrigger.SCHEDULE
        error_mw = present.load_mw - plan.demand_mw[index]
        error_mw -= sum(
            mw - sun_mw[unit][index] for unit, mw in present.available_mw.items() if unit in sun_mw
        )
        if abs(error_mw) > POWER_SURPRISE * max(map(abs, plan.demand_mw)):
            return PlanTrigger.FORECAST
        for unit, status in self._fleet.statuses().items():
            nearby = slice(max(index - 1, 0), index + 1)
            if status.run_time and unit in plan.running and status.running not in plan.running[unit][nearby]:
                return PlanTrigger.START
            if status.soc is not None and unit in plan.soc and index:
                before, after = plan.soc[unit][nearby]
                if abs(status.soc - before - part * (after - before)) > CHARGE_SURPRISE:
                    return PlanTrigger.CHARGE
        return None
