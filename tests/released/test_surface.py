"""A program or a script that was written against an earlier release keeps working."""

import subprocess
import sys

import pytest

from meritmesh.methods import METHODS
from tests.released import observe
from tests.released.promise import each_answer, each_release, losses, missing
from tests.released.releases import SECOND


def test_the_comparison_sees_a_loss_and_passes_an_addition():
    old = {"kept": [{"a": 1.5}], "gone": None, "changed": 1, "shorter": [1, 2]}
    assert losses(old, old | {"kept": [{"a": 1.5, "b": 2}], "new": 0}) == []
    found = losses(old, {"kept": [{"a": 1.5}], "changed": 2, "shorter": [1]})
    assert [loss.split()[0] for loss in found] == [".gone", ".changed", ".shorter"]


def newly_required(old, new):
    return [name for name, parameter in new.items() if name not in old and parameter["required"]]


def assert_takes_the_same_calls(old, new):
    assert missing(old.pop("is a", ()), new.get("is a", ())) == []
    assert losses(old, new) == []
    assert [name for member in old for name in newly_required(old[member], new[member])] == []


@each_answer("python")
def test_a_python_name_takes_the_same_calls(release, question, old):
    assert_takes_the_same_calls(old, observe.describe_name(*question.split(":")))


@each_answer("objects")
def test_what_a_program_is_handed_has_the_same_members(release, question, old):
    assert_takes_the_same_calls(old, observe.describe_object(question, release.files))


@each_answer("values")
def test_an_expression_gives_the_same_value(release, question, old):
    assert losses(old, observe.value_of(question, release.files)) == []


def test_the_examples_in_the_manual_of_release_2_run(tmp_path):
    examples = SECOND.expected("examples")
    for name, text in examples.items():
        (tmp_path / f"{name}.py").write_text(text, "utf-8")
    (tmp_path / "plant").write_text("250")
    read = "own_driver.FileSettings(driver='file', path='plant').open(None, None).read()"
    script = f"import {', '.join(examples)}; assert {read}.output_mw == 0.25"
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


@each_answer("keys")
def test_a_kind_of_file_takes_the_same_keys_with_the_same_defaults(release, question, old):
    assert missing(old, observe.accepted_keys(question)) == []


def test_the_methods_keep_their_names():
    assert missing(["exact", "drgf", "drgf-printed"], METHODS) == []


@each_release
def test_every_command_takes_the_same_options(release):
    old, new = release.expected("options")["meritmesh"], observe.command_line()
    for verb in old.keys() & new.keys():
        for name in old[verb].keys() & new[verb].keys():
            # A command may now work out a default for itself from a file, which does not show here.
            if "default" not in new[verb][name]:
                old[verb][name].pop("default", None)
    assert losses(old, new) == []
    assert [(verb, name) for verb in old for name in newly_required(old[verb], new[verb])] == []
    assert missing(release.expected("options")["meritmesh-node"], observe.node_options()) == []


@each_answer("commands")
def test_a_command_gives_the_same_exit_code_and_json_keys(release, question, old, tmp_path):
    new = observe.outcome(question, release.files, tmp_path)
    assert (new["exit"], missing(old["keys"], new["keys"])) == (old["exit"], [])


@each_release
def test_the_hmi_has_the_same_routes_keys_and_metrics(release, tmp_path):
    old, new = release.expected("hmi"), observe.hmi(release.questions["hmi"], tmp_path)
    for route, answer in old["routes"].items():
        assert missing(answer.pop("keys"), new["routes"][route]["keys"]) == [], route
    assert losses(old["routes"], new["routes"]) == []
    assert missing(old["metrics"], new["metrics"]) == []


@each_answer("schedules")
def test_a_bundled_scenario_gives_the_same_scheduled_dispatches(release, question, old):
    # Two dispatches that are both proved optimal can differ by the gap of the proof.
    old = [line | {"cost": pytest.approx(line["cost"], rel=1e-6)} for line in old]
    assert observe.scheduled_dispatches(question) == old
