"""Which measurements are worth storing: recording by exception, as process historians do.

A straight line between one stored row and the next follows what the plant did. So a change is stored together
with the last reading before it, or else a trip after a steady hour would look like an hour's ramp.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

from meritmesh.control.records import Snapshot, UnitOutline, UnitView

DEADBAND = 0.001
"""The share of its range that a unit's figure must move to be stored again."""

TOTALS_DEADBAND = 0.0001
"""The same for the fleet's totals, of its capacity. It is finer, as an imbalance is a small part of that."""

SHORTEST_GAP_S = 1.0
LONGEST_GAP_S = 300.0
"""Both go by the run's own clock, which in a replay is scenario time."""

JUMP_S = 2.0
"""A replay whose snapshots are further apart than this has skipped the time between them."""

AT_TARGET_MW = 1e-6


@dataclass(frozen=True, slots=True)
class Sampled:
    """The parts of a snapshot that are to be stored, and its Unix time."""

    snapshot: Snapshot
    time: float
    units: list[str]
    has_totals: bool

    @property
    def at_s(self) -> float:
        return self.snapshot.at_s


class _Observation(NamedTuple):
    at_s: float
    states: tuple[object, ...]
    """Any change of these is stored at once."""
    figures_mw: tuple[float | None, ...]


_Observations = dict[str | None, _Observation]
"""By unit, with the fleet's totals under None."""


class Sampler:
    def __init__(self, units: Iterable[UnitOutline]) -> None:
        ranges_mw = {unit.id: unit.p_max - unit.p_min for unit in units}
        self._deadband_mw: dict[str | None, float] = {u: DEADBAND * mw for u, mw in ranges_mw.items()}
        self._deadband_mw[None] = TOTALS_DEADBAND * sum(ranges_mw.values())
        self._stored: _Observations = {}
        self._last: tuple[Snapshot, float, _Observations] | None = None

    def pick(self, snapshot: Snapshot, time: float) -> list[Sampled]:
        """What to store of the snapshot before this one, and of this one. `time` is Unix time."""
        readings, samples = _read(snapshot), []
        if self._last is not None:
            last = self._last[2]
            samples += self._take([key for key in last if self._is_corner(key, last[key], readings.get(key))])
        self._last = snapshot, time, readings
        return samples + self._take(
            [k for k in readings if snapshot.finished or self._is_due(k, readings[k])]
        )

    def finish(self) -> list[Sampled]:
        """What has not been stored of the last snapshot."""
        last = self._last[2] if self._last else {}
        return self._take([key for key in last if last[key] != self._stored.get(key)])

    def _take(self, keys: list[str | None]) -> list[Sampled]:
        if not keys or self._last is None:
            return []
        snapshot, time, readings = self._last
        self._stored.update((key, readings[key]) for key in keys)
        return [Sampled(snapshot, time, [key for key in keys if key is not None], None in keys)]

    def _is_due(self, key: str | None, reading: _Observation) -> bool:
        stored = self._stored.get(key)
        if stored is None or reading.states != stored.states or reading.at_s - stored.at_s >= LONGEST_GAP_S:
            return True
        return reading.at_s - stored.at_s >= SHORTEST_GAP_S and self._has_changed(key, reading)

    def _is_corner(self, key: str | None, last: _Observation, reading: _Observation | None) -> bool:
        """Whether `last` ended a steady spell, or came too soon to be stored and then stood for a while."""
        if reading is None:
            return False
        if last.at_s - self._stored[key].at_s >= SHORTEST_GAP_S:
            return self._has_changed(key, reading)
        return reading.at_s - last.at_s >= SHORTEST_GAP_S and self._has_changed(key, last)

    def _has_changed(self, key: str | None, reading: _Observation) -> bool:
        stored, band_mw = self._stored[key], self._deadband_mw.get(key, 0.0)
        return reading.states != stored.states or any(
            new != old and (new is None or old is None or abs(new - old) > band_mw)
            for new, old in zip(reading.figures_mw, stored.figures_mw, strict=True)
        )


def lead_up(last: Snapshot, snapshot: Snapshot) -> Snapshot | None:
    """The fleet just before `snapshot`, if a replay has jumped to it from `last`.

    A replay skips only time in which nothing happens. So the load has stood, a plant that was on its way has
    come to where it is now, and any other has stayed where it was.
    """
    if snapshot.at_s - last.at_s <= JUMP_S:
        return None
    units = {}
    for unit, was in last.units.items():
        now = snapshot.units.get(unit, was)
        if abs(was.measured_mw - was.setpoint_mw) > AT_TARGET_MW and now.state == was.state:
            units[unit] = now
        else:
            units[unit] = was if was.soc is None else replace(was, soc=now.soc)
    moved_mw = sum(view.measured_mw - last.units[unit].measured_mw for unit, view in units.items())
    loss_mw = snapshot.loss_mw if moved_mw else last.loss_mw
    imbalance_mw = (
        None if last.imbalance_mw is None else last.imbalance_mw + moved_mw + last.loss_mw - loss_mw
    )
    return replace(
        last,
        at_s=snapshot.at_s,
        units=units,
        generation_mw=last.generation_mw + moved_mw,
        loss_mw=loss_mw,
        imbalance_mw=imbalance_mw,
        unserved_mwh=snapshot.unserved_mwh,
    )


def available_mw(snapshot: Snapshot) -> float | None:
    """What the variable units could give together, if there are any."""
    known = [v.available_mw for v in snapshot.units.values() if v.variable and v.available_mw is not None]
    return sum(known) if known else None


def _read(snapshot: Snapshot) -> _Observations:
    readings: _Observations = {unit: _read_unit(snapshot.at_s, view) for unit, view in snapshot.units.items()}
    unserved_mw_minutes = 60 * snapshot.unserved_mwh
    reserves_mw = (snapshot.reserve_mw, snapshot.reserve_needed_mw)
    totals_mw = (snapshot.demand_mw, snapshot.imbalance_mw, snapshot.generation_mw, available_mw(snapshot))
    readings[None] = _Observation(
        snapshot.at_s,
        (snapshot.standing_by, snapshot.imbalance_mw is None),
        (*totals_mw, *reserves_mw, unserved_mw_minutes),
    )
    return readings


def _read_unit(at_s: float, view: UnitView) -> _Observation:
    states = (view.plant, view.online, view.state, view.mode, view.manual_mw, view.crossing, view.advice)
    limits_mw = (view.ceiling_mw, view.floor_mw, view.available_mw)
    return _Observation(at_s, states, (view.measured_mw, view.setpoint_mw, view.register_mw, *limits_mw))
