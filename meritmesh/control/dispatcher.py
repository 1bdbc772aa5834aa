"""Seeing one dispatch through: a state machine with no socket and no clock.

A whole fleet needs one request. A split one needs a lead, or each group would cover the same change in
demand: the request holds every unit outside one group at its reported output, and that group covers the
rest. If it lacks the room, the lead passes to the next. The reports are checked after each request, so a
commit that was cut off half way is simply asked for again.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from meritmesh.control.coordinator import NOBODY_HEARD, PATIENCE_STALLS, Coordinator, Job
from meritmesh.control.options import DispatchOptions
from meritmesh.control.review import LeadRotation, groups_of, review
from meritmesh.dispatch_result import Effort, result_of
from meritmesh.fleet import Fleet
from meritmesh.model.results import Result
from meritmesh.model.topology import name_some
from meritmesh.protocol.messages import LACKS_METHOD, Report, Request, Verdict
from meritmesh.protocol.timing import Timing


@dataclass(frozen=True, slots=True)
class Finished:
    result: Result
    unreachable: tuple[str, ...]


@dataclass(slots=True, kw_only=True)
class OpenDispatch(Job[Request]):
    """Its progress is the fleet's count of messages."""

    messages_before: int
    lead: LeadRotation = field(default_factory=LeadRotation)
    pending: set[str] = field(default_factory=set)
    verdict: Verdict | None = None
    rounds: int = 0
    obstacle: str | None = None
    """Why it cannot succeed."""


class Dispatcher(Coordinator[Request]):
    def __init__(self, fleet: Fleet, options: DispatchOptions, timing: Timing) -> None:
        super().__init__(fleet, timing)
        self.job: OpenDispatch | None = None
        self._options = options

    def begin(self, request: Request, now: float) -> None:
        """The number of the request, and whom it holds, are filled in here."""
        messages, bugs = self._fleet.messages, self._fleet.bugs()
        self.job = OpenDispatch(
            request=request, started_at=now, bugs=bugs, progress=(messages, now), messages_before=messages
        )

    def note(self, report: Report) -> None:
        """A report that the fleet found to be news."""
        job, unit = self.job, report.sender
        if job is None or not job.request.number:
            return
        if not report.busy and report.attempt and report.attempt.request == job.request.number:
            job.pending.discard(unit)
            return
        job.pending.add(unit)
        if LACKS_METHOD.format(job.request.method) in report.alarms:
            job.obstacle = (
                f"The node of {unit} does not have the method {job.request.method}. Install it there."
            )
        else:
            job.obstacle = self._keeps_failing(job, unit) or job.obstacle

    def advance(self, now: float, gone: Sequence[str]) -> Finished | None:
        """Take the dispatch as far as the reports allow. `gone` have just stopped being heard."""
        job = self.job
        if job is None:
            return None
        if not job.request.number:
            parts = self._fleet.groups()
            if not parts:
                return self.abandon(NOBODY_HEARD, now)
            self._give_lead(job, parts[0], now)
            return None
        job.pending.difference_update(gone)
        if not job.pending:
            return self._go_on(job, now)
        if self._fleet.messages != job.progress[0]:
            job.progress = (self._fleet.messages, now)
        stall_s, due_at = self._timing.stall_s, job.started_at + self._options.deadline_s
        if job.obstacle or now > min(job.progress[1] + 2 * stall_s, due_at + PATIENCE_STALLS * stall_s):
            return self.abandon(job.obstacle or self._who_is_late(job, now), now)
        if self._fleet.highest_request > job.request.number:
            # A node remembers a later request, from an earlier life of the controller.
            self._give_lead(job, job.members, now)
        elif now >= job.repeat_at:
            self._repeat(job, now)
        return None

    def abandon(self, reason: str, now: float) -> Finished:
        """End the dispatch as failed."""
        assert self.job is not None
        return self._finish(self.job, None, self._fleet.online(), now, f"{reason} The units hold.")

    def look_on(self, now: float) -> Finished:
        """End the dispatch without a request, taking the one that the nodes have just made by themselves."""
        job, groups = self.job, groups_of(self._fleet)
        assert job is not None
        if not groups:
            return self.abandon(NOBODY_HEARD, now)
        verdicts = [group.outcome.verdict for group in groups if group.outcome and group.outcome.verdict]
        job.rounds = sum(verdict.rounds for verdict in verdicts)
        verdict = verdicts[0] if verdicts else Verdict(status="feasible", rounds=0)
        return self._finish(job, verdict, groups[0].units, now)

    def _go_on(self, job: OpenDispatch, now: float) -> Finished | None:
        """Every node that is heard has answered. Finish, pass the lead on, or ask again."""
        groups, demand_mw = groups_of(self._fleet), job.request.demand_mw
        if not groups:
            return self.abandon("The nodes stopped being heard during the dispatch.", now)
        outputs = [node.report.output_mw for node in self._fleet.nodes.values()]
        found = review(groups, demand_mw, sum(outputs) - demand_mw - self._options.loss_mw(outputs))
        if found is None:
            job.spare_requests -= 1
        else:
            has_failed = found.verdict.status == "failed"
            job.spare_requests -= job.lead.note(found, may_repeat=job.spare_requests > 0)
            job.rounds += found.verdict.rounds
            job.verdict = job.verdict if has_failed and job.verdict else found.verdict
            if (found.is_balanced and not has_failed) or job.lead.next_of(groups) is None:
                return self._finish(job, job.verdict, groups[0].units, now)
        if job.spare_requests < 0:
            return self.abandon("The fleet kept changing during the dispatch.", now)
        self._give_lead(job, job.lead.next_of(groups) or groups[0].units, now)
        return None

    def _give_lead(self, job: OpenDispatch, lead: Sequence[str], now: float) -> None:
        self._highest = max(self._highest, self._fleet.highest_request)
        job.pending = set(self._fleet.online())
        self._ask(job, lead, now)

    def _holding(self, held: dict[str, float]) -> dict[str, Any]:
        options = self._options
        loss_mw = options.loss_mw([held.get(unit, 0.0) for unit in self._fleet.nodes])
        return {"held": held, "held_loss_mw": loss_mw - options.base_loss_mw}

    def _who_is_late(self, job: OpenDispatch, now: float) -> str:
        late = [unit for unit in self._fleet.nodes if unit in job.pending]
        report = self._fleet.nodes[late[0]].report
        detail = f"; {late[0]} waits for {report.awaiting}" if report.awaiting else ""
        return f"{job.lateness(late, now)}{detail}."

    def _finish(
        self,
        job: OpenDispatch,
        verdict: Verdict | None,
        reached: Sequence[str],
        now: float,
        trouble: str | None = None,
    ) -> Finished:
        self.job = None
        within = set(reached)
        unreachable = tuple(unit for unit in self._fleet.nodes if unit not in within)
        if trouble is None and unreachable:
            trouble = f"{name_some(unreachable)} cannot be reached from the other units."
        request, messages = job.request, self._fleet.messages - job.messages_before
        seconds = now - job.started_at
        effort = Effort(method=request.method, rounds=job.rounds, messages=messages, seconds=seconds)
        reports, losses = self._fleet.reports(), self._options.losses
        result = result_of(reports, losses, request.demand_mw, verdict, trouble, **effort)
        return Finished(result, unreachable)
