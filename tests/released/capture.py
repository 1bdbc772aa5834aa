"""Has a release answer the `questions.yaml` in its folder. It is run once, and never to make a test pass.

    git archive --prefix=old/ b7204d9 -- . ':!tests/released' | tar -x -C build
    PYTHONPATH=build/old:. python -P tests/released/capture.py release2

It needs Mosquitto, and the folder must hold nothing else. Unlike the tests, it reaches into the release's own
modules.
"""

# The imports are those of the release, which today's tree may not have.
# isort: skip_file

import importlib
import json
import os
import re
import shutil
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import httpx
import yaml

import meritmesh
from broker.topics import Topics
from controller.site.config import controller_setup
from meritmesh.files.document import read_document
from meritmesh.simulation.network import VirtualNetwork
from tests.released import observe
from tests.released.observe import command, json_lines
from tests.released.releases import RELEASES
from tests.support.sites import LocalSite, edit
from unit_node.config import node_setup
from unit_node.node import encode

(RELEASE,) = (release for release in RELEASES if [release.name] == sys.argv[1:])
FILES, ASKED = RELEASE.files.resolve(), RELEASE.questions
TREE = Path(meritmesh.__file__).resolve().parents[1]


def save(name, value):
    text = json.dumps(value, indent=1, ensure_ascii=False)
    (FILES / "expected" / f"{name}.json").write_text(f"{text}\n", "utf-8")


def write_yaml(name, document):
    Path(name).write_text(yaml.safe_dump(json.loads(json.dumps(document)), sort_keys=False), "utf-8")


def succeed(*arguments):
    code, out = command(*arguments)
    assert code == 0, arguments
    return out


def keep(source, target, *names):
    for name in names:
        (FILES / target / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source / name, FILES / target / name)


def keep_record(folder, name, dispatches, *files):
    keep(folder, name, "history.sqlite", *files)
    keep(folder, f"expected/{name}", *(Path(path).name for path in succeed("export", folder).split()))
    save(name, {"dispatches": dispatches, "report": observe.report_contents(folder)})


def capture_case_run_and_plan():
    write_yaml("case.yaml", ASKED["case"])
    write_yaml("day.yaml", ASKED["scenario"])
    succeed("convert", "case.yaml", "--out", FILES / "case.yaml")
    case = meritmesh.load_case(FILES / "case.yaml")
    save("case", {"values": case.model_dump(), "cost": meritmesh.solve(case).cost})
    lines = json_lines(succeed("run", "day.yaml", "--simulate", "--json", "--out", "run"))
    keep_record(Path("run"), "run", lines, "scenario.yaml")
    for name, text in ASKED["files"].items():
        (FILES / name).write_text(text, "utf-8")
    if "plan" in ASKED:
        succeed("plan", FILES / ASKED["plan"], "--out", "plan")
        keep(Path("plan"), "plan", "plan.json")


def capture_configurations(options, shut_out, edits, configurations):
    site = Path("site")
    succeed("provision", "case.yaml", "--out", site, *options.split())
    save("access", observe.access_rules(site))
    succeed("provision", "case.yaml", "--out", site, "--shut-out", shut_out)
    for file, changes in edits.items():
        for old, new in changes.items():
            edit(site / file, old, new)
    keep(site, "site", "authority/ledger.json", *(path.relative_to(site) for path in site.rglob("*.yaml")))
    values = {}
    for name, file in configurations.items():
        setup = controller_setup if name == "controller" else node_setup
        values[name] = setup(read_document(site / file)).config.model_dump(mode="json", serialize_as_any=True)
    save("configurations", values)


def live_through_yesterday(config, folder, hourly_mw):
    """The site's own forecaster sees a day go by, on a clock that ends now."""
    from meritmesh.control.forecast import Present

    from controller.site.forecaster import SiteForecaster

    folder.mkdir()
    start = time.time() - 86_400
    forecaster = SiteForecaster(controller_setup(read_document(config)), folder, start)
    for at_s in range(0, 86_400, 300):
        with patch("time.time", return_value=start + at_s):
            forecaster.note(Present(at_s, hourly_mw[at_s // 3600], {"PV": 0.3}))
    forecaster.save()


def capture_history(case, controller, orders, yesterday_mw=None):
    """A site that follows a load, is restarted, loses a node, and is then given orders by hand."""
    Path("live").mkdir()
    with LocalSite(Path("live").resolve(), case) as site:
        config, folder = site.root / "controller/controller.yaml", site.root / "controller/history"
        write_yaml(config, yaml.safe_load(config.read_text()) | controller | {"meter": None})
        if yesterday_mw:
            live_through_yesterday(config, folder, yesterday_mw)
        site.broker()
        nodes = [site.node(unit) for unit in site.bundles]
        for node in nodes:
            node.await_log("Connected to")
        first = site.controller()
        first.await_dispatch(status="optimal")
        first.stop()
        second = site.controller()
        second.await_dispatch(status="optimal")
        url = second.log.partition("HMI: ")[2].partition(",")[0]
        headers = {"Authorization": f"Bearer {(folder / 'hmi-token').read_text().strip()}"}
        with httpx.Client(base_url=url, headers=headers, trust_env=False) as client:
            if yesterday_mw:
                second.wait(lambda: client.get("api/state").json()["plan"], "a plan")
            nodes[-1].stop()
            second.await_log("Alarm:")
            for order in orders:
                client.post("api/commands", json=order).raise_for_status()
        second.await_dispatch(demand_mw=orders[-1]["demand_mw"])
        second.stop()
        memories = [path.name for path in folder.glob("*.json")]
        keep_record(folder, "history", first.dispatches + second.dispatches, *memories)


def features(value, path):
    """The keys of a message that are filled, and the words in them. Units' ids count as one key."""
    if isinstance(value, dict):
        path += str(value.get("kind", ""))
        for key, item in value.items():
            yield from features(item, f"{path}.{key if key.islower() else '*'}")
    elif isinstance(value, list):
        for item in value:
            yield from features(item, path)
    elif value:
        yield f"{path}={value}" if isinstance(value, str) and re.fullmatch("[a-z_-]+", value) else path


def as_published(message):
    return f"{Topics('Süd plant').of(message)} {encode(message).decode()}\n"


def overhear(scenario):
    """Each message of a simulated run, after its topic."""
    publish, lines = VirtualNetwork.publish, []

    def note(network, message):
        lines.append(as_published(message))
        publish(network, message)

    write_yaml("story.yaml", scenario)
    with patch.object(VirtualNetwork, "publish", note):
        assert command("run", "story.yaml", "--simulate")[0] < 2, scenario
    return lines


def capture_messages():
    """The shortest messages that between them have every feature."""
    seen = set()
    for name, scenario in ASKED["messages"].items():
        kept = []
        for line in sorted(overhear(scenario), key=len):
            if new := set(features(json.loads(line.partition(" ")[2]), "")) - seen:
                seen |= new
                kept.append(line)
        if kept:
            (FILES / "messages" / f"{name}.txt").write_text("".join(kept), "utf-8")
    if "rare_bodies" in ASKED:
        from meritmesh.agent.codec import decode

        letter = {"kind": "letter", "sender": "G1", "boot": "1", "to": "G2", "attempt": [1, 0, "G1", "1"]}
        letters = (letter | {"number": 5, "received": 4, "body": body} for body in ASKED["rare_bodies"])
        lines = (as_published(decode(json.dumps(each).encode())) for each in letters)
        (FILES / "messages/rarer.txt").write_text("".join(lines), "utf-8")


def capture_python():
    names = {module: importlib.import_module(module).__all__ for module in ASKED["modules"]} | ASKED["names"]
    described = {f"{m}:{name}": observe.describe_name(m, name) for m in names for name in names[m]}
    save("python", described)
    if "objects" in ASKED:
        save("objects", {each: observe.describe_object(each, FILES) for each in ASKED["objects"]})
        save("values", {each: observe.value_of(each, FILES) for each in ASKED["values"]})
    if "examples" in ASKED:
        save("examples", {name: python_block(*place) for name, place in ASKED["examples"].items()})


def python_block(page, index):
    return re.findall("```python\n(.*?)```", (TREE / "docs" / page).read_text("utf-8"), re.DOTALL)[index]


def capture_surface():
    save("options", {"meritmesh": observe.command_line(), "meritmesh-node": observe.node_options()})
    outcomes = {}
    for line in ASKED["commands"]:
        with TemporaryDirectory() as folder:
            outcomes[line] = observe.outcome(line, FILES, Path(folder))
    save("commands", outcomes)
    save("hmi", observe.hmi(ASKED["hmi"], Path.cwd()))
    save("schedules", {name: observe.scheduled_dispatches(name) for name in ASKED["schedules"]})
    if "schemas" in ASKED:
        save("keys", {kind: observe.accepted_keys(kind) for kind in ASKED["schemas"]})


if __name__ == "__main__":
    os.environ["PYTHONPATH"] = str(TREE)
    for part in ("expected", "messages"):
        (FILES / part).mkdir()
    with TemporaryDirectory() as scratch:
        os.chdir(scratch)
        capture_case_run_and_plan()
        capture_configurations(**ASKED["provision"])
        capture_history(**ASKED["site"])
        capture_messages()
        capture_python()
        capture_surface()
