"""A site's forecasts: from its history, from files and from the topic, on a wall clock of the test's own."""

import json
import os
import time
from datetime import UTC, datetime

import pytest

from controller.site.config import controller_setup
from controller.site.forecaster import FILE, SiteForecaster
from meritmesh import InputError
from meritmesh.files.document import Document
from meritmesh.planning.forecasts.forecast import Present

HOUR = 3600
NOON = datetime(2026, 6, 1, 12, tzinfo=UTC).timestamp()


class Forecasts:
    def __init__(self, folder, monkeypatch):
        self.folder, self.now = folder, NOON
        monkeypatch.setattr(time, "time", lambda: self.now)

    def start(self, forecast, **look_ahead):
        config = {
            "site": "isle",
            "brokers": [{"url": "mqtt://127.0.0.1:1883"}],
            "units": [{"id": "G", "p_min": 0, "p_max": 8}, {"id": "PV", "p_min": 0, "p_max": 2}],
            "meter": {"topic": "m"},
            "interval": "1h",
            "look_ahead": {"forecast": forecast, **look_ahead},
        }
        self.setup = controller_setup(Document(self.folder / "controller.json", json.dumps(config)))
        self.forecaster, self.started = SiteForecaster(self.setup, self.folder, self.now), self.now

    def wait(self, seconds):
        self.now += seconds
        self.forecaster.keep_time(self.now - self.started)

    def next(self, load_mw=1.0, steps=3):
        self.wait(0)
        return self.forecaster.forecast(Present(self.now - self.started, load_mw, {"PV": 0.0}), HOUR, steps)

    def publish(self, payload=None, **keys):
        message = {"v": 1, "start": "2026-06-01T14:00:00+02:00", "step_s": HOUR} | keys
        self.forecaster.topic.hear(payload or json.dumps(message).encode(), self.now)
        self.wait(0)

    def write(self, *mw):
        rows = (f"2026-06-01T{11 + hour}:00Z,{value}" for hour, value in enumerate(mw))
        (self.folder / "ahead.csv").write_text("\n".join(["time,load_mw", *rows]))
        os.utime(self.folder / "ahead.csv", (self.now, self.now))


@pytest.fixture
def site(tmp_path, monkeypatch):
    return Forecasts(tmp_path, monkeypatch)


def test_history_outlives_the_controller_with_its_times_of_day(site):
    site.start("history")
    for hour in range(25):
        site.next(1 + hour % 24)
        site.wait(HOUR)
    site.now += 4 * HOUR
    site.start("history")
    assert site.next(6).load_mw == pytest.approx((6, 7, 8))


@pytest.mark.parametrize(
    "text", ['{"format": 1, "load": {"5": [1', '{"format": 2}', '{"load": {"5": [NaN, 1]}}']
)
def test_a_damaged_history_starts_afresh(site, caplog, text):
    (site.folder / FILE).write_text(text)
    site.start("history")
    assert site.next().load_mw == (1, 1, 1) and "cannot be read" in caplog.text


def test_a_history_that_cannot_be_written_is_told_of_once(site, caplog):
    site.start("history")
    (site.folder / FILE).mkdir()
    for _ in range(4):
        assert site.next().load_mw == (1, 1, 1)
        site.wait(HOUR)
    assert caplog.text.count("Cannot write") == 1


def test_a_file_is_tied_to_the_wall_clock_and_read_again_once_it_is_whole(site):
    site.start({"load": {"profile": {"file": "ahead.csv"}}}, stale_after="90m")
    assert "there is no profile" in site.setup.notes[-1] and "cannot be read" in site.next().trouble
    site.write(9, 1, 2, 3, 3, 3)
    site.wait(2)
    assert site.next().source == "history"
    site.wait(2)
    made = site.next()
    assert made.load_mw == pytest.approx((1, 2, 3), abs=0.01) and (made.source, made.trouble) == (
        "file",
        None,
    )

    (site.folder / "ahead.csv").write_text("time,load_mw\n")
    site.wait(2), site.wait(2)
    made = site.next()
    assert made.source == "file" and "cannot be read" in made.trouble
    site.wait(2 * HOUR)
    made = site.next()
    assert made.source == "history" and "over 1h30m old" in made.trouble


def test_steps_count_from_their_start(site):
    steps = [{"at": "0s", "mw": 1}, {"at": "3h", "mw": 2}]
    site.start({"load": {"steps": steps}, "start": "2026-06-01T10:00:00Z"})
    assert site.next().load_mw == (1, 2, 2)


def test_the_topic_takes_series_from_several_messages_until_they_are_stale(site):
    site.start("topic", stale_after="2h")
    assert "No forecast has come" in site.next().trouble
    revision = site.forecaster.revision
    site.publish(load_mw=[1, 2, 3], sent_by="a later version's key")
    site.publish(available_mw={"PV": [0, "500 kW", None]})
    site.publish(start="2026-06-01T14:00:00Z", load_mw=[4] * 9)
    made = site.next()
    assert (made.source, made.load_mw, made.available_mw) == ("topic", (1, 2, 4), {"PV": (0, 0.5, 0)})
    assert made.trouble.startswith("The forecast of PV is short") and site.forecaster.revision > revision
    site.wait(3 * HOUR)
    made = site.next()
    assert made.source == "history" and "the load is stale" in made.trouble


def test_a_retained_forecast_is_as_old_as_its_issue(site):
    site.start("topic")
    site.publish(load_mw=[1, 2, 3], issued="2026-05-30T12:00:00Z")
    assert "over 26h old" in site.next().trouble


@pytest.mark.parametrize(
    ("message", "words"),
    [
        ({"payload": b"\xff{"}, "not valid JSON"),
        ({"payload": b"[" * 100_000}, "not valid JSON"),
        ({"payload": b" " * 2_000_000}, "the limit is"),
        ({"v": 2, "load_mw": [1]}, '"v": 1'),
        ({}, "neither load_mw nor"),
        ({"load_mw": [1, float("nan")]}, "load_mw.1"),
        ({"load_mw": [1], "start": "2026-06-01T12:00"}, "start"),
        ({"load_mw": [1], "step_s": 0}, "step_s"),
        ({"available_mw": {"Wind": [1]}}, "no unit Wind"),
    ],
)
def test_a_bad_message_raises_an_alarm_and_leaves_the_last_in_place(site, message, words):
    site.start("topic")
    site.publish(load_mw=[1, 2, 3])
    site.publish(**message)
    made = site.next()
    assert words in made.trouble and made.load_mw == (1, 2, 3)


@pytest.mark.parametrize(
    ("forecast", "words"),
    [
        ("perfect", "only a replay knows what is to come"),
        ({"available": {"Wind": {"steps": [{"at": "0s", "mw": 1}]}}}, "unknown unit Wind"),
    ],
)
def test_a_forecast_that_a_site_cannot_have_is_refused(site, forecast, words):
    with pytest.raises(InputError, match=f"controller.json:1: .*{words}"):
        site.start(forecast)
