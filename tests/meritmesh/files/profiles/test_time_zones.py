"""Which zone is taken, and the days of 23 and 25 hours."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

BERLIN = ZoneInfo("Europe/Berlin")
SPRING, AUTUMN = datetime(2024, 3, 29, 23, tzinfo=UTC), datetime(2024, 10, 25, 22, tzinfo=UTC)


def elapsed_period(start, step):
    midnight = start.replace(hour=0, minute=0, fold=0).astimezone(UTC)
    return (start.astimezone(UTC) - midnight) // step + 1


def clock_end(start, step):
    minutes = start.hour * 60 + start.minute + step.seconds // 60
    return f"{minutes // 60:02}:{minutes % 60:02}"


LABELS = {
    "time": lambda start, step: f"{start:%d.%m.%Y %H:%M}",
    "time ending": lambda start, step: f"{(start.astimezone(UTC) + step).astimezone(BERLIN):%F %R}",
    "interval": lambda start, step: f"{start:%F %R} - {start + step:%F %R}",
    "stamp": lambda start, step: f"{start + step:%F %R}",
    "date,ending": lambda start, step: f"{start:%F},{clock_end(start, step)}",
    "date,period": lambda start, step: f"{start:%F},{elapsed_period(start, step)}",
    "date,slot": lambda start, step: (
        f"{start:%F},{(start.hour * 3600 + start.minute * 60) // step.seconds + 1}"
    ),
    "time,tz": lambda start, step: f"{start:%F %R,%Z}",
    "iso time": lambda start, step: start.isoformat(),
}


@pytest.mark.parametrize("heading", LABELS)
@pytest.mark.parametrize("first", [SPRING, AUTUMN], ids=["spring", "autumn"])
@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("order", [list, reversed])
def test_each_way_to_label_a_change_of_the_clocks(read, heading, first, minutes, order):
    step, count = timedelta(minutes=minutes), 60 * 60 // minutes
    starts = [(first + n * step).astimezone(BERLIN) for n in range(count)]
    rows = [f"{LABELS[heading](start, step)},{500 + n}" for n, start in enumerate(starts)]
    profile = read("\n".join([f"{heading},load", *order(rows)]), timezone="Europe/Berlin")
    assert profile.mw.tolist() == list(range(500, 500 + count))
    assert profile.seconds.tolist() == [n * step.seconds for n in range(count)]
    assert profile.start == first + step * (heading in ("time ending", "stamp", "date,ending"))


@pytest.mark.parametrize(
    "labels", ["1 2 2 3", "1 2 2* 3", "01 02 02X 03", "1 2 25 3", "1 2 3 4", "1:00 2:00 2:00_DST 3:00"]
)
def test_marks_on_the_repeated_hour(read, labels):
    rows = [f"2024-11-03,{label.replace('_', ' ')},{n},{'NNYN'[n]}" for n, label in enumerate(labels.split())]
    profile = read("\n".join(["Day,HourEnding,load,DSTFlag", *rows]), timezone="America/Chicago")
    assert (profile.mw.tolist(), profile.seconds.tolist()) == ([0, 1, 2, 3], [0, 3600, 7200, 10_800])


def test_energy_across_a_change_of_the_clocks(read):
    rows = ["01:00;02:00;1", "02:00;02:00;2", "02:00;03:00;3", "03:00;04:00;2"]
    text = "Datum;von;bis;MWh\n" + "".join(f"27.10.2024;{row}\n" for row in rows)
    assert read(text, timezone="Europe/Berlin").mw.tolist() == [1, 2, 3, 2]


def test_daily_energy_counts_the_days_own_hours(read):
    text = "date,MWh\n2024-03-29,24\n2024-03-30,24\n2024-03-31,23\n2024-04-01,24"
    assert read(text, timezone="Europe/Berlin").mw.tolist() == pytest.approx([1, 1, 1, 1])


def spring_day(skipped):
    return (
        f"time,load\n2024-03-31 00:00,5\n2024-03-31 01:00,6\n2024-03-31 02:00,{skipped}\n2024-03-31 03:00,8"
    )


@pytest.mark.parametrize("filler", ["", "0", "6", "8", "N/A"])
def test_filler_in_the_skipped_hour_is_left_out(read, filler):
    profile = read(spring_day(filler), timezone="Europe/Paris")
    assert (profile.mw.tolist(), profile.notes[-1]) == ([5, 6, 8], "Gaps: none.")
    assert profile.time(2).isoformat() == "2024-03-31T03:00:00+02:00"


def test_a_real_load_in_the_skipped_hour_shows_the_wrong_zone(read, refusal):
    assert "load.csv:4: 2024-03-31 02:00 does not exist" in refusal(spring_day(7), timezone="Europe/Paris")
    assert read(spring_day(7), timezone="UTC+1").mw.tolist() == [5, 6, 7, 8]
    assert read(spring_day(7), timezone="Europe/Paris", drop_skipped_hour=True).mw.tolist() == [5, 6, 8]


@pytest.mark.parametrize(
    "text",
    [
        spring_day(""),
        "time,load\n2024-10-27 01:00,5\n2024-10-27 02:00,6\n2024-10-27 02:00,7",
        "date,period,load\n" + "".join(f"2024-10-27,{n},5\n" for n in range(1, 51)),
        "date,period,load\n" + "".join(f"2024-03-31,{n},5\n" for n in range(1, 47)) + "2024-04-01,1,5",
        "time,load\n" + "".join(f"2024-03-31 0{n // 2}:{n % 2 * 3}0,{v}\n" for n, v in enumerate("12343456")),
    ],
    ids=["missing", "repeated", "50 periods", "46 periods", "copied"],
)
def test_a_change_of_the_clocks_needs_a_zone(refusal, text):
    assert "--timezone" in refusal(text)


@pytest.mark.parametrize(
    ("head", "tail", "zone", "start"),
    [
        ("time", "", None, "12:00:00+00:00"),
        ("time", "", "+10:00", "12:00:00+10:00"),
        ("time", "", "utc+10", "12:00:00+10:00"),
        ("time", "", "Etc/GMT-10", "12:00:00+10:00"),
        ("time", "", "america/new york", "12:00:00-04:00"),
        ("time", "", -5, "12:00:00-05:00"),
        ("time", "", 10, "12:00:00+10:00"),
        ("time", "+05:30", None, "12:00:00+05:30"),
        ("time", "Z", "Europe/Berlin", "14:00:00+02:00"),
        ("time", " EDT", None, "12:00:00-04:00"),
        ("time", " (CEST)", None, "12:00:00+02:00"),
        ("time", " IST", "Asia/Kolkata", "12:00:00+05:30"),
        ("time", " CST", "Asia/Shanghai", "12:00:00+08:00"),
        ("HourUTC", "", "Europe/Copenhagen", "14:00:00+02:00"),
        ("Time (CET/CEST)", "", None, "12:00:00+02:00"),
        ("Time (CET/CEST)", "", "UTC", "10:00:00+00:00"),
        ("Time (UTC-03:00)", "", None, "12:00:00-03:00"),
        ("time EST", "", None, "12:00:00-05:00"),
        ("time EST", "", "America/New_York", "12:00:00-04:00"),
        ("time_ept", "", None, "12:00:00-04:00"),
        ("All times are Pacific Time\ntime", "", None, "12:00:00-07:00"),
        ("Time zone,Asia/Tokyo\ntime", "", None, "12:00:00+09:00"),
        ("Exported at 10:15 EST\ntime", "", None, "12:00:00+00:00"),
        ("La consommation est estimée\ntime", "", None, "12:00:00+00:00"),
    ],
)
def test_the_zone_that_is_taken(read, head, tail, zone, start):
    text = f"{head},load\n2024-07-01 12:00{tail},1\n2024-07-01 13:00{tail},2"
    assert read(text, timezone=zone).start.isoformat() == f"2024-07-01T{start}"


def test_a_utc_column_is_preferred_to_the_local_one(read):
    text = "local,time_utc,mw\n2024-11-03 01:00,2024-11-03 05:00,1\n2024-11-03 01:00,2024-11-03 06:00,2"
    assert read(text).start == datetime(2024, 11, 3, 5, tzinfo=UTC)


@pytest.mark.parametrize("zone", ["Mars/Olympus", "Europe", "+25:00", "../zone", "a\0b"])
def test_an_unknown_zone_is_refused(refusal, zone):
    assert "is not a time zone" in refusal(spring_day(7), timezone=zone)
