"""Whatever is done to a file, it gives a sound profile or a clear refusal."""

import random
import re

import numpy as np
import pytest

from meritmesh.errors import InputError

SAMPLES = [
    "Title, 2024\ntime;load kWh\n"
    + "".join(f"27.10.2024 0{h}:00 - 0{h + 1}:00;1.00{h},5\n" for h in (1, 2, 2, 3)),
    "date,period,ND\n" + "".join(f"31-MAR-2024,{n},{n}\n" for n in (1, 2, 3, 46)),
    "stamp,tz,zone,mw\n" + "".join(f"1/13/24 {h}:00 PM,EST,{z},{h}\n" for h in (1, 2, 3) for z in "AB"),
    "Year,Month,Day,Hour,Minute,load\n" + "".join(f"2024,2,29,23,{m},{m} kW\n" for m in (0, 15, 30)),
    "timestamp\tMWh\n1705188600\t1\n1705190400\t2\n1705192200\t3",
    "hour,a,b,total\n0,1,2,3\n1,2,3,5\n2,3,4,7",
    "minute,Duration,kWh\n0,10,9\n10,10,11\n20,10,10\n30,10,9\n40,1,1\n41,1,1\n42,1,1",
    "Day 1/15/2024,0:00,0:05,0:10\nForecast,5,6,7\nDemand kWh,500,502,501",
]
PIECES = [
    *',;\t\n" -+:./0',
    "",
    "99",
    "1e308",
    "-1e308",
    "24:00",
    "Z",
    "n/a",
    "Total",
    "9" * 20,
    "²",
    "٣",
    "万",
    "kW",
]
OPTIONS = [{}, {"timezone": "Europe/London"}, {"step_minutes": 5}, {"cumulative": True}, {"column": "2"}]
OPTIONS += [{"transpose": True}, {"lines": "1-4"}, {"time_marks": "end"}]


def damaged(text, rng):
    pieces = re.findall(r"\w+|\W", text)
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(pieces) + 1)
        pieces[at : at + rng.choice([0, 1, 1, 1, 6])] = [rng.choice(rng.choice([PIECES, pieces]))]
    return "".join(pieces)


@pytest.mark.parametrize("seed", range(len(SAMPLES)))
def test_damaged_files(read, seed):
    rng, outcomes = random.Random(seed), set()
    for _ in range(30):
        try:
            profile = read(damaged(SAMPLES[seed], rng), **rng.choice(OPTIONS))
        except InputError as error:
            assert "load.csv" in str(error)
            outcomes.add("refused")
        else:
            assert (np.diff(profile.seconds) > 0).all() and np.isfinite(profile.mw).all()
            assert profile.time(-1) > profile.start
            outcomes.add("read")
    assert outcomes == {"read", "refused"}
