"""docker-compose.yml, as far as it can be tried without a Docker engine."""

import re
import shlex
import tomllib
from pathlib import Path

import pytest
import yaml

from broker.private import free_port
from controller.provision.services import BROKER_BUNDLE
from tests.support.sites import Programs, need

ROOT = Path(__file__).parents[2]
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
DOCKERFILE = (ROOT / "Dockerfile").read_text()
NODES = [name for name, service in SERVICES.items() if service["command"].startswith("meritmesh-node")]


def test_the_file_fits_the_compose_schema(tmp_path):
    need("check-jsonschema")
    with Programs(tmp_path) as programs:
        schema = ("--builtin-schema", "vendor.compose-spec")
        check = programs.start("check", "check-jsonschema", *schema, ROOT / "docker-compose.yml")
        assert check.finish() == 0, check.out


@pytest.mark.parametrize("name", SERVICES)
def test_a_service_is_confined_pinned_and_watched(name):
    service = SERVICES[name]
    image = service.get("image") or re.search(r"^FROM (\S+)", DOCKERFILE, re.MULTILINE)[1]
    assert re.search(r":\d+\.\d+\.\d+", image)
    assert int(service["user"].partition(":")[0]) != 0
    assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
    assert ("healthcheck" in service) == (name != "provision")
    for volume in service["volumes"]:
        source, target, *_ = volume.split(":")
        assert "image" in service or f" {target}" in DOCKERFILE, "the volume would belong to root"
        assert name == "provision" or source not in {"authority", *NODES} - {name}


def test_the_image_gets_every_package():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    let_in = {line[1:] for line in (ROOT / ".dockerignore").read_text().splitlines() if line.startswith("!")}
    assert let_in >= {*packages, "pyproject.toml", project["project"]["readme"]}


def test_the_services_own_commands_make_a_healthy_site(tmp_path):
    need("mosquitto", "mosquitto_sub")
    places = {"broker:": "localhost:", "0.0.0.0": "127.0.0.1", "8883": free_port(), "8050": free_port()}
    places |= {"/site": tmp_path / "site", "/history": tmp_path / "history"}
    places[BROKER_BUNDLE] = tmp_path / "site/broker"

    def local(name, text):
        """Each container's folders and addresses are given places on this computer."""
        own = places | {"/tmp/": f"{tmp_path}/{name}-"}
        return re.sub("|".join(map(re.escape, own)), lambda found: str(own[found[0]]), text)

    def start(name):
        service = SERVICES[name]
        words = [local(name, word) for word in shlex.split(service["command"])]
        return programs.start(name, *words, cwd=local(name, service.get("working_dir", "")))

    def is_healthy(name):
        kind, *words = (local(name, word) for word in SERVICES[name]["healthcheck"]["test"])
        shell = ["sh", "-c"] if kind == "CMD-SHELL" else []
        return programs.start("health", *shell, *words, env={"no_proxy": "*"}).finish() == 0

    with Programs(tmp_path) as programs:
        assert start("provision").finish() == 0
        written = {file.parent for file in (tmp_path / "site").rglob("*.key")}
        mounted = {Path(local("", each.split(":")[1])) for each in SERVICES["provision"]["volumes"]}
        assert written == mounted, "all else in the container is read-only"
        assert not any(map(is_healthy, ["broker", "controller", NODES[0]]))
        start("broker").wait(lambda: is_healthy("broker"), "its health")
        running = {name: start(name) for name in [*NODES, "controller"]}
        running["controller"].await_log("1,263 MW, optimal")
        for name, program in running.items():
            program.wait(lambda name=name: is_healthy(name), "its health")
        for program in running.values():
            program.process.terminate()
        assert [program.finish() for program in running.values()] == [0] * 7
