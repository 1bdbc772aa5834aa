"""What release 1 wrote opens whole: each value is compared with what release 1 itself made of the file."""

import csv
import json
import shutil
from pathlib import Path

import pytest
import yaml
from cryptography import x509

import meritmesh
from broker.topics import Topics
from controller.site.config import controller_setup
from meritmesh.agent.codec import decode, encode
from meritmesh.files.document import read_document
from tests.released.observe import RELEASE_1, command, json_lines, report_contents
from tests.released.promise import losses, missing, released
from tests.support.control_room import control_room, run_info
from tests.support.sites import LocalSite
from unit_node.config import node_setup


def copy(name, folder):
    return Path(shutil.copytree(RELEASE_1 / name, folder / name, dirs_exist_ok=True))


def read_yaml(path):
    return yaml.safe_load(path.read_text("utf-8"))


def exported(folder, table):
    with (folder / table).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def assert_exports_as_before(folder, *, has_grown=False):
    """New columns come last, so that a spreadsheet's references hold."""
    assert command("export", folder)[0] == 0
    tables = sorted((RELEASE_1 / "expected" / folder.name).glob("*.csv"))
    assert len(tables) == 5
    for table in tables:
        old, new = exported(table.parent, table.name), exported(folder, table.name)
        assert [row[: len(old[0])] for row in (new[: len(old)] if has_grown else new)] == old


def test_a_case():
    case, old = meritmesh.load_case(RELEASE_1 / "case.yaml"), released("case")
    assert losses(old["values"], case) == []
    assert meritmesh.solve(case).cost == pytest.approx(old["cost"], rel=1e-6)


def test_a_scenario(tmp_path):
    scenario = RELEASE_1 / "run/scenario.yaml"
    code, out = command("run", scenario, "--simulate", "--json", "--out", tmp_path)
    assert code == 0
    assert losses(read_yaml(scenario), read_yaml(tmp_path / "scenario.yaml")) == []
    old, new = (
        [(line["at_s"], line["demand_mw"], line["status"]) for line in lines if line["trigger"] == "schedule"]
        for lines in (released("run")["dispatches"], json_lines(out))
    )
    assert new == old


@pytest.mark.parametrize("name", ["run", "history"])
def test_a_record_is_exported_and_reported_and_left_as_it_was(name, tmp_path):
    folder, old = copy(name, tmp_path), released(name)["report"]
    assert_exports_as_before(folder)
    assert losses(old, report_contents(folder)) == []
    assert (folder / "history.sqlite").read_bytes() == (RELEASE_1 / name / "history.sqlite").read_bytes()


def test_a_sites_last_dispatch(tmp_path):
    with control_room(run_info(mode="site", case=None), out=copy("history", tmp_path), resume=True) as loop:
        assert losses(released("history")["dispatches"][-1], loop.room.last_dispatch.to_dict()) == []


def test_a_site_carries_on_from_its_record_and_its_memory(tmp_path):
    with LocalSite(tmp_path) as site:
        folder, config = copy("history", site.root / "controller"), site.root / "controller/controller.yaml"
        load = {"steps": [{"at": "0s", "mw": 850}, {"at": "1h", "mw": 700}]}
        config.write_text(
            yaml.safe_dump(read_yaml(config) | {"meter": None, "load": load, "wait_for_nodes": "0s"})
        )
        site.broker()
        site.node("G1")
        controller = site.controller()
        served_mw = controller.await_dispatch()["demand_mw"]
        assert controller.stop() == 0
    old, new = (json.loads((each / "resume.json").read_text()) for each in (RELEASE_1 / "history", folder))
    assert served_mw == new["operator_mw"] == old["operator_mw"] == 777.5
    assert new["place"]["digest"] == old["place"]["digest"]
    assert new["place"]["at_s"] > old["place"]["at_s"]
    assert_exports_as_before(folder, has_grown=True)
    assert len(exported(folder, "starts.csv")) == 1 + 3


@pytest.fixture
def site(tmp_path):
    """Release 1's ledger and configurations, among new keys, as its own were not kept."""
    assert command("provision", RELEASE_1 / "case.yaml", "--out", tmp_path / "site")[0] == 0
    return copy("site", tmp_path)


@pytest.mark.parametrize(
    ("kind", "file", "setup"),
    [
        ("node", "units/G1/node.yaml", node_setup),
        ("controller", "controller/controller.yaml", controller_setup),
    ],
)
def test_a_configuration(site, kind, file, setup):
    code, out = command("check", site / file, "--json")
    assert (code, json.loads(out)["kind"]) == (0, kind)
    values = setup(read_document(site / file)).config.model_dump(mode="json", serialize_as_any=True)
    assert losses(released("configurations")[kind], values) == []


def test_a_ledger_keeps_its_choices_its_revocations_and_the_users_edits(site):
    assert command("provision", RELEASE_1 / "case.yaml", "--out", site)[0] == 0
    old, new = (
        json.loads((each / "authority/ledger.json").read_text("utf-8")) for each in (RELEASE_1 / "site", site)
    )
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
    for path in (RELEASE_1 / "site").rglob("*.yaml"):
        assert losses(read_yaml(path), read_yaml(site / path.relative_to(RELEASE_1 / "site"))) == [], path


@pytest.mark.parametrize("path", sorted((RELEASE_1 / "messages").iterdir()), ids=lambda path: path.stem)
def test_each_message_is_understood_and_sent_with_the_same_topic_and_keys(path):
    for line in path.read_text("utf-8").splitlines():
        topic, payload = line.split(" ", 1)
        message = decode(payload.encode())
        assert Topics("Süd plant").of(message) == topic
        assert losses(json.loads(payload), json.loads(encode(message))) == [], payload
