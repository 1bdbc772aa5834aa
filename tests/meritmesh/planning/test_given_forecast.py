"""A forecast from outside, and history standing in for it."""

import numpy as np
import pytest

from meritmesh.model.load import LoadCurve
from meritmesh.planning.forecasts.forecast import Present
from meritmesh.planning.forecasts.given import GivenForecaster
from meritmesh.planning.forecasts.history import HistoryForecaster
from meritmesh.scenario import ForecastCurves

HOUR = 3600.0


def hourly(*mw):
    return LoadCurve(HOUR * np.arange(len(mw) + 1), np.array([*mw, None], dtype=float))


def forecast(load=None, available=None, present=None, until_s=np.inf):
    given = GivenForecaster("file", HistoryForecaster(HOUR, {"PV": 2, "G": 1}), (0, 30), until_s)
    given.give(ForecastCurves(load, available or {}))
    return given.forecast(present or Present(0, 1.0, {"PV": 0.0}), HOUR, 4)


def test_a_series_that_is_left_out_comes_from_history_with_no_alarm():
    made = forecast(available={"PV": hourly(0, -0.01, 1, 2.2)})
    assert (made.source, made.trouble) == ("file", None)
    assert made.load_mw == (1, 1, 1, 1) and made.available_mw == {"PV": (0, 0, 1, 2)}


def test_history_fills_the_missing_steps_only():
    made = forecast(hourly(1, None, 3))
    assert made.load_mw == (1, 1, 3, 1) and made.source == "file" and "is short" in made.trouble


def test_nothing_is_missing_past_the_end_of_a_replay():
    assert forecast(hourly(1, 2), until_s=2 * HOUR).trouble is None


@pytest.mark.parametrize(
    ("load", "sun", "words"),
    [
        (hourly(1, 1, 900, 1), None, "the load is absurd"),
        (hourly(1, 1, -1, 1), None, "the load is absurd"),
        (hourly(*[0.001] * 4), None, "nowhere near"),
        (hourly(*[20] * 4), None, "nowhere near"),
        (None, hourly(0, 500, 900, 0), "PV is absurd"),
        (hourly(None), None, "is stale"),
        (hourly(*[None] * 5, 1), None, "nothing for the hours ahead"),
    ],
)
def test_history_takes_over_from_a_forecast_that_will_not_do(load, sun, words):
    made = forecast(load, sun and {"PV": sun})
    assert words in made.trouble and made.source == "history"
    assert made.load_mw == (1, 1, 1, 1) and made.available_mw == {"PV": (0, 0, 0, 0)}


def test_the_error_that_is_seen_now_fades_and_does_not_shine_at_night():
    made = forecast(hourly(2, 2, 2, 2), {"PV": hourly(1, 1, 0, 0)}, Present(0, 3.0, {"PV": 1.5}))
    load, sun = made.load_mw, made.available_mw["PV"]
    assert 3 == load[0] > load[1] > load[3] > 2 and 1.5 == sun[0] > sun[1] > 1 and sun[2:] == (0, 0)


@pytest.mark.parametrize(("now_mw", "planned_mw"), [(0.8, (0.8, 0.5, 1, 1)), (0.6, (0.6, 0.5, 0.6, 0.6))])
def test_a_derating_that_was_not_forecast_is_taken_to_last(now_mw, planned_mw):
    made = forecast(available={"G": hourly(0.8, 0.5, 1, 1)}, present=Present(0, 1.0, {}, {"G": now_mw}))
    assert made.available_mw["G"] == pytest.approx(planned_mw)
