"""A simulated inverter or battery as a SunSpec device, with the 100 or the 700 series of models."""

import math
import struct
from itertools import chain, takewhile
from typing import Literal

from pymodbus.constants import ExcCodes

from meritmesh.model.plant import Measurement
from meritmesh.plant.simulated import SimulatedPlant
from meritmesh.units.battery import Storage
from meritmesh.version import __version__
from unit_node.plants.sunspec_controls import BATTERY_CONTROLS, INVERTER_CONTROLS
from unit_node.plants.sunspec_models import (
    BASE_ADDRESSES,
    END_ID,
    HEADER,
    MARKER,
    WATT_MW,
    points_of,
    value_in,
)

PERCENT_EXPONENT = -2
LARGEST_RAW = 30_000
"""A rating is scaled to no more than this, which leaves a 16-bit output some room for noise."""

_LIMITS = ("WMaxLimPct", "WMaxLimPctRvrt", "OutWRte", "InWRte")
"""These begin at 100%, and all else that can be written at 0."""
# The 700 series has no point for what is available, so that inverter has model 122 too.
_MODELS = {
    (100, False): (1, 103, 120, 121, 122, 123),
    (100, True): (1, 103, 120, 121, 124),
    (700, False): (1, 701, 702, 704, 715, 122),
    (700, True): (1, 701, 702, 704, 713, 715),
}


class SunSpecRegisters:
    """With no setpoint in force an inverter gives all that it can, and a battery rests.

    It simulates active power alone. The points of all else read as not implemented.
    """

    address = BASE_ADDRESSES[0]

    def __init__(
        self, plant: SimulatedPlant, rating_mw: float, storage: Storage | None, series: Literal[100, 700]
    ) -> None:
        self._plant, self._rating_mw, self._storage = plant, rating_mw, storage
        self._reverts_at_s = math.inf
        self._models = {model_id: _blank_model(model_id) for model_id in _MODELS[series, storage is not None]}
        """The words of each."""
        self._describe()

        controls = BATTERY_CONTROLS if storage else INVERTER_CONTROLS
        ways = [way for way in controls if way.model_id in self._models]
        self._control = control = ways[-1]
        self._values = {way.value for way in ways} | ({"InWRte"} if control.model_id == 124 else set())
        # It acts at once, so it has no window of time in which to do so.
        others = {name for way in ways for name in (*way.revert, *way.mode) if not name.endswith("WinTms")}
        before = takewhile(lambda words: words[0] != control.model_id, self._models.values())
        self._control_address = self.address + len(MARKER) + sum(map(len, before))
        self._writable: dict[int, str] = {}
        """The name of the point at each address that can be written."""
        for name in {control.enable, control.timer, *self._values, *others}:
            self._put(control.model_id, name, 100 if name in _LIMITS else 0)
            point = points_of(control.model_id)[name]
            self._writable |= {self._control_address + point.offset + k: name for k in range(point.size)}

    def read(self, *, frozen: bool, no_value: bool) -> list[int]:
        self._revert_if_due()
        if not frozen:
            self._show(self._plant.read(), no_value)
        return [*MARKER, *chain(*self._models.values()), END_ID, 0]

    def write(self, words: dict[int, int]) -> ExcCodes | None:
        self._revert_if_due()
        if not words.keys() <= self._writable.keys():
            return ExcCodes.ILLEGAL_ADDRESS
        model_id, enable = self._control.model_id, self._control.enable
        before = self._models[model_id]
        self._models[model_id] = [words.get(at, old) for at, old in enumerate(before, self._control_address)]
        if not self._is_sensible():
            self._models[model_id] = before
            return ExcCodes.ILLEGAL_VALUE
        # Model 123 acts only when its enable is written. The others act on a new value too.
        written = {self._writable[address] for address in words}
        if enable in written or (model_id != 123 and written & self._values and self._get(enable)):
            self._apply()
        return None

    def _apply(self) -> None:
        plant, control = self._plant, self._control
        timer_s = self._get(control.timer) if self._get(control.enable) else 0
        if timer_s or self._reverts_at_s < math.inf:
            plant.set_watchdog(timer_s or None, self._setpoint_mw("Rvrt"))
        self._reverts_at_s = plant.clock() + (timer_s or math.inf)
        plant.write(self._setpoint_mw())

    def _revert_if_due(self) -> None:
        """The plant's watchdog has moved the output on time. This brings the points into line."""
        if self._plant.clock() >= self._reverts_at_s:
            control, self._reverts_at_s = self._control, math.inf
            if control.revert:
                for name in (*self._values, control.enable):
                    self._put(control.model_id, name, self._get(f"{name}Rvrt"))
            else:
                self._put(control.model_id, control.enable, 0)
            self._plant.set_watchdog(None, 0.0)

    def _setpoint_mw(self, suffix: Literal["", "Rvrt"] = "") -> float:
        control, rating_mw = self._control, self._rating_mw
        if (suffix and not control.revert) or not self._get(control.enable + suffix):
            return 0.0 if self._storage else rating_mw
        if control.model_id == 124:
            mode = int(self._get("StorCtl_Mod"))
            low = -self._get("InWRte") if mode & 1 else -100
            high = self._get("OutWRte") if mode & 2 else 100
            return min(max(0, low), high) / 100 * rating_mw
        if self._storage and self._get("WSetMod"):
            return min(max(self._get("WSet" + suffix) * WATT_MW, -rating_mw), rating_mw)
        return self._get(control.value + suffix) / 100 * rating_mw

    def _is_sensible(self) -> bool:
        control = self._control
        points = points_of(control.model_id)
        for name in self._writable.values():
            point, value = points[name], self._get(name)
            if math.isnan(value) or (point.type == "enum16" and value not in point.symbols.values()):
                return False
            if point.scale_factor not in (None, "WSet_SF") and abs(value) > 100:
                return False
        return control.model_id != 124 or self._get("OutWRte") + self._get("InWRte") >= 0

    def _describe(self) -> None:
        watts = self._rating_mw / WATT_MW
        for model_id in self._models:
            for name in ("W_SF", "WRtg_SF", "WMax_SF", "WAval_SF", "WChaMax_SF"):
                self._put(model_id, name, _exponent_for(watts, LARGEST_RAW))
            for name in ("WMaxLimPct_SF", "WSetPct_SF", "InOutWRte_SF", "ChaState_SF", "Pct_SF"):
                self._put(model_id, name, PERCENT_EXPONENT)
            for name in ("WRtg", "WMax", "WMaxRtg", "WChaMax"):
                self._put(model_id, name, watts)
        if self._storage:
            self._put(704, "WSet_SF", _exponent_for(watts, 2**31 - 1))
            self._put(713, "WH_SF", _exponent_for(self._storage.capacity_mwh / WATT_MW, LARGEST_RAW))
            self._put(713, "WHRtg", self._storage.capacity_mwh / WATT_MW)
        kind = "battery" if self._storage else "inverter"
        texts = {"Mn": "meritmesh", "Md": f"plant-sim {kind}", "Vr": __version__, "SN": "1"}
        for name, text in texts.items():
            point = points_of(1)[name]
            padded = text.encode().ljust(2 * point.size, b"\0")
            self._models[1][point.span] = struct.unpack(f">{point.size}H", padded)

    def _show(self, measured: Measurement, no_value: bool) -> None:
        available_mw = self._rating_mw if measured.available_mw is None else measured.available_mw
        available_mw = min(available_mw, self._rating_mw)
        if not measured.running:
            state = "FAULT" if measured.fault else "OFF"
        elif self._storage is None and available_mw == 0:
            state = "SLEEPING"
        else:
            state = "THROTTLED" if not self._storage and self._plant.setpoint_mw < available_mw else "RUNNING"
        for model_id in (103, 701):
            self._put(model_id, "W", None if no_value else measured.output_mw / WATT_MW)
        self._put(103, "St", "MPPT" if state == "RUNNING" else state)
        self._put(701, "InvSt", state)
        self._put(701, "St", measured.running)
        self._put(701, "ConnSt", measured.running)
        self._put(715, "LocRemCtl", measured.local)
        self._put(122, "WAval", available_mw / WATT_MW)
        if measured.soc is not None:
            self._put(713, "SoC", 100 * measured.soc)
            self._put(124, "ChaState", 100 * measured.soc)
        left_s = self._reverts_at_s - self._plant.clock()
        self._put(704, self._control.timer.replace("Tms", "Rem"), left_s if 0 < left_s < math.inf else 0)

    def _get(self, name: str) -> float:
        """A point of the control's model. NaN if it holds the marker for no value."""
        value = value_in(self._models[self._control.model_id], name)
        return math.nan if value is None else value

    def _put(self, model_id: int, name: str, value: float | str | None) -> None:
        """Set a point, if this device has it."""
        if (words := self._models.get(model_id)) is None or (point := points_of(model_id).get(name)) is None:
            return
        if isinstance(value, float | int) and point.scale_factor:
            value /= value_in(words, point.scale_factor) or 1.0
            if point.type == "int16":  # A meter saturates.
                value = min(max(value, -0x7FFF), 0x7FFF)
        words[point.span] = _blank(point.type, point.size) if value is None else point.encode(value)


def _exponent_for(value: float, largest_raw: int) -> int:
    return max(math.ceil(math.log10(value / largest_raw)), 0)


def _blank_model(model_id: int) -> list[int]:
    words = [word for point in points_of(model_id).values() for word in _blank(point.type, point.size)]
    return [model_id, len(words) - HEADER, *words[HEADER:]]


def _blank(kind: str, size: int) -> list[int]:
    """The words of a point that is not implemented."""
    if kind.startswith(("acc", "string")):
        return [0] * size
    return [0x8000] + [0] * (size - 1) if kind.startswith(("int", "sunssf", "pad")) else [0xFFFF] * size
