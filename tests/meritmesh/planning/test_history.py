"""The forecast that needs nothing."""

import math

import numpy as np
import pytest

from meritmesh.planning.forecasts.forecast import Present
from meritmesh.planning.forecasts.history import DAYS, SLOTS_A_DAY, HistoryForecaster

HOUR = 3600.0
RATINGS_MW = {"PV": 3, "G": 2, "Small": 1}


def load_mw(hour):
    return 1 + 0.4 * math.sin(2 * math.pi * hour / 24)


def sun_mw(hour):
    return max(2 * math.sin(math.pi * (hour % 24 - 6) / 12), 0.0)


def taught(hours):
    history = HistoryForecaster(HOUR, RATINGS_MW)
    for hour in hours:
        history.note(Present(hour * HOUR, load_mw(hour), {"PV": sun_mw(hour)}))
    return history


def test_a_day_that_repeats_is_forecast_exactly_however_far_ahead():
    forecast = taught(range(58)).forecast(Present(58 * HOUR, load_mw(58), {"PV": sun_mw(58)}), HOUR, 60)
    assert forecast.load_mw == pytest.approx([load_mw(hour) for hour in range(58, 118)])
    assert forecast.available_mw["PV"] == pytest.approx([sun_mw(hour) for hour in range(58, 118)], abs=1e-9)


def test_with_nothing_seen_the_load_stays_and_the_sun_is_not_counted_on():
    forecast = HistoryForecaster(300, RATINGS_MW).forecast(Present(0, 0.8, {"PV": 1.0}), HOUR, 24)
    sun = forecast.available_mw["PV"]
    assert forecast.load_mw == pytest.approx([0.8] * 24) and forecast.trouble is None
    assert sun[0] == 1 and sun[12] < 0.2 and (np.diff(sun) < 0).all()


@pytest.mark.parametrize("share", [0.2, 1.3])
def test_todays_weather_fades_to_the_usual_and_leaves_the_night_dark(share):
    present = Present(82 * HOUR, load_mw(82) + 0.2, {"PV": share * sun_mw(82)})
    forecast = taught(range(82)).forecast(present, HOUR, 30)
    sun = forecast.available_mw["PV"]
    assert (forecast.load_mw[0], sun[0]) == pytest.approx((present.load_mw, present.available_mw["PV"]))
    assert (sun[2] - sun_mw(84)) * (share - 1) > 0.05 and max(sun[9:20]) < 1e-9
    assert (forecast.load_mw[26], sun[26]) == pytest.approx((load_mw(108), sun_mw(108)), abs=0.05)


def test_one_cloud_does_not_darken_the_plan():
    history = HistoryForecaster(60, RATINGS_MW)
    for minute in range(30):
        history.note(Present(60.0 * minute, 1, {"PV": 1.0}))
    assert history.forecast(Present(1800, 1, {"PV": 0.0}), HOUR, 2).available_mw["PV"][0] == pytest.approx(
        0.8
    )


def test_a_value_does_not_hold_through_a_long_silence():
    seen = ~np.isnan(taught([0, 20]).load.days(24 * HOUR)[0])
    assert seen.sum() == 8


def test_what_a_clock_that_ran_ahead_noted_is_not_used_and_erases_nothing():
    history, present = taught(range(48)), Present(48 * HOUR, load_mw(48), {})
    for hour in range(10_000, 10_005):
        history.note(Present(hour * HOUR, 99.0, {}))
    assert history.forecast(present, HOUR, 20).load_mw == pytest.approx([load_mw(h) for h in range(48, 68)])


def test_its_memory_is_bounded():
    assert len(taught(range(24 * 40)).load.slots) == (DAYS + 1) * SLOTS_A_DAY


def test_the_sun_leans_high_only_where_the_sets_could_carry_the_load_alone():
    def sun(*firm, derated_mw=2.0):
        history = HistoryForecaster(HOUR, RATINGS_MW)
        for hour in range(96):
            history.note(Present(hour * HOUR, 1.5, {"PV": sun_mw(hour) * (0.1, 1)[hour // 24 % 2]}))
        present = Present(96 * HOUR, 1.5, {"PV": 0.0}, {"G": derated_mw}, firm)
        return history.forecast(present, HOUR, 24).available_mw["PV"]

    assert sun("Small") == sun("G", derated_mw=1.0) == sun() and sun()[12] == pytest.approx(1.1, abs=0.1)
    assert sun("G")[12] == pytest.approx(1.55, abs=0.05) and max(sun("G")[:6]) < 1e-9


def test_on_its_first_night_it_leaves_room_for_a_sun_that_it_has_not_seen():
    present = Present(0, 0.8, {"PV": 0.0}, firm=("G",))
    sun = HistoryForecaster(300, RATINGS_MW).forecast(present, HOUR, 24).available_mw["PV"]
    assert sun[0] == 0 and sun[1] < 0.3 and sun[7] > 2 and max(sun[16:]) < 1e-9
