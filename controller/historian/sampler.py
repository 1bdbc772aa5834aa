"""Which measured outputs are worth storing: recording by exception, as process historians do."""

from collections.abc import Iterable

from meritmesh.control.records import Snapshot, UnitOutline, UnitView

DEADBAND = 0.001
"""The share of its range that an output must move to be stored again."""

SHORTEST_GAP_S = 1.0
LONGEST_GAP_S = 300.0


class Sampler:
    def __init__(self, units: Iterable[UnitOutline]) -> None:
        self._deadband_mw = {unit.id: DEADBAND * (unit.p_max - unit.p_min) for unit in units}
        self._stored: dict[str, tuple[float, UnitView]] = {}

    def pick(self, snapshot: Snapshot, now_s: float) -> dict[str, UnitView]:
        """The units to store from this snapshot. `now_s` is a monotonic clock's."""
        picked = {
            unit: view
            for unit, view in snapshot.units.items()
            if snapshot.finished or self._is_due(unit, view, now_s)
        }
        self._stored.update((unit, (now_s, view)) for unit, view in picked.items())
        return picked

    def _is_due(self, unit: str, view: UnitView, now_s: float) -> bool:
        if unit not in self._stored:
            return True
        then_s, stored = self._stored[unit]
        if view.plant != stored.plant or view.online != stored.online or now_s - then_s >= LONGEST_GAP_S:
            return True
        if now_s - then_s < SHORTEST_GAP_S:
            return False
        return abs(view.measured_mw - stored.measured_mw) > self._deadband_mw.get(unit, 0.0)
