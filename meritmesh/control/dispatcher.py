"""Seeing one dispatch through: a state machine with no socket and no clock.

A whole fleet needs one request. A split one needs a lead, or each island would cover the same change in
demand: the request holds every unit outside one island at its reported output, and that island covers the
rest. If it lacks the room, the lead passes to the next. The reports are checked after each request, so a
commit that was cut off half way is simply asked for again.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from meritmesh.control.lead import LeadRotation, RetryBudget
from meritmesh.control.options import DispatchOptions
from meritmesh.control.review import groups_of, review
from meritmesh.dispatch_result import Effort, result_of
from meritmesh.fleet import Fleet
from meritmesh.model.results import Result
from meritmesh.model.topology import name_some
from meritmesh.protocol.messages import LACKS_METHOD, Report, Request, Verdict
from meritmesh.protocol.timing import Timing

LONGEST_DISPATCH_STALLS = 30
"""A dispatch that keeps busy this many of `Timing.stall_s` past its deadline is given up."""

MOST_BUGS = 3
"""A node that meets this many exceptions in one dispatch will not get through it."""


@dataclass(frozen=True, slots=True)
class Finished:
    result: Result
    unreachable: tuple[str, ...]


@dataclass(slots=True, kw_only=True)
class OpenDispatch:
    asked: Request
    """All that its requests have in common."""
    started_at: float
    messages_before: int
    bugs_before: dict[str, int]
    progress: tuple[int, float]
    """The fleet's count of messages, and when it last rose."""
    retries: RetryBudget
    lead: LeadRotation
    request: Request | None = None
    pending: set[str] = field(default_factory=set)
    repeat_at: float = 0.0
    verdict: Verdict | None = None
    rounds: int = 0
    obstacle: str | None = None
    """Why it cannot succeed."""


class Dispatcher:
    def __init__(self, fleet: Fleet, options: DispatchOptions, timing: Timing) -> None:
        self.fleet, self.options = fleet, options
        self.outbox: list[Request] = []
        self.job: OpenDispatch | None = None
        self._timing = timing
        self._number = 0

    def begin(self, asked: Request, now: float) -> None:
        """The number of the request, and whom it holds, are filled in here."""
        retries = RetryBudget()
        self.job = OpenDispatch(
            asked=asked,
            started_at=now,
            messages_before=self.fleet.messages,
            bugs_before=self.fleet.bugs(),
            progress=(self.fleet.messages, now),
            retries=retries,
            lead=LeadRotation(retries),
        )

    def note(self, report: Report) -> None:
        """A report that the fleet found to be news."""
        job, unit = self.job, report.sender
        if job is None or job.request is None:
            return
        if not report.busy and report.attempt and report.attempt.request == job.request.number:
            job.pending.discard(unit)
            return
        job.pending.add(unit)
        if LACKS_METHOD.format(job.request.method) in report.alarms:
            job.obstacle = (
                f"The node of {unit} does not have the method {job.request.method}. Install it there."
            )
        elif report.status and report.status.bugs >= job.bugs_before.get(unit, 0) + MOST_BUGS:
            job.obstacle = f"The node of {unit} keeps meeting a bug. Its log has the traceback."

    def advance(self, now: float, gone: Sequence[str]) -> Finished | None:
        """Take the dispatch as far as the reports allow. `gone` have just stopped being heard."""
        job = self.job
        if job is None:
            return None
        if job.request is None:
            parts = self.fleet.islands()
            if not parts:
                return self.abandon("No unit's node is heard.", now)
            self._ask(job, parts[0], now)
            return None
        job.pending.difference_update(gone)
        if not job.pending:
            return self._go_on(job, now)
        if self.fleet.messages != job.progress[0]:
            job.progress = (self.fleet.messages, now)
        stall_s, due_at = self._timing.stall_s, job.started_at + self.options.deadline_s
        if job.obstacle or now > min(
            job.progress[1] + 2 * stall_s, due_at + LONGEST_DISPATCH_STALLS * stall_s
        ):
            return self.abandon(job.obstacle or self._who_is_late(job, now), now)
        if self.fleet.highest_request > job.request.number:
            # A node remembers a later request, from an earlier life of the controller.
            self._ask(job, [unit for unit in self.fleet.nodes if unit not in job.request.held], now)
        elif now >= job.repeat_at:
            self._send(job, job.request, now)
        return None

    def abandon(self, reason: str, now: float) -> Finished:
        """End the dispatch as failed."""
        assert self.job is not None
        return self._finish(self.job, None, self.fleet.online(), now, f"{reason} The units hold.")

    def look_on(self, now: float) -> Finished:
        """End the dispatch without a request, taking the one that the nodes have just made by themselves."""
        job, groups = self.job, groups_of(self.fleet)
        assert job is not None
        if not groups:
            return self.abandon("No unit's node is heard.", now)
        verdicts = [group.outcome.verdict for group in groups if group.outcome and group.outcome.verdict]
        job.rounds = sum(verdict.rounds for verdict in verdicts)
        verdict = verdicts[0] if verdicts else Verdict(status="feasible", rounds=0)
        return self._finish(job, verdict, groups[0].units, now)

    def _go_on(self, job: OpenDispatch, now: float) -> Finished | None:
        """Every node that is heard has answered. Finish, pass the lead on, or ask again."""
        groups, demand_mw = groups_of(self.fleet), job.asked.demand_mw
        if not groups:
            return self.abandon("The nodes stopped being heard during the dispatch.", now)
        outputs = [node.report.output_mw for node in self.fleet.nodes.values()]
        found = review(groups, demand_mw, sum(outputs) - demand_mw - self.options.loss_mw(outputs))
        if found is None:
            job.retries.spend()
        else:
            has_failed = found.verdict.status == "failed"
            job.lead.note(found)
            job.rounds += found.verdict.rounds
            job.verdict = job.verdict if has_failed and job.verdict else found.verdict
            if (found.is_balanced and not has_failed) or job.lead.next_of(groups) is None:
                return self._finish(job, job.verdict, groups[0].units, now)
        if job.retries.is_overspent:
            return self.abandon("The fleet kept changing during the dispatch.", now)
        self._ask(job, job.lead.next_of(groups) or groups[0].units, now)
        return None

    def _ask(self, job: OpenDispatch, lead: Sequence[str], now: float) -> None:
        nodes, members = self.fleet.nodes, set(lead)
        held = {unit: node.report.output_mw for unit, node in nodes.items() if unit not in members}
        held_loss_mw = self.options.loss_mw([held.get(unit, 0.0) for unit in nodes]) - job.asked.base_loss_mw
        self._number = max(self._number, self.fleet.highest_request) + 1
        job.request = replace(job.asked, number=self._number, held=held, held_loss_mw=held_loss_mw)
        job.pending = set(self.fleet.online())
        self._send(job, job.request, now)

    def _send(self, job: OpenDispatch, request: Request, now: float) -> None:
        job.repeat_at = now + self._timing.heartbeat_s
        self.outbox.append(request)

    def _who_is_late(self, job: OpenDispatch, now: float) -> str:
        late = [unit for unit in self.fleet.nodes if unit in job.pending]
        report = self.fleet.nodes[late[0]].report
        detail = f"; {late[0]} waits for {report.awaiting}" if report.awaiting else ""
        return f"After {now - job.started_at:.0f} s, {name_some(late)} had not finished{detail}."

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
        unreachable = tuple(unit for unit in self.fleet.nodes if unit not in within)
        if trouble is None and unreachable:
            trouble = f"{name_some(unreachable)} cannot be reached from the other units."
        effort = Effort(
            job.asked.method, job.rounds, self.fleet.messages - job.messages_before, now - job.started_at
        )
        result = result_of(
            self.fleet.reports(), self.options.losses, job.asked.demand_mw, verdict, effort, trouble=trouble
        )
        return Finished(result, unreachable)
