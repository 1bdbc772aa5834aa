"""The ways in which a SunSpec device takes a setpoint, and the choice among them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from meritmesh.model.allowed import AllowedSet
from unit_node.plants.driver import PlantError
from unit_node.plants.sunspec_models import WATT_MW, Models, Places, values_at

BOTH_LIMITS = 3
"""Model 124's mode in which the limits on charging and on discharging both hold."""


@dataclass(frozen=True, slots=True)
class ControlPoints:
    """The names of the points that make up one way."""

    model_id: int
    value: str
    enable: str
    timer: str
    mode: Mapping[str, int | str] = field(default_factory=dict)
    """What is written once, before the first setpoint, to each of these points that the device has."""

    @property
    def revert(self) -> tuple[str, ...]:
        """The value that follows when the timer runs out, and its enable. Only model 704 has them."""
        return (f"{self.value}Rvrt", f"{self.enable}Rvrt") if self.model_id == 704 else ()


INVERTER_CONTROLS = (
    ControlPoints(704, "WMaxLimPct", "WMaxLimPctEna", "WMaxLimPctRvrtTms"),
    ControlPoints(123, "WMaxLimPct", "WMaxLim_Ena", "WMaxLimPct_RvrtTms", {"WMaxLimPct_WinTms": 0}),
)
BATTERY_CONTROLS = (
    ControlPoints(704, "WSet", "WSetEna", "WSetRvrtTms", {"WSetMod": "WATTS"}),
    ControlPoints(704, "WSetPct", "WSetEna", "WSetRvrtTms", {"WSetMod": "W_MAX_PCT"}),
    ControlPoints(
        124, "OutWRte", "StorCtl_Mod", "InOutWRte_RvrtTms", {"InOutWRte_WinTms": 0, "ChaGriSet": "GRID"}
    ),
)
FULL_POWER: dict[int, Places] = {
    704: ((702, "WMax"), (702, "WMaxRtg"), (121, "WMax"), (120, "WRtg")),
    123: ((121, "WMax"), (120, "WRtg"), (702, "WMax"), (702, "WMaxRtg")),
    124: ((124, "WChaMax"),),
}
"""What 100% stands for in each model. Every value is a percentage but WSet, which is in watts."""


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
        can_revert = bool(points.revert) and all(map(self._has, points.revert))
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
        model.write(points.enable, BOTH_LIMITS if model.id == 124 else "ENABLED")

    def _words(self, name: str, mw: float) -> list[int]:
        mw = min(max(mw, -self._most_mw), self._most_mw)
        return self._model.encode(name, mw, self._step_mw, self._allowed)

    def _has(self, name: str) -> bool:
        return self._model.read(name)[0] is not None


def _choose(models: Models, is_battery: bool) -> tuple[ControlPoints, float, float]:
    """The points, the MW that a raw 1 stands for, and the most MW that they can ask for."""
    for points in BATTERY_CONTROLS if is_battery else INVERTER_CONTROLS:
        model = models.get(points.model_id)
        if model is None or (step := model.step(points.value)) is None:
            continue
        if points.value == "WSet":
            return points, step * WATT_MW, float("inf")
        if watts := next(filter(None, values_at(models, FULL_POWER[model.id])), None):
            return points, step / 100 * watts * WATT_MW, watts * WATT_MW
    needs = "a battery needs 704 or 124" if is_battery else "an inverter needs 704 and 702, or 123 and 121"
    raise PlantError(f"it takes no setpoint. Its SunSpec models are {list(models)}, and {needs}")
