"""A node on emulated 64-bit ARM, from the lean install.

Debian's arm64 Python is unpacked into build/aarch64, and kept for the next run. The computer's own
packages are not touched.
"""

import shutil
import subprocess
import sys
from pathlib import Path

from tests.support.sites import LocalSite, need

ROOT = Path(__file__).parents[2]
BUILD = ROOT / "build" / "aarch64"


def run(*command):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def arm_system():
    system, apt = BUILD / "system", BUILD / "apt"
    if system.exists():
        return system
    for folder in ("lists/partial", "archives/partial"):
        (apt / folder).mkdir(parents=True, exist_ok=True)
    (apt / "status").touch()
    settings = [f"Dir::State={apt}", f"Dir::State::status={apt}/status", f"Dir::Cache={apt}"]
    settings += ["APT::Architecture=arm64", "APT::Architectures=arm64", "Debug::NoLocking=1"]
    apt_get = ["apt-get", "-qy", *(f"-o{setting}" for setting in settings)]
    run(*apt_get, "update")
    run(*apt_get, "install", "--download-only", "--no-install-recommends", "python3", "libstdc++6")
    for package in (apt / "archives").glob("*.deb"):
        run("dpkg-deb", "--extract", package, apt / "unpacked")
    if not (apt / "unpacked/lib").exists():  # Newer releases keep everything under /usr.
        (apt / "unpacked/lib").symlink_to("usr/lib")
    (apt / "unpacked").rename(system)
    shutil.rmtree(apt)
    return system


def test_an_arm_node_takes_part_in_a_dispatch(tmp_path):
    need("qemu-aarch64-static", "apt-get", "dpkg-deb")
    system, lean = arm_system(), tmp_path / "lean"
    python = ("qemu-aarch64-static", "-L", system, system / "usr/bin/python3", "-s", "-P")
    question = "import os, sys; print(os.uname().machine, '%d.%d' % sys.version_info[:2])"
    machine, version = run(*python, "-c", question).split()
    assert machine == "aarch64"
    pip = (sys.executable, "-m", "pip", "install", "--quiet", "--target", lean)
    wheels = [f"--platform=manylinux{glibc}_aarch64" for glibc in ("2014", "_2_27", "_2_28")]
    run(
        *pip,
        *wheels,
        "--python-version",
        version,
        "--only-binary=:all:",
        "-r",
        ROOT / "unit_node/requirements.txt",
    )
    run(*pip, "--no-deps", "--upgrade", ROOT)
    assert not (lean / "typer").exists() and list(lean.glob("numpy/_core/*aarch64*.so"))

    with LocalSite(tmp_path, initial_mw=850) as site:
        site.broker()
        plant = site.plant("G1", 200)
        command = (*python, lean / "bin/meritmesh-node", site.config("G1"))
        arm = site.start("arm", *command, env={"PYTHONPATH": str(lean)})
        for unit in ("G2", "G3"):
            site.node(unit)
        arm.await_log("Connected to")
        controller = site.controller()
        assert round(controller.await_dispatch(status="optimal", unreachable=[])["cost"], 2) == 8234.07
        arm.wait(lambda: abs(plant.setpoint_mw - 300.267) < 0.01, "the setpoint in the registers")
        assert arm.stop() == 0
