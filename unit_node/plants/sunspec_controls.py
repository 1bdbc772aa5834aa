"""The ways in which a SunSpec device takes a setpoint, and the choice among them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from meritmesh.model.allowed import AllowedSet
from unit_node.plants.driver import PlantError
from unit_node.plants.sunspec_models import WATT_MW, DeviceModel

BOTH_LIMITS = 3
"""Model 124's mode in which the limits on charging and on discharging both hold."""

Models = Mapping[int, DeviceModel]


@dataclass(frozen=True, slots=True)
class ControlPoints:
    """The names of the points that make up one way."""

    model_id: int
    value: str
    enable: tuple[str, int | str]
    timer: str
    percent_of: tuple[tuple[int, str], ...] = ()
    """Where the power that 100% stands for may be found. Without any, the value is in watts."""
    mode: Mapping[str, int | str] = field(default_factory=dict)
    """What is written once, before the first setpoint, to each of these points that the device has."""
    revert: tuple[str, str] | None = None
    """The value that follows when the timer runs out, and its enable."""


_MOST_POWER = ((702, "WMax"), (702, "WMaxRtg"), (121, "WMax"), (120, "WRtg"))

INVERTER_CONTROLS = (
    ControlPoints(
        704,
        "WMaxLimPct",
        ("WMaxLimPctEna", "ENABLED"),
        "WMaxLimPctRvrtTms",
        _MOST_POWER,
        revert=("WMaxLimPctRvrt", "WMaxLimPctEnaRvrt"),
    ),
    ControlPoints(
        123,
        "WMaxLimPct",
        ("WMaxLim_Ena", "ENABLED"),
        "WMaxLimPct_RvrtTms",
        _MOST_POWER[2:] + _MOST_POWER[:2],
        {"WMaxLimPct_WinTms": 0},
    ),
)
BATTERY_CONTROLS = (
    ControlPoints(
        704,
        "WSet",
        ("WSetEna", "ENABLED"),
        "WSetRvrtTms",
        (),
        {"WSetMod": "WATTS"},
        ("WSetRvrt", "WSetEnaRvrt"),
    ),
    ControlPoints(
        704,
        "WSetPct",
        ("WSetEna", "ENABLED"),
        "WSetRvrtTms",
        _MOST_POWER,
        {"WSetMod": "W_MAX_PCT"},
        ("WSetPctRvrt", "WSetEnaRvrt"),
    ),
    ControlPoints(
        124,
        "OutWRte",
        ("StorCtl_Mod", BOTH_LIMITS),
        "InOutWRte_RvrtTms",
        ((124, "WChaMax"),),
        {"InOutWRte_WinTms": 0, "ChaGriSet": "GRID"},
    ),
)


class PowerControl:
    """Writes setpoints in the first way that the device has. Nothing is written until the first one."""

    def __init__(
        self, models: Models, allowed: AllowedSet, revert_s: int | None, revert_mw: float | None
    ) -> None:
        self._allowed, is_battery = allowed, allowed.low < 0
        self._points, self._step_mw, self._most_mw = _choose(models, is_battery)
        points = self._points
        self._model = model = models[points.model_id]
        self._setup = {name: value for name, value in points.mode.items() if self._has(name)}
        if self._has(points.timer):
            self._setup[points.timer] = revert_s or 0
        elif revert_s:
            raise PlantError(
                f"its model {model.id} has no revert timer. Write `revert_s: null` to go without"
            )
        can_revert = points.revert is not None and all(map(self._has, points.revert))
        if revert_mw is not None and not can_revert:
            raise PlantError(f"its model {model.id} takes no value to revert to. Remove revert_mw")
        # A battery that is left alone would run itself empty or full, so by default it comes to rest.
        self._revert_mw = 0.0 if revert_mw is None and is_battery and can_revert and revert_s else revert_mw

    def write(self, setpoint_mw: float) -> None:
        points, model = self._points, self._model
        if points.revert and self._revert_mw is not None:
            model.write_words(points.revert[0], self._words(points.revert[0], self._revert_mw))
            model.write(points.revert[1], "ENABLED")
        for name, value in self._setup.items():
            model.write(name, value)
        self._setup, self._revert_mw = {}, None
        words = self._words(points.value, setpoint_mw)
        if model.id == 124:
            # This model has no setpoint, only the most to discharge and, next to it, the most to charge.
            # One that is the other's negative leaves a single power. They must change in one request.
            words.append(-words[0] & 0xFFFF)
        model.write_words(points.value, words)
        # The 100 series takes a new value only with its enable, and either series drops that on reverting.
        model.write(*points.enable)

    def _words(self, name: str, mw: float) -> list[int]:
        return self._model.encode(
            name, min(max(mw, -self._most_mw), self._most_mw), self._step_mw, self._allowed
        )

    def _has(self, name: str) -> bool:
        return self._model.read(name)[0] is not None


def _choose(models: Models, is_battery: bool) -> tuple[ControlPoints, float, float]:
    """The points, the MW that a raw 1 stands for, and the most MW that they can ask for."""
    for points in BATTERY_CONTROLS if is_battery else INVERTER_CONTROLS:
        model = models.get(points.model_id)
        if model is None or (step := model.step(points.value)) is None:
            continue
        if not points.percent_of:
            return points, step * WATT_MW, float("inf")
        for model_id, name in points.percent_of:
            if model_id in models and (watts := models[model_id].read(name)[0]):
                return points, step / 100 * watts * WATT_MW, watts * WATT_MW
    needs = "a battery needs 704 or 124" if is_battery else "an inverter needs 704 and 702, or 123 and 121"
    raise PlantError(f"it takes no setpoint. Its SunSpec models are {list(models)}, and {needs}")
