"""Seeing one plan through. The controller only asks for it, and puts the units' parts together."""

from dataclasses import dataclass, field, replace

from meritmesh.control.dispatcher import MOST_BUGS
from meritmesh.fleet import Fleet
from meritmesh.model.topology import name_some
from meritmesh.planning.contract import UnitPlan
from meritmesh.planning.result import Plan, assemble
from meritmesh.protocol.messages import PlanReport, PlanRequest
from meritmesh.protocol.timing import Timing

SPARE_REQUESTS = 6
"""How often one plan may be asked for again because the fleet changed under it."""

PATIENCE_STALLS = 30
"""A plan is given up after this many of `Timing.stall_s` in which the root has made no progress."""


@dataclass(slots=True)
class OpenPlan:
    request: PlanRequest
    started_at: float
    progress: tuple[float, float]
    """How far the root has come, and when that last rose."""
    bugs: dict[str, int]
    """Each node's count when the plan was asked for."""
    members: list[str] = field(default_factory=list)
    parts: dict[str, PlanReport[UnitPlan]] = field(default_factory=dict)
    repeat_at: float = 0.0
    requests: int = 0


class PlanCoordinator:
    """The largest island plans. The units outside it are taken to hold their outputs."""

    def __init__(self, fleet: Fleet, timing: Timing) -> None:
        self.outbox: list[PlanRequest] = []
        self.job: OpenPlan | None = None
        self._fleet, self._timing = fleet, timing
        self._highest = 0

    def begin(self, request: PlanRequest, now: float) -> None:
        """The request's number, and whom it holds, are filled in here."""
        self.job = OpenPlan(request, now, (0.0, now), self._fleet.bugs())

    def note(self, report: PlanReport[UnitPlan], now: float) -> None:
        job = self.job
        self._highest = max(self._highest, report.attempt.request)
        if job is None or report.attempt.request != job.request.number or report.sender not in job.members:
            return
        if report.plan is None or len(report.plan.output_mw) == len(job.request.demand_mw):
            job.parts[report.sender] = report
        if report.progress > job.progress[0]:
            job.progress = (report.progress, now)

    def advance(self, now: float) -> Plan | str | None:
        """The plan once it is whole, or why there is none."""
        job, fleet = self.job, self._fleet
        if job is None:
            return None
        ended = [part for part in job.parts.values() if not part.busy]
        is_whole = (
            bool(ended) and len(ended) == len(job.members) and len({part.attempt for part in ended}) == 1
        )
        plans = {part.sender: part.plan for part in ended if part.plan is not None}
        if is_whole and len(plans) == len(ended) and any(plan.verdict for plan in plans.values()):
            self.job = None
            parts = {unit: plans[unit] for unit in job.members}
            messages, request = sum(part.messages for part in ended), job.request
            return assemble(
                parts,
                step_s=request.step_s,
                demand_mw=request.demand_mw,
                messages=messages,
                seconds=now - job.started_at,
            )
        if now < job.repeat_at:
            return None
        members = self._members()
        if obstacle := self._obstacle(job, members, now):
            self.job = None
            return obstacle
        # A node may remember a later request, from an earlier life of the controller.
        is_void = (
            self._highest > job.request.number or len(plans) < len(ended) or (len(ended) == len(members))
        )
        if members != job.members or is_void:
            held = {unit: node.report.output_mw for unit, node in fleet.nodes.items() if unit not in members}
            self._highest += 1
            job.request = replace(job.request, number=self._highest, held=held)
            job.members, job.parts, job.progress = members, {}, (0.0, now)
            job.requests += 1
        job.repeat_at = now + self._timing.heartbeat_s
        self.outbox.append(job.request)
        return None

    def _members(self) -> list[str]:
        largest = set(next(iter(self._fleet.islands()), ()))
        return [unit for unit in self._fleet.nodes if unit in largest]

    def _obstacle(self, job: OpenPlan, members: list[str], now: float) -> str | None:
        if not members:
            return "No unit's node is heard."
        if old := self._fleet.in_release_1():
            return f"Release 1 cannot plan, and {name_some(old)} still run it."
        if job.requests > SPARE_REQUESTS:
            return "The fleet kept changing."
        if buggy := [
            unit for unit, bugs in self._fleet.bugs().items() if bugs >= job.bugs.get(unit, 0) + MOST_BUGS
        ]:
            return f"The node of {buggy[0]} keeps meeting a bug. Its log has the traceback."
        if now > job.progress[1] + PATIENCE_STALLS * self._timing.stall_s:
            late = [unit for unit in members if unit not in job.parts or job.parts[unit].busy]
            return f"After {now - job.started_at:.0f} s, {name_some(late)} had not finished."
        return None
