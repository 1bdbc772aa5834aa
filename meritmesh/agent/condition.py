"""A unit as its node knows it: its state, its mode, its run time, and where its plant is and is going."""

import math

from meritmesh.agent.config import AgentConfig
from meritmesh.model.plant import Reading
from meritmesh.model.states import AT_REST, FOLLOWING, TRANSITIONS, UnitEvent, UnitState
from meritmesh.model.triggers import Trigger, trigger_of
from meritmesh.plant.move import Move
from meritmesh.protocol.messages import ModeOrder, RunTime
from meritmesh.units.kind import Kind
from meritmesh.units.unit import kind_of, rating_mw

START_GRACE_S = 30.0
"""A start has failed when the plant does not run after twice its start time, and this long more."""
LOCK_OUT_S = 3600.0
"""After a failed start, or a stop that the plant ignored, the same is not tried again for this long."""
STOP_GRACE_S = 600.0
"""A set may run on for minutes after a stop command, to cool down."""
AVAILABLE_STEP = 0.01
"""What is available counts as changed once it has moved by this fraction of the unit's rating."""

EARLY_S = 0.5
"""A minimum time counts as kept this much early, so that a tick that falls on its end is not missed."""


class RunTimer:
    """How long a unit has been on or off, and when its minimum time ends."""

    def __init__(self, kind: Kind, at_s: float, *, runs: bool) -> None:
        self.runs, self.switched_at_s = runs, at_s - kind.since_s
        self._kind = kind
        self._is_known = False
        """Until it has seen a start or a stop, or been told, it has only the unit's own figure."""

    @property
    def least_s(self) -> float:
        """How long the present spell must last."""
        return self._kind.min_up_s if self.runs else self._kind.min_down_s

    @property
    def free_at_s(self) -> float:
        return self.switched_at_s + self.least_s

    def is_free(self, at_s: float) -> bool:
        return at_s + EARLY_S >= self.free_at_s

    def note(self, at_s: float, *, runs: bool) -> None:
        if runs != self.runs:
            self.runs, self.switched_at_s, self._is_known = runs, at_s, True

    def recall(self, told: RunTime, at_s: float) -> None:
        """A node that has restarted learns its run time from the controller's record of its last life."""
        if not self._is_known:
            since_s = 0.0 if told.running != self.runs else told.since_s
            self.switched_at_s = -math.inf if since_s is None else at_s - since_s
        self._is_known = True


class UnitCondition:
    """Times are on the plant's clock."""

    def __init__(self, config: AgentConfig, reading: Reading, at_s: float) -> None:
        self.unit, self.kind = config.unit, kind_of(config.unit)
        self.reading = reading
        self.order = ModeOrder()
        self.advice: str | None = None
        self.state = UnitState.OFF if self.kind.can_stop else UnitState.RUNNING
        self.state = TRANSITIONS[self.state].get(self._event_of(reading), self.state)
        self.output_mw = 0.0 if self.state in AT_REST else reading.output_mw
        """What the unit counts for: where its move ends, or else where its plant stands."""
        self.move: Move | None = None
        self.unset = reading.unset
        self.available_mw = reading.available_mw
        """As of the last offer, or the last change since that was worth acting on."""
        self.asks: Trigger | None = None
        """The trigger of a dispatch, for a change since the unit's last offer."""
        self.is_upset = False
        """Whether its state, mode or limits have changed since its last commit."""
        self.timer = RunTimer(self.kind, at_s, runs=self.state not in AT_REST)
        self.stop_refused_at_s = -math.inf
        self._times_out_at_s = math.inf

    @property
    def follows(self) -> bool:
        return self.state in FOLLOWING

    @property
    def is_on(self) -> bool:
        """Whether it runs, or is starting."""
        return self.state not in AT_REST or self.state is UnitState.STARTING

    @property
    def soc(self) -> float | None:
        return self.kind.soc(self.reading)

    @property
    def next_s(self) -> float:
        """When `keep_time` next has something to do."""
        return min(self._times_out_at_s, self._overruns_at_s)

    @property
    def _overruns_at_s(self) -> float:
        """When a move that goes on past its target has ended, with no dispatch having come in time."""
        move = self.move
        return move.points[-1][0] if move and move.points[-1][1] != move.target_mw else math.inf

    def position_mw(self, at_s: float) -> float:
        """Where a plant that does as it is told is now."""
        return self.output_mw if self.move is None else self.within_reach(self.move.at(at_s))

    def observe(self, reading: Reading, at_s: float) -> bool:
        """Take a new reading. Returns whether it voids what the unit has offered."""
        before, self.reading = self.reading, reading
        voids = self.happen(self._event_of(reading), at_s)
        if (reading.ceiling_mw, reading.floor_mw) != (before.ceiling_mw, before.floor_mw):
            lifted = reading.ceiling_mw is None and reading.floor_mw is None
            voids = self.ask(Trigger.LIMIT_LIFTED if lifted else Trigger.PLANT_LIMITED, upset=True)
        if reading.settled_mw not in (None, before.settled_mw) and self.state not in AT_REST:
            assert reading.settled_mw is not None
            self.move = None
            if reading.settled_mw != self.output_mw:
                self.output_mw = reading.settled_mw
                voids = self.ask(Trigger.REPAIR)
        self._note_available(reading.available_mw)
        return voids

    def obey(self, order: ModeOrder, at_s: float) -> bool:
        """Take an operator's order, if it is the newest."""
        if order.serial <= self.order.serial:
            return False
        self.order = order
        if self.kind.can_stop and not (self.state is UnitState.TRIPPED and self.reading.fault):
            self.happen(UnitEvent.RESET, at_s)
        self.happen(self._event_of(self.reading), at_s)
        self.asks = None
        return self.ask(Trigger.MODE, upset=True)

    def keep_time(self, at_s: float) -> bool:
        """Act on what has timed out. Returns whether that voids what the unit has offered."""
        if at_s >= self._overruns_at_s:
            assert self.move is not None
            self.output_mw, self.move = self.move.points[-1][1], None
            return self.ask(Trigger.CHARGE if self.kind.store else Trigger.CROSSING)
        if at_s < self._times_out_at_s:
            return False
        self._times_out_at_s = math.inf
        if self.state is UnitState.SILENT:
            self.output_mw = 0.0
            return self.ask(Trigger.PLANT_SILENT)
        if self.state is UnitState.STOPPING:
            self.stop_refused_at_s = at_s
        return self.happen(UnitEvent.TIME_OUT, at_s)

    def carry_out(self, move: Move) -> None:
        self.move, self.output_mw, self.unset = move, self.within_reach(move.target_mw), False
        if self.state is UnitState.STOPPING:
            self._times_out_at_s = move.points[-1][0] + STOP_GRACE_S if move.stops else math.inf

    def happen(self, event: UnitEvent, at_s: float) -> bool:
        """Follow the table of transitions. Returns whether the others must make up for it."""
        before = self.state
        self.state = state = TRANSITIONS[before].get(event, before)
        if state is before:
            return False
        position_mw = self.position_mw(at_s)
        self._times_out_at_s = at_s + self._patience_s(state)
        if state is not UnitState.SILENT:
            self.timer.note(at_s, runs=state not in AT_REST)
        if event in (UnitEvent.START, UnitEvent.STOP):
            return False
        counted_mw, self.move, self.advice, self.unset = self.output_mw, None, None, False
        if state in AT_REST:
            self.output_mw = 0.0
        elif event is not UnitEvent.GOES_LOCAL or self.reading.local or before not in FOLLOWING:
            self.output_mw = self.reading.output_mw
        else:
            self.output_mw = position_mw
        if before is UnitState.STOPPING and state is UnitState.OFF and counted_mw == 0:
            return False
        self.asks = None
        return self.ask(trigger_of(before, state), upset=True)

    def _event_of(self, reading: Reading) -> UnitEvent:
        if reading.state == "silent":
            return UnitEvent.FALLS_SILENT
        if reading.state == "tripped":
            if not self.kind.can_stop or reading.fault:
                return UnitEvent.TRIPS
            return UnitEvent.RESTS if reading.fault is False or self.advice == "stop" else UnitEvent.HALTS
        if reading.local or self.order.mode == "local":
            return UnitEvent.GOES_LOCAL
        return UnitEvent.STICKS if reading.state == "stuck" else UnitEvent.RUNS

    def _patience_s(self, state: UnitState) -> float:
        if state is UnitState.STARTING:
            return 2 * self.kind.start_time_s + START_GRACE_S
        if state is UnitState.SILENT:
            return self.kind.holds_s
        return LOCK_OUT_S if state is UnitState.FAILED_START else math.inf

    def _note_available(self, available_mw: float | None) -> None:
        """A cloud voids no attempt, or a sky that keeps changing would let none finish."""
        if available_mw is None or not self.follows or available_mw == self.available_mw:
            return
        before_mw, step_mw = self.available_mw, AVAILABLE_STEP * rating_mw(self.unit)
        if before_mw is not None and abs(available_mw - before_mw) < step_mw:
            return
        self.available_mw = available_mw
        was_binding = before_mw is None or self.output_mw >= before_mw - step_mw
        if was_binding or available_mw < self.output_mw:
            self.output_mw = self.within_reach(self.output_mw)
            self.ask(Trigger.AVAILABLE)

    def within_reach(self, mw: float) -> float:
        for top_mw in (self.available_mw, self.reading.ceiling_mw):
            if top_mw is not None and top_mw < mw:
                mw = top_mw
        return mw

    def ask(self, trigger: Trigger, *, upset: bool = False) -> bool:
        self.asks = self.asks or trigger
        self.is_upset |= upset
        return True
