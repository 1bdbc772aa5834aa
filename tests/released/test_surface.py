"""A program or a script that was written against release 1 keeps working."""

import pytest

from meritmesh.methods import METHODS
from tests.released import observe
from tests.released.promise import losses, missing, released


def test_the_comparison_sees_a_loss_and_passes_an_addition():
    old = {"kept": [{"a": 1.5}], "gone": None, "changed": 1, "shorter": [1, 2]}
    assert losses(old, old | {"kept": [{"a": 1.5, "b": 2}], "new": 0}) == []
    found = losses(old, {"kept": [{"a": 1.5}], "changed": 2, "shorter": [1]})
    assert [loss.split()[0] for loss in found] == [".gone", ".changed", ".shorter"]


def newly_required(old, new):
    return [name for name, parameter in new.items() if name not in old and parameter["required"]]


@pytest.mark.parametrize("name", released("python"))
def test_a_python_name_takes_the_same_calls(name):
    old, new = released("python")[name], observe.describe_name(*name.split(":"))
    assert missing(old.pop("is a", ()), new.get("is a", ())) == []
    assert losses(old, new) == []
    assert [name for member in old for name in newly_required(old[member], new[member])] == []


def test_the_methods_keep_their_names():
    assert missing(["exact", "drgf", "drgf-printed"], METHODS) == []


def test_every_command_takes_the_same_options():
    old, new = released("options")["meritmesh"], observe.command_line()
    for verb in old.keys() & new.keys():
        for name in old[verb].keys() & new[verb].keys():
            # A command may now work out a default for itself from a file, which does not show here.
            if "default" not in new[verb][name]:
                old[verb][name].pop("default", None)
    assert losses(old, new) == []
    assert [(verb, name) for verb in old for name in newly_required(old[verb], new[verb])] == []
    assert missing(released("options")["meritmesh-node"], observe.node_options()) == []


@pytest.mark.parametrize("line", released("commands"))
def test_a_command_gives_the_same_exit_code_and_json_keys(line, tmp_path):
    old, new = released("commands")[line], observe.outcome(line, tmp_path)
    assert (new["exit"], missing(old["keys"], new["keys"])) == (old["exit"], [])


def test_the_hmi_has_the_same_routes_keys_and_metrics(tmp_path):
    old, new = released("hmi"), observe.hmi(tmp_path)
    for route, answer in old["routes"].items():
        assert missing(answer.pop("keys"), new["routes"][route]["keys"]) == [], route
    assert losses(old["routes"], new["routes"]) == []
    assert missing(old["metrics"], new["metrics"]) == []


@pytest.mark.parametrize("scenario", released("schedules"))
def test_a_bundled_scenario_gives_the_same_scheduled_dispatches(scenario):
    # Two dispatches that are both proved optimal can differ by the gap of the proof.
    old = [line | {"cost": pytest.approx(line["cost"], rel=1e-6)} for line in released("schedules")[scenario]]
    assert observe.scheduled_dispatches(scenario) == old
