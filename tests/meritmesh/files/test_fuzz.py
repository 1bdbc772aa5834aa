"""Whatever is done to a file, its reader gives a case or an InputError of one line."""

import random
import re

import pytest

from meritmesh.errors import InputError
from meritmesh.files.bundled import find_case
from meritmesh.files.cases import read_case
from tests.support.samples import ISLAND, MATPOWER, UNIT_TABLE, UNIT_TABLE_AS_YAML

SAMPLES = {
    "c.yaml": UNIT_TABLE_AS_YAML + "losses: {B: [&row [0, 0, 0], *row, *row]}\n",
    "c.json": find_case("walters3").read_text(),
    "c.m": MATPOWER
    + "define_constants; k = 2;\nif k\nmpc.bus(1:k, [PD QD]) = mpc.bus(1:k, [3 4]) / 1e3;\nend\n",
    "c.csv": f"Fleet\n{UNIT_TABLE}G3,300,400,0.01,9,200\nDemand,700\n",
    "island.yaml": ISLAND,
    "starts.csv": "Unit,Pmin,Pmax,b,Count,Hot start cost,Cold start cost,CSH,MUT,Status,Emax,SOC,Round trip\n"
    "A,10,90,2,2,5,9,1,3,-4,,,\nB,-5,5,,1,,,,,,20,0.5,0.81\n",
    "generators.csv": "name,p_nom,p_min_pu,marginal_cost,committable,min_up_time,ramp_limit_up\n"
    "A,90,0.2,7,True,2,0.5\nB,50,0,9,False,0,\n",
}
PIECES = [
    *"\n\t ,;:-.[](){}'\"%#&*!|=^/\\\0²é",
    *[
        "",
        "0",
        "-1",
        "1e308",
        "-1e308",
        "1e-320",
        "9" * 400,
        "NaN",
        "Inf",
        "-Inf",
        "null",
        "true",
        "<<",
        "...",
        "end",
    ],
    *[
        "[]",
        "{}",
        "(kW)",
        "\\ud800",
        "\\n",
        "to",
        "from",
        "id",
        "points",
        "fuel",
        "status",
        "zone 1 min",
        "d",
    ],
]


def mutated(text, rng):
    tokens = re.findall(r"[\w.]+|.", text, re.DOTALL)
    for _ in range(rng.choice((1, 1, 2, 4))):
        start = rng.randrange(len(tokens) + 1)
        replacement = [rng.choice(PIECES if rng.random() < 0.7 else tokens or PIECES)]
        tokens[start : start + rng.choice((0, 1, 1, 1, 1, 5, 40))] = replacement
    return "".join(tokens)


@pytest.mark.parametrize("name", SAMPLES)
def test_damaged_files(tmp_path, name):
    rng, path, outcomes = random.Random(1), tmp_path / name, set()
    for _ in range(200):
        path.write_text(mutated(SAMPLES[name], rng), encoding="utf-8")
        try:
            outcomes.add(type(read_case(path)).__name__)
        except InputError as error:
            outcomes.add("refused")
            assert str(error).startswith(str(path))
            assert str(error).isprintable()
    assert outcomes == {"LoadedCase", "refused"}
