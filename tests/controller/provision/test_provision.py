"""What provisioning writes, and what it leaves alone when it runs again."""

import json
import re
import subprocess
from datetime import UTC, datetime, timedelta
from operator import attrgetter
from pathlib import Path

import pytest
from typer.testing import CliRunner

from broker.access import FORECAST, site_rules
from controller.cli.main import app
from controller.provision.authority import read_certificate
from controller.provision.bundles import provision_site
from controller.provision.choices import Wishes
from controller.site.config import controller_setup
from meritmesh import Case, InputError, load_case
from meritmesh.agent.config import configs_of
from meritmesh.files.document import read_document
from meritmesh.files.scenario_format import LookAhead
from meritmesh.model.topology import build_graph
from meritmesh.rules.reserve import Reserve
from tests.support.sites import edit, need
from unit_node.config import node_setup

ODD_IDS = ["1", "no", "Süd 2", "a/b", "+", "..", "<b>", "%i #", "g", "G", "1e5", "site.controller", "é" * 64]


def fleet(*ids):
    units = [{"id": u, "p_min": 0, "p_max": 100, "cost": {"linear": 7001 + i}} for i, u in enumerate(ids)]
    return Case.model_validate({"name": "plant", "units": units})


ISLAND = Case.model_validate(
    {
        "units": [
            {"id": unit, "p_min": "120 kW", "p_max": "400 kW", "cost": {"linear": 7001}, "commitment": rules}
            for unit, rules in {
                "D1": {},
                "D2": {
                    "start_cost": 7002,
                    "min_up": "2h",
                    "start_time": "30s",
                    "running": True,
                    "since": "0s",
                },
                "D3": {"start_cost": [{"after": "0s", "cost": 7003}, {"after": "14h", "cost": 7004}]},
            }.items()
        ]
        + [
            {"id": "B", "p_min": -0.01, "p_max": 1, "storage": {"capacity_mwh": 3, "wear_cost": 7005}},
            {"id": "PV", "p_min": 0, "p_max": 2, "variable": True},
        ]
    }
)


@pytest.fixture
def site(tmp_path):
    return tmp_path / "site"


@pytest.fixture
def provision(site):
    return lambda case, now=None, **wishes: provision_site(case, site, Wishes(**wishes), now)


def contents(folder, pattern="*"):
    return {path: path.read_bytes() for path in folder.rglob(pattern) if path.is_file()}


def node(site, bundle):
    return node_setup(read_document(site / bundle / "node.yaml")).config


def controller(site):
    return controller_setup(read_document(site / "controller/controller.yaml"))


@pytest.mark.parametrize(
    "case", [load_case("gaing6"), load_case("chiang10"), fleet(*ODD_IDS), fleet("A"), ISLAND]
)
def test_the_bundles_read_back_as_the_case(site, provision, case):
    bundles, graph = provision(case).units, build_graph(case.ids)
    own = attrgetter("unit", "neighbours", "rank", "ramp_minutes", "losses")
    assert [own(node(site, bundles[unit]).agent) for unit in case.ids] == list(
        map(own, configs_of(case, graph))
    )
    assert not any(node(site, bundles[unit]).agent.may_switch for unit in case.ids)
    assert (controller(site).graph, controller(site).config.losses) == (graph, case.losses)
    assert len({name.casefold() for name in bundles.values()}) == len(case.units)
    assert all(re.fullmatch(r"units/\w[\w.-]*", name, re.ASCII) for name in bundles.values())
    assert list(site.parent.iterdir()) == [site]


def test_a_cost_is_in_its_own_bundle_alone_and_keys_are_private(site, provision):
    provision(fleet("A", "B", "C"))
    holders = {p.relative_to(site).parent for p, data in contents(site).items() if b"linear: 7002" in data}
    assert set(map(str, holders)) == {"units/B", "authority"}
    keys = contents(site, "*.key")
    assert len(set(keys.values())) == len(keys) == 9
    assert {path.stat().st_mode & 0o777 for path in [*keys, site / "authority/ledger.json"]} == {0o600}


def test_an_islands_controller_holds_no_cost_and_believes_a_light_load(site, provision):
    provision(ISLAND, initial_mw=0.13)
    assert not re.search(r"700\d|_cost", (site / "controller/controller.yaml").read_text())
    assert controller(site).config.credible_mw[0] < 0.13


def test_an_islands_hints_are_comments_that_work_once_they_are_uncommented(site, provision):
    provision(ISLAND)
    assert not node(site, "units/D1").plant.start_stop
    edit(site / "units/D1/node.yaml", "# start_stop", "start_stop")
    assert node(site, "units/D1").plant.start_stop
    assert "start_stop" not in (site / "units/PV/node.yaml").read_text()
    for key in ("reserve", "look_ahead"):
        edit(site / "controller/controller.yaml", f"# {key}:", f"{key}:")
    data = read_document(site / "controller/controller.yaml").data
    assert (
        Reserve(**data["reserve"]).share_of_demand and LookAhead(**data["look_ahead"]).forecast == "history"
    )


def test_a_site_that_becomes_an_island_gets_each_hint_once(site, provision):
    provision(fleet("D1", "D2"))
    assert "look_ahead" not in (site / "controller/controller.yaml").read_text()
    provision(ISLAND)
    assert node(site, "units/D2").unit == ISLAND.units[1]
    assert (site / "controller/controller.yaml").read_text().count("# look_ahead:") == 1
    edit(site / "units/D1/node.yaml", "  # start_stop: true\n", "")
    assert provision(ISLAND).changed == ()


def test_a_site_from_before_forecasts_gains_the_bundle_and_keeps_all_else(site, provision, monkeypatch):
    def rules_of_release_1(*arguments):
        return {user: entry for user, entry in site_rules(*arguments).items() if user != FORECAST}

    with monkeypatch.context() as patch:
        patch.setattr("controller.provision.bundles.site_rules", rules_of_release_1)
        provision(fleet("A", "B"))
    edit(site / "broker/acl", "user site.controller\n", "user site.controller\ntopic read weather\n")
    before = contents(site)
    done = provision(fleet("A", "B"))
    assert (done.changed, done.added) == (("forecast", "broker"), ())
    assert {path.name for path, _ in before.items() - contents(site).items()} == {"acl", "ledger.json"}
    gained = site_rules("plant", {}, "demand")[FORECAST].encode()
    assert (site / "broker/acl").read_bytes() == before[site / "broker/acl"] + gained


def test_adding_a_unit_announces_the_pause(site):
    def run(*words):
        return CliRunner().invoke(app, ["provision", "walters3", "--out", str(site), *words]).output

    assert "pauses" not in run() + run("--shut-out", "G3")
    steps = r"2\. Restart the running nodes .*3\. .* start G3 .*Dispatch pauses in step 3, until .* hears G3"
    assert re.search(steps, run("--admit", "G3"), re.DOTALL)


def test_the_brokers_service_runs_where_ubuntus_apparmor_profile_lets_it_read(site, provision):
    provision(fleet("A"))
    service = (site / "broker/meritmesh-broker.service").read_text()
    folder = re.search(r"WorkingDirectory=(/etc/mosquitto/conf\.d/\w+)\n", service)[1]
    files = re.findall(r"^\w*file (.*)", (site / "broker/mosquitto.conf").read_text(), re.MULTILINE)
    assert files and set(files) <= {path.name for path in (site / "broker").iterdir()}
    assert f"mv ~/broker {folder}\n" in (Path(__file__).parents[3] / "docs/raspberry-pi.md").read_text()


def test_running_again_changes_nothing_and_remembers_the_options(site, provision):
    provision(fleet("A", "B", "C", "D"), brokers=("hub:1",), topology="line", site="x", meter_topic="m/p")
    before = contents(site)
    assert provision(fleet("A", "B", "C", "D")).changed == ()
    assert contents(site) == before


def test_a_new_unit_reaches_its_neighbours_and_edits_and_keys_stay(site, provision):
    provision(fleet("A", "B", "C"), topology="line")
    keys = contents(site, "*.key")
    edit(site / "units/C/node.yaml", "driver: simulated", "driver: gpio  # the bench\n  pwm_pin: 18")
    edit(site / "units/C/node.yaml", "8883", "18883")
    edit(site / "controller/controller.yaml", "interval: 5m", "interval: 10s")
    edit(site / "controller/controller.yaml", "\n", "\r\n")
    done = provision(fleet("A", "B", "C", "D"))
    assert set(done.changed) == {"units/C", "units/D", "controller", "broker"}
    assert contents(site, "*.key").items() > keys.items()
    config = node(site, "units/C")
    assert (config.neighbours, config.plant.pwm_pin, config.brokers[0].url[-5:]) == (("B", "D"), 18, "18883")
    assert "# the bench" in (site / "units/C/node.yaml").read_text()
    assert (controller(site).config.interval, list(controller(site).graph)) == (10, list("ABCD"))
    rules = (site / "broker/acl").read_text()
    assert "unit/D/to/C" in rules and rules.count("# end") == 8


def test_an_edit_that_a_change_would_lose_stops_everything(site, provision):
    provision(fleet("A", "B", "C"), topology="line")
    edit(site / "units/C/node.yaml", "neighbours: [B]", "neighbours: [A]")
    before = contents(site)
    with pytest.raises(
        InputError, match=r"units/C/node.yaml: `neighbours` has to change, and has been edited"
    ):
        provision(fleet("A", "B", "C", "D"))
    assert contents(site) == before
    edit(site / "units/C/node.yaml", "neighbours: [A]", "neighbours: [B, D]")
    assert "units/C" not in provision(fleet("A", "B", "C", "D")).changed


def test_a_unit_is_shut_out_only_when_named_and_comes_back_with_a_new_key(site, provision):
    case = load_case("gaing6")
    provision(case)
    old_key = (site / "units/G2/client.key").read_bytes()
    with pytest.raises(InputError, match=r"The site has G4, G5, G6, which .* --shut-out"):
        provision(load_case("walters3"))
    provision(case, shut_out=("G2",))
    provision(case)
    assert "G2" not in (site / "broker/acl").read_text() + (site / "units/G1/node.yaml").read_text()
    assert controller(site).config.losses.B[1] == case.losses.B[2][:1] + case.losses.B[2][2:]
    provision(case, admit=("G2",))
    assert (site / "units/G2/client.key").read_bytes() != old_key
    assert old_key in contents(site / "authority/revoked").values()
    assert "G2" in node(site, "units/G1").neighbours


def test_a_certificate_is_renewed_on_its_own_key(site, provision):
    provision(fleet("A"), now=datetime.now(UTC) - timedelta(days=3400))
    keys = contents(site, "*.key")
    provision(fleet("A"), brokers=("hub.local",))
    assert contents(site, "*.key") == keys
    assert read_certificate(site / "units/A/client.crt").not_valid_after_utc.year > datetime.now().year + 8
    assert "hub.local" in str(read_certificate(site / "broker/broker.crt").extensions)
    assert "listener 8883\n" in (site / "broker/mosquitto.conf").read_text()


@pytest.mark.parametrize("lost", ["authority/ca.key", "authority/ca.crt"])
def test_a_lost_authority_is_not_silently_replaced(site, provision, lost):
    provision(fleet("A"))
    (site / lost).unlink()
    with pytest.raises(InputError, match=r"has lost its ca\.key or ca\.crt"):
        provision(fleet("A"))


def test_a_folder_with_someone_elses_files_is_refused(site, provision):
    (site / "broker").mkdir(parents=True)
    (site / "broker/mosquitto.conf").write_text("listener 1883\n")
    with pytest.raises(InputError, match="name a new folder"):
        provision(fleet("A"))
    assert list(contents(site).values()) == [b"listener 1883\n"]


def test_a_lost_ledger_cannot_bring_revoked_certificates_back(site, provision):
    provision(fleet("A", "B"))
    provision(fleet("A", "B"), shut_out=("B",))
    (site / "authority/ledger.json").unlink()
    with pytest.raises(InputError, match=r"ledger\.json"):
        provision(fleet("A", "B"))


@pytest.mark.parametrize(
    ("wishes", "cause"),
    [
        ({"brokers": ("mqtt://hub",)}, "certificates alone"),
        ({"brokers": ("mqtts://me:hunter2@hub",)}, "no user name"),
        ({"brokers": ("hub\nlistener 1",)}, "not a host name"),
        ({"brokers": ("a", "a:8883")}, "two different"),
        ({"site": "a\nb"}, "cannot name a site"),
        ({"topology": "rign"}, "use mesh, ring"),
        ({"meter_topic": "m/#"}, "wildcard"),
        ({"meter_topic": "m\nuser A"}, "not an MQTT topic"),
        ({"meter_topic": "meritmesh/v1/plant/controller"}, "belongs to a node or a controller"),
        ({"meter_topic": "meritmesh/v1/plant/forecast"}, "where a forecaster publishes"),
        ({"outside": ("Z",)}, "no such unit"),
        ({"shut_out": ("A", "B")}, "every unit"),
        ({"initial_mw": float("nan")}, "0 to 200 MW"),
        ({"plant_port": 65535}, "too few ports"),
    ],
)
def test_bad_options_write_nothing(site, provision, wishes, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        provision(fleet("A", "B"), **wishes)
    assert not site.exists() and "hunter2" not in str(refusal.value)


def test_the_command_takes_a_scenarios_topology_and_check_reads_what_it_writes(site, tmp_path):
    (tmp_path / "s.yaml").write_text("case: walters3\ntopology: [[G1, G3], [G3, G2]]\n")
    words = ["provision", "walters3", "--out", str(site), "--topology", str(tmp_path / "s.yaml"), "--json"]
    assert json.loads(CliRunner().invoke(app, words).stdout)["units"]["G2"] == "units/G2"
    for file, said in (("units/G2/node.yaml", "neighbours G3."), ("controller/controller.yaml", "3 units")):
        assert said in CliRunner().invoke(app, ["check", str(site / file)]).stdout


def test_systemd_accepts_the_units(site, provision):
    need("systemd-analyze")
    provision(fleet("%i #"))
    units = list(site.rglob("*.service"))
    for unit in units:  # The programs are not installed where a site has them.
        unit.write_text(re.sub(r"ExecStart=\S+", "ExecStart=/bin/true", unit.read_text()))
    verdict = subprocess.run(
        ["systemd-analyze", "verify", *units], capture_output=True, text=True, check=False
    )
    assert (len(units), verdict.returncode) == (3, 0) and "meritmesh" not in verdict.stderr
