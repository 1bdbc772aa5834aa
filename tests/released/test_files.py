"""What a release wrote opens whole: each value is compared with what that release itself made of the file."""

import csv
import json
import shutil
import sqlite3
import time
from contextlib import closing
from pathlib import Path

import pytest
import yaml
from cryptography import x509

import meritmesh
from broker.topics import Topics
from controller.site.config import controller_setup
from meritmesh.agent.codec import decode, encode
from meritmesh.files.document import read_document
from tests.released.observe import access_rules, command, json_lines, key_paths, report_contents
from tests.released.promise import each_answer, each_release, losses, missing
from tests.released.releases import FIRST, RELEASES, SECOND
from tests.support.control_room import control_room, run_info
from tests.support.sites import LocalSite
from unit_node.config import node_setup

TABLES = {FIRST: 5, SECOND: 10}
QUARTER_S = 900


def copy(release, name, folder):
    return Path(shutil.copytree(release.files / name, folder / name, dirs_exist_ok=True))


def read_yaml(path):
    return yaml.safe_load(path.read_text("utf-8"))


def read_json(path):
    return json.loads(path.read_text("utf-8"))


def exported(folder, table):
    with (folder / table).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def assert_exports_as_before(release, folder, *, has_grown=False):
    """New columns come last, so that a spreadsheet's references hold."""
    assert command("export", folder)[0] == 0
    tables = sorted((release.files / "expected" / folder.name).glob("*.csv"))
    assert len(tables) == TABLES[release]
    for table in tables:
        old, new = exported(table.parent, table.name), exported(folder, table.name)
        assert [row[: len(old[0])] for row in (new[: len(old)] if has_grown else new)] == old


@each_release
def test_a_case(release):
    case, old = meritmesh.load_case(release.files / "case.yaml"), release.expected("case")
    assert losses(old["values"], case) == []
    assert meritmesh.solve(case).cost == pytest.approx(old["cost"], rel=1e-6)


@each_release
def test_a_scenario(release, tmp_path):
    scenario = release.files / "run/scenario.yaml"
    code, out = command("run", scenario, "--simulate", "--json", "--out", tmp_path)
    assert code == 0
    assert losses(read_yaml(scenario), read_yaml(tmp_path / "scenario.yaml")) == []
    old, new = (
        [(line["at_s"], line["demand_mw"], line["status"]) for line in lines if line["trigger"] == "schedule"]
        for lines in (release.expected("run")["dispatches"], json_lines(out))
    )
    assert new == old


@each_release
@pytest.mark.parametrize("name", ["run", "history"])
def test_a_record_is_exported_and_reported_and_left_as_it_was(release, name, tmp_path):
    folder, old = copy(release, name, tmp_path), release.expected(name)["report"]
    assert_exports_as_before(release, folder)
    assert losses(old, report_contents(folder)) == []
    assert (folder / "history.sqlite").read_bytes() == (release.files / name / "history.sqlite").read_bytes()


def test_a_stored_plan_is_still_a_plan_and_todays_is_no_dearer(tmp_path):
    old = read_json(SECOND.files / "plan/plan.json")
    assert losses(old, meritmesh.Plan(**{key: old[key] for key in old.keys() - {"format"}}).to_dict()) == []
    assert command("plan", SECOND.files / SECOND.questions["plan"], "--out", tmp_path)[0] == 0
    new = read_json(tmp_path / "plan.json")
    assert missing(key_paths(old), key_paths(new)) == []
    assert losses({key: old[key] for key in ("format", "step_s", "demand_mw", "running")}, new) == []
    assert new["cost"] <= old["cost"] * (1 + 1e-6)
    assert not any(new["unserved_mw"] + new["reserve_short_mw"])


@each_release
def test_a_sites_last_dispatch(release, tmp_path):
    folder = copy(release, "history", tmp_path)
    with control_room(run_info(mode="site", case=None), out=folder, resume=True) as loop:
        assert losses(release.expected("history")["dispatches"][-1], loop.room.last_dispatch.to_dict()) == []


def move_to_yesterday(path):
    """Shift a forecast history, so that it ends now as it did when it was written."""
    history = read_json(path)
    shift = int(time.time() // QUARTER_S) - max(map(int, history["load"]))

    def shifted(series):
        return {str(int(quarter) + shift): seen for quarter, seen in series.items()}

    history["load"] = shifted(history["load"])
    history["available"] = {unit: shifted(series) for unit, series in history["available"].items()}
    path.write_text(json.dumps(history), "utf-8")
    return history


def first_forecast(folder):
    """The load in each step of the first plan of the controller's third life."""
    with closing(sqlite3.connect(folder / "history.sqlite")) as database:
        query = "SELECT demand_mw FROM plan_steps WHERE plan = (SELECT min(id) FROM plans WHERE start = 3)"
        return [mw for (mw,) in database.execute(f"{query} ORDER BY step")]


@each_release
def test_a_site_carries_on_from_its_record_its_memory_and_its_forecast_history(release, tmp_path):
    asked = release.questions["site"]
    case = release.files / asked["case"] if asked["case"].endswith(".yaml") else asked["case"]
    with LocalSite(tmp_path, str(case)) as site:
        folder = copy(release, "history", site.root / "controller")
        config, forecasts = site.root / "controller/controller.yaml", folder / "forecast-history.json"
        keys = asked["controller"] | {"meter": None, "wait_for_nodes": "0s"}
        config.write_text(yaml.safe_dump(read_yaml(config) | keys))
        yesterday = move_to_yesterday(forecasts) if "yesterday_mw" in asked else None
        site.broker()
        site.node(site.case.ids[0])
        controller = site.controller()
        served_mw = controller.await_dispatch()["demand_mw"]
        if yesterday:
            forecast_mw = controller.wait(lambda: first_forecast(folder), "a plan")
        assert controller.stop() == 0
    old, new = (read_json(each / "resume.json") for each in (release.files / "history", folder))
    assert served_mw == new["operator_mw"] == old["operator_mw"] == asked["orders"][-1]["demand_mw"]
    assert new["place"]["digest"] == old["place"]["digest"]
    assert new["place"]["at_s"] > old["place"]["at_s"]
    assert losses(old.get("modes", {}), new["modes"]) == []
    assert missing(old.get("run_times", {}), new["run_times"]) == []
    assert_exports_as_before(release, folder, has_grown=True)
    assert len(exported(folder, "starts.csv")) == 1 + 3
    if yesterday:
        # The load is now what it was a day ago, so the forecast is what came next.
        assert forecast_mw[3] == pytest.approx(asked["yesterday_mw"][3], abs=0.01) != served_mw
        for series in (yesterday["load"], *yesterday["available"].values()):
            series.pop(max(series, key=int))  # This quarter of an hour goes on.
        assert losses(yesterday, read_json(forecasts)) == []


@pytest.fixture
def site(release, tmp_path):
    """The release's ledger and configurations, among new keys, as its own were not kept."""
    assert command("provision", release.files / "case.yaml", "--out", tmp_path / "site")[0] == 0
    return copy(release, "site", tmp_path)


@each_answer("configurations")
def test_a_configuration(release, question, old, site):
    file = site / release.questions["provision"]["configurations"][question]
    kind, setup = ("controller", controller_setup) if question == "controller" else ("node", node_setup)
    code, out = command("check", file, "--json")
    assert (code, json.loads(out)["kind"]) == (0, kind)
    assert losses(old, setup(read_document(file)).config.model_dump(mode="json", serialize_as_any=True)) == []


def test_a_broker_that_is_provisioned_today_admits_the_topics_of_release_2(tmp_path):
    options = SECOND.questions["provision"]["options"].split()
    assert command("provision", SECOND.files / "case.yaml", "--out", tmp_path, *options)[0] == 0
    assert missing(SECOND.expected("access"), access_rules(tmp_path)) == []


@each_release
def test_a_ledger_keeps_its_choices_its_revocations_and_the_users_edits(release, site):
    assert command("provision", release.files / "case.yaml", "--out", site)[0] == 0
    old, new = (read_json(each / "authority/ledger.json") for each in (release.files / "site", site))
    assert losses({key: old[key] for key in ("choices", "folders")}, new) == []
    assert missing(old["written"], new["written"]) == []
    for user, serials in old["issued"].items():
        assert missing(serials, [*new["issued"][user], *new["revoked"]]) == []
    revoked = x509.load_pem_x509_crl((site / "broker/ca.crl").read_bytes())
    assert old["revoked"]
    assert (
        missing([int(serial, 16) for serial in old["revoked"]], [each.serial_number for each in revoked])
        == []
    )
    for path in (release.files / "site").rglob("*.yaml"):
        assert losses(read_yaml(path), read_yaml(site / path.relative_to(release.files / "site"))) == [], path


@pytest.mark.parametrize(
    "path",
    [path for release in RELEASES for path in sorted((release.files / "messages").iterdir())],
    ids=lambda path: f"{path.parents[1].name}-{path.stem}",
)
def test_each_message_is_understood_and_sent_with_the_same_topic_and_keys(path):
    for line in path.read_text("utf-8").splitlines():
        topic, payload = line.split(" ", 1)
        message = decode(payload.encode())
        assert Topics("Süd plant").of(message) == topic
        assert losses(json.loads(payload), json.loads(encode(message))) == [], payload
