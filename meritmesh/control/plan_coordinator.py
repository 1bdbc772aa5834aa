"""Seeing plans through. The controller asks for each, puts the units' parts together, and tells of it."""

from dataclasses import dataclass, field, replace

from meritmesh.control.clock import ControlClock
from meritmesh.control.coordinator import NOBODY_HEARD, PATIENCE_STALLS, Coordinator, Job
from meritmesh.control.options import DispatchOptions
from meritmesh.control.reporter import Reporter
from meritmesh.fleet import Fleet
from meritmesh.planning.contract import UnitPlan
from meritmesh.planning.look_ahead import LookAheadSchedule
from meritmesh.planning.result import Plan, assemble
from meritmesh.protocol import old_releases
from meritmesh.protocol.messages import PlanReport, PlanRequest
from meritmesh.protocol.timing import Timing


@dataclass(slots=True, kw_only=True)
class OpenPlan(Job[PlanRequest]):
    """Its progress is how far the root has come."""

    parts: dict[str, PlanReport[UnitPlan]] = field(default_factory=dict)


class PlanCoordinator(Coordinator[PlanRequest]):
    """The largest group plans. Without a `schedule`, it only sees through the plans that its owner begins."""

    def __init__(
        self, fleet: Fleet, options: DispatchOptions, timing: Timing, reporter: Reporter, clock: ControlClock
    ) -> None:
        super().__init__(fleet, timing)
        self.job: OpenPlan | None = None
        self.schedule: LookAheadSchedule | None = None
        self.outcome: Plan | str | None = None
        """The last plan, or why there was none."""
        self._options, self._reporter, self._clock = options, reporter, clock

    def begin(self, request: PlanRequest, now: float) -> None:
        """The request's number, and whom it holds, are filled in here."""
        self.job = OpenPlan(request=request, started_at=now, progress=(0.0, now), bugs=self._fleet.bugs())

    def begin_if_due(self, at_s: float, load_mw: float, now: float) -> None:
        schedule, fleet = self.schedule, self._fleet
        if schedule is None or self.job or not fleet.online() or fleet.in_release_1():
            return
        if forecast := schedule.begin_if_due(at_s, load_mw):
            self._reporter.alarms.set("forecast", forecast.trouble)
            request = self._options.plan_request(len(fleet.nodes), forecast, schedule.options.step_s)
            stamp_s, deadline_s = self._clock.stamp_s(at_s), schedule.options.deadline_s
            self.begin(replace(request, at_s=stamp_s, rolling=True, deadline_s=deadline_s), now)

    def note(self, report: PlanReport[UnitPlan], now: float) -> None:
        job = self.job
        self._highest = max(self._highest, report.attempt.request)
        if job is None or report.attempt.request != job.request.number or report.sender not in job.members:
            return
        if report.plan is None or len(report.plan.output_mw) == len(job.request.demand_mw):
            job.parts[report.sender] = report
        if report.progress > job.progress[0]:
            job.progress = (report.progress, now)

    def advance(self, now: float) -> None:
        """Take the plan as far as the reports allow."""
        if self.job is None or (outcome := self._go_on(self.job, now)) is None:
            return
        self.job, self.outcome, alarms = None, outcome, self._reporter.alarms
        if isinstance(outcome, str):
            sequel = "Once the last runs out, load and reserve decide."
            alarms.set("plan", f"No new plan was made. {outcome} {sequel}")
        elif self.schedule is not None:
            self._reporter.tell(self.schedule.end(outcome, self._clock()))
            text = f"The plan is short. {outcome.reason}" if outcome.status == "short" else None
            alarms.set("plan", text, reword=False)

    def _go_on(self, job: OpenPlan, now: float) -> Plan | str | None:
        """The plan once it is whole, or why there is none."""
        ended = [part for part in job.parts.values() if not part.busy]
        plans = {part.sender: part.plan for part in ended if part.plan is not None}
        is_whole = len(plans) == len(job.members) and len({part.attempt for part in ended}) == 1
        if is_whole and any(plan.verdict for plan in plans.values()):
            return assemble(
                {unit: plans[unit] for unit in job.members},
                step_s=job.request.step_s,
                demand_mw=job.request.demand_mw,
                messages=sum(part.messages for part in ended),
                seconds=now - job.started_at,
            )
        if now < job.repeat_at:
            return None
        largest = set(next(iter(self._fleet.groups()), ()))
        members = [unit for unit in self._fleet.nodes if unit in largest]
        if obstacle := self._obstacle(job, members, now):
            return obstacle
        is_void = self._highest > job.request.number or len(plans) < len(ended) or len(ended) == len(members)
        if members != job.members or is_void:
            job.parts, job.progress = {}, (0.0, now)
            job.spare_requests -= 1
            self._ask(job, members, now)
        else:
            self._repeat(job, now)
        return None

    def _obstacle(self, job: OpenPlan, members: list[str], now: float) -> str | None:
        if not members:
            return NOBODY_HEARD
        if old := self._fleet.in_release_1():
            return old_releases.no_plan(old)
        if job.spare_requests < 0:
            return "The fleet kept changing."
        for unit in self._fleet.nodes:
            if failing := self._keeps_failing(job, unit):
                return failing
        if now > job.progress[1] + PATIENCE_STALLS * self._timing.stall_s:
            return job.lateness([u for u in members if u not in job.parts or job.parts[u].busy], now) + "."
        return None
