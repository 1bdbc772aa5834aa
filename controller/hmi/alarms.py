"""The alarm list. As in ISA-18.2, an alarm stays on it until it has both ended and been acknowledged."""

from dataclasses import dataclass, replace

from meritmesh.control.records import Alarm
from meritmesh.errors import InputError


@dataclass(frozen=True, slots=True)
class Listed:
    key: str
    text: str
    unit: str | None
    at_s: float
    time: float
    active: bool = True
    acknowledged: bool = False


class Annunciator:
    def __init__(self) -> None:
        self._listed: dict[str, Listed] = {}

    def update(self, alarm: Alarm, time: float) -> None:
        known = self._listed.get(alarm.key)
        if not alarm.active:
            if known:
                self._put(replace(known, active=False))
        elif known and known.active:
            self._put(replace(known, text=alarm.text))
        else:
            self._put(Listed(alarm.key, alarm.text, alarm.unit, alarm.at_s, time))

    def acknowledge(self, key: str | None) -> list[Listed]:
        """Acknowledge one alarm, or all with None. Returns those that were waiting for it."""
        if key is not None and key not in self._listed:
            raise InputError(f"no alarm has the key {key!r}. It may have left the list already.")
        waiting = [a for a in self._listed.values() if key in (None, a.key) and not a.acknowledged]
        for alarm in waiting:
            self._put(replace(alarm, acknowledged=True))
        return waiting

    def by_urgency(self) -> list[Listed]:
        return sorted(self._listed.values(), key=lambda a: (not a.active, a.acknowledged, -a.at_s))

    def _put(self, alarm: Listed) -> None:
        if alarm.acknowledged and not alarm.active:
            del self._listed[alarm.key]
        else:
            self._listed[alarm.key] = alarm
