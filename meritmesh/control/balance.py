"""The imbalance as measured at the plants: when it deserves an alarm, and the energy left unserved."""

import math
from collections import deque
from statistics import median

from meritmesh.model.results import negligible_mw

BAND = 0.02
"""Within this fraction of the demand, the bus counts as balanced. Noisy readings widen it."""
DELAY_S = 15.0
"""An imbalance must last this long to raise the alarm, and be gone this long to end it."""
RAMPING_S = 300.0
"""While the units are ramping to close it, it must last this long."""

NOISE_SAMPLES = 40
CLOSE_TOGETHER_S = 6.0
"""The change between readings that are no further apart than this is a measure of their noise."""


class BalanceWatch:
    def __init__(self) -> None:
        self.unserved_mwh = 0.0
        self.is_alarmed = False
        self.next_s = math.inf
        """When the alarm would begin or end, if nothing changed."""
        self._last: tuple[float, float, float] | None = None
        self._steps_mw: deque[float] = deque(maxlen=NOISE_SAMPLES)
        self._side, self._side_since_s = 0, 0.0
        self._excused_at_s = -math.inf
        self._counts_all = False

    def note(self, at_s: float, supply_mw: float, demand_mw: float, *, ramping: bool, short: bool) -> None:
        """`supply_mw` is net of losses. If the setpoints themselves are `short`, no shortfall is noise."""
        band_mw = max(BAND * abs(demand_mw), negligible_mw(demand_mw), 3 * median(self._steps_mw or [0.0]))
        if self._last is not None and at_s > self._last[0]:
            self._count(at_s, supply_mw, band_mw)
        self._last, self._counts_all = (at_s, supply_mw, demand_mw), ramping or short
        imbalance_mw = supply_mw - demand_mw
        is_out = abs(imbalance_mw) > (band_mw / 2 if self.is_alarmed and short else band_mw)
        side = int(math.copysign(1, imbalance_mw)) if is_out else 0
        if side != self._side:
            self._side, self._side_since_s = side, at_s
        self._excused_at_s = at_s if ramping else self._excused_at_s
        self.next_s = self._side_since_s + DELAY_S
        if is_out and not self.is_alarmed:
            excused_s = math.inf if ramping else self._excused_at_s + DELAY_S
            self.next_s = max(self.next_s, min(excused_s, self._side_since_s + RAMPING_S))
        if at_s >= self.next_s or is_out == self.is_alarmed:
            self.is_alarmed, self.next_s = is_out, math.inf

    def _count(self, at_s: float, supply_mw: float, band_mw: float) -> None:
        """Since the last reading the demand has stood, and the supply has gone in a straight line."""
        assert self._last is not None
        then_s, before_mw, demand_mw = self._last
        if at_s - then_s <= CLOSE_TOGETHER_S and not self._counts_all:
            self._steps_mw.append(abs(supply_mw - before_mw))
        first_mw, last_mw = demand_mw - before_mw, demand_mw - supply_mw
        if first_mw > (negligible_mw(demand_mw) if self._counts_all else band_mw):
            self.unserved_mwh += (first_mw + max(last_mw, 0.0)) / 2 * (at_s - then_s) / 3600
