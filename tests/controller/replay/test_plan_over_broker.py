import json

import pytest

import meritmesh
from tests.support.replays import command, write_scenario

STORAGE = {"capacity_mwh": 0.4, "charge_efficiency": 0.9}
UNITS = [
    {
        "id": "D1",
        "p_min": 0.1,
        "p_max": 0.4,
        "cost": {"linear": 300, "constant": 40},
        "commitment": {"start_cost": 9},
    },
    {"id": "D2", "p_min": 0.05, "p_max": 0.2, "cost": {"linear": 320}, "commitment": {"running": True}},
    {"id": "B", "p_min": -0.2, "p_max": 0.2, "storage": STORAGE},
    {"id": "PV", "p_min": 0, "p_max": 0.5, "variable": True},
]


def hourly(*values):
    return {"steps": [{"at": f"{hour}h", "mw": mw} for hour, mw in enumerate(values)]}


def test_the_nodes_make_the_same_plan_over_a_broker_as_in_one_process(tmp_path):
    day = {"load": hourly(0.2, 0.3, 0.55, 0.3), "available": {"PV": hourly(0, 0.5, 0.1, 0)}}
    scenario = write_scenario(tmp_path, case={"units": UNITS}, interval="1h", reserve={"mw": 0.03}, **day)
    done = command("plan", scenario, "--broker", "embedded", "--json")
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    over_broker, alone = json.loads(done.stdout), meritmesh.plan(scenario).to_dict()
    assert over_broker["cost"] == pytest.approx(alone["cost"], rel=1e-9)
    assert over_broker["running"] == alone["running"] and over_broker["messages"] > 0
