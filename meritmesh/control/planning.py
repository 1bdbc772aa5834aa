"""The control loop's side of looking ahead: it asks for each plan, and tells what came of it."""

from collections.abc import Callable
from dataclasses import replace

from meritmesh.control.options import DispatchOptions
from meritmesh.control.plan_coordinator import PlanCoordinator
from meritmesh.control.reporter import Reporter
from meritmesh.fleet import Fleet
from meritmesh.model.look_ahead import LookAheadOptions
from meritmesh.planning.forecasts.forecast import Forecaster, Present
from meritmesh.planning.look_ahead import IN_SERVICE, LookAheadSchedule
from meritmesh.planning.result import Plan
from meritmesh.protocol.messages import PlanRequest
from meritmesh.protocol.timing import Timing


class Planning:
    """Without `look_ahead`, it only sees through the plans that its owner begins at the `coordinator`."""

    def __init__(
        self,
        fleet: Fleet,
        options: DispatchOptions,
        timing: Timing,
        reporter: Reporter,
        clock: Callable[[], float],
    ):
        self.coordinator = PlanCoordinator(fleet, timing)
        self.schedule: LookAheadSchedule | None = None
        self.outcome: Plan | str | None = None
        """The last plan, or why there was none."""
        self._fleet, self._options, self._reporter, self._clock = fleet, options, reporter, clock

    @property
    def busy(self) -> bool:
        return self.coordinator.job is not None

    def look_ahead(self, options: LookAheadOptions, forecaster: Forecaster) -> None:
        self.schedule = LookAheadSchedule(options, forecaster, self._fleet)

    def note(self, at_s: float, load_mw: float) -> None:
        if self.schedule is not None:
            self.schedule.forecaster.note(self._present(at_s, load_mw))

    def begin_if_due(self, at_s: float, load_mw: float, now: float, *, is_replay: bool) -> None:
        schedule, fleet = self.schedule, self._fleet
        if schedule is None or self.busy or not fleet.online() or fleet.in_release_1():
            return
        present = self._present(at_s, load_mw)
        if trigger := schedule.due(present):
            forecast = schedule.begin(present, trigger)
            self._reporter.alarms.set("forecast", forecast.trouble)
            request = self._options.plan_request(len(fleet.nodes), forecast, schedule.options.step_s)
            terms = replace(
                request,
                at_s=at_s if is_replay else None,
                rolling=True,
                deadline_s=schedule.options.deadline_s,
            )
            self.coordinator.begin(terms, now)

    def advance(self, now: float) -> list[PlanRequest]:
        """Take the plan as far as the reports allow. Returns what is to be sent."""
        outcome, alarms = self.coordinator.advance(now), self._reporter.alarms
        if isinstance(outcome, str):
            alarms.set(
                "plan",
                f"No new plan was made. {outcome} Once the last runs out, load and reserve decide.",
            )
        elif outcome is not None and self.schedule is not None:
            self._reporter.tell(self.schedule.end(outcome, self._clock()))
            alarms.set(
                "plan",
                f"The plan is short. {outcome.reason}" if outcome.status == "short" else None,
                reword=False,
            )
        self.outcome = outcome or self.outcome
        requests, self.coordinator.outbox = self.coordinator.outbox, []
        return requests

    def _present(self, at_s: float, load_mw: float) -> Present:
        present: dict[bool, dict[str, float]] = {True: {}, False: {}}
        statuses = self._fleet.statuses()
        firm = tuple(
            unit
            for unit, status in statuses.items()
            if not status.variable
            and status.soc is None
            and status.state in IN_SERVICE
            and (status.order is None or status.order.mode == "auto")
        )
        for unit, status in statuses.items():
            if status.available_mw is not None:
                present[status.variable][unit] = status.available_mw
        return Present(at_s, load_mw, available_mw=present[True], derated_mw=present[False], firm=firm)
