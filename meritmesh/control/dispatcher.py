"""Seeing one dispatch through: a state machine with no socket and no clock.

A whole fleet needs one request. A split one needs a lead, or each island would cover the same change in
demand: the request holds every unit outside one island at its reported output, and that island covers the
rest. If it lacks the room, the lead passes to the next. The reports are checked after each request, so a
commit that was cut off half way is simply asked for again.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from meritmesh.control.fleet import Fleet
from meritmesh.model.losses import Losses
from meritmesh.model.results import Result, negligible_mw
from meritmesh.model.topology import name_some
from meritmesh.protocol.messages import AttemptId, Outcome, Report, Request, Verdict
from meritmesh.protocol.timing import Timing
from meritmesh.tally import Effort, tally

SPARE_REQUESTS = 6
"""How often one dispatch may ask again because the fleet changed under it, or an island overshot."""

LONGEST_DISPATCH_STALLS = 30
"""A dispatch that keeps busy without ending is given up after this many of `Timing.stall_s`."""


@dataclass(slots=True, kw_only=True)
class DispatchOptions:
    """What every request asks for, besides the demand."""

    method: str
    seed: int = 0
    rounds: int | None = None
    move_cost: float = 0.0
    losses: Losses | None = None


@dataclass(frozen=True, slots=True)
class Group:
    """The units that last carried out the same attempt."""

    units: list[str]
    outcome: Outcome | None

    @property
    def verdict(self) -> Verdict | None:
        """The root's, if it stands for just these units and they were to meet the demand."""
        outcome = self.outcome
        whole = outcome is not None and outcome.size == len(self.units) and outcome.scope != "island"
        return outcome.verdict if outcome and whole else None


@dataclass(frozen=True, slots=True)
class Finished:
    result: Result
    unreachable: tuple[str, ...]


@dataclass(slots=True, kw_only=True)
class OpenDispatch:
    demand_mw: float
    at_s: float | None
    step_s: float | None
    method: str
    started_at: float
    messages_before: int
    progress: tuple[int, float]
    """The fleet's count of messages, and when it last rose."""
    request: Request | None = None
    pending: set[str] = field(default_factory=set)
    repeat_at: float = 0.0
    led: set[str] = field(default_factory=set)
    """The units that have had the lead since the imbalance last changed its sign."""
    left_mw: float = 0.0
    """The imbalance that the last lead left."""
    verdict: Verdict | None = None
    rounds: int = 0
    spare_requests: int = SPARE_REQUESTS


class Dispatcher:
    def __init__(self, fleet: Fleet, options: DispatchOptions, timing: Timing) -> None:
        self.fleet, self.options = fleet, options
        self.outbox: list[Request] = []
        self.job: OpenDispatch | None = None
        self._timing = timing
        self._number = 0

    def begin(self, demand_mw: float, at_s: float | None, step_s: float | None, now: float) -> None:
        self.job = OpenDispatch(
            demand_mw=demand_mw,
            at_s=at_s,
            step_s=step_s,
            method=self.options.method,
            started_at=now,
            messages_before=self.fleet.messages,
            progress=(self.fleet.messages, now),
        )

    def note(self, report: Report) -> None:
        """A report that the fleet found to be news."""
        if self.job is not None and self.job.request is not None:
            if not report.busy and report.attempt and report.attempt.request == self.job.request.number:
                self.job.pending.discard(report.sender)
            else:
                self.job.pending.add(report.sender)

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
            return self._review(job, now)
        if self.fleet.messages != job.progress[0]:
            job.progress = (self.fleet.messages, now)
        stall_s = self._timing.stall_s
        if now > min(job.progress[1] + 2 * stall_s, job.started_at + LONGEST_DISPATCH_STALLS * stall_s):
            return self.abandon(self._who_is_late(job, now), now)
        if now >= job.repeat_at or self.fleet.highest_request > job.request.number:
            self._repeat(job, job.request, now)
        return None

    def abandon(self, reason: str, now: float) -> Finished:
        """End the dispatch as failed."""
        assert self.job is not None
        return self._finish(self.job, None, self.fleet.online(), now, f"{reason} The units hold.")

    def look_on(self, now: float) -> Finished:
        """End the dispatch without a request, taking the one that the nodes have just made by themselves."""
        job, groups = self.job, self.groups()
        assert job is not None
        if not groups:
            return self.abandon("No unit's node is heard.", now)
        verdicts = [group.outcome.verdict for group in groups if group.outcome and group.outcome.verdict]
        job.rounds = sum(verdict.rounds for verdict in verdicts)
        verdict = verdicts[0] if verdicts else Verdict(status="feasible", rounds=0)
        return self._finish(job, verdict, groups[0].units, now)

    def groups(self) -> list[Group]:
        """The largest first."""
        members: defaultdict[AttemptId | str, list[Report]] = defaultdict(list)
        for unit, node in self.fleet.nodes.items():
            if node.online:
                members[node.report.attempt or unit].append(node.report)
        groups = [
            Group(
                [report.sender for report in reports], next(filter(None, (r.outcome for r in reports)), None)
            )
            for reports in members.values()
        ]
        return sorted(groups, key=lambda group: -len(group.units))

    def imbalance_mw(self, demand_mw: float) -> float:
        outputs = [node.report.output_mw for node in self.fleet.nodes.values()]
        return (
            sum(outputs) - demand_mw - (self.options.losses.loss_mw(outputs) if self.options.losses else 0.0)
        )

    def _review(self, job: OpenDispatch, now: float) -> Finished | None:
        """Every node that is heard has answered. Finish, pass the lead on, or ask again."""
        groups = self.groups()
        if not groups:
            return self.abandon("The nodes stopped being heard during the dispatch.", now)
        imbalance_mw, slack_mw = self.imbalance_mw(job.demand_mw), negligible_mw(job.demand_mw)
        lead, verdict = next(((g, g.verdict) for g in groups if g.verdict), (None, None))
        if (
            verdict is not None
            and verdict.status != "failed"
            and abs(imbalance_mw - verdict.imbalance_mw) > slack_mw
        ):
            verdict = None  # Some output has changed since the root gave it.
        if lead is not None and verdict is not None:
            if imbalance_mw * job.left_mw < 0 and job.spare_requests > 0:
                # It has overshot, across a zone or as a unit came in. The others can take that back.
                job.led.clear()
                job.spare_requests -= abs(imbalance_mw) > slack_mw
            job.left_mw = imbalance_mw
            job.led.update(lead.units)
            job.rounds += verdict.rounds
            if job.verdict is None or verdict.status != "failed":
                job.verdict = verdict
        else:
            job.spare_requests -= 1
        waiting = [group.units for group in groups if not job.led.issuperset(group.units)]
        if verdict is not None and (
            not waiting or (abs(imbalance_mw) <= slack_mw and verdict.status != "failed")
        ):
            return self._finish(job, job.verdict, groups[0].units, now)
        if job.spare_requests < 0:
            return self.abandon("The fleet kept changing during the dispatch.", now)
        self._ask(job, waiting[0] if waiting else groups[0].units, now)
        return None

    def _ask(self, job: OpenDispatch, lead: Sequence[str], now: float) -> None:
        options, members = self.options, set(lead)
        outputs = {unit: node.report.output_mw for unit, node in self.fleet.nodes.items()}
        held = {unit: mw for unit, mw in outputs.items() if unit not in members}
        base_loss_mw = held_loss_mw = 0.0
        if options.losses:
            base_loss_mw = options.losses.B00
            held_loss_mw = options.losses.loss_mw([held.get(unit, 0.0) for unit in outputs]) - base_loss_mw
        self._number = max(self._number, self.fleet.highest_request) + 1
        job.request = Request(
            number=self._number,
            demand_mw=job.demand_mw,
            fleet=len(outputs),
            method=job.method,
            seed=options.seed,
            rounds=options.rounds,
            move_cost=options.move_cost,
            at_s=job.at_s,
            step_s=job.step_s,
            base_loss_mw=base_loss_mw,
            held=held,
            held_loss_mw=held_loss_mw,
        )
        job.pending = set(self.fleet.online())
        job.repeat_at = now + self._timing.heartbeat_s
        self.outbox.append(job.request)

    def _repeat(self, job: OpenDispatch, request: Request, now: float) -> None:
        if self.fleet.highest_request > request.number:
            # A node remembers a later request, from an earlier life of the controller.
            self._ask(job, [unit for unit in self.fleet.nodes if unit not in request.held], now)
        else:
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
            job.method, job.rounds, self.fleet.messages - job.messages_before, now - job.started_at
        )
        result = tally(
            self.fleet.reports(), self.options.losses, job.demand_mw, verdict, effort, trouble=trouble
        )
        return Finished(result, unreachable)
