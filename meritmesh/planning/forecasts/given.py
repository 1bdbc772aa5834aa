"""A forecast from files or from the topic. It is checked, and history stands in wherever it fails."""

import math

import numpy as np

from meritmesh.model.curves import Floats
from meritmesh.model.load import CREDIBLE_MARGIN, LoadCurve
from meritmesh.model.tolerances import ROUNDING_MW
from meritmesh.planning.forecasts.forecast import Forecast, Present
from meritmesh.planning.forecasts.history import HistoryForecaster, fading
from meritmesh.scenario import ForecastCurves

ERROR_FADES_S = 2 * 3600.0
"""The error that a forecast has now is added to it, and fades over this long."""

WRONG_SCALE = 4.0
"""A load that is this many times over, or under, all that the last day saw is most likely in another unit."""

NIGHT_DRAW = 0.05
"""An inverter draws a little at night, so what is available may be this share of its rating below 0."""


class GivenForecaster:
    """Nothing need be forecast past `until_s`, where a replay ends."""

    def __init__(
        self,
        source: str,
        history: HistoryForecaster,
        credible_mw: tuple[float, float],
        until_s: float = math.inf,
    ) -> None:
        self.revision = 0
        self._source, self._history, self._until_s = source, history, until_s
        self._credible_mw, self._ratings_mw = credible_mw, history.ratings_mw
        self._curves = ForecastCurves()
        self._trouble: str | None = None

    def give(self, curves: ForecastCurves, trouble: str | None = None) -> None:
        """These take the place of the last. `trouble` is what their source has to report."""
        self._curves, self._trouble = curves, trouble
        self.revision += 1

    def note(self, present: Present) -> None:
        self._history.note(present)

    def forecast(self, present: Present, step_s: float, steps: int) -> Forecast:
        learnt, at_s = self._history.forecast(present, step_s, steps), present.at_s
        load_mw, available_mw = learnt.load_mw, dict(learnt.available_mw)
        troubles, is_used = [self._trouble], False
        needed = at_s + step_s * (np.arange(steps) + 0.5) <= max(self._until_s, at_s + step_s)
        series: list[tuple[str | None, LoadCurve | None]] = [(None, self._curves.load)]
        for unit, curve in [*series, *self._curves.available.items()]:
            if curve is None:
                continue
            mw, subject = curve.means(at_s, step_s, steps), f"The forecast of {unit or 'the load'}"
            if fault := self._fault(unit, mw[~np.isnan(mw)], curve, present):
                troubles.append(f"{subject} {fault}. History stands in for it.")
                continue
            if np.isnan(mw[needed]).any():
                troubles.append(
                    f"{subject} is short of the horizon. History stands in for the missing steps."
                )
            is_used = True
            if unit is None:
                least_mw = min(0.0, present.load_mw, np.nanmin(mw))
                mw = _corrected(mw, present.load_mw - curve.at(at_s), step_s).clip(least_mw, None)
                load_mw = _filled(mw, learnt.load_mw)
            else:
                mw = np.clip(
                    self._corrected_available(unit, mw, curve, present, step_s), 0, self._ratings_mw[unit]
                )
                rest_mw = (present.derated_mw.get(unit, self._ratings_mw[unit]),) * steps
                available_mw[unit] = _filled(mw, learnt.available_mw.get(unit, rest_mw))
        trouble = " ".join(filter(None, troubles)) or None
        return Forecast(self._source if is_used else "history", load_mw, available_mw, trouble)

    def _fault(self, unit: str | None, mw: Floats, curve: LoadCurve, present: Present) -> str | None:
        """Why none of these values will do."""
        if not mw.size:
            is_to_come = (~np.isnan(curve.mw[curve.seconds > present.at_s])).any()
            return "has nothing for the hours ahead" if is_to_come else "is stale: it has run out"
        low_mw, high_mw = self._credible_mw
        if unit is not None:
            low_mw, high_mw = (self._ratings_mw[unit] * share for share in (-NIGHT_DRAW, 1 + CREDIBLE_MARGIN))
        if mw.min() < low_mw or mw.max() > high_mw:
            return f"is absurd: it leaves the credible {low_mw:,.6g} to {high_mw:,.6g} MW. Check its unit"
        if unit is None:
            seen_mw = np.append(self._history.load.days(present.at_s)[0], present.load_mw)
            least_mw, most_mw = np.nanmin(seen_mw), np.nanmax(seen_mw)
            if least_mw > 0 and (mw.max() < least_mw / WRONG_SCALE or mw.min() > most_mw * WRONG_SCALE):
                return "is absurd: it is nowhere near the load that is measured. Check its unit"
        return None

    def _corrected_available(
        self, unit: str, mw: Floats, curve: LoadCurve, present: Present, step_s: float
    ) -> Floats:
        foreseen_mw = min(curve.at(present.at_s), self._ratings_mw[unit])
        if unit in present.available_mw:
            error_mw = self._history.available[unit].recent_mw - foreseen_mw
            # More sun than was forecast must not shine on into the night.
            share = np.minimum(mw / foreseen_mw, 1.0) if foreseen_mw > 0 else np.arange(mw.size) == 0
            return _corrected(mw, error_mw * share, step_s)
        # Nothing says when a derating that was not forecast will end.
        now_mw = present.derated_mw.get(unit, math.inf)
        return np.minimum(mw, now_mw) if now_mw < foreseen_mw - ROUNDING_MW else mw


def _corrected(mw: Floats, error_mw: Floats | float, step_s: float) -> Floats:
    return mw + np.nan_to_num(error_mw) * fading(ERROR_FADES_S, step_s, mw.size)


def _filled(mw: Floats, rest_mw: tuple[float, ...]) -> tuple[float, ...]:
    return tuple(np.where(np.isnan(mw), rest_mw, mw).tolist())
