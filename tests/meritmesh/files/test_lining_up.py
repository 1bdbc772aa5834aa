"""Series from different files, on a scenario's one time axis."""

import json
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from meritmesh import InputError, load_scenario

HOUR = 3600
PARIS = ZoneInfo("Europe/Paris")
JUNE = datetime(2025, 6, 1, tzinfo=UTC)
UNITS = [
    {"id": "G", "p_min": 0, "p_max": 200, "cost": {"linear": 300}},
    {"id": "PV", "p_min": 0, "p_max": 200, "variable": True},
]


@pytest.fixture
def series(tmp_path):
    def write(name, zero, hours, zone=UTC, **keys):
        """Each row's value is 50 and its hours since `zero`."""
        rows = (f"{(zero + timedelta(hours=h)).astimezone(zone):%Y-%m-%d %H:%M},{50 + h}" for h in hours)
        (tmp_path / name).write_text("\n".join(["time,power_mw", *rows]))
        return {"profile": {"file": name, "timezone": str(zone)}, **keys}

    return write


@pytest.fixture
def scenario(tmp_path):
    def read(**keys):
        path = tmp_path / "story.json"
        path.write_text(json.dumps({"case": {"units": UNITS}, "interval": "1h", **keys}))
        return load_scenario(path)

    return read


@pytest.mark.parametrize(("day", "hours"), [((2025, 3, 30), 23), ((2025, 10, 26), 25), ((2025, 6, 1), 24)])
def test_files_in_different_zones_line_up_on_days_of_any_length(series, scenario, day, hours):
    zero = datetime(*day, tzinfo=PARIS).astimezone(UTC)
    loaded = scenario(
        load=series("load.csv", zero, range(hours), PARIS),
        available={"PV": series("sun.csv", zero, range(-7, 40))},
        look_ahead={"forecast": {"load": series("ahead.csv", zero, range(-30, 40), ZoneInfo("Asia/Tokyo"))}},
    )
    assert loaded.duration_s == hours * HOUR
    for curve in (loaded.load, loaded.available["PV"], loaded.forecast.load):
        assert [curve.at(hour * HOUR) for hour in range(hours)] == list(range(50, 50 + hours))
    assert any(note.startswith("PV: Lined up by its timestamps") for note in loaded.notes)


@pytest.mark.parametrize(
    ("hours", "words"),
    [
        (range(2, 30), "runs from 2025-06-01 02:00:00.* starts at 2025-06-01 00:00:00.*ignore_dates"),
        (range(-40, -10), "runs from 2025-05-30 08:00:00"),
        (range(-20, 10), "ends after 10h"),
    ],
)
def test_what_is_available_must_cover_the_scenario(series, scenario, hours, words):
    with pytest.raises(InputError, match=f"story.json:1: what PV has available {words}"):
        scenario(load=series("load.csv", JUNE, range(24)), available={"PV": series("sun.csv", JUNE, hours)})


def test_weather_of_another_year_can_be_put_at_the_start(series, scenario):
    sun = series("sun.csv", JUNE.replace(year=2016), range(24), ignore_dates=True)
    assert (
        scenario(load=series("load.csv", JUNE, range(24)), available={"PV": sun}).available["PV"].at(HOUR)
        == 51
    )


def test_a_forecast_has_nothing_before_it_begins_in_a_hole_or_past_its_end_and_is_written_out_so(
    series, scenario
):
    loaded = scenario(
        load=series("load.csv", JUNE, range(24)),
        available={"PV": {"steps": [{"at": "0s", "mw": 1}]}},
        look_ahead={
            "every": "2h",
            "forecast": {
                "load": series("ahead.csv", JUNE, [2, 3, 4, 10, 11, 12]),
                "available": {"PV": series("old.csv", JUNE, range(-40, -10))},
            },
        },
    )
    assert any("forecast of PV runs from" in note for note in loaded.notes)
    for each in (loaded, scenario(**loaded.to_document())):
        means = each.forecast.load.means(0, HOUR, 24)
        assert means[~np.isnan(means)].tolist() == [52, 53, 54, 60, 61, 62] and means[10] == 60
        assert np.isnan(each.forecast.available["PV"].mw).all() and each.look_ahead == loaded.look_ahead


@pytest.mark.parametrize(
    ("look_ahead", "words"),
    [
        ({"forecast": "topic"}, "only a site"),
        ({"forecast": "hystory"}, "history"),
        ({"forecast": {}}, "the forecast is empty"),
        ({"stale_after": "1h"}, "only with a site"),
        ({"forecast": {"available": {"PW": {"steps": [{"at": "0s", "mw": 1}]}}}}, "unknown unit PW"),
        ({"forecast": {"load": {"profile": {"file": "none.csv"}}}}, "there is no profile"),
    ],
)
def test_a_forecast_that_cannot_be_had_is_refused(scenario, look_ahead, words):
    flat = {"steps": [{"at": "0s", "mw": 1}]}
    with pytest.raises(InputError, match=words):
        scenario(load=flat, available={"PV": flat}, look_ahead=look_ahead)
