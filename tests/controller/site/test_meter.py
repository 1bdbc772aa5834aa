"""Which readings of a meter are followed."""

import json
import time

import pytest

from controller.site.config import MeterSettings
from controller.site.meter import hear
from meritmesh.control.demand import CALM_S, MeteredDemand

NOON = 1_800_014_400.0  # 2027-01-15T12:00Z


@pytest.fixture(autouse=True)
def noon(monkeypatch):
    monkeypatch.setattr(time, "time", lambda: NOON)


class Meter(MeteredDemand):
    def __init__(self, settings):
        super().__init__((100, 1000), settings.stale_after, 0, 500, "on m ")
        self.settings = settings

    def receive(self, payload, at_s, retained=False):
        hear(self, self.settings, payload, at_s, retained=retained)


def meter(**settings):
    return Meter(MeterSettings(topic="m", **settings))


@pytest.mark.parametrize(
    ("payload", "settings"),
    [
        (b"850", {}),
        (b" +8.5e2\r\n", {}),
        (b"850000", {"unit": "kW"}),
        (b'{"value": 850}', {}),
        (b'{"value": "850.0", "time": "2027-01-15T13:00:10+01:00"}', {}),
        (b'{"value": 850, "time": 1800014400000}', {}),
        (b'{"grid": {"P": 8.5e8}, "ts": 1800014399}', {"field": "grid.P", "unit": "W", "time_field": "ts"}),
    ],
)
def test_a_good_reading_is_followed(payload, settings):
    subject = meter(**settings)
    subject.receive(payload, 1)
    assert (subject.demand_mw(5), subject.trouble(1)) == (pytest.approx(850), None)


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        *(
            (text, "not a number")
            for text in (b"", b"NaN", b"inf", b"850 kW", b"850,5", b"8_50", b"\xff", b"[1]")
        ),
        *((b'{"value": %s}' % text, "not a number") for text in (b"NaN", b"true", b"[850]")),
        *((text, "outside the credible 100 to 1,000 MW") for text in (b"0", b"-850", b"1e999", b"1001")),
        (b'{"value": null}', "it has no 'value'"),
        (b'{"value": 850', "not valid JSON"),
        pytest.param(b'{"a":' * 9000, "not valid JSON", id="deep"),
        pytest.param(b"1" * 70_000, "the limit is", id="long"),
        (b'{"value": 850, "time": 1800010800}', "3,600 s old"),
        (b'{"value": 850, "time": 1e999}', "ahead"),
        (b'{"value": 850, "time": "2027-01-15T12:00:00"}', "with an offset"),
    ],
)
def test_a_bad_reading_raises_an_alarm_and_is_not_followed(payload, cause):
    subject = meter()
    subject.receive(payload, 1)
    assert subject.demand_mw(5) == 500
    assert cause in subject.trouble(1)


def test_a_retained_reading_counts_only_with_a_fresh_time():
    subject = meter()
    subject.receive(b"850", 1, retained=True)
    assert subject.demand_mw(5) == 500 and "retained" in subject.trouble(1)
    subject.receive(json.dumps({"value": 850, "time": NOON - 5}).encode(), 2, retained=True)
    assert subject.demand_mw(5) == 850


def test_silence_raises_an_alarm_and_keeps_the_demand():
    subject = meter(stale_after="10s")
    subject.receive(b"850", 1)
    assert subject.trouble(10.9) is None
    assert subject.trouble(11.1) == "The meter has sent nothing on m for 10s. The demand stays at 850 MW."
    subject.receive(b"860", 12)
    assert subject.trouble(12) is None


def test_a_flickering_meter_makes_one_alarm():
    subject, troubles = meter(), set()
    for tick in range(100):
        subject.receive(b"850" if tick % 2 else b"x%d" % tick, tick / 10)
        troubles.add(subject.trouble(tick / 10))
    assert len(troubles) == 1 and None not in troubles
    assert subject.trouble(10 + CALM_S) is None
