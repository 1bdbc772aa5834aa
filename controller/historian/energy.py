"""Each unit's energy, run hours and starts, counted from every snapshot as an interval meter would.

The counts of any stretch of a record are then a sum of a few rows, however much of it has been pruned.
"""

from dataclasses import dataclass

from meritmesh.case import Case
from meritmesh.control.records import Snapshot, UnitView
from meritmesh.model.states import AT_REST, UnitState
from meritmesh.units.unit import kind_named, kind_of

PERIOD_S = 300.0
"""The counts are stored this often, and at each start. A kill loses those since."""


@dataclass(slots=True)
class Counts:
    kind: str
    given_mwh: float = 0.0
    drawn_mwh: float = 0.0
    curtailed_mwh: float = 0.0
    run_h: float = 0.0
    starts: int = 0
    start_cost: float | None = None
    """In $. It is known only where the case is at hand."""


@dataclass(frozen=True, slots=True)
class MeteredPeriod:
    """Each unit's counts since the last of these, up to `at_s`."""

    at_s: float
    units: dict[str, Counts]


def is_running(view: UnitView) -> bool:
    """A plant that we do not hear or do not control is judged by its output."""
    is_ours = view.online and view.mode != "out" and view.state not in (UnitState.SILENT, UnitState.LOCAL)
    return not _is_at_rest(view) and (is_ours or view.measured_mw != 0)


def _is_at_rest(view: UnitView) -> bool:
    return (view.state or view.plant) in AT_REST


class EnergyMeter:
    def __init__(self, case: Case | None) -> None:
        self._kinds = {unit.id: kind_of(unit) for unit in case.units} if case else {}
        self._off_from_s = {unit: -kind.since_s for unit, kind in self._kinds.items()}
        self._counts: dict[str, Counts] = {}
        self._last: Snapshot | None = None
        self._from_s = 0.0

    def add(self, snapshot: Snapshot) -> MeteredPeriod | None:
        """Count the time since the last snapshot. Returns the counts if they are due to be stored."""
        last, self._last, at_s = self._last, snapshot, snapshot.at_s
        if last is None:
            return None
        hours, has_started = max(at_s - last.at_s, 0.0) / 3600, False
        for unit, was in last.units.items():
            view = snapshot.units.get(unit, was)
            if hours:
                _count(self._counts_of(unit, view), was, view, hours)
            if _is_at_rest(was) and is_running(view) and kind_named(view.kind).is_firm:
                has_started = True
                self._count_start(unit, view, at_s)
            elif _is_at_rest(view) and not _is_at_rest(was):
                self._off_from_s[unit] = at_s
        return self.finish() if has_started or at_s - self._from_s >= PERIOD_S else None

    def finish(self) -> MeteredPeriod | None:
        """The counts that have not been stored yet."""
        if self._last is None or not self._counts:
            return None
        counts, self._counts, self._from_s = self._counts, {}, self._last.at_s
        return MeteredPeriod(self._from_s, counts)

    def _counts_of(self, unit: str, view: UnitView) -> Counts:
        if unit not in self._counts:
            self._counts[unit] = Counts(view.kind, start_cost=0.0 if self._kinds else None)
        return self._counts[unit]

    def _count_start(self, unit: str, view: UnitView, at_s: float) -> None:
        counts = self._counts_of(unit, view)
        counts.starts += 1
        if (kind := self._kinds.get(unit)) and counts.start_cost is not None:
            counts.start_cost += kind.start_cost(at_s - self._off_from_s[unit])


def _count(counts: Counts, was: UnitView, view: UnitView, hours: float) -> None:
    mean_mw = (was.measured_mw + view.measured_mw) / 2
    counts.given_mwh += max(mean_mw, 0.0) * hours
    counts.drawn_mwh += max(-mean_mw, 0.0) * hours
    if is_running(was):
        counts.run_h += hours
        if kind_named(was.kind).follows_weather and was.available_mw is not None:
            counts.curtailed_mwh += max(was.available_mw - max(mean_mw, was.setpoint_mw), 0.0) * hours
