"""The alarms that stand. Only a change is passed on."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from meritmesh.control.records import Alarm


class AlarmList:
    def __init__(self, clock: Callable[[], float], tell: Callable[[Alarm], None]) -> None:
        self._clock, self._tell = clock, tell
        self._standing: dict[str, Alarm] = {}
        self._grouped: frozenset[str] = frozenset()

    def set(self, key: str, text: str | None, unit: str | None = None, *, reword: bool = True) -> None:
        """Raise an alarm, or with no text end it. One whose figures keep changing should not `reword`."""
        present = self._standing.get(key)
        if text is not None and (present is None or (reword and present.text != text)):
            self._standing[key] = Alarm(self._clock(), key, text, True, unit)
            self._tell(self._standing[key])
        elif text is None and present is not None:
            self._tell(replace(self._standing.pop(key), at_s=self._clock(), active=False))

    def set_all(self, troubles: Mapping[str, tuple[str, str | None]]) -> None:
        """These, each with its text and its unit, take the place of those of the last call."""
        for key in sorted(self._grouped - troubles.keys()):
            self.set(key, None)
        for key, (text, unit) in troubles.items():
            self.set(key, text, unit)
        self._grouped = frozenset(troubles)
