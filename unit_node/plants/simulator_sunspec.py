"""A simulated inverter or battery as a SunSpec device, with the 100 or the 700 series of models."""

import math
import struct
from typing import Literal, NamedTuple

from pymodbus.constants import ExcCodes

from meritmesh.model.plant import Measurement
from meritmesh.plant.simulated import SimulatedPlant
from meritmesh.units.battery import Storage
from meritmesh.version import __version__
from unit_node.plants.registers import power_of_ten
from unit_node.plants.sunspec_models import BASE_ADDRESSES, END_ID, HEADER, MARKER, WATT_MW, points_of

PERCENT_EXPONENT = -2
LARGEST_RAW = 30_000
"""A rating is scaled to no more than this, which leaves a 16-bit output some room for noise."""


class _ControlFunction(NamedTuple):
    """The points through which the device takes a setpoint."""

    model_id: int
    values: tuple[str, ...]
    enable: str
    timer: str
    others: tuple[str, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.values, self.enable, self.timer, *self.others)


_LIMITS = ("WMaxLimPct", "WMaxLimPctRvrt", "OutWRte", "InWRte")
"""These begin at 100%, and all else that can be written at 0."""
_FUNCTIONS = {
    (100, False): _ControlFunction(123, ("WMaxLimPct",), "WMaxLim_Ena", "WMaxLimPct_RvrtTms"),
    (100, True): _ControlFunction(
        124, ("OutWRte", "InWRte"), "StorCtl_Mod", "InOutWRte_RvrtTms", ("ChaGriSet",)
    ),
    (700, False): _ControlFunction(
        704, ("WMaxLimPct",), "WMaxLimPctEna", "WMaxLimPctRvrtTms", ("WMaxLimPctRvrt", "WMaxLimPctEnaRvrt")
    ),
    (700, True): _ControlFunction(
        704,
        ("WSet", "WSetPct"),
        "WSetEna",
        "WSetRvrtTms",
        ("WSetMod", "WSetRvrt", "WSetPctRvrt", "WSetEnaRvrt"),
    ),
}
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
        self._function = function = _FUNCTIONS[series, storage is not None]
        self._words, self._starts = list(MARKER), {}
        for model_id in _MODELS[series, storage is not None]:
            self._starts[model_id] = len(self._words)
            blank = [
                word for point in points_of(model_id).values() for word in _blank(point.type, point.size)
            ]
            self._words += [model_id, len(blank) - HEADER, *blank[HEADER:]]
        self._words += [END_ID, 0]
        self._reverts_at_s = math.inf
        self._describe()
        self._writable = set()
        for name in function.names:
            self._put(function.model_id, name, 100 if name in _LIMITS else 0)
            self._writable |= set(self._span(function.model_id, name))

    def read(self, *, frozen: bool, no_value: bool) -> list[int]:
        self._revert_if_due()
        if not frozen:
            self._show(self._plant.read(), no_value)
        return list(self._words)

    def write(self, words: dict[int, int]) -> ExcCodes | None:
        self._revert_if_due()
        offsets, before, function = (
            {a - self.address: w for a, w in words.items()},
            self._words[:],
            self._function,
        )
        if not offsets.keys() <= self._writable:
            return ExcCodes.ILLEGAL_ADDRESS
        for offset, word in offsets.items():
            self._words[offset] = word
        if not self._is_sensible():
            self._words = before
            return ExcCodes.ILLEGAL_VALUE
        # Model 123 acts only when its enable is written. The others act on a new value too.
        triggers = (function.enable,) if function.model_id == 123 else (function.enable, *function.values)
        spans = {name: self._span(function.model_id, name) for name in triggers}
        written = {name for name, span in spans.items() if offsets.keys() & set(span)}
        if function.enable in written or (written and self._get(function.enable)):
            self._apply()
        return None

    def _apply(self) -> None:
        plant, function = self._plant, self._function
        timer_s = self._get(function.timer) if self._get(function.enable) else 0
        if timer_s or self._reverts_at_s < math.inf:
            plant.set_watchdog(timer_s or None, self._setpoint_mw("Rvrt"))
        self._reverts_at_s = plant.clock() + (timer_s or math.inf)
        plant.write(self._setpoint_mw())

    def _revert_if_due(self) -> None:
        """The plant's watchdog has moved the output on time. This brings the points into line."""
        if self._plant.clock() >= self._reverts_at_s:
            function, self._reverts_at_s = self._function, math.inf
            for name in (*function.values, function.enable):
                self._put(
                    function.model_id, name, self._get(f"{name}Rvrt" if function.model_id == 704 else name)
                )
            if function.model_id != 704:
                self._put(function.model_id, function.enable, 0)
            self._plant.set_watchdog(None, 0.0)

    def _setpoint_mw(self, suffix: Literal["", "Rvrt"] = "") -> float:
        function, rating_mw = self._function, self._rating_mw
        if (suffix and function.model_id != 704) or not self._get(function.enable + suffix):
            return 0.0 if self._storage else rating_mw
        if function.model_id == 124:
            mode = int(self._get("StorCtl_Mod"))
            low = -self._get("InWRte") if mode & 1 else -100
            high = self._get("OutWRte") if mode & 2 else 100
            return min(max(0, low), high) / 100 * rating_mw
        if self._storage and self._get("WSetMod"):
            return min(max(self._get("WSet" + suffix) * WATT_MW, -rating_mw), rating_mw)
        return self._get(function.values[-1] + suffix) / 100 * rating_mw

    def _is_sensible(self) -> bool:
        function = self._function
        points = points_of(function.model_id)
        for name in function.names:
            point, value = points[name], self._get(name)
            if math.isnan(value) or (point.type == "enum16" and value not in point.symbols.values()):
                return False
            if point.scale_factor not in (None, "WSet_SF") and abs(value) > 100:
                return False
        return function.model_id != 124 or self._get("OutWRte") + self._get("InWRte") >= 0

    def _describe(self) -> None:
        watts = self._rating_mw / WATT_MW
        for model_id in self._starts:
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
        for name, text in {
            "Mn": "meritmesh",
            "Md": f"plant-sim {kind}",
            "Vr": __version__,
            "SN": "1",
        }.items():
            span = self._span(1, name)
            self._words[span.start : span.stop] = struct.unpack(
                f">{len(span)}H", text.encode().ljust(2 * len(span), b"\0")
            )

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
        self._put(704, self._function.timer.replace("Tms", "Rem"), left_s if 0 < left_s < math.inf else 0)

    def _span(self, model_id: int, name: str) -> range:
        point = points_of(model_id)[name]
        return range(
            self._starts[model_id] + point.offset, self._starts[model_id] + point.offset + point.size
        )

    def _factor(self, model_id: int, name: str) -> float:
        factor = points_of(model_id)[name].scale_factor
        return (factor and power_of_ten(self._words[self._span(model_id, factor).start])) or 1.0

    def _get(self, name: str) -> float:
        """A point of the control's model. NaN if it holds the marker for no value."""
        model_id = self._function.model_id
        span = self._span(model_id, name)
        raw = points_of(model_id)[name].register.value(self._words[span.start : span.stop])
        return math.nan if raw is None else raw * self._factor(model_id, name)

    def _put(self, model_id: int, name: str, value: float | str | None) -> None:
        """Set a point, if this device has it."""
        if model_id not in self._starts or (point := points_of(model_id).get(name)) is None:
            return
        span = self._span(model_id, name)
        if value is None:
            self._words[span.start : span.stop] = _blank(point.type, point.size)
            return
        raw = point.symbols[value] if isinstance(value, str) else value / self._factor(model_id, name)
        if point.type == "int16":  # A meter saturates.
            raw = min(max(raw, -0x7FFF), 0x7FFF)
        self._words[span.start : span.stop] = point.register.encode(raw)


def _exponent_for(value: float, largest_raw: int) -> int:
    return max(math.ceil(math.log10(value / largest_raw)), 0)


def _blank(kind: str, size: int) -> list[int]:
    """The words of a point that is not implemented."""
    if kind.startswith(("acc", "string")):
        return [0] * size
    return [0x8000] + [0] * (size - 1) if kind.startswith(("int", "sunssf", "pad")) else [0xFFFF] * size
