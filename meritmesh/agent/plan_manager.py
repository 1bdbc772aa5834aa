"""An agent's attempts at plans. They have a tree of their own, and give way to its dispatches."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from meritmesh.agent.attempt_manager import AttemptManager, Phase
from meritmesh.agent.config import AgentConfig
from meritmesh.agent.election import invite
from meritmesh.agent.follower import Follower
from meritmesh.agent.links import Neighbours
from meritmesh.errors import PeerError
from meritmesh.methods.contract import LossShare
from meritmesh.methods.port import Port, Program
from meritmesh.model.states import UnitState
from meritmesh.planning.contract import END_OF_SLICE, PlanTask, UnitNow, UnitPlan
from meritmesh.planning.timetable import Timetable
from meritmesh.protocol.messages import AttemptId, Correspondence, PlanProgress, PlanReport, PlanRequest
from meritmesh.protocol.steps import Commit, PlanInvite, PlanRoll, Ready
from meritmesh.rules.reserve import Reserve


class PlanManager(AttemptManager[PlanRequest, UnitPlan | None]):
    census_type = PlanRoll
    is_planning = True

    def __init__(
        self,
        config: AgentConfig,
        links: Neighbours,
        emit: Callable[[Correspondence | PlanReport[Any]], None],
        follower: Follower,
    ) -> None:
        super().__init__(config, links, self._count_and_emit)
        self._follower, self._send = follower, emit
        self._plan: UnitPlan | None = None
        self._starts_at_s = self._progress = 0.0
        self._late_at = math.inf
        self._letters = 0

    def progress(self) -> PlanProgress | None:
        wire = self.wire
        if wire is None:
            return None
        return PlanProgress(attempt=wire.attempt, busy=self.busy, received=wire.receipts())

    def on_request(self, request: PlanRequest, now: float) -> None:
        is_repeat = self.request is not None and request.number <= self.request.number
        super().on_request(request, now)
        if is_repeat:
            self._report()

    def on_link_down(self, peer: str, now: float) -> None:
        """Neighbours trade over links that are not in the tree, so the loss of any voids the attempt."""
        if self.phase is Phase.ATTEMPTING:
            self.retry(now)

    def _resume_for_letter(self, now: float) -> None:
        """Computing waits for the agent's next turn, in which a dispatch comes first."""
        self.awaiting = END_OF_SLICE

    def _invitation_to(self, body: object) -> PlanRequest | None:
        return body.request if isinstance(body, PlanInvite) else None

    def _take_up(self, request: PlanRequest, *, fresh: bool) -> None:
        if any(len(series) != len(request.demand_mw) for series in request.available_mw.values()):
            raise PeerError("a request for a plan has series of differing lengths")
        self._starts_at_s = self._follower.clock.time_of(request.at_s)
        self._late_at, self._letters = self._now + (request.deadline_s or math.inf), 0

    def _begin(
        self, request: PlanRequest, port: Port, attempt: AttemptId, invitation: object
    ) -> Program[UnitPlan | None]:
        # Only a node that is asked for a plan pays for the planner's memory.
        from meritmesh.planning.program import run

        self._plan, self._progress = None, 0.0
        answers = yield from invite(
            port, self._links, PlanInvite(request=request), PlanRoll, self._passed_over
        )
        below = [answer for answer in answers.values() if isinstance(answer, PlanRoll)]
        units = (self._name, *(unit for c in below for unit in c.units)) if self._config.losses else ()
        held = (self._name in request.held) + sum(child.held for child in below)
        roll = PlanRoll(size=1 + sum(c.size for c in below), held=held, units=units)
        if not port.is_root:
            port.to_parent(roll)
            roll = yield from port.from_parent(PlanRoll)
        port.to_children(roll)
        if roll.held or roll.size + len(request.held) != request.fleet:
            return None
        neighbours = tuple(peer for peer in self._links if peer in answers or peer == port.parent)
        losses = self._config.loss_share(roll.units, roll.size, request.held)
        plan = yield from run(self._task(request, roll.size, neighbours, losses), port)
        yield from port.from_children(Ready)
        if not port.is_root:
            port.to_parent(Ready(shift_mw=0.0))
            yield from port.from_parent(Commit)
        port.to_children(Commit(move=False))
        return plan

    def _finish(self, ending: UnitPlan | None, request: PlanRequest, port: Port, attempt: AttemptId) -> None:
        self._plan = ending
        if ending is not None and request.rolling:
            kind, ramp_minutes = self._follower.envelope.kind, self._config.ramp_minutes
            self._follower.adopt(Timetable(kind, ramp_minutes, ending, self._starts_at_s, request.step_s))
        self._report()

    def _task(
        self, request: PlanRequest, size: int, neighbours: tuple[str, ...], losses: LossShare | None
    ) -> PlanTask:
        envelope, at_s, order = self._follower.envelope, self._follower.clock(), request.reserve
        condition, last, load_mw = envelope.condition, envelope.timetable, np.array(request.demand_mw)
        runs = condition.timer.runs or not envelope.kind.can_stop
        since_s = at_s - condition.timer.switched_at_s
        mw = max(condition.position_mw(at_s), envelope.rated.low) if runs and not condition.unset else None
        if condition.state is UnitState.STARTING:
            runs, since_s = True, 0.0
        reading = condition.reading
        tops_mw = (request.available_mw.get(self._name, reading.available_mw), reading.ceiling_mw)
        series_mw = [np.broadcast_to(top, load_mw.shape) for top in tops_mw if top is not None]
        return PlanTask(
            unit=envelope.unit,
            ramp_minutes=self._config.ramp_minutes,
            now=UnitNow(running=runs, since_s=max(since_s, 0.0), output_mw=mw, soc=condition.soc),
            step_s=request.step_s,
            demand_mw=load_mw + request.base_loss_mw - sum(request.held.values()),
            reserve_mw=(order.mw if order else 0.0) + request.reserve_of_demand * load_mw,
            reserve=Reserve.of(order) if order else None,
            available_mw=np.min(series_mw, axis=0) if series_mw else None,
            fixed_mw=self._fixed_mw(),
            losses=losses,
            neighbours=neighbours,
            size=size,
            seed=request.seed,
            is_late=lambda: self._now >= self._late_at,
            progress=self._note_progress,
            rolling=request.rolling,
            previous=last.plan if last and last.step_s == request.step_s else None,
            shift_steps=max(round((self._starts_at_s - last.starts_at_s) / request.step_s), 0) if last else 0,
        )

    def _fixed_mw(self) -> float | None:
        condition = self._follower.envelope.condition
        is_ready = condition.follows or condition.state in (UnitState.OFF, UnitState.STARTING)
        if not is_ready or condition.order.mode == "local":
            return condition.output_mw
        return None if condition.order.mode == "auto" else condition.order.mw or 0.0

    def _note_progress(self, fraction: float) -> None:
        self._progress = fraction

    def _count_and_emit(self, message: Correspondence) -> None:
        self._letters += message.kind == "letter"
        self._send(message)

    def _report(self) -> None:
        if self.wire is not None:
            self._send(
                PlanReport(
                    sender=self._name,
                    boot=self._links.boot,
                    attempt=self.wire.attempt,
                    busy=self.busy,
                    progress=self._progress,
                    messages=self._letters,
                    plan=self._plan,
                )
            )
