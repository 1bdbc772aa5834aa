"""Has release 1 write the folder `release1`. It is run once, and never to make a failing test pass.

    git archive --prefix=release-1/ 2ce23c7 | tar -x -C build
    PYTHONPATH=build/release-1:. python -P tests/released/capture.py

It needs Mosquitto, and the folder must not exist. Unlike the tests, it reaches into release 1's own modules.
"""

import importlib
import json
import os
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import httpx
import yaml
from meritmesh.protocol.codec import encode

import meritmesh
from broker.topics import Topics
from controller.site.config import controller_setup
from meritmesh.files.bundled import scenario_names
from meritmesh.files.document import read_document
from meritmesh.simulation.network import VirtualNetwork
from tests.released import observe
from tests.released.observe import RELEASE_1, command, json_lines
from tests.support.sites import LocalSite, edit
from unit_node.config import node_setup

CASE = """
name: Süd plant
source: Made up, to use every key of a case.
demand_mw: 300
ramp_minutes: 10
units:
  - id: G1
    p_min: 50
    p_max: 250
    p0: 180
    ramp_up: 60
    ramp_down: 90
    zones: [[90, 110]]
    fuels:
      - {fuel: coal, from: 50, to: 150, quadratic: 0.007, linear: 7, constant: 240}
      - {fuel: gas, from: 150, to: 250, quadratic: 0.004, linear: 8, constant: 160}
  - id: Süd 2/b
    p_min: 20
    p_max: 150
    cost: {quadratic: 0.009, linear: 10, constant: 200, valve_amplitude: 100, valve_frequency: 0.084}
  - {id: "=3", p_min: -20, p_max: 60, points: [[-20, -160], [0, 0], [60, 720]]}
  - {id: G4, p_min: 10, p_max: 80, cost: {quadratic: 0.02, linear: 9}}
losses:
  B: [[1.7e-5, 1.2e-5, 0, 0], [1.2e-5, 1.4e-5, 0, 0], [0, 0, 0, 0], [0, 0, 0, 2.0e-5]]
  B0: [0.0004, 0, 0, -0.0002]
  B00: 0.5
"""

SCENARIO = """
case: case.yaml
topology: ring
interval: 5m
duration: 25m
seed: 7
move_cost: 0.5
load:
  steps: [{at: 0s, mw: 300}, {at: 10m, mw: 330}, {at: 15m, mw: 900}, {at: 20m, mw: 400}]
events:
  - {at: 2m, link_down: [G1, G4]}
  - {at: 3m, link_up: [G1, G4]}
  - {at: 6m, unit_trip: G4}
  - {at: 8m, unit_return: G4}
  - {at: 9m, node_crash: "=3"}
  - {at: 12m, node_restart: "=3"}
expect: {final_status: optimal}
"""

COMMAND_LINES = """
meritmesh --version
meritmesh list --json
meritmesh solve {files}/case.yaml --json
meritmesh solve walters3 --demand 5000 --json
meritmesh solve walters3 --method drgf --rounds 200 --seed 3 --json
meritmesh solve {folder}/missing.yaml
meritmesh solve walters3 --no-such-option
meritmesh check {files}/case.yaml --json
meritmesh check {files}/run/scenario.yaml --json
meritmesh profile {files}/load.csv --json
meritmesh convert walters3 --out {folder}/case.json
meritmesh solve walters3 --a-is quadratic --topology star
meritmesh solve walters3 --a-is constant --topology line
meritmesh schema case
meritmesh schema scenario
meritmesh schema node
meritmesh schema controller
meritmesh reproduce --trials 1 --processes 1 --out {folder} --json
meritmesh provision walters3 --out {folder}/site --json
meritmesh run {files}/run/scenario.yaml --simulate --json
meritmesh run {files}/unmet.yaml --simulate
meritmesh run gaing6 --broker mqtt://127.0.0.1:{port}
meritmesh plant-sim read --port {port}
meritmesh export {folder}
meritmesh report {folder}
meritmesh controller {files}/case.yaml
meritmesh-node --version
meritmesh-node {files}/case.yaml
"""


def save(name, value):
    text = json.dumps(value, indent=1, ensure_ascii=False)
    (RELEASE_1 / "expected" / f"{name}.json").write_text(f"{text}\n", "utf-8")


def succeed(*arguments):
    code, out = command(*arguments)
    assert code == 0, arguments
    return out


def keep(source, target, *names):
    for name in names:
        (RELEASE_1 / target / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source / name, RELEASE_1 / target / name)


def keep_record(folder, name, dispatches, *files):
    keep(folder, name, "history.sqlite", *files)
    keep(folder, f"expected/{name}", *(Path(path).name for path in succeed("export", folder).split()))
    save(name, {"dispatches": dispatches, "report": observe.report_contents(folder)})


def capture_case_and_run():
    Path("case.yaml").write_text(CASE, "utf-8")
    Path("day.yaml").write_text(SCENARIO, "utf-8")
    succeed("convert", "case.yaml", "--out", RELEASE_1 / "case.yaml")
    case = meritmesh.load_case(RELEASE_1 / "case.yaml")
    save("case", {"values": case.model_dump(mode="json"), "cost": meritmesh.solve(case).cost})
    lines = json_lines(succeed("run", "day.yaml", "--simulate", "--json", "--out", "run"))
    keep_record(Path("run"), "run", lines, "scenario.yaml")
    unmet = "case: walters3\ninterval: 5m\nduration: 5m\nload: {steps: [{at: 0s, mw: 5000}]}\n"
    (RELEASE_1 / "load.csv").write_text("time,load (MW)\n2024-01-01 00:00,300\n2024-01-01 01:00,330\n")
    (RELEASE_1 / "unmet.yaml").write_text(unmet + "expect: {final_status: optimal}\n")


def capture_configurations():
    options = (
        "--broker",
        "127.0.0.1:18883",
        "--broker",
        "127.0.0.1:18884",
        "--site",
        "south",
        "--demand",
        280,
    )
    more = ("--topology", "ring", "--meter-topic", "plant/meter", "--plant-sim", 15020)
    succeed("provision", "case.yaml", "--out", "site", *options, *more)
    succeed("provision", "case.yaml", "--out", "site", "--shut-out", "=3")
    node, controller = Path("site/units/G1/node.yaml"), Path("site/controller/controller.yaml")
    edit(controller, "interval: 5m", "interval: 2m\nmove_cost: 0.25\ndead_band_mw: 3")
    keep(
        Path("site"),
        "site",
        "authority/ledger.json",
        *(p.relative_to("site") for p in Path("site").rglob("*.yaml")),
    )
    setups = {
        "node": node_setup(read_document(node)),
        "controller": controller_setup(read_document(controller)),
    }
    values = {
        kind: setup.config.model_dump(mode="json", serialize_as_any=True) for kind, setup in setups.items()
    }
    save("configurations", values)


def capture_history():
    """A site that follows a load, is restarted, and is then given a demand by hand."""
    Path("live").mkdir()
    with LocalSite(Path("live").resolve()) as site:
        config = site.root / "controller/controller.yaml"
        head = config.read_text().partition("meter:")[0]
        config.write_text(
            head + "load: {steps: [{at: 0s, mw: 850}, {at: 1h, mw: 700}]}\nwait_for_nodes: 5s\n"
        )
        site.broker()
        nodes = [site.node(unit) for unit in site.bundles]
        for node in nodes:
            node.await_log("Connected to")
        first = site.controller()
        first.await_dispatch(status="optimal")
        first.stop()
        second = site.controller()
        second.await_dispatch(status="optimal")
        nodes[2].stop()
        second.await_log("Alarm:")
        folder = site.root / "controller/history"
        url = second.log.partition("HMI: ")[2].partition(",")[0]
        headers = {"Authorization": f"Bearer {(folder / 'hmi-token').read_text().strip()}"}
        order = {"command": "set_demand", "demand_mw": 777.5}
        httpx.post(f"{url}api/commands", json=order, headers=headers, trust_env=False).raise_for_status()
        second.await_dispatch(demand_mw=777.5)
        second.stop()
        keep_record(folder, "history", first.dispatches + second.dispatches, "resume.json")


def overhear(case, method, demands_mw, events=()):
    """The messages of a simulated run by their sort, each after its topic."""
    topics, publish, sorts = Topics("Süd plant"), VirtualNetwork.publish, {}

    def note(network, message):
        payload = encode(message).decode()
        sent = json.loads(payload)
        body = sent.get("body", {})
        filled = (*(key for key, value in body.items() if value), bool(sent.get("outcome")))
        sort = sorts.setdefault((body.get("kind", sent["kind"]), filled), [])
        sort.append(f"{topics.of(message)} {payload}\n")
        publish(network, message)

    steps = [{"at": f"{30 * index}s", "mw": mw} for index, mw in enumerate(demands_mw)]
    story = {"case": case, "method": method, "interval": "30s", "duration": f"{30 * len(steps)}s"}
    Path("story.json").write_text(json.dumps(story | {"load": {"steps": steps}, "events": events}))
    with patch.object(VirtualNetwork, "publish", note):
        assert command("run", "story.json", "--simulate")[0] < 2
    return sorts


def capture_messages():
    """The shortest of each sort from a dispatch by each method, and then the kinds that need a harder one."""
    Path("lossless.yaml").write_text(CASE.partition("losses:")[0], "utf-8")
    events = [{"at": "10s", "partition": ["=3", "G4"]}, {"at": "20s", "unit_trip": "G4"}]
    files, kinds = {}, set()
    for method in ("exact", "drgf", "drgf-printed"):
        for case, suffix in (("lossless.yaml", ""), ("case.yaml", "-losses")):
            sorts = overhear(case, method, [300, 300], events)
            files[method + suffix] = [min(sent, key=len) for sent in sorts.values()]
            kinds |= {kind for kind, _ in sorts}
    island = [{"at": "5s", "controller_crash": "20s"}, {"at": "10s", "partition": ["G1", "G2", "G3"]}]
    island.append({"at": "15s", "unit_trip": "G2"})
    fleet = yaml.safe_load(CASE)
    del fleet["units"][0]["p0"], fleet["units"][0]["ramp_up"], fleet["units"][0]["ramp_down"]
    files["rarer"] = []
    for story in (("gaing6", [1263], island), (fleet, [*range(70, 540, 23), 900]), ("sinha13", [1800, 9000])):
        for (kind, _), sent in overhear(story[0], "exact", *story[1:]).items():
            files["rarer"] += [] if kind in kinds else [min(sent, key=len)]
            kinds.add(kind)
    for name, lines in files.items():
        (RELEASE_1 / "messages" / f"{name}.txt").write_text("".join(lines), "utf-8")


def capture_surface():
    contract = importlib.import_module("meritmesh.methods.contract")
    names = {
        "meritmesh": meritmesh.__all__,
        "unit_node.plants": importlib.import_module("unit_node.plants").__all__,
        "meritmesh.methods": ["METHODS"],
        contract.__name__: [
            n for n, thing in vars(contract).items() if getattr(thing, "__module__", "") == contract.__name__
        ],
    }
    save("python", {f"{m}:{name}": observe.describe_name(m, name) for m in names for name in names[m]})
    save("options", {"meritmesh": observe.command_line(), "meritmesh-node": observe.node_options()})
    outcomes = {}
    for line in COMMAND_LINES.strip().splitlines():
        with TemporaryDirectory() as folder:
            outcomes[line] = observe.outcome(line, Path(folder))
    save("commands", outcomes)
    save("hmi", observe.hmi(Path.cwd()))
    save("schedules", {name: observe.scheduled_dispatches(name) for name in scenario_names()})


if __name__ == "__main__":
    os.environ["PYTHONPATH"] = str(Path(meritmesh.__file__).resolve().parents[1])
    for part in ("expected", "messages"):
        (RELEASE_1 / part).mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory() as scratch:
        os.chdir(scratch)
        capture_case_and_run()
        capture_configurations()
        capture_history()
        capture_messages()
        capture_surface()
