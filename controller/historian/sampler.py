"""Which measurements are worth storing: recording by exception, as process historians do.

A straight line between one stored row and the next follows what the plant did. So a change is stored together
with the last reading before it, or else a trip after a steady hour would look like an hour's ramp.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import repeat
from typing import NamedTuple

from meritmesh.control.records import Snapshot, UnitOutline, UnitView
from meritmesh.model.channels import FLEET_BAND, channels_of
from meritmesh.model.tolerances import AT_MW
from meritmesh.units.unit import kind_named

SHORTEST_GAP_S = 1.0
LONGEST_GAP_S = 300.0
"""Both go by the run's own clock, which in a replay is scenario time."""

JUMP_S = 2.0
"""A replay whose snapshots are further apart than this has skipped the time between them."""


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
    figures: tuple[float | None, ...]
    """Those of its channels that have a dead band."""


_Observations = dict[str | None, _Observation]
"""By unit, with the fleet's totals under None."""


class Sampler:
    def __init__(self, units: Iterable[UnitOutline]) -> None:
        ranges_mw = {unit.id: unit.p_max - unit.p_min for unit in units}
        self._bands: dict[str | None, list[float]] = {u: _bands(UnitView, mw) for u, mw in ranges_mw.items()}
        capacity_mw = sum(ranges_mw.values())
        self._bands[None] = [*_bands(Snapshot, capacity_mw), FLEET_BAND * capacity_mw]
        self._stored: _Observations = {}
        self._last: tuple[Snapshot, float, _Observations] | None = None

    def pick(self, snapshot: Snapshot, time: float) -> list[Sampled]:
        """What to store of the snapshot before this one, and of this one. `time` is Unix time."""
        readings, samples = _read(snapshot), []
        if self._last is not None:
            last = self._last[2]
            samples += self._take([key for key in last if self._is_corner(key, last[key], readings.get(key))])
        self._last = snapshot, time, readings
        due = [key for key in readings if snapshot.finished or self._is_due(key, readings[key])]
        return samples + self._take(due)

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
        stored, bands = self._stored[key], self._bands.get(key, repeat(0.0))
        return reading.states != stored.states or any(
            new != old and (new is None or old is None or abs(new - old) > band)
            for new, old, band in zip(reading.figures, stored.figures, bands, strict=False)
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
        if abs(was.measured_mw - was.setpoint_mw) > AT_MW and now.state == was.state:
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
    views = (view for view in snapshot.units.values() if kind_named(view.kind).follows_weather)
    known = [view.available_mw for view in views if view.available_mw is not None]
    return sum(known) if known else None


def _read(snapshot: Snapshot) -> _Observations:
    readings: _Observations = {unit: _read_unit(snapshot.at_s, view) for unit, view in snapshot.units.items()}
    states = (snapshot.standing_by, snapshot.imbalance_mw is None)
    readings[None] = _Observation(snapshot.at_s, states, (*_figures(snapshot), available_mw(snapshot)))
    return readings


def _read_unit(at_s: float, view: UnitView) -> _Observation:
    states = (view.plant, view.online, view.state, view.mode, view.manual_mw, view.crossing, view.advice)
    return _Observation(at_s, states, _figures(view))


def _figures(record: UnitView | Snapshot) -> tuple[float | None, ...]:
    kind: type = type(record)
    return tuple(getattr(record, name) for name, channel in channels_of(kind).items() if channel.dead_band)


def _bands(record: type, range_mw: float) -> list[float]:
    return [channel.band(range_mw) for channel in channels_of(record).values() if channel.dead_band]
